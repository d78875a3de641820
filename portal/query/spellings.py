"""The lenient words of a text, which forgiving search matches. No filter ever does.

A chunk is text between spaces, such as `--maxRetry2`. It yields:

- parts, which stand in a row and can form a phrase: `max`, `retry`, `2`;
- joins, which are other ways to write several parts: `maxretry`, `maxretry2`;
- marks, which keep the symbols that carry meaning: `--maxretry2`.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import groupby, zip_longest
from typing import NamedTuple, TypeAlias

import regex
from whoosh import analysis

from portal.query import words
from portal.query.words import UNSPACED, Filters, WordTokenizer

Span: TypeAlias = tuple[str, int, int]
"""Lower-case text with its accents, and where it starts and ends in the chunk."""

# This starts the mark of a short word in capitals, so that IT is not "it".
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
# This matches wherever `_LEADS` or `_TRAILS` does, and is far quicker when neither does.
_MAY_HAVE_SIGNS = re.compile(r"[-+@#$:_.](?:(?<![A-Za-z0-9][-_])(?<!\.)|(?<=\.)[A-Za-z])").search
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
    """A tokenizer over `analyse` for Whoosh's query parser, which can use only the parts."""

    def spans(self, text: str) -> Iterable[tuple[str, int, int, int]]:
        return ((*part, place) for place, part in enumerate(analyse(text).parts))


STEMMED_PARTS = words.STEMMING.after(FOLDING.after(SpellingTokenizer()))


def fold(text: str) -> str:
    """Remove accents, and unify the letters and digits that Arabic and Persian writers interchange."""
    return text if text.isascii() else _folded(text)


def root(word: str) -> str:
    return words.stem(fold(word))


def is_unspaced(word: str) -> bool:
    return not word.isascii() and bool(_IS_UNSPACED(word))


def analyse(chunk: str) -> Chunk:
    return _remembered(chunk) if len(chunk) <= _MAX_CACHED_LENGTH else analyse_once(chunk)


def analyse_once(chunk: str) -> Chunk:
    """Analyse a chunk without the cache. Indexing sees each distinct chunk once, and would only flush it."""
    if plain := _PLAIN.fullmatch(chunk):
        return _chunk((((plain[1].lower(), plain.start(1), plain.end(1)),), (), ()))
    if is_ascii := chunk.isascii():
        parts = [(each[0].lower(), each.start(), each.end()) for each in _ASCII_PART.finditer(chunk)]
    else:
        parts = [(words.normalize(each[0]), *each.span()) for each in _PART.finditer(chunk)]
    if not parts:
        return Chunk((), (), tuple(_symbols(chunk)) or _punctuation(chunk))
    whole_words, joins = _joins(chunk, parts) if len(parts) > 1 else (parts, [])
    if not is_ascii:
        joins += [
            (each[0].translate(_TRANSLITERATED), *each[1:])
            for each in (*parts, *joins)
            if _has_umlaut(each[0])
        ]
    marks: list[Span] = []
    if not chunk.islower():
        for text, start, end in whole_words:
            if 1 < end - start < 4 and chunk[start:end].isupper():
                marks.append((CAPITALS + text, start, end))
    if not is_ascii or _MAY_HAVE_SIGNS(chunk):
        marks += _signed(chunk, whole_words)
    if not is_ascii or _ASCII_SYMBOL.search(chunk):
        marks += _symbols(chunk)
    return _chunk((tuple(parts), tuple(dict.fromkeys(joins) if len(joins) > 1 else joins), tuple(marks)))


# This is several times faster than the constructor.
_chunk: Callable[[tuple[tuple[Span, ...], ...]], Chunk] = partial(tuple.__new__, Chunk)
_remembered = lru_cache(maxsize=30_000)(analyse_once)


@lru_cache(maxsize=50_000)
def _folded(word: str) -> str:
    return FOLDING((word,))[0]


def _has_umlaut(word: str) -> bool:
    return word.translate(_TRANSLITERATED) != word


def _joins(chunk: str, parts: list[Span]) -> tuple[list[Span], list[Span]]:
    """Return the whole words that the parts make up, and the joins."""
    whole_words, joins = _touching(parts)
    start = 0
    runs = []
    for place in range(1, len(whole_words)):
        before, word = whole_words[place - 1], whole_words[place]
        gap = chunk[before[2] : word[1]]
        # Without its apostrophe, "she'll" is another word.
        if len(gap) != 1 or gap not in CONNECTORS or (gap in APOSTROPHES and word[0] in ("ll", "d")):
            runs.append(whole_words[start:place])
            start = place
        elif (gap in HYPHENS or gap in APOSTROPHES) and _may_join(chunk[before[1] : word[2]]):
            joins.append((before[0] + word[0], before[1], word[2]))
    runs.append(whole_words[start:])
    for run in runs:
        if len(run) > 1 and _may_join(chunk[run[0][1] : run[-1][2]]):
            joins.append(_joined(run))
    if _HAS_DIGIT_GAP(chunk):
        joins += _numbers(chunk)
    return whole_words, joins


def _touching(parts: list[Span]) -> tuple[list[Span], list[Span]]:
    """Return the whole words and the joins made of parts that have nothing between them."""
    whole_words: list[Span] = []
    joins: list[Span] = []
    start = 0
    for place, (part, following) in enumerate(zip_longest(parts, parts[1:])):
        if following and part[2] == following[1] and not (is_unspaced(part[0]) or is_unspaced(following[0])):
            continue
        if place > start:
            joins.append(part := _joined(parts[start : place + 1]))
        if place > start + 1:
            by_kind = groupby(parts[start : place + 1], lambda each: each[0].isalpha())
            letters = (list(run) for is_letters, run in by_kind if is_letters)
            joins += [_joined(run) for run in letters if len(run) > 1]
        whole_words.append(part)
        start = place + 1
    return whole_words, joins


def _joined(spans: list[Span]) -> Span:
    return "".join([span[0] for span in spans]), spans[0][1], spans[-1][2]


def _may_join(written: str) -> bool:
    """Return whether the parts may be joined. 415-555-0134 may, but 2.1, 2-1 and 1/12/2026 would become ambiguous."""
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
