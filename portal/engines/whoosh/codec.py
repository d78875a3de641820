"""A Whoosh codec for segments that hold arrays.

Whoosh's stock codec pickles postings in blocks of 128, which makes both writing and a word's first
read slow. With this one, `whoosh.index.open_dir` still opens the index, and Whoosh's query parser and
searcher work on the fields of `schema`.
"""

import secrets
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from whoosh.codec import base
from whoosh.filedb.filestore import ReadOnlyError
from whoosh.matching import ListMatcher
from whoosh.reading import TermInfo, TermNotFound

from portal.common.arrays import Array, Mask, run_starts
from portal.engines.budget import Budget
from portal.engines.protocol import Fields
from portal.engines.whoosh.schema import CONTENT, LENIENT_CONTENT, READ_ONLY
from portal.engines.whoosh.segment import Segment
from portal.engines.whoosh.words_reader import WordsReader
from portal.query.tree import Text, Word

INDEX_NAME = "MAIN"


class ArraySegment(base.Segment):  # type: ignore[misc]
    """A segment's entry in Whoosh's table of contents, which pickles it."""

    cost = 0
    """The memory that writing the segment took, estimated for a small one. It is 0 from earlier releases."""

    def __init__(self, size: int, cost: int = 0) -> None:
        super().__init__(INDEX_NAME)
        # Whoosh names segments with `random`, which repeats itself once a program seeds it.
        self.segid = secrets.token_hex(8)
        self.size = size
        self.cost = cost
        self.checksum = 0
        self.set_alive(np.ones(size, np.bool_))

    @property
    def filename(self) -> str:
        return str(self.make_filename(".arrays"))

    def open(self, folder: Path) -> Segment:
        return Segment(folder / self.filename, self.checksum)

    def alive(self) -> Mask:
        return np.unpackbits(np.frombuffer(self._alive, np.uint8), count=self.size).view(np.bool_)

    def set_alive(self, alive: Mask) -> None:
        self._alive = np.packbits(alive).tobytes()
        self._deleted = self.size - int(np.count_nonzero(alive))

    def codec(self) -> "ArrayCodec":
        return ArrayCodec()

    def doc_count_all(self) -> int:
        """Refuse Whoosh's writer, which is the only caller and calls this before it changes anything."""
        raise ReadOnlyError(READ_ONLY)

    def doc_count(self) -> int:
        return self.size - self._deleted

    def deleted_count(self) -> int:
        return self._deleted


class ArrayCodec(base.Codec):  # type: ignore[misc]
    """A read-only codec. Segments are written whole by `write_segment`, not posting by posting."""

    def terms_reader(self, storage: Any, segment: ArraySegment) -> "_Terms":
        self._segment = segment.open(Path(storage.folder))
        self._lengths = _Lengths(self._segment)
        return _Terms(self._segment.words, self._lengths)

    def per_document_reader(self, storage: Any, segment: ArraySegment) -> "_Documents":
        return _Documents(self._segment, segment.alive(), self._lengths)


class _Lengths:
    """Each document's number of words in a field."""

    def __init__(self, segment: Segment) -> None:
        self._words, self._size = segment.words, segment.size
        self.of = cache(self._counted)

    def _counted(self, fieldname: str) -> Array:
        words = self._words
        if fieldname in (CONTENT, LENIENT_CONTENT):
            return words.title_lengths + words.text_lengths
        own = (np.diff(words.exact.gaps) - 1) * (words.run_fields == words.field_numbers.get(fieldname, -1))
        return np.bincount(words.run_documents, own, self._size).astype(np.int64)


class _Terms(base.TermsReader):  # type: ignore[misc]
    def __init__(self, words: WordsReader, lengths: _Lengths) -> None:
        self._words, self._lengths = words, lengths

    def __contains__(self, term: tuple[str, bytes]) -> bool:
        return bool(len(self._occurrences(*term)[0]))

    def indexed_field_names(self) -> list[str]:
        return sorted({CONTENT, LENIENT_CONTENT, *filter(None, self._words.field_numbers)})

    def terms(self) -> Iterator[tuple[str, bytes]]:
        return self.terms_from("", b"")

    def terms_from(self, fieldname: str, prefix: bytes) -> Iterator[tuple[str, bytes]]:
        for name in self.indexed_field_names():
            if name >= fieldname:
                stems = (self._words.lenient if name == LENIENT_CONTENT else self._words.exact).stems
                numbers = stems.between(prefix if name == fieldname else b"", b"\xff")
                yield from (term for number in numbers if (term := (name, stems[number])) in self)

    def items(self) -> Iterator[tuple[tuple[str, bytes], Any]]:
        return self.items_from("", b"")

    def items_from(self, fieldname: str, prefix: bytes) -> Iterator[tuple[tuple[str, bytes], Any]]:
        return ((term, self.term_info(*term)) for term in self.terms_from(fieldname, prefix))

    def term_info(self, fieldname: str, text: bytes) -> Any:
        documents, places = self._postings(fieldname, text)
        counts, lengths = list(map(len, places)), self._lengths.of(fieldname)[documents]
        shortest, longest = int(lengths.min()), int(lengths.max())
        return TermInfo(
            sum(counts), len(documents), shortest, longest, max(counts), documents[0], documents[-1]
        )

    def frequency(self, fieldname: str, text: bytes) -> int:
        return len(self._occurrences(fieldname, text)[0])

    def doc_frequency(self, fieldname: str, text: bytes) -> int:
        return len(run_starts(self._occurrences(fieldname, text)[1]))

    def matcher(self, fieldname: str, text: bytes, format_: Any, scorer: Any = None) -> Any:
        documents, places = self._postings(fieldname, text)
        values = [format_.encode(each) for each in places]
        info = self.term_info(fieldname, text)
        return _Matcher(
            documents, list(map(len, places)), values, format_, scorer, term=(fieldname, text), terminfo=info
        )

    def _postings(self, fieldname: str, text: bytes) -> tuple[list[int], list[list[int]]]:
        positions, documents = self._occurrences(fieldname, text)
        if not len(positions):
            raise TermNotFound(f"{fieldname}:{text!r}")
        starts = run_starts(documents)
        return documents[starts].tolist(), [each.tolist() for each in np.split(positions, starts[1:])]

    def _occurrences(self, fieldname: str, text: bytes) -> tuple[Array, Array]:
        word = Word(text.decode(), "root" if fieldname == LENIENT_CONTENT else "stem")
        field = None if fieldname in (CONTENT, LENIENT_CONTENT) else fieldname
        positions, runs = self._words.occurrences(Text((word,), field), Budget())
        return positions, self._words.run_documents.take(runs)


class _Matcher(ListMatcher):  # type: ignore[misc]
    def supports_block_quality(self) -> bool:
        """Return False, or Whoosh treats the whole list as one block and skips it once any hit is good enough."""
        return False

    def replace(self, minquality: float = 0) -> Any:
        return super().replace()


class _Documents(base.PerDocumentReader):  # type: ignore[misc]
    def __init__(self, segment: Segment, alive: Mask, lengths: _Lengths) -> None:
        self._segment = segment
        self._alive = alive
        self._lengths = lengths.of

    def doc_count(self) -> int:
        return int(self._alive.sum())

    def doc_count_all(self) -> int:
        return len(self._alive)

    def has_deletions(self) -> bool:
        return not self._alive.all()

    def is_deleted(self, docnum: int) -> bool:
        return not self._alive[docnum]

    def deleted_docs(self) -> Iterator[int]:
        return iter(np.flatnonzero(~self._alive).tolist())

    def doc_field_length(self, docnum: int, fieldname: str, default: int = 0) -> int:
        return int(self._lengths(fieldname)[docnum])

    def field_length(self, fieldname: str) -> int:
        return int(self._lengths(fieldname).sum())

    def min_field_length(self, fieldname: str) -> int:
        return int(self._lengths(fieldname).min())

    def max_field_length(self, fieldname: str) -> int:
        return int(self._lengths(fieldname).max())

    def stored_fields(self, docnum: int) -> Fields:
        return self._segment.fields(docnum)
