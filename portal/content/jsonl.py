"""Reads a file with one document a line."""

import io
from collections.abc import Iterator
from pathlib import Path

from portal.access.permissions import Permissions
from portal.content.document import MAX_DOCUMENT_BYTES, Incoming
from portal.content.problems import Problem
from portal.content.records import read_record
from portal.errors import InvalidInput, TooLarge
from portal.readers.encoding import marked_encoding
from portal.validation import parse_json


def read_jsonl(path: Path, default_permissions: Permissions | None) -> Iterator[Incoming | Problem]:
    with path.open("rb") as raw:
        encoding = marked_encoding(raw.peek(1024)) or "utf-8"
        lines = io.TextIOWrapper(raw, encoding, errors="surrogateescape")
        number = 0
        try:
            while line := lines.readline(MAX_DOCUMENT_BYTES + 1):
                number += 1
                try:
                    if len(line) > MAX_DOCUMENT_BYTES:
                        _skip_rest_of_line(line, lines)
                        raise TooLarge("The line passes the limit of 100 MB a document. Split it.")
                    if line := line.lstrip("\ufeff").strip().rstrip("\x1a"):
                        yield read_record(parse_json(_as_utf8(line), "The line"), default_permissions)
                except InvalidInput as error:
                    yield Problem(f"{path}:{number}", str(error))
        except UnicodeError:
            yield Problem(
                f"{path}:{number + 1}", f"The rest is not valid {encoding}. Save the file as UTF-8."
            )


def _as_utf8(line: str) -> bytes:
    try:
        return line.encode()
    except UnicodeEncodeError:
        raise InvalidInput("The line is not UTF-8, as JSON must be. Save the file as UTF-8.") from None


def _skip_rest_of_line(piece: str, lines: io.TextIOWrapper) -> None:
    while piece and not piece.endswith("\n"):
        piece = lines.readline(1 << 20)
