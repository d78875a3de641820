"""Reads a file with one document a line."""

import io
import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from portal.access.identity import Identity, Kind
from portal.access.names import read_names
from portal.access.permissions import Permissions
from portal.common.validation import parse_json
from portal.content.document import MAX_DOCUMENT_BYTES, Document, Incoming
from portal.content.problems import Note, Problem, UnclearPermissions
from portal.engines.protocol import Fields
from portal.errors import InvalidInput, TooLarge
from portal.ingest.folders.rules_above import narrowing
from portal.ingest.permissions.permission_keys import (
    KEYS,
    LIST_KEYS,
    Likeness,
    inner_keys,
    likeness,
    permission_key,
    spelling,
)
from portal.ingest.permissions.unapplied import Unapplied
from portal.ingest.records import check_permissions, metadata_of, read_record
from portal.ingest.row_stamps import WITH_ID, row_stamp
from portal.ingest.tables.options import TableOptions
from portal.readers.columns import Columns
from portal.readers.encoding import marked_encoding
from portal.readers.file_types import extension_of

_PERMISSION_KEY = re.compile(r'"((?:den|allow|public|permissions)[\w -]{0,20})"\s*:', re.IGNORECASE)
_MENTIONS_PERMISSIONS = re.compile(
    r"\b(?:(?:deny|denied|allow)[\w -]{0,12}|public|permissions)[\"“”'‘’]?\s{0,9}[:=]", re.IGNORECASE
)
_ID_IN_BROKEN_LINE = re.compile(
    r"""documentId["“”'‘’]?\s*:\s*(?:["“”]([^"“”]{1,2000})|['‘’]([^'‘’]{1,2000})|(\d{1,30}))""", re.IGNORECASE
)
OWN_PERMISSIONS = "own keys"
"""Stands for a permission column in the stamp of a line that states who may see it."""

_OWN_KEYS = frozenset(map(spelling, (*KEYS, "permissions")))
_HIDDEN_MEANWHILE = "Until then, any earlier version is hidden."
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_OR_NUMBER = re.compile(
    rf"(?P<date>(?:\d\d?([./-])\d\d?\2\d{{4}}|\d\d?/\d\d?/\d\d|\d{{4}}([./-])\d\d?\3\d\d?"
    rf"|(?:[a-z]+,? )?(?:{_MONTH} \d\d?(?:st|nd|rd|th)?,?|\d\d?[ .-]+{_MONTH})[ -]\d{{4}})(?:,?[ T]\d.{{0,30}})?)"
    # A number with a leading zero is a code.
    r"|[-$€£]? ?(?!0\d)(?:\d{1,15}|\d{1,3}(?:[,. ]\d{3})+)(?:[.,]\d+)?(?: ?[%€])?",
    re.IGNORECASE,
)
_IS_IDENTIFIER = re.compile(r"(id|code|zip|phone|version|sku|number|no)$").search


def is_jsonl(path: Path) -> bool:
    return path.is_file() and extension_of(path.name) in ("jsonl", "ndjson")


def read_paths(
    paths: Sequence[Path], permissions: Permissions | None, options: TableOptions, unapplied: Unapplied
) -> Iterator[Incoming | Problem]:
    """Return the documents and problems in JSONL files, narrowed by the permissions files above each."""
    narrowings = [narrowing(path, unapplied) for path in paths]
    return (
        narrow(each) if isinstance(each, Incoming) else each
        for path, narrow in zip(paths, narrowings, strict=True)
        for each in read_jsonl(path, permissions, options, unapplied)
    )


def read_jsonl(
    path: Path, default_permissions: Permissions | None, options: TableOptions, unapplied: Unapplied
) -> Iterator[Incoming | Problem]:
    with path.open("rb") as raw:
        encoding = marked_encoding(raw.peek(1024)) or "utf-8"
        lines = io.TextIOWrapper(raw, encoding, errors="surrogateescape")
        number = 0
        denials: dict[str, tuple[int, tuple[Identity, ...]]] = {}
        mentioned: set[str] = set()
        columns, counts, first = Columns(), Counter[str](), dict[str, tuple[str, str]]()
        try:
            while line := lines.readline(MAX_DOCUMENT_BYTES + 1):
                number += 1
                try:
                    if len(line) > MAX_DOCUMENT_BYTES:
                        _skip_rest_of_line(line, lines)
                        raise TooLarge("The line passes the limit of 100 MB a document. Split it.")
                    if line := line.lstrip("\ufeff").strip().rstrip("\x1a"):
                        place = f"{path}:{number}"
                        if isinstance(read := _read(place, line, default_permissions, options), Problem):
                            yield read
                            continue
                        incoming, metadata = read
                        document = incoming.document
                        unapplied.note_written(document.permissions, place, str(path))
                        yield incoming
                        columns.add_tree((), metadata)
                        counts.update(metadata.keys())
                        for key in metadata.keys() - first.keys():
                            first[key] = (place, document.id)
                        said = (*incoming.notes, *_stays_text(document.fields, mentioned))
                        for note in (*said, *_drops_denial(document, number, denials)):
                            yield Note(place, note)
                except InvalidInput as error:
                    yield Problem(f"{path}:{number}", str(error))
        except UnicodeError:
            yield Problem(
                f"{path}:{number + 1}", f"The rest is not valid {encoding}. Save the file as UTF-8."
            )
    for header, detail in unapplied.naming(columns):
        unapplied.note_columns([(header, detail)], *first[header], counts[header])


def _read(
    place: str, line: str, defaults: Permissions | None, options: TableOptions
) -> tuple[Incoming, dict[str, Any]] | Problem:
    """Return the line's document, and the metadata that became its fields."""
    ordinary = options.mapped.get("ordinary", ())
    try:
        record = parse_json(_as_utf8(line), "The line")
    except InvalidInput as error:
        if _MENTIONS_PERMISSIONS.search(line) and (named := _ID_IN_BROKEN_LINE.search(line)):
            document_id = (named[1] or named[2] or named[3]).replace("\\/", "/")
            with suppress(ValueError):
                document_id = json.loads(f'"{document_id}"')
            if document_id.isprintable():
                return UnclearPermissions(place, f"{error} {_HIDDEN_MEANWHILE}", document_id)
        raise
    try:
        if options.mapped and isinstance(record, dict):
            _map_keys(record, options)
        incoming = read_record(record, defaults, by_people=True, ordinary=ordinary)
        _check_keys(line, record, ordinary)
        has_own = not _OWN_KEYS.isdisjoint(map(spelling, record))
        stamp = row_stamp(WITH_ID, [OWN_PERMISSIONS] if has_own else [])
        return replace(incoming, stamp=stamp), metadata_of(record, ordinary)
    except InvalidInput:
        if unclear := _unclear_permissions(place, line, record, ordinary):
            return unclear
        raise


def _map_keys(record: dict[str, Any], options: TableOptions) -> None:
    """Merge the keys that flags map to a permission into Portal's own key for it, as is done for a table's columns."""
    for role in LIST_KEYS:
        if headers := set(map(spelling, options.mapped.get(role, ()))):
            values = [record.pop(key) for key in list(record) if spelling(key) in {*headers, spelling(role)}]
            kind: Kind = "user" if role.endswith("users") else "group"
            for value in values:
                if isinstance(value, str):
                    value = read_names(kind, value, is_denial=role.startswith("deny")) or None
                if value is not None:
                    record[role] = record.get(role, []) + (value if isinstance(value, list) else [value])


def _unclear_permissions(
    place: str, line: str, record: Any, ordinary: Collection[str]
) -> UnclearPermissions | None:
    """Return a problem if a refused line's permissions are invalid, whatever else is wrong with the line."""
    pairs = record.items() if isinstance(record, dict) else ()
    ids = [str(value) for key, value in pairs if key.lower() == "documentid" and value is not None]
    if ids and ids[0].isprintable():
        try:
            check_permissions(record, ordinary)
            _check_keys(line, record, ordinary)
        except InvalidInput as error:
            return UnclearPermissions(place, f"{error} {_HIDDEN_MEANWHILE}", ids[0])
    return None


def _check_keys(line: str, record: dict[str, Any], ordinary: Collection[str]) -> None:
    for top, value in record.items():
        if top in ordinary or permission_key(top):
            continue
        if key := next(
            (each for each in (top, *inner_keys(value)) if likeness(each, top) >= Likeness.CLEAR), None
        ):
            raise InvalidInput(
                f"{key!r} looks like a permission, but only {', '.join(KEYS)} are read, at the top of the object. "
                f"Rename or move it. If it is no permission, add --ordinary-column {top!r}."
            )
    # The parser keeps the last of two equal keys.
    if len(written := _PERMISSION_KEY.findall(line)) > len(set(written)):
        json.loads(line, object_pairs_hook=_refuse_repeats)


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> None:
    keys = [key for key, _ in pairs if _PERMISSION_KEY.match(f'"{key}":')]
    if repeated := next((key for key in keys if keys.count(key) > 1), None):
        raise InvalidInput(f"{repeated!r} is given twice. Keep one.")


def _drops_denial(
    document: Document, number: int, denials: dict[str, tuple[int, tuple[Identity, ...]]]
) -> Iterator[str]:
    denied = frozenset(name for level in document.permissions for each in level for name in each.denied)
    if (earlier := denials.pop(document.id, None)) and not denied.issuperset(earlier[1]):
        yield f"Warning: it has the documentId of line {earlier[0]}, and replaces that without its denials."
    if denied:
        denials[document.id] = (number, tuple(denied))


def _stays_text(fields: Fields, mentioned: set[str]) -> Iterator[str]:
    """Yield a note, once per field and file, for each value that looks like a date or number but stays text."""
    for name, value in fields.items():
        text = value[0] if isinstance(value, list) else value
        if (
            name in mentioned
            or not isinstance(text, str)
            or not (found := _DATE_OR_NUMBER.fullmatch(text[:80]))
        ):
            continue
        mentioned.add(name)
        if found["date"]:
            yield f"`{name}` is {text!r}, which stays text. To sort and filter by date, write it as 2025-03-04."
        elif not _IS_IDENTIFIER(name):
            yield f"`{name}` is {text!r}, which stays text. To sort and filter by number, write 1234.5, unquoted."


def _as_utf8(line: str) -> bytes:
    try:
        return line.encode()
    except UnicodeEncodeError:
        raise InvalidInput("The line is not UTF-8, as JSON must be. Save the file as UTF-8.") from None


def _skip_rest_of_line(piece: str, lines: io.TextIOWrapper) -> None:
    while piece and not piece.endswith("\n"):
        piece = lines.readline(1 << 20)
