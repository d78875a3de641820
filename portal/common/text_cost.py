"""Estimates the memory that indexing a text takes, so that no document and no segment can take too much.

Length alone says little: a megabyte of request ids takes as much as six of prose. The factors are in bytes, and were
fitted to the embedded engine's writer. `tests/bench/folders.py` checks them.
"""

import re
from collections.abc import Iterator

MAX_DOCUMENT_COST = 650_000_000

# A chunk is what stands between spaces. The analysers cut it into about these parts.
_PART = re.compile(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+|\d+")
_EACH_PART, _EACH_CHARACTER, _EACH_EXTRA_BYTE = 60, 4, 20
_NEW_CHUNK, _NEW_PART, _NEW_ACCENTED_CHUNK = 650, 220, 600
_MOST_FOR_A_CHARACTER = 1000
_PIECE = re.compile(r".{1,32000}\S{0,200}", re.DOTALL)


class CostMeter(dict[str, int]):
    """Adds up the cost of texts that are indexed together. It maps each chunk to the cost of using it again."""

    total = 0

    def add(self, text: str) -> None:
        for piece in (text,) if len(text) < 100_000 else _pieces(text):
            uses = sum(map(self.__getitem__, piece.split()))
            self.total += uses + _EACH_CHARACTER * len(piece)

    def __missing__(self, chunk: str) -> int:
        parts = len(_PART.findall(chunk)) or 1
        extra_bytes = 0 if chunk.isascii() else len(chunk.encode(errors="replace")) - len(chunk)
        self.total += _NEW_CHUNK + _NEW_PART * parts + _NEW_ACCENTED_CHUNK * bool(extra_bytes)
        self[chunk] = cost = _EACH_PART * parts + _EACH_EXTRA_BYTE * extra_bytes
        return cost


def affordable_length(text: str) -> int:
    """Return how many leading characters fit one document's memory limit. Text cut there is never cut again."""
    if len(text) * _MOST_FOR_A_CHARACTER <= MAX_DOCUMENT_COST:
        return len(text)
    meter, length = CostMeter(), 0
    for piece in _pieces(text):
        meter.add(piece)
        if meter.total > MAX_DOCUMENT_COST:
            break
        length += len(piece)
    return length


def describe_cut(kept: int, whole: int) -> str:
    share = f"{kept * 100 // whole}%" if kept * 100 >= whole else "part"
    return f"It is too large to index whole, so only the first {share} of its text is searched."


def _pieces(text: str) -> Iterator[str]:
    return (piece[0] for piece in _PIECE.finditer(text))
