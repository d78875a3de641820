"""An immutable batch of documents. They are numbered in the order of their ids, which breaks ties."""

from collections.abc import Iterable
from pathlib import Path

import msgspec
import numpy as np

from portal.caching import BoundedCache
from portal.engines.protocol import Entry, Fields, Hit, Kind
from portal.engines.values import KIND_ORDER, typed_values
from portal.engines.whoosh.arrays import ArrayFile, pack_strings, pack_texts, write_arrays
from portal.engines.whoosh.columns import Column, ColumnsWriter
from portal.engines.whoosh.grants import GrantsReader, GrantsWriter
from portal.engines.whoosh.postings import BODY, PostingsReader, PostingsWriter


def _tie_breaker(entry: Entry) -> str:
    return f"{entry.document_id}\0{entry.fields['source']}"


def write_segment(path: Path, entries: Iterable[Entry]) -> int:
    """Returns the file's checksum."""
    ordered = sorted(entries, key=_tie_breaker)
    postings, columns, grants = PostingsWriter(), ColumnsWriter(), GrantsWriter()
    for document, entry in enumerate(ordered):
        grants.add(entry.permissions)
        postings.add(document, BODY, entry.text)
        for field, written in entry.fields.items():
            for kind, value in typed_values(written):
                columns.add(document, field, kind, value)
                if isinstance(value, str):
                    postings.add(document, field, value)
    arrays = {
        "keys": np.array([entry.key for entry in ordered], np.int64),
        **pack_texts("ids", map(_tie_breaker, ordered)),
        **pack_texts("texts", (entry.text for entry in ordered)),
        **pack_strings("fields", [msgspec.msgpack.encode(entry.fields) for entry in ordered]),
        **postings.arrays(len(ordered)),
        **columns.arrays(),
        **grants.arrays(),
    }
    return write_arrays(path, arrays, {"runs": postings.field_names, "columns": columns.kinds})


class Segment:
    def __init__(self, path: Path, checksum: int) -> None:
        self._file = file = ArrayFile(path, checksum)
        self.name = path.name
        self.keys = file["keys"]
        self.size = len(self.keys)
        self.ids = file.strings("ids")
        self.words = PostingsReader(file, file.about["runs"])
        self.grants = GrantsReader(file)
        self.field_kinds: dict[str, list[Kind]] = file.about["columns"]
        self._texts = file.strings("texts")
        self._fields = file.strings("fields")
        self._columns: BoundedCache[Column] = BoundedCache(64)

    def was_overwritten(self) -> bool:
        return self._file.was_overwritten()

    def column(self, field: str, kind: Kind) -> Column | None:
        if kind not in self.field_kinds.get(field, ()):
            return None
        return self._columns.get((field, kind), lambda: Column(self._file, field, kind, self.size))

    def columns(self, field: str) -> list[Column]:
        return [column for kind in KIND_ORDER if (column := self.column(field, kind))]

    def with_id(self, document_id: str) -> range:
        return self.ids.between(document_id.encode() + b"\0", document_id.encode() + b"\1")

    def fields(self, document: int) -> Fields:
        fields: Fields = msgspec.msgpack.decode(self._fields[document])
        return fields

    def hit(self, document: int, score: float, text_bytes: int) -> Hit:
        text = self._texts.head(document, text_bytes).decode(errors="ignore")
        return Hit(int(self.keys[document]), self._id(document), text, self.fields(document), score)

    def entry(self, document: int) -> Entry:
        return Entry(
            int(self.keys[document]),
            self._id(document),
            self._texts.text(document),
            self.fields(document),
            self.grants.permissions(document),
        )

    def _id(self, document: int) -> str:
        return self.ids.text(document).partition("\0")[0]
