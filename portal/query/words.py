"""The exact words of a text, as Whoosh analysers. Indexing, parsing and highlighting all go through them.

Filters that enforce access match these words, so what counts as one must never change. Everything that
is lenient belongs in `spellings`.
"""

import re
import threading
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import accumulate
from typing import Any

import regex
import Stemmer
from whoosh import analysis
from whoosh.support.charset import accent_map

# These scripts put no spaces between words (Korean attaches its particles), so each character is
# indexed on its own and a word is searched as the phrase of its characters.
UNSPACED = (
    r"[[\p{L}\p{N}]&&[\p{Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Hangul}"
    r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]]"
)
_FIRST = rf"[[\p{{L}}\p{{N}}]--{UNSPACED}]"
_NEXT = rf"[[\p{{L}}\p{{N}}\p{{M}}\xad]--{UNSPACED}]"
_WORD = rf"{_FIRST}{_NEXT}*|(?={UNSPACED})\X"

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

_stemmers = threading.local()


def split(text: str) -> list[str]:
    """Return the words of `text` in lower case, with their accents."""
    if text.isascii():
        return text.encode().translate(_ASCII_TO_WORDS).decode().split()
    return list(map(normalize, _ANY_WORD.findall(text)))


def split_with_wildcards(text: str, marks: str) -> list[str]:
    """Split as `split` does, but keep any of `marks` that comes after a word's first two characters."""
    return list(map(normalize, _WORD_OR_PATTERN[marks].findall(text)))


def locate(text: str) -> tuple[list[str], list[int]]:
    """Return the words of `text` and their bounds: word `i` is `text[bounds[2 * i] : bounds[2 * i + 1]]`."""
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


def snowball(word: str, language: str = "english") -> str:
    """Stem a word with PyStemmer, which is many times faster than Whoosh's copies of the Snowball stemmers."""
    stemmed: str = _stemmer(language).stemWord(word)
    return stemmed


def stem_all(folded: list[str]) -> list[str]:
    """Stem many words in one call, with the same result as `STEMMING`."""
    stems: list[str] = _stemmer("english").stemWords(folded)
    return stems


def _stemmer(language: str) -> Any:
    # A stemmer has state, so threads cannot share one.
    own = _stemmers.__dict__
    if language not in own:
        own[language] = Stemmer.Stemmer(language, 0)
    return own[language]


class WordTokenizer(analysis.Tokenizer):  # type: ignore[misc]
    """A Whoosh tokenizer over `locate`. Portal itself calls `split` and `locate`, and filters each word only once."""

    def __call__(
        self, value: str, *, tokenize: bool = True, start_pos: int = 0, start_char: int = 0, **options: Any
    ) -> Iterator[Any]:
        token = analysis.Token(**options)
        found = self.spans(value) if tokenize else [(normalize(value), 0, len(value), 0)]
        for token.text, start, end, place in found:
            token.original, token.pos = value[start:end], start_pos + place
            token.startchar, token.endchar = start_char + start, start_char + end
            yield token

    def spans(self, text: str) -> Iterable[tuple[str, int, int, int]]:
        """Return each token with its bounds and its position."""
        found, bounds = locate(text)
        return zip(found, bounds[::2], bounds[1::2], range(len(found)), strict=False)


class AccentFilter(analysis.Filter):  # type: ignore[misc]
    def __call__(self, tokens: Iterable[Any]) -> Iterator[Any]:
        for token in tokens:
            bare = _ACCENTS.sub("", unicodedata.normalize("NFD", token.text))
            token.text = unicodedata.normalize("NFC", bare)
            yield token


class Filters:
    """A chain of Whoosh filters that can follow a tokenizer, or take words that are already split."""

    def __init__(self, *filters: Any) -> None:
        self.filters = filters

    def after(self, analyser: Any) -> Any:
        return analysis.CompositeAnalyzer(analyser, *self.filters)

    def __call__(self, found: Iterable[str]) -> list[str]:
        def tokens() -> Iterator[Any]:
            token = analysis.Token()
            for token.text in found:
                yield token

        stream = tokens()
        for each in self.filters:
            stream = each(stream)
        return [token.text for token in stream]

    def beyond_ascii(self, found: list[str]) -> list[str]:
        """Filter only the words that are not ASCII. The filters must be ones that leave ASCII unchanged."""
        changed = iter(self(word for word in found if not word.isascii()))
        return [word if word.isascii() else next(changed) for word in found]


FOLDING = Filters(
    AccentFilter(),
    analysis.CharsetFilter({code: plain for code, plain in accent_map.items() if code < 0x250}),
)
STEMMING = Filters(analysis.StemFilter(snowball, cachesize=None))

EXACT_WORDS = WordTokenizer()
FOLDED_WORDS = FOLDING.after(EXACT_WORDS)
STEMMED_WORDS = STEMMING.after(FOLDED_WORDS)


def fold(text: str) -> str:
    """Remove the accents of lower-case text."""
    return text if text.isascii() else FOLDING((text,))[0]


@lru_cache(maxsize=200_000)
def stem(word: str) -> str:
    return snowball(fold(word))


def value_key(value: str) -> str:
    """Return the key by which whole field values are compared. It ignores letter case."""
    return value.lower() if value.isascii() else unicodedata.normalize("NFC", value).lower()
