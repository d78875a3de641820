"""The one place where bytes become text."""

import codecs

from portal.errors import InvalidInput

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes give away: by a byte-order mark, or by UTF-16's zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:1024]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 5 > len(sample) and min(even, odd) * 10 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode_text(data: bytes, declared: str | None = None) -> str:
    """Try the byte-order mark, UTF-8, the encoding that the file declares, then the likeliest code page."""
    marked = marked_encoding(data)
    for encoding in (marked,) if marked else ("utf-8", declared, None):
        try:
            text = data.decode(encoding or likeliest_code_page(data))
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text.rstrip("\0"):
            return text.rstrip("\0\x1a").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InvalidInput("It is not text in any known encoding. Save it as UTF-8.")


def likeliest_code_page(data: bytes) -> str:
    # Western text has few accented letters, too few for statistics, and they stand among plain ones.
    high = sum(byte > 127 for byte in data[:100_000])
    in_long_runs = sum(
        len(run) for run in data[:100_000].translate(_ASCII_TO_SPACE).split(b" ") if len(run) > 2
    )
    import charset_normalizer

    matches = charset_normalizer.from_bytes(data)
    best = matches.best()
    if best is None:
        return "cp1252"
    if in_long_runs * 2 > high:
        return best.encoding
    latin = [match for match in matches if {"cp1252", "cp1250", "cp1254"} & set(match.could_be_from_charset)]
    if not latin or any(
        "cp1252" in match.could_be_from_charset and match.chaos <= latin[0].chaos for match in latin
    ):
        return "cp1252"
    return latin[0].encoding


_ASCII_TO_SPACE = bytes(32 if byte < 128 else byte for byte in range(256))
