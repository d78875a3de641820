"""Reads a file with one document a line."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from portal.access.permissions import Permissions
from portal.content.document import MAX_DOCUMENT_BYTES, Incoming
from portal.content.problems import Note, Problem
from portal.content.records import read_record
from portal.engines.protocol import Fields
from portal.errors import InvalidInput, TooLarge
from portal.readers.encoding import marked_encoding
from portal.validation import parse_json

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_OR_NUMBER = re.compile(
    rf"(?P<date>(?:\d\d?([./-])\d\d?\2\d{{4}}|\d\d?/\d\d?/\d\d|\d{{4}}([./-])\d\d?\3\d\d?"
    rf"|(?:[a-z]+,? )?(?:{_MONTH} \d\d?(?:st|nd|rd|th)?,?|\d\d?[ .-]+{_MONTH})[ -]\d{{4}})(?:,?[ T]\d.{{0,30}})?)"
    # With a zero in front it is a code.
    r"|[-$€£]? ?(?!0\d)(?:\d{1,15}|\d{1,3}(?:[,. ]\d{3})+)(?:[.,]\d+)?(?: ?[%€])?",
    re.IGNORECASE,
)
_IS_IDENTIFIER = re.compile(r"(id|code|zip|phone|version|sku|number|no)$").search


def read_jsonl(path: Path, default_permissions: Permissions | None) -> Iterator[Incoming | Problem]:
    with path.open("rb") as raw:
        encoding = marked_encoding(raw.peek(1024)) or "utf-8"
        lines = io.TextIOWrapper(raw, encoding, errors="surrogateescape")
        number = 0
        mentioned: set[str] = set()
        try:
            while line := lines.readline(MAX_DOCUMENT_BYTES + 1):
                number += 1
                try:
                    if len(line) > MAX_DOCUMENT_BYTES:
                        _skip_rest_of_line(line, lines)
                        raise TooLarge("The line passes the limit of 100 MB a document. Split it.")
                    if line := line.lstrip("\ufeff").strip().rstrip("\x1a"):
                        record = parse_json(_as_utf8(line), "The line")
                        incoming = read_record(record, default_permissions, by_people=True)
                        yield incoming
                        for note in (*incoming.notes, *_stays_text(incoming.document.fields, mentioned)):
                            yield Note(f"{path}:{number}", note)
                except InvalidInput as error:
                    yield Problem(f"{path}:{number}", str(error))
        except UnicodeError:
            yield Problem(
                f"{path}:{number + 1}", f"The rest is not valid {encoding}. Save the file as UTF-8."
            )


def _stays_text(fields: Fields, mentioned: set[str]) -> Iterator[str]:
    """Once for each field of a file."""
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
