"""The field names and words that occur in a viewer's documents."""

from collections import Counter, defaultdict

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from portal.engines.protocol import Kind
from portal.engines.whoosh.arrays import run_starts
from portal.engines.whoosh.postings import FIELD_ONLY
from portal.engines.whoosh.visibility import SegmentView


def visible_fields(views: list[SegmentView]) -> dict[str, set[Kind]]:
    found = defaultdict(set)
    for view in views:
        for field in view.segment.field_kinds:
            view.matcher.budget.check()
            for column in view.segment.columns(field):
                if view.visible.take(column.documents).any():
                    found[field].add(column.kind)
    return found


def close_spellings(views: list[SegmentView], word: str, distance: int) -> dict[str, int]:
    holders: Counter[str] = Counter()
    for view in views:
        words = view.segment.words
        for initial in set(word[:2]):
            view.matcher.budget.check()
            numbers = words.words_starting(initial)
            keys = words.vocabulary.texts(numbers)
            folded = [key.partition("\0")[0] for key in keys]
            for _, _, place in process.extract(
                word, folded, scorer=OSA.distance, score_cutoff=distance, limit=None
            ):
                runs = (
                    words.positions[
                        words.position_ends[numbers[place]] : words.position_ends[numbers[place] + 1]
                    ]
                    >> 32
                )
                documents = words.run_documents[runs[words.run_zones[runs] != FIELD_ONLY]]
                holders[keys[place].rpartition("\0")[2]] += int(
                    np.count_nonzero(view.visible[documents[run_starts(documents)]])
                )
    return dict(+holders)
