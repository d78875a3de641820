"""Turns a file's bytes into what a document holds, whichever way the file came in."""

import dataclasses
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from msgspec.structs import replace

from portal.access.known import KnownNames
from portal.engines.protocol import LEFT_OUT, NO_TEXT_REASON
from portal.errors import InvalidInput
from portal.ingest.permissions.file_name import own_key_in
from portal.ingest.permissions.inner_permissions import HasOwnPermissions, check_inner_permissions
from portal.ingest.permissions.permission_keys import Likeness, inner_keys, likeness, permission_key, says_no
from portal.ingest.permissions.unapplied import naming_columns
from portal.readers.content import Content, Findings, Options
from portal.readers.ocr.tesseract import usable_languages
from portal.readers.processes.pool import read_safely
from portal.settings import Settings

log = logging.getLogger(__name__)

_RECOGNITION_SECONDS = 2 * 60 * 60
_MAX_IN_A_FILE = 10
_BLANK = "It holds no text."
_UNRECOGNISED = "It is a scan or a picture, and its text has not been recognised."
_ILLEGIBLE = "It is a scan or a picture, and no text was recognised in it."
_KEY_LEFT_OUT = "It holds a private key, which was left out. The file is not offered for download."


@dataclass(frozen=True, slots=True)
class FileOptions:
    reading: Options = field(default_factory=Options)
    ordinary_columns: tuple[str, ...] = ()
    known: Callable[[], KnownNames] | None = None
    """Loads the known names, to detect permissions inside a file. It is None when a program states the permissions."""
    stores_copies: bool = True
    """Whether to store a copy of each file. Without one, a kept source reads downloads from the original place."""
    reads_offline: bool = False
    link_base: str = ""

    @property
    def without_ocr(self) -> "FileOptions":
        return dataclasses.replace(self, reading=replace(self.reading, languages=""))

    @classmethod
    def for_folders(
        cls,
        settings: Settings,
        encoding: str,
        ordinary_columns: tuple[str, ...],
        known: Callable[[], KnownNames],
    ) -> "FileOptions":
        return cls(
            Options(encoding, usable_languages(settings.ocr_languages), _RECOGNITION_SECONDS),
            ordinary_columns,
            known,
        )

    @classmethod
    def for_requests(cls, settings: Settings, known: Callable[[], KnownNames] | None = None) -> "FileOptions":
        try:
            reading = Options(languages=usable_languages(settings.ocr_languages))
        except InvalidInput as error:
            # The sender cannot fix the server's settings, so the error is only logged.
            log.error("Scans are not recognised. %s", error)
            reading = Options()
        return cls(reading, known=known)


def read_file(extension: str, data: bytes, options: FileOptions) -> tuple[Content, Findings]:
    result = read_safely(extension, data, options.reading)
    content, findings = result.content, result.findings
    if options.known is None:
        check_front_matter(content)
    else:
        if says_no(str(content.metadata.get("public", True))):
            check_front_matter(content)
        check_inner_permissions(findings, options.known(), options.ordinary_columns)
    if findings.has_private_key:
        findings.notes.append(_KEY_LEFT_OUT)
    if not content.text.strip():
        reason = (
            _BLANK if not findings.has_scans else _ILLEGIBLE if options.reading.languages else _UNRECOGNISED
        )
        if findings.has_scans or not content.margins:
            content = replace(content, text="", metadata=content.metadata | without_text(reason))
    return with_left_out(content, findings), findings


def with_left_out(content: Content, findings: Findings) -> Content:
    """Add a note to the findings and a field to the content if part of the text will not be searched."""
    if not findings.left_out:
        return content
    findings.notes.append(f"{findings.left_out} Split it to have the rest found.")
    return replace(content, metadata=content.metadata | {LEFT_OUT: findings.left_out})


def without_text(reason: str) -> dict[str, Any]:
    return {NO_TEXT_REASON: reason}


def check_front_matter(content: Content) -> None:
    nested = (key for key in inner_keys(content.metadata) if likeness(key) == Likeness.OWN_KEY)
    try:
        key = next(filter(permission_key, content.metadata), None) or next(nested, None)
    except InvalidInput as error:
        raise HasOwnPermissions(str(error)) from None
    if key:
        raise HasOwnPermissions(
            f"Its front matter has `{key}`, but permissions are not read from there. Remove it."
        )


def unused_in(content: Content, findings: Findings, options: FileOptions) -> tuple[tuple[str, str], ...]:
    """Return the columns or keys that may be unapplied permissions, in a file that becomes one document."""
    if options.known is None:
        return ()
    stray = own_key_in(content.text) if findings.read_as == "txt" else None
    return (
        ((stray, ""),)
        if stray
        else tuple(islice(naming_columns(findings.columns, options.known()), _MAX_IN_A_FILE))
    )
