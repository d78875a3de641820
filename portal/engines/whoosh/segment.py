"""An immutable batch of documents. They are numbered in the order of their ids, which breaks ties."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec
import numpy as np

from portal.common.arrays import Array, ArrayFile, pack_sorted, pack_strings, pack_texts, write_arrays
from portal.common.caching import BoundedCache
from portal.engines.passages import content_digest, packed_passages
from portal.engines.protocol import Entry, Fields, Held, Hit, Kind
from portal.engines.values import KIND_ORDER, every_value, whole_days
from portal.engines.whoosh.columns import Column, ColumnsWriter
from portal.engines.whoosh.digests import Digests, digest_arrays
from portal.engines.whoosh.permissions import PermissionsReader, PermissionsWriter
from portal.engines.whoosh.postings import DOCUMENT_BITS
from portal.engines.whoosh.words_reader import WordsReader
from portal.engines.whoosh.words_writer import BODY, WordsWriter
from portal.engines.zones import Zone, entry_languages, lenient_runs, title_digest, zone_of
from portal.query.languages import CODES


def _tie_breaker(entry: Entry) -> str:
    return f"{entry.document_id}\0{entry.fields['source']}"


def write_segment(path: Path, entries: Iterable[Entry]) -> int:
    """Write the entries as a segment, and return the file's checksum."""
    ordered = sorted(entries, key=_tie_breaker)
    assert len(ordered) <= 1 << DOCUMENT_BITS
    words, columns, permissions = WordsWriter(), ColumnsWriter(), PermissionsWriter()
    for document, entry in enumerate(ordered):
        permissions.add(entry.permissions, entry.requirements)
        words.add(document, BODY, Zone.TEXT, entry.text)
        values = every_value(entry.fields)
        for field, kind, value in values:
            columns.add(document, field, kind, value)
            if isinstance(value, str):
                words.add(document, field, zone_of(field), value)
            elif kind == "date":
                columns.note_day(field, value in whole_days(entry.fields[field]))
        for zone, text in lenient_runs(entry, values):
            words.add(document, BODY, zone, text)
    languages = np.array(
        [language_bits(entry_languages(entry.text, entry.fields)) for entry in ordered], np.uint32
    )

    def arrays() -> Iterator[tuple[str, Array]]:
        """Yield the arrays a few at a time, so that those already written can be freed."""
        yield "keys", np.array([entry.key for entry in ordered], np.int64)
        yield "languages", languages
        yield "titles", np.array([title_digest(str(entry.fields["title"])) for entry in ordered], np.int64)
        yield from digest_arrays("digests", map(content_digest, ordered)).items()
        yield from digest_arrays("copies", (entry.copy_key for entry in ordered)).items()
        yield from pack_strings(
            "passages", [packed_passages(each.text, each.headings) for each in ordered]
        ).items()
        yield from pack_sorted("ids", map(_tie_breaker, ordered)).items()
        yield from pack_texts("texts", (entry.text for entry in ordered)).items()
        yield from pack_texts("headings", (entry.headings for entry in ordered)).items()
        yield from pack_strings("fields", [msgspec.msgpack.encode(entry.fields) for entry in ordered]).items()
        yield from columns.arrays().items()
        yield from permissions.arrays().items()
        yield from words.arrays(languages)

    return write_arrays(path, arrays(), {"runs": words.field_names, "columns": columns.kinds})


def language_bits(codes: tuple[str, ...]) -> int:
    return sum(1 << CODES.index(code) for code in set(codes)) if codes else 0


class Segment:
    def __init__(self, path: Path, checksum: int) -> None:
        self._file = file = ArrayFile(path, checksum)
        self.name, self.was_deleted = path.name, file.was_deleted
        self.keys = file["keys"]
        self.size = len(self.keys)
        self.ids = file.sorted_strings("ids")
        self.languages = file["languages"]
        self.title_digests = file["titles"]
        self.digests, self.copy_keys = Digests(file, "digests"), Digests(file, "copies")
        self._passages = file.strings("passages")
        self.words = WordsReader(file, self.name, self.size)
        self.permissions = PermissionsReader(file)
        self.field_kinds: dict[str, list[Kind]] = file.about["columns"]
        self._columns: BoundedCache[Column] = BoundedCache(64)

    def was_overwritten(self) -> bool:
        return self._file.was_overwritten()

    def column(self, field: str, kind: Kind) -> Column | None:
        if kind not in self.field_kinds.get(field, ()):
            return None
        return self._columns.get((field, kind), lambda: Column(self._file, field, kind, self.size))

    def columns(self, field: str) -> list[Column]:
        kinds = self.field_kinds.get(field, ())
        return [column for kind in KIND_ORDER if kind in kinds and (column := self.column(field, kind))]

    def with_id(self, document_id: str) -> range:
        return self.ids.between(document_id.encode() + b"\0", document_id.encode() + b"\1")

    def fields(self, document: int) -> Fields:
        fields: Fields = msgspec.msgpack.decode(self._file.read("fields", document))
        return fields

    def hit(
        self, document: int, score: float, text_bytes: int, labels: tuple[str, ...], held: Held | None
    ) -> Hit:
        text = self._file.read("texts", document, text_bytes).decode(errors="ignore")
        return Hit(
            int(self.keys[document]),
            self._id(document),
            text,
            self.fields(document),
            score,
            int(self.digests.of[document]),
            int(self.copy_keys.of[document]),
            self._passages[document],
            labels,
            held,
        )

    def entry(self, document: int) -> Entry:
        return Entry(
            int(self.keys[document]),
            self._id(document),
            self._file.read("texts", document).decode(),
            self.fields(document),
            self.permissions.of(document),
            self._file.strings("headings").text(document),
            self.permissions.requirements(document),
            int(self.copy_keys.of[document]),
        )

    def _id(self, document: int) -> str:
        return self.ids.text(document).partition("\0")[0]
