"""Correctly spelt common words. They come from a fixed list, never from anyone's documents."""

import gzip
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import msgspec

from portal.engines.budget import current_budget
from portal.query import spellings

_LISTED = ("en", "de", "fr", "es", "pt", "it", "nl", "ru", "ar")
# Further down, a list holds words that people type less often than they mistype others into them.
_COMMON = 50_000


def is_common_word(folded: str, languages: Iterable[str]) -> bool:
    """In English or one of `languages`."""
    return any(folded in _common_words(code) for code in ("en", *languages) if code in _LISTED)


@cache
def _common_words(code: str) -> frozenset[str]:
    # pyspellchecker's data alone: its own loader keeps ten times as much in memory.
    package = find_spec("spellchecker")
    assert package and package.origin
    with current_budget().paused():
        packed = (Path(package.origin).parent / "resources" / f"{code}.json.gz").read_bytes()
        counts = msgspec.json.decode(gzip.decompress(packed), type=dict[str, int])
        least = sorted(counts.values(), reverse=True)[:_COMMON][-1]
        return frozenset(
            spellings.FOLDING.beyond_ascii([word for word, count in counts.items() if count > least])
        )
