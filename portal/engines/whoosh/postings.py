"""The words of a segment: where each one stands, and which documents hold each stem.

A run is one title, body or field value. A position is its run's number in the upper 32 bits and the
word's place in the lower, so a phrase or NEAR can never reach from one run into another.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from portal.engines.budget import Budget
from portal.engines.protocol import NOT_FREE_TEXT
from portal.engines.whoosh.arrays import Array, ArrayFile, bounds, gather, pack_texts, run_starts
from portal.query import words
from portal.query.tree import Near, Text, Word, compile_pattern, pattern_prefix

TITLE, TEXT, FIELD_ONLY = 0, 1, 2
BODY = ""  # No field has this name.

_MAX_COUNT = np.iinfo(np.uint16).max
_MAX_FORMS_APART = 16
_NONE = np.empty(0, np.int64)


class Postings(NamedTuple):
    """Ascending document numbers, with how often the words occur in each one's title and text."""

    documents: Array
    in_title: Array
    in_text: Array


class PostingsWriter:
    def __init__(self) -> None:
        self._word_numbers: defaultdict[str, int] = defaultdict(count().__next__)
        self._field_numbers: defaultdict[str, int] = defaultdict(count().__next__)
        self._tokens = array("I")
        self._runs = array("q")

    def add(self, document: int, field: str, text: str) -> None:
        """Documents must come in ascending order."""
        found = words.split(text)
        self._tokens.extend(map(self._word_numbers.__getitem__, found))
        self._runs.extend((document, self._field_numbers[field], len(found)))

    @property
    def field_names(self) -> list[str]:
        return list(self._field_numbers)

    def arrays(self, document_count: int) -> dict[str, Array]:
        run_documents, run_fields, run_lengths = np.frombuffer(self._runs, np.int64).reshape(-1, 3).T
        run_zones = np.array([_zone(name) for name in self._field_numbers], np.uint8)[run_fields]
        keys = list(map(_vocabulary_key, self._word_numbers))
        order = sorted(range(len(keys)), key=keys.__getitem__)
        vocabulary = [keys[number] for number in order]
        tokens = _inverse(order)[np.frombuffer(self._tokens, np.uint32)]
        token_runs = np.repeat(np.arange(len(run_lengths)), run_lengths)

        def lengths(zone: int) -> Array:
            counted = np.bincount(run_documents, run_lengths * (run_zones == zone), document_count)
            return counted.astype(np.uint32)

        return {
            **pack_texts("words", vocabulary),
            **_position_arrays(tokens, token_runs, run_lengths, len(vocabulary)),
            **_stem_arrays(vocabulary, tokens, run_documents[token_runs], run_zones[token_runs]),
            "runs.document": run_documents.astype(np.uint32),
            "runs.field": run_fields.astype(np.uint32),
            "runs.zone": run_zones,
            "lengths.title": lengths(TITLE),
            "lengths.text": lengths(TEXT),
        }


def _zone(field: str) -> int:
    return TITLE if field == "title" else FIELD_ONLY if field in NOT_FREE_TEXT else TEXT


def _vocabulary_key(word: str) -> str:
    """Sorting by this puts a word's accented spellings, and every word with a prefix, side by side."""
    folded = words.fold(word)
    return word if folded == word else f"{folded}\0{word}"


def _inverse(order: list[int]) -> Array:
    inverse = np.empty(len(order), np.int64)
    inverse[order] = np.arange(len(order))
    return inverse


def _position_arrays(
    tokens: Array, token_runs: Array, run_lengths: Array, word_count: int
) -> dict[str, Array]:
    # Sorting word and place as one number is several times faster than a stable argsort.
    places = np.sort(tokens << 32 | np.arange(len(tokens))) & 0xFFFFFFFF
    runs = token_runs[places]
    return {
        "positions": runs << 32 | (places - bounds(run_lengths)[runs]),
        "positions.ends": bounds(np.bincount(tokens, minlength=word_count)),
    }


def _stem_arrays(vocabulary: list[str], tokens: Array, documents: Array, zones: Array) -> dict[str, Array]:
    is_free_text = zones != FIELD_ONLY
    tokens, documents, zones = tokens[is_free_text], documents[is_free_text], zones[is_free_text]
    used = np.flatnonzero(np.bincount(tokens, minlength=len(vocabulary)))
    used_stems = words.stem_folded([vocabulary[number].partition("\0")[0] for number in used.tolist()])
    stems = sorted(set(used_stems))
    stem_numbers = dict(zip(stems, count()))
    word_stems = np.zeros(len(vocabulary), np.int64)
    word_stems[used] = [stem_numbers[stem] for stem in used_stems]

    occurrences = np.sort(word_stems[tokens] << 33 | documents << 1 | zones)
    starts = run_starts(occurrences >> 1)
    in_title, in_text = _zone_counts(occurrences & 1, starts)
    firsts = occurrences[starts]
    return {
        **pack_texts("stems", stems),
        "stems.words": used[np.argsort(word_stems[used], kind="stable")],
        "stems.words.ends": bounds(np.bincount(word_stems[used], minlength=len(stems))),
        "postings.document": (firsts >> 1 & 0xFFFFFFFF).astype(np.uint32),
        "postings.title": in_title,
        "postings.text": in_text,
        "postings.ends": bounds(np.bincount(firsts >> 33, minlength=len(stems))),
    }


def _zone_counts(zones: Array, starts: Array) -> tuple[Array, Array]:
    """For each stretch of `zones`, how many are TITLE and how many TEXT."""
    ends = np.append(starts, len(zones))
    in_text = np.diff(bounds(zones)[ends])
    in_title = np.diff(ends) - in_text
    return np.minimum(in_title, _MAX_COUNT).astype(np.uint16), np.minimum(in_text, _MAX_COUNT).astype(
        np.uint16
    )


def _merged(ascending: list[Array]) -> Array:
    return ascending[0] if len(ascending) == 1 else np.sort(np.concatenate([_NONE, *ascending]))


class PostingsReader:
    def __init__(self, file: ArrayFile, field_names: list[str]) -> None:
        self._field_numbers = dict(zip(field_names, count()))
        self.vocabulary = file.strings("words")
        self.stems = file.strings("stems")
        self.positions = file["positions"]
        self.position_ends = file["positions.ends"]
        self.run_documents = file["runs.document"]
        self.run_zones = file["runs.zone"]
        self._run_fields = file["runs.field"]
        self._stem_words = file["stems.words"]
        self._stem_word_ends = file["stems.words.ends"].data
        self._postings = Postings(file["postings.document"], file["postings.title"], file["postings.text"])
        self._posting_ends = file["postings.ends"].data
        self.title_lengths = file["lengths.title"]
        self.text_lengths = file["lengths.text"]

    def postings(self, text: Text, budget: Budget) -> Postings:
        """For free text, not for text in a field."""
        if len(text.words) == 1 and text.words[0].match == "stem":
            stem = self.stems.find(text.words[0].text.encode())
            held = slice(0) if stem is None else slice(self._posting_ends[stem], self._posting_ends[stem + 1])
            documents, in_title, in_text = self._postings
            return Postings(documents[held], in_title[held], in_text[held])
        runs = self.occurrences(text, budget) >> 32
        documents = self.run_documents[runs]
        starts = run_starts(documents)
        return Postings(documents[starts], *_zone_counts(self.run_zones[runs], starts))

    def documents_with(self, text: Text, budget: Budget) -> Array:
        return self._documents_at(self.occurrences(text, budget))

    def documents_near(self, near: Near, budget: Budget) -> Array:
        left, right = self.occurrences(near.left, budget), self.occurrences(near.right, budget)

        def followed(first: Array, length: int, second: Array) -> Array:
            last_words = first + (length - 1)
            following = np.searchsorted(second, last_words, side="right")
            exists = following < len(second)
            close: Array = first[exists][second[following[exists]] - last_words[exists] <= near.distance]
            return close

        either = [followed(left, len(near.left.words), right), followed(right, len(near.right.words), left)]
        return self._documents_at(np.concatenate(either))

    def occurrences(self, text: Text, budget: Budget) -> Array:
        """The ascending positions at which the text begins."""
        each = {word: self._word_positions(word, budget) for word in set(text.words)}
        # Starting from the rarest word keeps every later step small.
        (first_place, rarest), *others = sorted(
            enumerate(text.words), key=lambda pair: sum(map(len, each[pair[1]]))
        )
        found = _merged(each[rarest]) - first_place
        for place, word in others:
            budget.check()
            if not len(found):
                break
            wanted, is_followed = found + place, np.zeros(len(found), np.bool_)
            for present in each[word]:
                is_followed |= present.take(present.searchsorted(wanted), mode="clip") == wanted
            found = found[is_followed]
        if text.field is None:
            allowed = self.run_zones[found >> 32] != FIELD_ONLY
        else:
            allowed = self._run_fields[found >> 32] == self._field_numbers.get(text.field, -1)
        return found.compress(allowed)

    def words_starting(self, prefix: str) -> range:
        return self.vocabulary.between(prefix.encode(), prefix.encode() + b"\xff")

    def _documents_at(self, positions: Array) -> Array:
        documents: Array = self.run_documents.take(positions >> 32)
        return documents

    def _word_positions(self, word: Word, budget: Budget) -> list[Array]:
        """Ascending arrays. A few forms of a word are left apart, since merging a common word's is slow."""
        budget.check()
        numbers, ends = self._word_numbers(word, budget), self.position_ends
        if len(numbers) <= _MAX_FORMS_APART:
            return [self.positions[ends[number] : ends[number + 1]] for number in numbers]
        if isinstance(numbers, range):
            return [np.sort(self.positions[ends[numbers.start] : ends[numbers.stop]])]
        return [np.sort(gather(self.positions, ends, numbers))]

    def _word_numbers(self, word: Word, budget: Budget) -> range | Array:
        if word.match == "stem":
            stem = self.stems.find(word.text.encode())
            if stem is None:
                return _NONE
            return self._stem_words[self._stem_word_ends[stem] : self._stem_word_ends[stem + 1]]
        if word.match == "folded":
            return self.vocabulary.between(word.text.encode(), word.text.encode() + b"\x01")
        if word.match == "exact":
            number = self.vocabulary.find(_vocabulary_key(word.text).encode())
            return _NONE if number is None else range(number, number + 1)
        # No cap on the number of words: a cap would let hidden documents push visible words out.
        prefix = pattern_prefix(word.text)
        candidates = self.words_starting(prefix)
        if word.text == f"{prefix}*":
            return candidates
        return np.fromiter(self._fitting(word.text, candidates, budget), np.int64)

    def _fitting(self, pattern: str, candidates: range, budget: Budget) -> Iterator[int]:
        fits = compile_pattern(pattern).match
        for number in candidates:
            budget.check()
            if fits(self.vocabulary.text(number).partition("\0")[0]):
                yield number
