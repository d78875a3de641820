"""Splits text into words. Indexing, parsing and highlighting all use this one definition."""

import re
import threading
import unicodedata
from functools import lru_cache
from itertools import accumulate

import regex
import Stemmer
from whoosh.support.charset import accent_map

# These scripts put no spaces between words (Korean attaches its particles), so each character is
# indexed on its own and a word is searched as the phrase of its characters.
_UNSPACED = (
    r"[[\p{L}\p{N}]&&[\p{Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Hangul}"
    r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]]"
)
_FIRST = rf"[[\p{{L}}\p{{N}}]--{_UNSPACED}]"
_NEXT = rf"[[\p{{L}}\p{{N}}\p{{M}}\xad]--{_UNSPACED}]"
_WORD = rf"{_FIRST}{_NEXT}*|(?={_UNSPACED})\X"

_ANY_WORD = regex.compile(f"({_WORD})", regex.V1)
_ASCII_WORD = re.compile("([a-z0-9]+)")
_ASCII_TO_WORDS = bytes(code if chr(code).isalnum() else 32 for code in range(256)).lower()
_WORD_OR_PATTERN = {
    marks: regex.compile(rf"{_FIRST}{_NEXT}+[{marks}](?:{_NEXT}|[{marks}])*|{_WORD}", regex.V1)
    for marks in ("*", "*?")
}

# Latin, Greek and Cyrillic accents, and what Hebrew and Arabic writers often leave out (vowel points,
# the hamza on a letter, stretching). Marks in other scripts change the word, so they stay.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05bd\u05c1\u05c2\u0640\u064b-\u0655\u0670]")
_PLAIN_LETTERS = {code: plain for code, plain in accent_map.items() if code < 0x250}

_per_thread = threading.local()


def split(text: str) -> list[str]:
    """The words of `text` in lower case, accents kept."""
    if text.isascii():
        return only_ascii_words(text).split()
    return list(map(normalize, _ANY_WORD.findall(text)))


def only_ascii_words(text: str) -> str:
    """ASCII text in lower case, with a space in place of every other character."""
    return text.encode().translate(_ASCII_TO_WORDS).decode()


def split_with_wildcards(text: str, marks: str) -> list[str]:
    """Like `split`, but any of `marks` after a word's first two characters is part of the word."""
    return list(map(normalize, _WORD_OR_PATTERN[marks].findall(text)))


def locate(text: str) -> tuple[list[str], list[int]]:
    """The words of `text` and their bounds: word `i` is `text[bounds[2 * i] : bounds[2 * i + 1]]`."""
    if text.isascii():
        pieces = _ASCII_WORD.split(text.lower())
        found = pieces[1::2]
    else:
        pieces = _ANY_WORD.split(text)
        found = list(map(normalize, pieces[1::2]))
    return found, list(accumulate(map(len, pieces)))


@lru_cache(maxsize=100_000)
def normalize(word: str) -> str:
    return unicodedata.normalize("NFKC", word.replace("\xad", "")).casefold()


def fold(text: str) -> str:
    """Remove the accents of lower-case text."""
    if text.isascii():
        return text
    bare = _ACCENTS.sub("", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", bare).translate(_PLAIN_LETTERS)


@lru_cache(maxsize=200_000)
def stem(word: str) -> str:
    return stem_folded([fold(word)])[0]


def stem_folded(folded: list[str]) -> list[str]:
    # A stemmer has state, so threads cannot share one.
    if not hasattr(_per_thread, "stemmer"):
        _per_thread.stemmer = Stemmer.Stemmer("english", 0)
    stems: list[str] = _per_thread.stemmer.stemWords(folded)
    return stems


def value_key(value: str) -> str:
    """Whole field values are equal when their keys are."""
    return value.lower() if value.isascii() else unicodedata.normalize("NFC", value).lower()
