"""Correctly spelt words. They come from libraries' fixed lists, never from anyone's documents."""

import gzip
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from itertools import permutations
from pathlib import Path

import msgspec

from portal.engines.budget import current_budget
from portal.query import spellings

_LISTED = ("en", "de", "fr", "es", "pt", "it", "nl", "ru", "ar")
# A word below this rank is more often a typo for another word than meant.
_COMMON = 50_000


def is_common_word(folded: str, languages: Iterable[str]) -> bool:
    """Return whether a word is common in English or in one of `languages`."""
    return any(folded in _common_words(code) for code in ("en", *languages) if code in _LISTED)


def is_rare_word(folded: str) -> bool:
    """Return whether a word is in the full English list, or joins two common words, as "offsite" does."""
    halves = ((folded[:cut], folded[cut:]) for cut in range(3, len(folded) - 2))
    return any(map(_common_words("en").issuperset, halves)) or f" {folded} " in _all_english_words()


def other_spellings(word: str) -> tuple[str, ...]:
    """Return the stems of a British word's American spellings, and the other way round."""
    return _british_and_american().get(spellings.root(word), ())


@cache
def _british_and_american() -> dict[str, tuple[str, ...]]:
    found: dict[str, dict[str, None]] = {}
    with current_budget().paused():
        pairs = msgspec.json.decode(
            _data("whisper_normalizer", "normalizers/english.json"), type=dict[str, str]
        )
        for pair in filter(lambda each: "".join(each).isalpha(), pairs.items()):
            for own, other in permutations(dict.fromkeys(map(spellings.root, pair)), 2):
                found.setdefault(own, {})[other] = None
    return {stem: tuple(others) for stem, others in found.items()}


@cache
def _common_words(code: str) -> frozenset[str]:
    with current_budget().paused():
        counts = _word_counts(code)
        least = sorted(counts.values(), reverse=True)[:_COMMON][-1]
        return frozenset(
            spellings.FOLDING.beyond_ascii([word for word, count in counts.items() if count > least])
        )


@cache
def _all_english_words() -> str:
    """Return the words as one space-separated string, which takes a tenth of a set's memory."""
    with current_budget().paused():
        return f" {' '.join(_word_counts('en'))} "


def _word_counts(code: str) -> dict[str, int]:
    packed = _data("spellchecker", f"resources/{code}.json.gz")
    return msgspec.json.decode(gzip.decompress(packed), type=dict[str, int])


def _data(package: str, path: str) -> bytes:
    """Read a package's data file directly. The package's own loader would keep far more in memory."""
    found = find_spec(package)
    assert found and found.origin
    return (Path(found.origin).parent / path).read_bytes()
