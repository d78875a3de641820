"""The one place where bytes become text."""

import codecs
import re

from portal.errors import InvalidInput

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_LATIN_CODE_PAGES = [_WESTERN, "cp1250", "cp1254"]
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode(_WESTERN, "replace") for byte in range(128, 256)}
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")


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
            text = (
                _mostly_utf8(data)
                if encoding == "utf-8"
                else data.decode(encoding or likeliest_code_page(data))
            )
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text.rstrip("\0"):
            return text.rstrip("\0\x1a").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InvalidInput("It is not text in any known encoding. Save it as UTF-8.")


def _mostly_utf8(data: bytes) -> str:
    """A few bytes pasted in from Windows must not garble the rest."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        valid = data.decode(errors="ignore")
        stray_bytes = len(data) - len(valid.encode())
        if stray_bytes * 3 > len(valid) - len(valid.encode("ascii", errors="ignore")):
            raise
    return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def likeliest_code_page(data: bytes) -> str:
    """A guess, for text that is not Unicode and does not say what it is."""
    from charset_normalizer import from_bytes

    if _is_mostly_other_script(data):
        best = from_bytes(data).best()
        return best.encoding if best else _WESTERN
    # Accents are too few for statistics, so Western wins unless it reads worse than another.
    matches = from_bytes(data, cp_isolation=_LATIN_CODE_PAGES)
    best = matches.best()
    if best is None or any(
        _WESTERN in each.could_be_from_charset and each.chaos <= best.chaos for each in matches
    ):
        return _WESTERN
    return best.encoding


def _is_mostly_other_script(data: bytes) -> bool:
    """Accented letters stand among plain ones, where other scripts make whole words of high bytes."""
    runs = [len(run) for run in _HIGH_BYTES.findall(data[:100_000])]
    return sum(length for length in runs if length > 2) * 2 > sum(runs)
