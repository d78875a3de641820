"""Reads surveyed files into documents, several at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from msgspec.structs import replace

from portal.content.document import MAX_DOCUMENT_BYTES, Document, Incoming, Original, checked_id, tidy_title
from portal.content.metadata import read_fields
from portal.engines.protocol import NO_TEXT_REASON
from portal.errors import InvalidInput, TooLarge
from portal.ingest.files import FileOptions, read_file, unused_in, without_text
from portal.ingest.folders.link_base import link_for
from portal.ingest.folders.stamps import Outcome, Stamp, edition_for, is_left_offline
from portal.ingest.folders.survey import File, has_readable_start
from portal.ingest.permissions.inner_permissions import HasOwnPermissions
from portal.ingest.permissions.permission_keys import likeness
from portal.readers.content import Content, Findings
from portal.readers.dates import date_in_name
from portal.readers.encoding import decode_name
from portal.readers.file_types import KINDS, extension_of, file_type, title_of
from portal.readers.processes.pool import PROCESSES
from portal.readers.properties import real_title
from portal.readers.refusals import Encrypted, Interrupted, PrivateKey
from portal.shape.marks import PAGE_END

MAX_FILES_AHEAD = 200

_LATEST_SECOND = 2**37
NOT_READ = "Portal does not read this kind of file."
_ONE_DOCUMENT = "This mailbox is one document. To find each message, run `portal source add NAME FILE.mbox`."
_RECOGNISED = "Text from pictures"
_OFFLINE = "It is offline, and reading it would recall it from its archive."


class Moved(NamedTuple):
    """The stored document that a file probably had before it was moved."""

    document_id: str
    stamp: Stamp
    load: Callable[[], Document | None]


class Due(NamedTuple):
    file: File
    stored: Outcome | None
    """The outcome of the version that is indexed, if there is one."""
    moved: Moved | None = None


@dataclass(frozen=True, slots=True)
class Read:
    file: File
    incoming: Incoming | None
    """The document to store. After most refusals it holds only the file's name."""
    outcome: Outcome
    refusal: InvalidInput | None = None


def read_files(due: Iterable[Due], options: FileOptions, most_ahead: int = MAX_FILES_AHEAD) -> Iterator[Read]:
    """Yield the results in order. Reading runs ahead, so that one slow file does not idle the other cores."""
    ahead: deque[tuple[int, Future[Read]]] = deque()
    threads = ThreadPoolExecutor(PROCESSES)
    try:
        for file, _, moved in due:
            ahead.append((file.status.size, threads.submit(_read_or_explain, file, moved, options)))
            while len(ahead) > most_ahead or sum(size for size, _ in ahead) > MAX_DOCUMENT_BYTES:
                yield ahead.popleft()[1].result()
        while ahead:
            yield ahead.popleft()[1].result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _read_or_explain(file: File, moved: Moved | None, options: FileOptions) -> Read:
    data = None
    try:
        earlier = moved.load() if moved else None
        is_current = moved is not None and moved.stamp.outcome.edition >= edition_for(file)
        if moved and earlier and is_current and moved.stamp.is_untouched(file) and not options.stores_copies:
            return _reused(file, earlier, moved.stamp.outcome, None, options)
        if is_left_offline(file, options):
            return _by_name(file, _OFFLINE, Outcome(has_no_text=True, was_offline=True), options)
        if not has_readable_start(file.tree, file.location, file.extension):
            return _by_name(file, NOT_READ, Outcome(has_no_text=True, edition=edition_for(file)), options)
        if (data := _bytes_of(file)) is None:
            return Read(file, None, Outcome(), Interrupted("It changed during the run. Index it again."))
        if (
            moved
            and earlier
            and earlier.original
            and earlier.original == Original.of(earlier.original.name, data)
        ):
            if is_current:
                return _reused(file, earlier, moved.stamp.outcome, data, options)
            if moved.stamp.outcome.is_recognised:
                return _read_without_ocr(file, data, earlier, moved.stamp.outcome, options)
        return _read(file, data, options)
    except OSError as error:
        # Hide the name too: a file that Portal may not read could have a confidential name.
        return Read(file, None, Outcome(), Interrupted(f"{error.strerror}. Make it readable."))
    except (HasOwnPermissions, PrivateKey) as error:
        return Read(file, None, Outcome(), error)
    except InvalidInput as error:
        outcome = Outcome(
            has_no_text=True,
            failure=str(error),
            may_succeed=isinstance(error, Interrupted),
            edition=edition_for(file),
        )
        by_name = Content("", metadata=without_text(str(error)))
        # Only an encrypted file is offered for download. The content of other unreadable files was never checked.
        original = data if isinstance(error, Encrypted) else None
        with suppress(InvalidInput):
            return _new(file, by_name, Findings(), original, outcome, options, error)
        return Read(file, None, Outcome(), error)


def _by_name(file: File, reason: str, outcome: Outcome, options: FileOptions) -> Read:
    return _new(file, Content("", metadata=without_text(reason)), Findings(), None, outcome, options)


def _read_without_ocr(
    file: File, data: bytes, earlier: Document, stored: Outcome, options: FileOptions
) -> Read:
    """Give a file to a newer reader, and keep the words that were recognised in its scans."""
    stored = replace(stored, edition=edition_for(file))
    # A scanned page's words must stay on their page.
    if PAGE_END in earlier.text and KINDS.get(file.extension) in ("pdf", "image", None):
        return _reused(file, earlier, stored, data, options)
    content, findings = read_file(file.extension, data, options.without_ocr)
    recognised = content.with_margins(earlier.text).margins.removeprefix(content.margins).strip()
    metadata = {name: value for name, value in content.metadata.items() if name != NO_TEXT_REASON}
    content = replace(
        content.with_members([(_RECOGNISED, Content(recognised))] if recognised else []), metadata=metadata
    )
    return _new(file, content, findings, data, stored, options)


def _read(file: File, data: bytes, options: FileOptions) -> Read:
    content, findings = read_file(file.extension, data, options)
    if findings.read_as == "mbox":
        findings.notes.append(_ONE_DOCUMENT)
    has_plain_names = _is_utf8(f"{file.folder}/{file.name}")
    is_suspect = any(likeness(key) for path, _ in findings.columns for key in path)
    outcome = Outcome(
        unused=unused_in(content, findings, options),
        known=options.known().digest if options.known and is_suspect else "",
        encoding=options.reading.encoding if findings.needs_encoding or not has_plain_names else None,
        languages=options.reading.languages if findings.has_scans else None,
        ordinary=options.ordinary_columns if findings.columns or findings.keys else (),
        has_no_text=NO_TEXT_REASON in content.metadata or NO_TEXT_REASON in file.status.described.fields,
        edition=edition_for(file),
    )
    original = None if findings.has_private_key else data
    return _new(file, content, findings, original, outcome, options)


def _new(
    file: File,
    content: Content,
    findings: Findings,
    data: bytes | None,
    outcome: Outcome,
    options: FileOptions,
    refusal: InvalidInput | None = None,
) -> Read:
    name, notes = _as_text(file.name, options), tuple(findings.notes)
    data = data if file.status.described.has_download else None
    if not _is_utf8(file.name) and not options.reading.encoding:
        notes += (f"Its name is not UTF-8, and was read as {name!r}. If that is wrong, add --encoding.",)
    fields = read_fields(content.metadata)
    if kind := file_type(extension_of(name), findings.read_as):
        fields |= {"filetype": kind}
    document = Document(
        id=file.id,
        title=tidy_title(content.title or (None if _is_telling(name) else content.first_heading)),
        text=content.searchable,
        permissions=(),
        fields=dict(fields),
        html=content.html,
        original=None if data is None else Original.of(name, data),
    )
    return Read(file, _placed(document, file, data, outcome, options, notes), outcome, refusal)


def _reused(
    file: File, earlier: Document, outcome: Outcome, data: bytes | None, options: FileOptions
) -> Read:
    former_name = earlier.fields.get("filename", file.name)
    is_own_title = earlier.title != tidy_title(title_of(former_name))
    fields = {name: value for name, value in earlier.fields.items() if name != "folder"}
    if fields.get("date") in (_modified(file), date_in_name(former_name)):
        fields.pop("date", None)
    document = replace(earlier, title=earlier.title if is_own_title else "", fields=fields)
    return Read(file, _placed(document, file, data, outcome, options), outcome)


def _placed(
    document: Document,
    file: File,
    data: bytes | None,
    outcome: Outcome,
    options: FileOptions,
    notes: tuple[str, ...] = (),
) -> Incoming:
    """Add the id, permissions, stamp and fields that depend on the file's location."""
    name, described = _as_text(file.name, options), file.status.described
    fields = dict(document.fields)
    if described.is_file:
        fields |= {
            "filename": name,
            "size": document.original.size if document.original else file.status.size,
        }
    if not isinstance(fields.get("date"), datetime) and (described.is_file or file.status.modified):
        fields["date"] = date_in_name(name) or _modified(file)
    if file.folder:
        fields["folder"] = "/".join(_as_text(each, options) for each in file.folder.split("/"))
    if outcome.link_base:
        fields.pop("clickableuri", None)
    if options.link_base:
        fields["clickableuri"] = link_for(
            options.link_base, f"{fields.get('folder', '')}/{name}".removeprefix("/")
        )
    document = replace(
        document,
        id=checked_id(file.id),
        title=tidy_title(document.title, title_of(name)),
        permissions=file.access.permissions,
        requirements=file.access.requirements,
        fields=fields | dict(described.fields),
        original=document.original and replace(document.original, name=name),
    )
    stamp = Stamp.of(file, replace(outcome.stored_under(options), link_base=options.link_base))
    return Incoming(document, data if options.stores_copies else None, str(stamp), notes=notes)


def _modified(file: File) -> datetime:
    return datetime.fromtimestamp(min(max(file.status.modified // 10**9, 0), _LATEST_SECOND), UTC)


def _is_telling(name: str) -> bool:
    return bool(real_title(stem := title_of(name))) and stem.lower() not in ("readme", "index", "_index")


def _as_text(name: str, options: FileOptions) -> str:
    return name if _is_utf8(name) else decode_name(os.fsencode(name), options.reading.encoding)


def _bytes_of(file: File) -> bytes | None:
    """Return the file's bytes, or None if it has changed since the survey."""
    if file.status.size > MAX_DOCUMENT_BYTES:
        remedy = _ONE_DOCUMENT if file.extension == "mbox" else "Split it."
        raise TooLarge(f"The file passes the limit of 100 MB. {remedy}")
    return file.tree.read(file.location, file.status, file.rules)


def _is_utf8(name: str) -> bool:
    return name.isascii() or not any("\udc80" <= each <= "\udcff" for each in name)
