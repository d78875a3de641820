"""The lenient words of a text, which forgiving search matches. No filter ever does.

A chunk is text between spaces, such as `--maxRetry2`. It yields:

- parts, which stand in a row and can form a phrase: `max`, `retry`, `2`;
- joins, which are other ways to write several parts: `maxretry`, `maxretry2`;
- marks, which keep the symbols that carry meaning: `--maxretry2`.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

import regex
from whoosh import analysis

from portal.query import words
from portal.query.words import UNSPACED, Filters, WordTokenizer

Span: TypeAlias = tuple[str, int, int]
"""Lower-case text with its accents, and where it starts and ends in the chunk."""

# Starts the mark of a short word in capitals, so that IT is not "it".
CAPITALS = "^"
APOSTROPHES = "'’ʼ‘`´′"
HYPHENS = "-‐‑–\u200c"
CONNECTORS = APOSTROPHES + HYPHENS + "._/&"

_MAX_JOIN_LENGTH = 32
_MAX_CACHED_LENGTH = 80

_PLAIN = re.compile(r"""[("'\[]*([A-Za-z][a-z]*|[0-9]+)[.,;)"'\]]*[!?]?""")
_WITH_SIGN = r"(?<![A-Za-z0-9])[A-Za-z](?:\+\+(?![A-Za-z+])|[#+](?![A-Za-z0-9+#]))"
_ASCII_PART = re.compile(rf"{_WITH_SIGN}|[A-Z]{{2,}}s(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_UPPER = r"(?:[\p{Lu}\p{Lt}][\p{M}\xad]*+)"
_CASELESS = rf"[[\p{{Lo}}\p{{Lm}}]--{UNSPACED}--[ʼ]]"
_PART = regex.compile(
    # Thai writers type one vowel either as one character or as two.
    rf"(?={UNSPACED})\X(?:(?<=\u0e4d\p{{M}}?)\u0e32)?|{_WITH_SIGN}|{_UPPER}{{2,}}s(?!\p{{Ll}})|{_UPPER}+(?!\p{{Ll}})"
    rf"|{_UPPER}?\p{{Ll}}[\p{{Ll}}\p{{M}}\xad]*|{_CASELESS}[{_CASELESS}\p{{M}}\xad]*|\p{{Nd}}+|\p{{N}}",
    regex.V1,
)
_IS_UNSPACED = regex.compile(UNSPACED, regex.V1).match
_HAS_DIGIT_GAP = re.compile(r"\d[.,'’]\d").search
_HAS_LONE_DIGIT = re.compile(r"\D\d\D").search
_IS_IP_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}").fullmatch
_THOUSANDS = re.compile(r"(?<![\d.,])(\d{1,3}([,.'’])\d{3}(?:\2\d{3})*)(?!\d|\2\d)(?:[.,](\d+))?")
_DOTTED_NUMBER = re.compile(r"\d+(?:\.\d+)+")
_LEADS = re.compile(
    r"""(?<![^\W_])(?:--?|\+)(?=[("']*\w)|(?<!\w)__?(?=[^\W_])|[@#$](?=\w)|(?<!\.)\.(?=[^\W\d])"""
)
_TRAILS = re.compile(r"(?<=[^\W_])(?:\+\+|:)")
_ASCII_SYMBOLS = r"[-=<>!&|+*:~^?]{2,3}|[$%]"
_ASCII_SYMBOL = re.compile(_ASCII_SYMBOLS)
_SYMBOL = regex.compile(
    rf"{_ASCII_SYMBOLS}|\p{{RI}}{{2}}|[[\p{{So}}\p{{Sc}}\p{{Sm}}\p{{Extended_Pictographic}}§¶]--\p{{ASCII}}]",
    regex.V1,
)
_HAS_SIGNS = re.compile(r"[-+_@#$.:=<>!&|*~^?%]").search
_TRANSLITERATED = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "œ": "oe", "æ": "ae"})

_ALIKE = str.maketrans("یىۍېکڪةۀہەٱ", "ييييككهههها") | {
    code: ord(str(digit))
    for zero in (0x660, 0x6F0, 0x966, 0x9E6)
    for digit, code in enumerate(range(zero, zero + 10))
}
FOLDING = Filters(*words.FOLDING.filters, analysis.CharsetFilter(_ALIKE))


class Chunk(NamedTuple):
    parts: tuple[Span, ...]
    joins: tuple[Span, ...] = ()
    marks: tuple[Span, ...] = ()


class SpellingTokenizer(WordTokenizer):
    """`analyse`, for Whoosh's query parser, which can use only the parts."""

    def spans(self, text: str) -> Iterable[tuple[str, int, int, int]]:
        return ((*part, place) for place, part in enumerate(analyse(text).parts))


STEMMED_PARTS = words.STEMMING.after(FOLDING.after(SpellingTokenizer()))


def fold(text: str) -> str:
    """Also evens out the letters and digits that Arabic and Persian writers interchange."""
    return text if text.isascii() else _folded(text)


def root(word: str) -> str:
    return words.stem(fold(word))


def is_unspaced(word: str) -> bool:
    return not word.isascii() and bool(_IS_UNSPACED(word))


def analyse(chunk: str) -> Chunk:
    return _remembered(chunk) if len(chunk) <= _MAX_CACHED_LENGTH else analyse_once(chunk)


def analyse_once(chunk: str) -> Chunk:
    """For indexing, which sees each distinct chunk once and would only flush the cache."""
    if plain := _PLAIN.fullmatch(chunk):
        return Chunk(((plain[1].lower(), *plain.span(1)),))
    if chunk.isascii():
        lower = chunk.lower()
        parts = [
            (lower[start:end], start, end)
            for start, end in (each.span() for each in _ASCII_PART.finditer(chunk))
        ]
    else:
        parts = [(words.normalize(each[0]), *each.span()) for each in _PART.finditer(chunk)]
    if not parts:
        return Chunk((), (), tuple(_symbols(chunk)) or _punctuation(chunk))
    whole_words, joins = _joins(chunk, parts)
    if not chunk.isascii():
        joins += [
            (each[0].translate(_TRANSLITERATED), *each[1:])
            for each in (*parts, *joins)
            if _has_umlaut(each[0])
        ]
    marks = [
        (CAPITALS + text, start, end)
        for text, start, end in whole_words
        if 1 < end - start < 4 and chunk[start:end].isupper()
    ]
    if _HAS_SIGNS(chunk) or not chunk.isascii():
        marks += [*_signed(chunk, whole_words), *_symbols(chunk)]
    return Chunk(tuple(parts), tuple(dict.fromkeys(joins)), tuple(marks))


_remembered = lru_cache(maxsize=30_000)(analyse_once)


@lru_cache(maxsize=50_000)
def _folded(word: str) -> str:
    return FOLDING((word,))[0]


def _has_umlaut(word: str) -> bool:
    return word.translate(_TRANSLITERATED) != word


def _joins(chunk: str, parts: list[Span]) -> tuple[list[Span], list[Span]]:
    """The words that the parts make up, and the joins."""
    if len(parts) == 1:
        return parts, []
    joins: list[Span] = []
    touching = [[parts[0]]]
    for before, part in pairwise(parts):
        if before[2] == part[1] and not (is_unspaced(part[0]) or is_unspaced(before[0])):
            touching[-1].append(part)
        else:
            touching.append([part])
    whole_words = [_joined(each) if len(each) > 1 else each[0] for each in touching]
    for each, word in zip(touching, whole_words, strict=True):
        if len(each) > 1:
            joins.append(word)
        if len(each) > 2:
            letters = (
                list(run) for is_letters, run in groupby(each, lambda part: part[0].isalpha()) if is_letters
            )
            joins += [_joined(run) for run in letters if len(run) > 1]
    linked = [[whole_words[0]]]
    for before, word in pairwise(whole_words):
        gap = chunk[before[2] : word[1]]
        # Without its apostrophe, "she'll" is another word.
        if len(gap) != 1 or gap not in CONNECTORS or (gap in APOSTROPHES and word[0] in ("ll", "d")):
            linked.append([word])
            continue
        linked[-1].append(word)
        if (gap in HYPHENS or gap in APOSTROPHES) and _may_join(chunk[before[1] : word[2]]):
            joins.append(_joined([before, word]))
    joins += [_joined(run) for run in linked if len(run) > 1 and _may_join(chunk[run[0][1] : run[-1][2]])]
    if _HAS_DIGIT_GAP(chunk):
        joins += _numbers(chunk)
    return whole_words, joins


def _joined(spans: list[Span]) -> Span:
    return "".join([span[0] for span in spans]), spans[0][1], spans[-1][2]


def _may_join(written: str) -> bool:
    """415-555-0134 is one number, but neither 2.1 nor 2-1 is 21, nor is 1/12/2026 the same as 11/2/2026."""
    if len(written) > _MAX_JOIN_LENGTH or is_unspaced(written):
        return False
    digits = sum(map(str.isdecimal, written)) if written[0].isdecimal() else 0
    if digits and not any(map(str.isalpha, written)):
        if _IS_IP_ADDRESS(written) or (digits < 10 and _HAS_LONE_DIGIT(written)):
            return False
        return digits >= (9 if _HAS_DIGIT_GAP(written) else 5)
    return not _HAS_DIGIT_GAP(written)


def _numbers(chunk: str) -> Iterator[Span]:
    for number in _THOUSANDS.finditer(chunk):
        whole = number[1].replace(number[2], "")
        yield whole, *number.span(1)
        if number[3]:
            yield f"{whole}.{number[3]}", *number.span()
    for number in _DOTTED_NUMBER.finditer(chunk):
        yield number[0], *number.span()


def _signed(chunk: str, whole_words: list[Span]) -> Iterator[Span]:
    following = iter(whole_words)
    word: Span | None = next(following)
    for lead in _LEADS.finditer(chunk):
        while word and word[1] < lead.end():
            word = next(following, None)
        if word:
            closing = 2 if lead[0] == "__" and chunk.startswith("__", word[2]) else 0
            yield lead[0] + word[0], lead.start(), word[2] + closing
    if trails := {each.start(): each for each in _TRAILS.finditer(chunk)}:
        for text, start, end in whole_words:
            if trail := trails.get(end):
                yield text + trail[0], start, trail.end()


def _symbols(chunk: str) -> Iterator[Span]:
    for symbol in (_ASCII_SYMBOL if chunk.isascii() else _SYMBOL).finditer(chunk):
        yield unicodedata.normalize("NFC", symbol[0]), *symbol.span()


def _punctuation(chunk: str) -> tuple[Span, ...]:
    return ((chunk[:3], 0, len(chunk)),) if chunk.isprintable() else ()
