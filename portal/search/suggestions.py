"""Completes what a person is typing, from the best documents that they may see, never from past queries."""

import re
from collections import Counter
from collections.abc import Iterator

from portal.engines.protocol import BY_SCORE, Hit, Plan
from portal.query import words
from portal.query.tree import Text, Word, all_of, keywords
from portal.search.index_reader import IndexReader
from portal.search.inquiry import Inquiry
from portal.search.relevance import STOP_WORDS
from portal.search.sorting import NEWEST_FIRST

_DOCUMENTS_READ = 30
_CHARACTERS_READ = 3000
_MAX_TYPED_LENGTH = 200
_TITLE_VOTES = 3
_WORD_GAP = re.compile(" +")
_MARKUP = str.maketrans("{}[]()", "      ")


def complete(index: IndexReader, inquiry: Inquiry, count: int) -> list[dict[str, object]]:
    typed = inquiry.request.q.lstrip()
    if len(typed) > _MAX_TYPED_LENGTH:
        return []
    found, bounds = words.locate(typed)
    is_mid_word = bool(found) and bounds[-1] == bounds[-2]
    prefix, settled = (words.fold(found[-1]), typed[: bounds[-3]]) if is_mid_word else ("", typed)
    parts = inquiry.asking(settled).parts
    beginning = [Text((Word(f"{prefix}*", "pattern"),))] if prefix else []
    ranking = tuple((text, 1.0) for text in (*keywords(parts.typed), *beginning))
    plan = Plan(
        all_of([parts.whole, *beginning]),
        ranking,
        (BY_SCORE if ranking else NEWEST_FIRST,),
        limit=_DOCUMENTS_READ,
        most_text_bytes=_CHARACTERS_READ,
    )
    said = set(map(words.stem, words.split(settled)))
    votes: Counter[str] = Counter()
    for hit in index.search(inquiry.viewer, plan).hits:
        votes.update(_votes(hit, prefix, said))
    best = sorted(votes, key=lambda ending: (-votes[ending], len(ending), ending))
    return [
        _completion(settled, len(typed) - len(settled), ending, votes[ending])
        for ending in _distinct(best)[:count]
    ]


def _votes(hit: Hit, prefix: str, said: set[str]) -> dict[str, int]:
    """The endings that one document supports. Its title counts for more, and may supply two words."""
    votes = dict.fromkeys(
        (word for word in set(words.split(hit.text)) if prefix and _fits(word, prefix, said)), 1
    )
    for ending in _title_endings(str(hit.fields["title"]), prefix, said):
        votes[ending] = _TITLE_VOTES - (" " in ending)
    return votes


def _title_endings(title: str, prefix: str, said: set[str]) -> Iterator[str]:
    found, bounds = words.locate(title)
    for place, word in enumerate(found):
        if not _fits(word, prefix, said) or (not prefix and len(word) < 3):
            continue
        yield word
        if prefix and place + 1 < len(found) and _fits(following := found[place + 1], "", said):
            gap = title[bounds[2 * place + 1] : bounds[2 * place + 2]]
            # No gap at all: a script that is written without spaces.
            if not gap or (_WORD_GAP.fullmatch(gap) and len(following) > 2):
                yield word + gap[:1] + following


def _fits(word: str, prefix: str, said: set[str]) -> bool:
    if not words.fold(word).startswith(prefix) or len(word) > 40:
        return False
    stem = words.stem(word)
    return stem not in said and Text((Word(stem, "stem"),)) not in STOP_WORDS


def _distinct(endings: list[str]) -> list[str]:
    """Of "battery" and "batteries", which find the same documents, keep the first."""
    by_stems: dict[tuple[str, ...], str] = {}
    for ending in endings:
        by_stems.setdefault(tuple(map(words.stem, ending.split())), ending)
    return list(by_stems.values())


def _completion(settled: str, typed_length: int, ending: str, score: int) -> dict[str, object]:
    kept, added = (settled + ending[:typed_length]).translate(_MARKUP), ending[typed_length:]
    highlighted = (f"{{{kept}}}" if kept else "") + (f"[{added}]" if added else "")
    return {
        "expression": settled + ending,
        "highlighted": highlighted,
        "score": score,
        "executableConfidence": 1,
    }
