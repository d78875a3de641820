"""Reads surveyed files into documents, several at a time."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from portal.content.document import MAX_DOCUMENT_BYTES, Document, Incoming, Original, tidy_title
from portal.content.files import FileOptions, read_file, without_text
from portal.content.folders.stamps import Outcome, Stamp
from portal.content.folders.survey import File
from portal.content.inner_permissions import HasOwnPermissions
from portal.content.metadata import read_fields
from portal.engines.protocol import NO_TEXT_REASON
from portal.errors import InvalidInput, TooLarge
from portal.readers.content import Content, Findings
from portal.readers.encoding import decode_name
from portal.readers.isolation import PROCESSES
from portal.readers.kinds import extension_of, file_type, title_of
from portal.readers.refusals import Encrypted, Interrupted, PrivateKey

MAX_FILES_AHEAD = 200

_LATEST_SECOND = 2**37


@dataclass(frozen=True, slots=True)
class Read:
    file: File
    incoming: Incoming | None
    """After most refusals, a document with only the file's name."""
    outcome: Outcome
    refusal: InvalidInput | None = None


def read_files(
    files: Iterable[File], options: FileOptions, most_ahead: int = MAX_FILES_AHEAD
) -> Iterator[Read]:
    """In order. Reading runs ahead, so that one slow file does not idle the other cores."""
    ahead: deque[tuple[int, Future[Read]]] = deque()
    threads = ThreadPoolExecutor(PROCESSES)
    try:
        for file in files:
            ahead.append((file.status.size, threads.submit(_read_or_explain, file, options)))
            while len(ahead) > most_ahead or sum(size for size, _ in ahead) > MAX_DOCUMENT_BYTES:
                yield ahead.popleft()[1].result()
        while ahead:
            yield ahead.popleft()[1].result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _read_or_explain(file: File, options: FileOptions) -> Read:
    data = None
    try:
        if (data := _bytes_of(file)) is None:
            return Read(file, None, Outcome(), Interrupted("It changed during the run. Index it again."))
        return _read(file, data, options)
    except OSError as error:
        # Whoever keeps it from Portal may mean to keep its name from others.
        return Read(file, None, Outcome(), Interrupted(f"{error.strerror}. Make it readable."))
    except (HasOwnPermissions, PrivateKey) as error:
        return Read(file, None, Outcome(), error)
    except InvalidInput as error:
        outcome = Outcome(has_no_text=True, failure=str(error), may_succeed=isinstance(error, Interrupted))
        by_name = Content("", metadata=without_text(str(error)))
        # No one has looked inside any other, so it is not handed out.
        original = data if isinstance(error, Encrypted) else None
        with suppress(InvalidInput):
            return Read(
                file, _incoming(file, by_name, Findings(), original, outcome, options), outcome, error
            )
        return Read(file, None, Outcome(), error)


def _read(file: File, data: bytes, options: FileOptions) -> Read:
    content, findings = read_file(extension_of(file.location), data, options)
    has_plain_names = _is_utf8(f"{file.folder}/{file.name}")
    outcome = Outcome(
        encoding=options.reading.encoding if findings.needs_encoding or not has_plain_names else None,
        languages=options.reading.languages if findings.has_scans else None,
        ordinary=options.ordinary_columns if findings.heads or findings.keys else (),
        has_no_text=NO_TEXT_REASON in content.metadata,
    )
    original = None if findings.has_private_key else data
    return Read(file, _incoming(file, content, findings, original, outcome, options), outcome)


def _incoming(
    file: File,
    content: Content,
    findings: Findings,
    original: bytes | None,
    outcome: Outcome,
    options: FileOptions,
) -> Incoming:
    def as_text(name: str) -> str:
        return name if _is_utf8(name) else decode_name(os.fsencode(name), options.reading.encoding)

    name, notes = as_text(file.name), tuple(findings.notes)
    if not _is_utf8(file.name) and not options.reading.encoding:
        notes += (f"Its name is not UTF-8, and was read as {name!r}. If that is wrong, add --encoding.",)
    fields = read_fields(content.metadata)
    if not isinstance(fields.get("date"), datetime):
        fields |= {
            "date": datetime.fromtimestamp(min(max(file.status.modified // 10**9, 0), _LATEST_SECOND), UTC)
        }
    if kind := file_type(extension_of(name), findings.read_as):
        fields |= {"filetype": kind}
    fields |= {"filename": name, "size": file.status.size}
    if file.folder:
        fields |= {"folder": "/".join(map(as_text, file.folder.split("/")))}
    document = Document(
        id=file.id,
        title=tidy_title(content.title, title_of(name)),
        text=content.searchable,
        permissions=file.access.permissions,
        requirements=file.access.requirements,
        fields=fields,
        html=content.html,
        original=None if original is None else Original.of(name, original),
    )
    return Incoming(document, original, str(Stamp.of(file, outcome)), notes=notes)


def _bytes_of(file: File) -> bytes | None:
    """None if it has changed since the survey."""
    if file.status.size > MAX_DOCUMENT_BYTES:
        raise TooLarge("The file passes the limit of 100 MB. Split it.")
    return file.tree.read(file.location, file.status, file.rules)


def _is_utf8(name: str) -> bool:
    return name.isascii() or not any("\udc80" <= each <= "\udcff" for each in name)
