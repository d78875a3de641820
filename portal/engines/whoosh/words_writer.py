"""Turns a segment's runs of text into the arrays of its two layers: exact words and lenient ones.

Text is only cut at spaces here. The analysers see each distinct chunk once, and NumPy spreads their
results over its occurrences.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count

import numpy as np

from portal.common.arrays import Array, bounds, gather, pack_sorted
from portal.engines.whoosh.postings import IN_HEADING, IN_TEXT, IN_TITLE, table_arrays
from portal.engines.zones import Zone
from portal.query import spellings, words
from portal.query.languages import CODES, indexed_stems

BODY = ""  # No field has this name.

# The gap ends each run. No chunk or word is empty, so it sorts first and gets the number 0.
_GAP = ""
_COUNTS = {Zone.TITLE: IN_TITLE, Zone.HEADING: IN_HEADING, Zone.FIELD_ONLY: 0}
ZONE_COUNTS = np.array([_COUNTS.get(zone, IN_TEXT) for zone in Zone], np.uint16)


class WordsWriter:
    def __init__(self) -> None:
        self._chunk_numbers: defaultdict[str, int] = defaultdict(count().__next__)
        self._field_numbers: defaultdict[str, int] = defaultdict(count().__next__)
        self._chunks = array("I", [self._chunk_numbers[_GAP]])
        self._runs = array("q")

    def add(self, document: int, field: str, zone: Zone, text: str) -> None:
        """Add a run of text. Documents must come in ascending order."""
        found = text.split()
        found.append(_GAP)
        self._chunks.fromlist(list(map(self._chunk_numbers.__getitem__, found)))
        self._runs.extend((document, self._field_numbers[field], zone, len(found)))

    @property
    def field_names(self) -> list[str]:
        return list(self._field_numbers)

    def arrays(self, languages: Array) -> Iterator[tuple[str, Array]]:
        """Yield the arrays with their names. `languages` has one bit for each of a document's languages."""
        documents, fields, zones, lengths = np.frombuffer(self._runs, np.int64).reshape(-1, 4).T
        stream, distinct = np.frombuffer(self._chunks, np.uint32), list(self._chunk_numbers)
        chunk_zones = np.concatenate(
            ([0], np.repeat(zones.astype(np.uint8), lengths)), dtype=np.uint8, casting="unsafe"
        )
        runs = _Runs(documents.astype(np.uint32), ZONE_COUNTS[zones])

        exact = _Layer("exact", runs, stream[(chunk_zones < Zone.LENIENT_TEXT) | (stream == 0)], distinct)
        exact.analyse(_exact_words, words.FOLDING)
        word_counts = np.diff(exact.arrays["exact.runs"].astype(np.int64)) - 1
        yield from exact.arrays.items()
        del exact

        lenient = _Layer("lenient", runs, stream[(chunk_zones != Zone.FIELD_ONLY) | (stream == 0)], distinct)
        lenient.analyse(_lenient_words, spellings.FOLDING)

        def lengths_in(zone: Zone) -> Array:
            return np.bincount(documents, word_counts * (zones == zone), len(languages)).astype(np.uint32)

        yield from {
            **lenient.arrays,
            **lenient.language_arrays(languages),
            **lenient.letter_arrays(),
            "runs.document": runs.documents,
            "runs.field": fields.astype(np.uint32),
            "runs.count": runs.counts,
            "lengths.title": lengths_in(Zone.TITLE),
            "lengths.text": lengths_in(Zone.TEXT),
        }.items()


class _Runs:
    def __init__(self, documents: Array, counts: Array) -> None:
        self.documents = documents
        self.counts = counts

    def of_each(self, lengths: Array) -> tuple[Array, Array]:
        """Return the document and the count of each item, given the number of items in each run."""
        return np.repeat(self.documents, lengths), np.repeat(self.counts, lengths)


class _Lists:
    """Lists of words, end to end."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self.ends = [0]


def _exact_words(chunks: list[str]) -> tuple[_Lists, _Lists]:
    in_a_row, others = _Lists(), _Lists()
    found, ends = in_a_row.words, in_a_row.ends
    for each in map(words.split, chunks):
        found += each
        ends.append(len(found))
    others.ends *= len(ends)
    return in_a_row, others


def _lenient_words(chunks: list[str]) -> tuple[_Lists, _Lists]:
    in_a_row, others = _Lists(), _Lists()
    for parts, joins, marks in map(spellings.analyse_once, chunks):
        for span in parts:
            in_a_row.words.append(span[0])
        for span in joins + marks:
            others.words.append(span[0])
        in_a_row.ends.append(len(in_a_row.words))
        others.ends.append(len(others.words))
    return in_a_row, others


class _Layer:
    def __init__(self, name: str, runs: _Runs, chunks: Array, distinct: list[str]) -> None:
        self._name, self._runs, self._chunks, self._distinct = name, runs, chunks, distinct
        self.arrays: dict[str, Array] = {}

    def analyse(self, words_of: Callable[[list[str]], tuple[_Lists, _Lists]], folding: words.Filters) -> None:
        """Build the layer's arrays. `words_of` gives each chunk's words in order, and those that have no position."""
        name = self._name
        is_used = np.zeros(len(self._distinct), np.bool_)
        is_used[self._chunks] = True
        used = np.flatnonzero(is_used)[1:]
        in_a_row, others = words_of(list(map(self._distinct.__getitem__, used.tolist())))
        seen: defaultdict[str, int] = defaultdict(count().__next__)
        row_numbers = np.fromiter(map(seen.__getitem__, chain([_GAP], in_a_row.words)), np.uint32)
        other_numbers = np.fromiter(map(seen.__getitem__, others.words), np.uint32)
        ranks, keys = self._sort_words(list(seen), folding)

        def ends_by_chunk(lists: _Lists, of_gap: int) -> Array:
            lengths = np.zeros(len(self._distinct), np.int64)
            lengths[0], lengths[used] = of_gap, np.diff(lists.ends)
            return bounds(lengths)

        tokens = gather(ranks.take(row_numbers), ends_by_chunk(in_a_row, 1), self._chunks)
        gaps = np.flatnonzero(tokens == 0)
        places = np.left_shift(tokens, 32, dtype=np.int64)
        places |= np.arange(len(tokens), dtype=np.uint32)
        places.sort()
        self.arrays |= {
            **pack_sorted(f"{name}.words", keys),
            f"{name}.tokens": tokens,
            f"{name}.runs": gaps.astype(np.uint32),
            f"{name}.positions": places.astype(np.uint32),
            f"{name}.positions.ends": places.searchsorted(np.arange(len(keys) + 1) << 32),
        }
        del places
        self._add_postings(tokens[1:], np.diff(gaps), ranks.take(other_numbers), ends_by_chunk(others, 0))
        self._add_stems()

    def _sort_words(self, found: list[str], folding: words.Filters) -> tuple[Array, list[str]]:
        """Return each word's index in the sorted vocabulary, and the vocabulary."""
        keys = found.copy()
        foreign = [number for number, word in enumerate(found) if not word.isascii()]
        for number, folded in zip(foreign, folding(found[number] for number in foreign), strict=True):
            # Sorting by this key puts a word's accented spellings, and every word with a prefix, side by side.
            if folded != found[number]:
                keys[number] = f"{folded}\0{found[number]}"
        order = sorted(range(len(keys)), key=keys.__getitem__)
        ranks = np.empty(len(order), np.uint32)
        ranks[order] = np.arange(len(order))
        keys = list(map(keys.__getitem__, order))
        self._words, self._folded = keys.copy(), keys.copy()
        for number, rank in zip(foreign, ranks[foreign].tolist(), strict=True):
            self._words[rank], self._folded[rank] = found[number], keys[rank].partition("\0")[0]
        return ranks, keys

    def language_arrays(self, languages: Array) -> dict[str, Array]:
        """Return the postings of the stems that words have in their own document's languages."""
        numbers: defaultdict[str, int] = defaultdict(count().__next__)
        keys, rows = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        held, documents, counts = self._postings
        present = int(np.bitwise_or.reduce(languages))
        for bit, code in enumerate(CODES):
            if present >> bit & 1:
                own = np.flatnonzero((languages >> bit & 1).astype(np.bool_).take(documents))
                used, each = np.unique(held.take(own), return_inverse=True)
                stems, ends = _numbered(
                    [indexed_stems(self._words[word], code) for word in used.tolist()], numbers
                )
                keys.append(gather(stems, ends, each))
                rows.append(np.repeat(own, np.diff(ends)[each]))
        ordered, chosen = sorted(numbers), np.concatenate(rows)
        ranks = np.argsort(np.array([numbers[stem] for stem in ordered], np.int64))
        return {
            **pack_sorted("languages.stems", ordered),
            **table_arrays(
                "languages.postings",
                ranks[np.concatenate(keys)],
                documents[chosen],
                counts[chosen],
                len(ordered),
            ),
        }

    def letter_arrays(self) -> dict[str, Array]:
        """Return each word's length and set of letters, which rule out nearly all words as a typo's correction."""
        lengths = np.fromiter(map(len, self._folded), np.int64, len(self._folded))
        # Each word is followed by a separator, which sets no bit.
        codes = np.frombuffer("\0".join([*self._folded, ""]).encode("utf-32-le"), np.uint32)
        bits = np.where(codes, np.uint64(1) << (codes & 63).astype(np.uint64), np.uint64(0))
        return {
            "lenient.lengths": np.minimum(lengths, 255).astype(np.uint8),
            "lenient.letters": np.bitwise_or.reduceat(bits, bounds(lengths + 1)[:-1]),
        }

    def _add_postings(self, tokens: Array, run_lengths: Array, others: Array, other_ends: Array) -> None:
        documents, counts = self._runs.of_each(run_lengths)
        is_counted = (tokens != 0) & (counts != 0)
        rows = [tokens[is_counted], documents[is_counted], counts[is_counted]]
        if len(others):
            lengths = np.diff(other_ends)
            places = np.flatnonzero((lengths > 0).take(self._chunks))
            runs = np.flatnonzero(self._chunks == 0).searchsorted(places) - 1
            runs = np.repeat(runs, lengths[self._chunks[places]])
            more = (
                gather(others, other_ends, self._chunks[places]),
                self._runs.documents[runs],
                self._runs.counts[runs],
            )
            rows = [np.concatenate(pair) for pair in zip(rows, more, strict=True)]
        name = f"{self._name}.postings"
        self.arrays |= table_arrays(name, rows[0], rows[1], rows[2], len(self._words))
        held = np.repeat(np.arange(len(self._words), dtype=np.uint32), np.diff(self.arrays[f"{name}.ends"]))
        self._postings = held, self.arrays[f"{name}.document"], self.arrays[f"{name}.count"]

    def _add_stems(self) -> None:
        word_stems = words.stem_all(self._folded)
        # The stems are nearly in order already, which a set would undo.
        stems = sorted(dict.fromkeys(word_stems))
        numbers = np.fromiter(
            map(dict(zip(stems, count())).__getitem__, word_stems), np.uint32, len(word_stems)
        )
        name, (held, documents, counts) = f"{self._name}.stems", self._postings
        word_counts = np.bincount(numbers[1:], minlength=len(stems))
        # A stem that only one word has uses that word's postings.
        rows = (word_counts > 1).take(numbers).take(held).nonzero()[0]
        held, documents, counts = held.take(rows), documents.take(rows), counts.take(rows)
        self.arrays |= {
            **pack_sorted(name, stems),
            # The gap is no word, even for a query whose word folds to nothing.
            f"{name}.words": np.argsort(numbers[1:], kind="stable").astype(np.int32) + 1,
            f"{name}.words.ends": bounds(word_counts),
            **table_arrays(f"{name}.postings", numbers.take(held), documents, counts, len(stems)),
        }


def _numbered(lists: Sequence[Sequence[str]], numbers: dict[str, int]) -> tuple[Array, Array]:
    """Return the words of all the lists as one array of numbers, and the bounds of each list."""
    return np.fromiter(map(numbers.__getitem__, chain.from_iterable(lists)), np.uint32), bounds(
        map(len, lists)
    )
