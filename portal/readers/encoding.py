"""The one place where bytes become text."""

import codecs
import locale
import re
from contextlib import suppress
from typing import NamedTuple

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
# Rarer code pages would win on short texts by chance. The user can still name one.
_LATIN_CODE_PAGES = "cp1252 cp1250 cp1254 cp1257"
_OTHER_CODE_PAGES = (
    "cp1251 cp1253 cp1255 cp1256 cp874 cp932 euc-jp gb18030 big5 cp949 cp850 mac-roman cp866 koi8-r iso8859-2"
)
_NEARLY = 0.7
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode(_WESTERN, "replace") for byte in range(128, 256)}
_CONTROLS = re.compile("[\x01-\x06\x0e-\x19\x1c-\x1f]")
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
# Western text has no symbols inside words, and few accented letters among the plain ones.
_NOT_WESTERN = re.compile(
    rf"[^\W\d_][^\0-\x7f{_WESTERN_LETTERS}{_WESTERN_LETTERS.upper()}’´–—…\xa0\xad·][^\W\d_]"
    rf"|[^\0-\x7f]{{3}}|[a-z][À-Þðþý]|[ðþýšžŠŽÐÞÝ£³¹¥¿][a-z]"
)
_LABELS = {"gb2312": "gb18030", "shift_jis": "cp932", "euc-kr": "cp949", "windows-874": "cp874"}
_LABELS |= dict.fromkeys(("iso-8859-1", "latin1", "us-ascii"), _WESTERN)
_NUMBERED = {
    10000: "mac-roman",
    20866: "koi8-r",
    50220: "cp932",
    51932: "euc-jp",
    51949: "cp949",
    54936: "gb18030",
}
_NUMBERED |= {28591: _WESTERN, 20127: _WESTERN, 28592: "cp1250", 28595: "cp1251"}
_BY_LANGUAGE = {
    _WESTERN: "ca da de en es eu fi fr gl id is it nb nl nn pt sv",
    "cp1250": "cs hr hu pl ro sk sl",
    "cp1251": "be bg mk ru uk",
    "cp1253": "el",
    "cp1254": "tr",
    "cp1255": "he",
    "cp1256": "ar fa ur",
    "cp1257": "et lt lv",
    "cp874": "th",
    "cp932": "ja",
    "cp949": "ko",
    "cp950": "zh_HK zh_MO zh_TW",
    "gb18030": "zh",
}
_SAMPLE = 200_000


class Decoded(NamedTuple):
    text: str
    is_unmarked: bool = False
    """Whether the text is not Unicode and declares no usable encoding."""
    guess: str = ""
    """A sentence that reports the guessed encoding, or "" if there was no guess."""


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes reveal, or None."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:1024]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 5 > len(sample) and min(even, odd) * 10 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_text(start: bytes) -> bool:
    text = start.decode(marked_encoding(start) or "latin-1", errors="replace")
    is_wide = marked_encoding(start) in ("utf-16-le", "utf-16-be")
    if is_wide and sum(map(str.isascii, text)) * 2 < len(text):
        return False
    return len(_CONTROLS.findall(text)) * 100 <= len(text) and text.rstrip("\0").count("\0") * 10 <= len(text)


def decode(data: bytes, declared: str | None = None, stated: str = "") -> Decoded:
    """Try the byte-order mark, UTF-8, what the file declares, what the person states, then a guess."""
    if marked := marked_encoding(data):
        return Decoded(tidied(data.decode(marked, errors="replace")))
    with suppress(UnicodeError):
        return Decoded(tidied(data.decode()))
    with suppress(UnicodeError):
        return Decoded(tidied(_mostly_utf8(data)), guess="It is UTF-8 with stray bytes, read as cp1252.")
    for encoding in filter(None, (declared, stated)):
        with suppress(UnicodeError, LookupError):
            return Decoded(tidied(data.decode(encoding)), is_unmarked=encoding != declared)
    encoding = likeliest_code_page(data)
    text = tidied(data.decode(encoding, errors="replace"))
    return Decoded(text, is_unmarked=True, guess=describe_guess(encoding, text))


def decode_text(data: bytes, declared: str | None = None) -> str:
    return decode(data, declared).text


def decode_name(name: bytes, stated: str = "") -> str:
    """Decode a file name, which older systems wrote in a code page."""
    with suppress(InvalidInput):
        return decode(name, stated=stated).text
    return name.decode(errors="replace")


def as_labelled(label: str | None) -> str | None:
    """Return the encoding that browsers and mail programs take a charset label to mean."""
    label = (label or "").lower()
    # Real UTF-16 is detected from its bytes before any label is read.
    return None if label.startswith(("utf-16", "unicode")) else _LABELS.get(label, label) or None


def windows_encoding(code_page: int) -> str:
    return _NUMBERED.get(code_page, f"cp{code_page}")


def encoding_of_locale(number: int) -> str | None:
    """Return the code page for a Windows locale id (LCID), or None if it is unknown."""
    name = locale.windows_locale.get(number, "")
    spoken = {name, name.partition("_")[0]}
    return next((each for each, languages in _BY_LANGUAGE.items() if spoken & set(languages.split())), None)


def describe_guess(encoding: str, text: str) -> str:
    start = max(first.start() - 40, 0) if (first := re.search(r"[^\0-\x7f\s]", text)) else 0
    nearby = text[start : start + 100].replace(",", " ").split()
    sample = next((word for word in nearby if not word.isascii()), "")
    return (
        f"The encoding was guessed as {encoding}, which gives {sample[:40]!r}. "
        "If that is wrong, name another with --encoding."
    )


def tidied(text: str) -> str:
    text = text.rstrip("\0\x1a")
    # Logs and exports are padded with zeros. Other files have more control characters than those.
    controls, zeros = len(_CONTROLS.findall(sample := text[:_SAMPLE])), sample.count("\0")
    if controls * (100 if zeros else 20) > max(len(sample) - zeros, 0 if zeros else 100):
        raise InvalidInput("It is not text in any known encoding. Save it as UTF-8.")
    text = re.sub("\0+", " ", text) if "\0" in text else text
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _mostly_utf8(data: bytes) -> str:
    """Decode UTF-8, reading a few stray bytes as cp1252. Raise `UnicodeDecodeError` if there are many."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        valid = data.decode(errors="ignore")
        stray_bytes = len(data) - len(valid.encode())
        if stray_bytes * 3 > len(valid) - len(valid.encode("ascii", errors="ignore")):
            raise
    return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def likeliest_code_page(data: bytes) -> str:
    """Guess the code page of text that is not Unicode and declares no encoding."""
    import chardet

    first = _HIGH_BYTE.search(data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    lines = data[start : start + _SAMPLE].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    western = sample.decode(_WESTERN, errors="replace")
    is_plausible = "\ufffd" not in western and not _NOT_WESTERN.search(western)
    names = _LATIN_CODE_PAGES if is_plausible else f"{_LATIN_CODE_PAGES} {_OTHER_CODE_PAGES}"
    ranked = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=names.split(), compat_names=False
    )
    found, best = ranked[0]["encoding"], ranked[0]["confidence"]
    # Accents are too few for statistics, so Western wins unless another reads clearly better.
    as_western = next((each["confidence"] for each in ranked if each["encoding"] == _WESTERN), 0)
    if is_plausible and (as_western >= best * _NEARLY or len(_HIGH_BYTE.findall(sample)) < 3):
        return _WESTERN
    return codecs.lookup(found or _WESTERN).name
