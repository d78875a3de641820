"""A Whoosh codec for segments that hold arrays.

Whoosh's stock codec pickles postings in blocks of 128, which makes both writing and a word's first
read slow. With this one, `whoosh.index.open_dir` still opens the index and Whoosh's searcher reads it:
the field `content` holds the stems and positions of each document's free text.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from whoosh import analysis, fields
from whoosh.codec import base
from whoosh.matching import ListMatcher
from whoosh.reading import TermInfo, TermNotFound

from portal.engines.budget import Budget
from portal.engines.protocol import Fields
from portal.engines.whoosh.arrays import Array, Mask
from portal.engines.whoosh.segment import Segment
from portal.query import words
from portal.query.tree import Text, Word

INDEX_NAME = "MAIN"
CONTENT = "content"


class StemTokenizer(analysis.Tokenizer):  # type: ignore[misc]
    def __call__(self, value: str, **options: Any) -> Iterator[Any]:
        token = analysis.Token(**options)
        for token.pos, word in enumerate(words.split(value)):
            token.text = words.stem(word)
            yield token


def schema() -> Any:
    return fields.Schema(
        uri=fields.STORED, title=fields.STORED, **{CONTENT: fields.TEXT(analyzer=StemTokenizer())}
    )


class ArraySegment(base.Segment):  # type: ignore[misc]
    """A segment's line in Whoosh's table of contents, which pickles it."""

    def __init__(self, size: int) -> None:
        super().__init__(INDEX_NAME)
        self.size = size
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
        return self.size

    def deleted_count(self) -> int:
        return self._deleted


class ArrayCodec(base.Codec):  # type: ignore[misc]
    """The reading half. Segments are written whole by `write_segment`, not posting by posting."""

    def terms_reader(self, storage: Any, segment: ArraySegment) -> "_Terms":
        return _Terms(segment.open(Path(storage.folder)))

    def per_document_reader(self, storage: Any, segment: ArraySegment) -> "_Documents":
        return _Documents(segment.open(Path(storage.folder)), segment.alive())


class _Terms(base.TermsReader):  # type: ignore[misc]
    def __init__(self, segment: Segment) -> None:
        self._words = segment.words

    def __contains__(self, term: tuple[str, bytes]) -> bool:
        return term[0] == CONTENT and self._words.stems.find(term[1]) is not None

    def indexed_field_names(self) -> list[str]:
        return [CONTENT]

    def terms(self) -> Iterator[tuple[str, bytes]]:
        return self.terms_from(CONTENT, b"")

    def terms_from(self, fieldname: str, prefix: bytes) -> Iterator[tuple[str, bytes]]:
        return ((CONTENT, self._words.stems[number]) for number in self._words.stems.between(prefix, b"\xff"))

    def term_info(self, fieldname: str, text: bytes) -> Any:
        documents, counts = self._postings(fieldname, text)
        return TermInfo(
            int(counts.sum()), len(documents), 1, 1, int(counts.max()), *documents[[0, -1]].tolist()
        )

    def matcher(self, fieldname: str, text: bytes, format_: Any, scorer: Any = None) -> Any:
        documents, counts = self._postings(fieldname, text)
        positions = self._words.occurrences(_stem(text), Budget())
        each = np.split(positions, np.flatnonzero(np.diff(self._words.run_documents[positions >> 32])) + 1)
        values = [format_.encode(places.tolist()) for places in each]
        info = self.term_info(fieldname, text)
        return ListMatcher(documents.tolist(), counts.tolist(), values, format_, scorer, terminfo=info)

    def _postings(self, fieldname: str, text: bytes) -> tuple[Array, Array]:
        if (fieldname, text) not in self:
            raise TermNotFound(text)
        documents, in_title, in_text = self._words.postings(_stem(text), Budget())
        return documents, in_title.astype(np.int64) + in_text


def _stem(text: bytes) -> Text:
    return Text((Word(text.decode(), "stem"),))


class _Documents(base.PerDocumentReader):  # type: ignore[misc]
    def __init__(self, segment: Segment, alive: Mask) -> None:
        self._segment = segment
        self._alive = alive
        self._lengths = segment.words.title_lengths + segment.words.text_lengths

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
        return int(self._lengths[docnum])

    def field_length(self, fieldname: str) -> int:
        return int(self._lengths.sum())

    def min_field_length(self, fieldname: str) -> int:
        return int(self._lengths.min())

    def max_field_length(self, fieldname: str) -> int:
        return int(self._lengths.max())

    def stored_fields(self, docnum: int) -> Fields:
        return self._segment.fields(docnum)
