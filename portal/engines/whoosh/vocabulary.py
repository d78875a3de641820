"""The field names and words that occur in a viewer's documents."""

from collections import Counter, defaultdict

import numpy as np
from rapidfuzz.distance import OSA

from portal.engines.protocol import Kind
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
    letters = np.uint64(sum({1 << (ord(letter) & 63) for letter in word}))
    for view in views:
        view.matcher.budget.check()
        words = view.segment.words
        # An edit takes away one letter at most, and adds one at most.
        numbers = np.flatnonzero(np.bitwise_count(words.lenient_letters ^ letters) <= 2 * distance)
        own, lengths = (
            words.lenient_letters.take(numbers),
            words.lenient_lengths.take(numbers).astype(np.int64),
        )
        is_close = (np.bitwise_count(own & ~letters) <= distance) & (
            np.bitwise_count(letters & ~own) <= distance
        )
        for number in numbers[is_close & (np.abs(lengths - len(word)) <= distance)].tolist():
            key = words.lenient.vocabulary.text(number)
            if OSA.distance(word, key.partition("\0")[0], score_cutoff=distance) <= distance:
                documents = words.lenient.word_postings.of(range(number, number + 1)).documents
                holders[key.rpartition("\0")[2]] += int(np.count_nonzero(view.visible.take(documents)))
    return dict(+holders)
