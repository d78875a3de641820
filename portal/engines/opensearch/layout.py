"""How an entry is laid out in OpenSearch.

Exact words go into two zones, `title` and `text`, each in three forms with the same positions. Lenient words
have forms of their own, and a third zone for headings. Each of Portal's fields gets columns of its own, named
by a digest because OpenSearch gives dots a meaning.
"""

import base64
import hashlib
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import chain
from typing import Any

import msgspec

from portal.engines.opensearch import access
from portal.engines.opensearch.client import Json
from portal.engines.passages import content_digest, packed_passages
from portal.engines.protocol import Entry, Hit, Kind
from portal.engines.values import KIND_ORDER, every_value, facet_label, whole_days
from portal.engines.zones import Zone, entry_languages, lenient_runs, title_digest, zone_of
from portal.query import spellings, words
from portal.query.collation import sort_key
from portal.query.languages import indexed_stems
from portal.query.tree import MAX_NEAR_DISTANCE

ZONES = ("title", "text")
LENIENT_ZONES = (*ZONES, "heading")
# A word's first letters are indexed too, since a phrase cannot end in so short a prefix otherwise.
INDEXED_BEGINNINGS = 2
MAX_INDEXED_WORDS = 2_000_000
MAX_LENIENT_CHUNKS = 300_000

# Raise this when the layout or the analysis of words changes. Older indexes are then rebuilt.
FORMAT = "4"

# This token keeps words that have no position from forming a phrase. It is longer than any symbol.
_FILLER = "||||"
_ZONE_NAMES = {Zone.TITLE: "title", Zone.TEXT: "text", Zone.LENIENT_TEXT: "text", Zone.HEADING: "heading"}

_LONGEST_TOKEN = 100
_LONGEST_VALUE = 4000
# A hit's text is fetched only up to the first of these that is enough for its excerpt.
_TEXT_ENDS = (10_000, 100_000, 1_000_000)
_TEXT_PIECES = [f"text{end}" for end in _TEXT_ENDS]


def index_definition(shards: int, replicas: int) -> Json:
    tokens = {
        "type": "text",
        "analyzer": "whitespace",
        "norms": False,
        "similarity": "frequency",
        "position_increment_gap": MAX_NEAR_DISTANCE + 1,
    }
    keyword, counted = {"type": "keyword"}, {"type": "keyword", "index": False}
    numbers = {name: {"type": "double"} for name in ("number", "date", "day", "instant")}
    columns = {"keys": keyword, "labels": counted, "order": counted, **numbers}
    return {
        "settings": {
            "number_of_shards": shards,
            "number_of_replicas": replicas,
            "mapping.total_fields.limit": 30_000,
            # The indexer refreshes when it is done, so nothing is gained by doing it sooner.
            "refresh_interval": "30s",
            # A clause's score is just how often it occurs. `scoring` makes BM25 of that.
            "similarity": {"frequency": {"type": "scripted", "script": {"source": "return doc.freq;"}}},
        },
        "mappings": {
            "dynamic": False,
            "_source": {
                "includes": [
                    "key",
                    "revision",
                    "document_id",
                    "fields",
                    "digest",
                    "copy",
                    "passages",
                    *_TEXT_PIECES,
                ]
            },
            "dynamic_templates": [
                {name: {"path_match": f"{name}.*", "mapping": mapping}} for name, mapping in columns.items()
            ],
            "properties": {
                **{f"{zone}_{form}": tokens for zone in ZONES for form in ("stem", "folded", "exact")},
                **{f"{zone}_length": {"type": "integer", "index": False} for zone in ZONES},
                **{name: {"type": "object", "dynamic": True} for name in columns},
                **access.MAPPING,
                **{
                    f"{zone}_{form}": tokens
                    for zone in LENIENT_ZONES
                    for form in (*_LENIENT_FORMS, "language")
                },
                "shard_revision": {"type": "long"},
                "languages": keyword,
                "title_digest": {"type": "long"},
                "lenient_words": counted,
                "field_tokens": tokens,
                "free_words": counted,
                "field_words": counted,
                "kinds": counted,
                "key": {"type": "long"},
                "id": keyword,
                "digest": keyword,
                "copy": keyword,
                "tie": counted,
            },
        },
    }


def for_writing(index: str) -> str:
    return f"{index}.write"


@lru_cache(maxsize=4096)
def field_tag(field: str) -> str:
    return hashlib.blake2b(field.encode(), digest_size=8).hexdigest()


def column(name: str, field: str) -> str:
    return f"{name}.{field_tag(field)}"


def token(word: str) -> str:
    """Return the word in a form that the whitespace analyser keeps whole: no spaces, and under 255 characters."""
    return (
        word
        if word.isalnum() and len(word) <= _LONGEST_TOKEN
        else _shortened("_".join(word.split()) or "_", _LONGEST_TOKEN)
    )


def value_term(kind: Kind, value: str | float) -> str:
    """Return a term for the value that sorts in Portal's order: numbers, then dates, then text."""
    if isinstance(value, str):
        return f"{KIND_ORDER.index(kind)}{_shortened(value, _LONGEST_VALUE)}"
    (bits,) = struct.unpack(">Q", struct.pack(">d", value))
    return f"{KIND_ORDER.index(kind)}{bits ^ (2**64 - 1 if bits >> 63 else 2**63):016x}"


def as_source(entry: Entry) -> Json:
    runs: dict[str, list[list[str]]] = {"title": [], "text": [words.split(entry.text)[:MAX_INDEXED_WORDS]]}
    columns: defaultdict[str, defaultdict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    field_tokens, field_words, kinds = [], set(), set()
    lenient = [(Zone.TEXT, entry.text), *lenient_runs(entry, values := every_value(entry.fields))]
    for field, kind, value in values:
        tag = field_tag(field)
        kinds.add(f"{kind}:{field}")
        if isinstance(value, str):
            found = words.split(value)
            folded = list(map(_FORMS["folded"], found))
            field_tokens.append(" ".join(tag + each for each in folded))
            field_words.update(folded)
            if (zone := zone_of(field)) != Zone.FIELD_ONLY:
                runs[_ZONE_NAMES[zone]].append(found)
                lenient.append((zone, value))
            columns["keys"][tag].append(value_term(kind, words.value_key(value)))
            columns["order"][tag].append(value_term(kind, sort_key(value)))
            columns["labels"][tag].append(_shortened(value, _LONGEST_VALUE))
        else:
            for name in ("keys", "order"):
                columns[name][tag].append(value_term(kind, value))
            columns["labels"][tag].append(facet_label("date" if kind == "date" else "number", value))
            columns[kind][tag].append(value)
            if kind == "date":
                columns["day" if value in whole_days(entry.fields[field]) else "instant"][tag].append(value)
    pieces = (entry.text[start:end] for start, end in zip((0, *_TEXT_ENDS), _TEXT_ENDS, strict=False))
    return {
        "key": entry.key,
        "id": entry.document_id,
        "tie": f"{entry.document_id}\1{entry.fields['source']}",
        "document_id": entry.document_id,
        "digest": str(content_digest(entry)),
        "copy": str(entry.copy_key),
        "passages": packed_passages(entry.text, entry.headings),
        "fields": msgspec.msgpack.encode(entry.fields),
        **dict(zip(_TEXT_PIECES, pieces, strict=True)),
        **{
            f"{zone}_{form}": [" ".join(map(make, run)) for run in runs[zone]]
            for zone in ZONES
            for form, make in _FORMS.items()
        },
        **{f"{zone}_length": sum(map(len, runs[zone])) for zone in ZONES},
        "field_tokens": field_tokens,
        "field_words": field_words,
        "free_words": _spellings(run for zone in ZONES for run in runs[zone]),
        "kinds": kinds,
        **_lenient_source(lenient, entry_languages(entry.text, entry.fields)),
        "title_digest": title_digest(str(entry.fields["title"])),
        **columns,
        **access.as_source(entry.permissions, entry.requirements),
    }


def _lenient_source(runs: list[tuple[Zone, str]], languages: tuple[str, ...]) -> Json:
    rows: defaultdict[str, list[list[str]]] = defaultdict(list)
    others: defaultdict[str, list[str]] = defaultdict(list)
    for zone, text in runs:
        chunks = list(map(spellings.analyse, text.split(None, MAX_LENIENT_CHUNKS)[:MAX_LENIENT_CHUNKS]))
        rows[_ZONE_NAMES[zone]].append([part[0] for chunk in chunks for part in chunk.parts])
        others[_ZONE_NAMES[zone]] += [each[0] for chunk in chunks for each in chunk.joins + chunk.marks]
    source: Json = {"languages": languages}
    every = set[str]()
    for name, own in rows.items():
        for form, make in _LENIENT_FORMS.items():
            apart = f" {_FILLER} ".join(map(make, others[name]))
            source[f"{name}_{form}"] = [*(" ".join(map(make, run)) for run in own), apart]
        found = [*chain.from_iterable(own), *others[name]]
        stems = (stem for code in languages for word in found for stem in indexed_stems(word, code))
        source[f"{name}_language"] = " ".join(map(token, stems))
        every.update(found)
    forms = (
        (_LENIENT_FORMS["part"](word), token(word)) for word in every if word.isalnum() or not word.isascii()
    )
    source["lenient_words"] = [folded if folded == exact else f"{folded}|{exact}" for folded, exact in forms]
    return source


def hit_fields(text_bytes: int) -> list[str]:
    starts = (0, *_TEXT_ENDS)
    return [
        "key",
        "document_id",
        "fields",
        "digest",
        "copy",
        "passages",
        *(name for name, start in zip(_TEXT_PIECES, starts, strict=False) if start < text_bytes),
    ]


def as_hit(source: Json, score: float, text_bytes: int, labels: tuple[str, ...]) -> Hit:
    text = (
        "".join(source.get(name, "") for name in _TEXT_PIECES).encode()[:text_bytes].decode(errors="ignore")
    )
    return Hit(
        source["key"],
        source["document_id"],
        text,
        msgspec.msgpack.decode(base64.b64decode(source["fields"])),
        score,
        int(source["digest"]),
        int(source["copy"]),
        base64.b64decode(source["passages"]),
        labels,
    )


def _spellings(runs: Iterable[list[str]]) -> list[str]:
    """Return each distinct word as `folded` or, when it has accents, `folded|exact`."""
    forms = ((_FORMS["folded"](word), _FORMS["exact"](word)) for word in set().union(*runs))
    return [folded if folded == exact else f"{folded}|{exact}" for folded, exact in forms]


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[:length] + hashlib.sha256(text.encode()).hexdigest()[:32]


_remembered = lru_cache(maxsize=100_000)
_FORMS: dict[str, Callable[[str], str]] = {
    "stem": _remembered(lambda word: token(words.stem(word))),
    "folded": _remembered(lambda word: token(words.fold(word))),
    "exact": _remembered(token),
}
_LENIENT_FORMS: dict[str, Callable[[str], str]] = {
    "part": _remembered(lambda word: token(spellings.fold(word))),
    "root": _remembered(lambda word: token(spellings.root(word))),
    "beginning1": _remembered(lambda word: token(spellings.fold(word)[:1])),
    "beginning2": _remembered(lambda word: token(spellings.fold(word)[:2])),
}
