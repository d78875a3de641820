"""Finds words and phrases in a segment.

A layer lists every token in order, with a gap after each run, so a phrase is checked by looking at the
tokens around its rarest word, and can never reach from one run into another.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from portal.common.arrays import Array, ArrayFile, gather, mask_of
from portal.common.caching import BoundedCache
from portal.engines.budget import Budget
from portal.engines.whoosh.postings import NO_POSTINGS, Postings, PostingsTable, summed_in_order
from portal.query import words
from portal.query.tree import Near, Text, Word, compile_pattern, pattern_prefix

_NONE = np.empty(0, np.int64)
_FEW_WORDS = 6
_COSTLY_POSTINGS = 4000

# The postings of a short prefix are slow to add up, and the same for every viewer.
_prefixes: BoundedCache[Postings] = BoundedCache(48 * 2**20, lambda found: 4 * len(found.documents) + 1000)


class Layer:
    """The exact words of a segment, or its lenient ones. Words are named by their place in `vocabulary`."""

    def __init__(self, file: ArrayFile, name: str, segment_name: str, size: int) -> None:
        self._key = (segment_name, name)
        self.vocabulary = file.sorted_strings(f"{name}.words")
        self.stems = file.sorted_strings(f"{name}.stems")
        self.word_postings = PostingsTable(file, f"{name}.postings", size)
        self.gaps = file[f"{name}.runs"]
        self._stem_postings = PostingsTable(file, f"{name}.stems.postings", size)
        self._stem_words = file[f"{name}.stems.words"].data
        self._stem_word_ends = file[f"{name}.stems.words.ends"].data
        self._tokens = file[f"{name}.tokens"]
        self._positions = file[f"{name}.positions"]
        self._position_ends = file[f"{name}.positions.ends"]

    def postings(self, word: Word, budget: Budget) -> Postings:
        if word.match in ("stem", "root"):
            if (stem := self.stems.find(word.text.encode())) is None:
                return NO_POSTINGS
            if len(own := self._words_with(stem)) == 1:
                return self.word_postings.of(range(own[0], own[0] + 1))
            return self._stem_postings.of(range(stem, stem + 1))
        numbers = self._numbers(word, budget)
        if (
            isinstance(numbers, range)
            and len(numbers) > 1
            and self.word_postings.length(numbers) > _COSTLY_POSTINGS
        ):
            return _prefixes.get((self._key, numbers), lambda: self.word_postings.of(numbers))
        return self.word_postings.of(numbers)

    def occurrences(self, phrase: tuple[Word, ...], budget: Budget) -> Array:
        """Return the ascending positions at which the phrase begins."""
        each = []
        for place, word in enumerate(phrase):
            if not len(numbers := self._numbers(word, budget)):
                return _NONE
            each.append((place, numbers))
        # Starting from the rarest word keeps every later step small.
        (first_place, rarest), *others = sorted(each, key=lambda pair: self._frequency(pair[1]))
        found = np.subtract(self._positions_of(rarest), first_place, dtype=np.int64)
        for place, numbers in others:
            budget.check()
            if not len(found):
                break
            found = found[self._is_among(self._tokens.take(found + place, mode="clip"), numbers)]
        if len(rarest) > 1:
            found.sort()
        return found

    def all_begin(self, root: Word, beginning: str) -> bool:
        if (stem := self.stems.find(root.text.encode())) is None:
            return True
        start = beginning.encode()
        return all(self.vocabulary[number].startswith(start) for number in self._words_with(stem))

    def runs_at(self, positions: Array) -> Array:
        runs: Array = self.gaps.searchsorted(positions.astype(np.uint32)) - 1
        return runs

    def _words_with(self, stem: int) -> list[int]:
        return self._stem_words[self._stem_word_ends[stem] : self._stem_word_ends[stem + 1]].tolist()

    def _frequency(self, numbers: range | Array) -> int:
        ends = self._position_ends.data
        if isinstance(numbers, range):
            return ends[numbers.stop] - ends[numbers.start]
        return sum(ends[number + 1] - ends[number] for number in numbers.tolist())

    def _positions_of(self, numbers: range | Array) -> Array:
        ends = self._position_ends
        if isinstance(numbers, range):
            return self._positions[ends[numbers.start] : ends[numbers.stop]]
        if len(numbers) <= _FEW_WORDS:
            return np.concatenate([self._positions[ends[each] : ends[each + 1]] for each in numbers.tolist()])
        return gather(self._positions, ends, numbers)

    def _is_among(self, tokens: Array, numbers: range | Array) -> Array:
        if isinstance(numbers, range):
            # Tokens are unsigned, so those below the range wrap round to large numbers.
            return tokens - numbers.start < len(numbers)
        if len(numbers) > _FEW_WORDS:
            return mask_of(len(self.vocabulary), numbers).take(tokens)
        first, *others = numbers.tolist()
        is_among: Array = tokens == first
        for number in others:
            is_among |= tokens == number
        return is_among

    def _numbers(self, word: Word, budget: Budget) -> range | Array:
        budget.check()
        text = word.text.encode()
        if word.match in ("stem", "root"):
            if (stem := self.stems.find(text)) is None:
                return _NONE
            own = self._words_with(stem)
            return (
                range(own[0], own[-1] + 1) if own and own[-1] - own[0] < len(own) else np.array(own, np.int64)
            )
        if word.match in ("folded", "part"):
            return self._between(text, text + b"\1")
        if word.match == "exact":
            folded = words.fold(word.text)
            number = self.vocabulary.find(text if folded == word.text else folded.encode() + b"\0" + text)
            return _NONE if number is None else range(number, number + 1)
        # The number of words has no cap, since a cap would let hidden documents push visible words out.
        prefix = word.text if word.match == "beginning" else pattern_prefix(word.text)
        candidates = self._between(prefix.encode(), prefix.encode() + b"\xff")
        if word.match == "beginning" or word.text == f"{prefix}*":
            return candidates
        return np.fromiter(self._fitting(word.text, candidates, budget), np.int64)

    def _between(self, low: bytes, high: bytes) -> range:
        found = self.vocabulary.between(low, high)
        # Number 0 is the gap.
        return range(max(found.start, 1), found.stop)

    def _fitting(self, pattern: str, candidates: range, budget: Budget) -> Iterator[int]:
        fits = compile_pattern(pattern).match
        for number in candidates:
            budget.check()
            if fits(self.vocabulary.text(number).partition("\0")[0]):
                yield number


class WordsReader:
    def __init__(self, file: ArrayFile, segment_name: str, size: int) -> None:
        self.field_numbers: dict[str, int] = dict(zip(file.about["runs"], count()))
        self.exact = Layer(file, "exact", segment_name, size)
        self.lenient = Layer(file, "lenient", segment_name, size)
        self.lenient_lengths, self.lenient_letters = file["lenient.lengths"], file["lenient.letters"]
        self.run_documents = file["runs.document"]
        self.run_fields = file["runs.field"]
        self.run_counts = file["runs.count"]
        self.title_lengths = file["lengths.title"]
        self.text_lengths = file["lengths.text"]
        self._language_stems = file.sorted_strings("languages.stems")
        self._language_postings = PostingsTable(file, "languages.postings", size)
        self._size = size

    def postings(self, text: Text, budget: Budget) -> Postings:
        """Return the postings of free text. `text.field` must be None."""
        word, layer = text.words[0], self.layer_of(text)
        if word.match == "language":
            stem = self._language_stems.find(word.text.encode())
            return NO_POSTINGS if stem is None else self._language_postings.of(range(stem, stem + 1))
        if len(text.words) == 1:
            return layer.postings(word, budget)
        _, runs = self.occurrences(text, budget)
        if not len(runs):
            return NO_POSTINGS
        return summed_in_order(self.run_documents.take(runs), self.run_counts.take(runs))

    def not_covered(self, texts: tuple[Text, ...]) -> tuple[Text, ...]:
        """Drop a leading root if another text is a prefix of all its words, as on most keystrokes."""
        first = texts[0].words
        if len(first) == 1 and first[0].match == "root":
            for text in texts:
                if text.words[0].match == "beginning" and self.lenient.all_begin(
                    first[0], text.words[0].text
                ):
                    return texts[1:]
        return texts

    def documents_with(self, text: Text, budget: Budget) -> Array:
        return self.run_documents.take(self.occurrences(text, budget)[1])

    def documents_near(self, near: Near, budget: Budget) -> Array:
        def followed(first: Text, second: Text) -> Array:
            (starts, runs), (later, later_runs) = found[first], found[second]
            last_words = starts + (len(first.words) - 1)
            following = np.searchsorted(later, last_words, side="right")
            exists = following < len(later)
            runs, following = runs[exists], following[exists]
            is_close = (later[following] - last_words[exists] <= near.distance) & (
                later_runs[following] == runs
            )
            close: Array = runs[is_close]
            return close

        found = {side: self.occurrences(side, budget) for side in (near.left, near.right)}
        either = [followed(near.left, near.right), followed(near.right, near.left)]
        return self.run_documents.take(np.concatenate(either))

    def occurrences(self, text: Text, budget: Budget) -> tuple[Array, Array]:
        """Return the ascending positions at which the text begins, and their runs."""
        layer = self.layer_of(text)
        if not len(positions := layer.occurrences(text.words, budget)):
            return _NONE, _NONE
        runs = layer.runs_at(positions)
        if text.field is None:
            allowed = self.run_counts.take(runs) != 0
        else:
            allowed = self.run_fields.take(runs) == self.field_numbers.get(text.field, -1)
        return positions[allowed], runs[allowed]

    def layer_of(self, text: Text) -> Layer:
        return self.lenient if text.is_lenient else self.exact
