"""Decodes a table's bytes, and notes whether the encoding was a guess."""

import re

from portal.errors import InvalidInput
from portal.ingest.tables.grid import Grid
from portal.readers.encoding import describe_guess, likeliest_code_page, marked_encoding, tidied

_HALF_PAIR = re.compile("[\ud800-\udfff]")


def decode_into(grid: Grid, data: bytes, stated: str | None) -> str:
    """Decode the bytes and record the encoding in `grid`. A byte-order mark outranks `stated`."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InvalidInput(f"{grid.name} is a workbook, not text. Save it as .xlsx or as CSV.")
    known = marked_encoding(data) or stated
    grid.encoding = known or "utf-8"
    try:
        text = data.decode(grid.encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        if known or _is_mostly_utf8(data):
            line = data[:start].decode(grid.encoding, errors="replace").count("\n") + 1
            raise InvalidInput(
                f"{grid.name}, line {line}: the byte 0x{data[start : start + 1].hex()} is not "
                f"{grid.encoding}. Name the right encoding with --encoding, or save the file as UTF-8."
            ) from None
        grid.encoding, grid.encoding_is_guessed = likeliest_code_page(data), True
        text = data.decode(grid.encoding, errors="replace")
        grid.notes.append(describe_guess(grid.encoding, text))
    if (zero := text.rstrip("\0").find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InvalidInput(
            f"{grid.name}, line {line}: it holds a NUL character. Remove it, or check --encoding."
        )
    # An escape such as UTF-7's can give half a surrogate pair.
    return tidied(text if text.isascii() else _HALF_PAIR.sub("?", text))


def _is_mostly_utf8(data: bytes) -> bool:
    """Return whether the data is mostly UTF-8, and so is a damaged or mixed file that any code page would garble."""
    valid = data.decode(errors="ignore")
    accents = len(valid) - len(valid.encode("ascii", errors="ignore"))
    return accents >= len(data) - len(valid.encode())
