"""Adds meaning to a forgiving search: related documents, and points for those that are close.

Every step reads through the viewer, so nothing depends on a hidden document.
"""

import re
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event

import msgspec

from portal.access.viewer import Viewer
from portal.common.arrays import Array
from portal.engines.budget import current_budget
from portal.errors import Unavailable
from portal.meaning.files import VectorFiles
from portal.meaning.models import Models
from portal.meaning.scan import Scan
from portal.meaning.store import ChosenModel, VectorStore
from portal.query.tree import NOTHING, HasContent, Not, Query, TitleIs, all_of, any_of
from portal.search.forgiving.dictionary import is_common_word
from portal.search.forgiving.loosening import Loosened, Loosening
from portal.search.forgiving.reading import Reading
from portal.search.index_reader import IndexReader
from portal.search.parsed_query import ParsedQuery
from portal.search.tiers import Tiers

MAX_RELATED = 10
# Only this many documents get points, and only above this share of the model's floor.
_NEAREST, _LEAST_SHARE = 50, 0.6
# A cosine of 1 adds this much to BM25. BM25 is not scaled, so a weak match by words counts for little.
_POINTS = 140
# A query of at most this many words is a look-up, so documents that hold them all stay first.
_LOOK_UP = 2
# Meaning cannot tell codes apart: LP-721 is as close to LP-720 as to itself.
_CODE = re.compile(r"\d{5}|[^\W\d_][-_/.]?\d|\d[-_/.:]\d|\w@\w|\w_\w")


class Closeness(msgspec.Struct, frozen=True):
    """What meaning adds to a search by words."""

    is_used: bool = True
    problem: str = ""
    """Why meaning was not used, although it is enabled."""
    scan: Scan | None = None
    points: Mapping[int, float] = {}
    """The points that the closest documents get, by content digest."""
    related: Query | None = None
    may_outrank_words: bool = False

    def widen(self, tiers: Tiers) -> Tiers:
        queries = dict(tiers.queries)
        if self.related:
            queries["related"] = any_of([tiers.widest, self.related])
        return Tiers(queries, tiers.terms, full_comes_first=not self.may_outrank_words)


NO_MEANING = Closeness(is_used=False)


class ByMeaning:
    def __init__(self, index: IndexReader, store: VectorStore, models: Models, files: VectorFiles) -> None:
        self._index, self._store, self._models, self._files = index, store, models, files
        self._threads = ThreadPoolExecutor(thread_name_prefix="meaning")

    def beside(self, loosening: Loosening, viewer: Viewer, parsed: ParsedQuery) -> tuple[Loosened, Closeness]:
        """Run the loosening, and encode the query meanwhile. The model does not hold Python's interpreter lock."""
        if (choice := self._store.enabled(viewer.org)) is None:
            return loosening.loosened()[0], NO_MEANING
        try:
            scanning = self._start_scan(viewer.org, choice, subject := _subject(loosening.first_reading))
        except Unavailable as error:
            return loosening.loosened()[0], Closeness(is_used=False, problem=str(error))
        loosened, reading = loosening.loosened()
        if _subject(reading) != subject:
            scanning = self._start_scan(viewer.org, choice, _subject(reading))
        by_words = loosened.tiers.widest
        if (
            not scanning
            or self._index.count(viewer, [parsed.narrowed(all_of([by_words, TitleIs(reading.text)]))])[0]
        ):
            return loosened, Closeness()
        return loosened, self._closeness(viewer, parsed, by_words, reading, scanning())

    def _start_scan(self, org: str, choice: ChosenModel, text: str) -> Callable[[], Scan] | None:
        """Start encoding the text in a thread. Return a function that runs the scan, which needs every core."""
        with current_budget().paused():
            model, vectors = self._models.load(choice.model), self._files.opened(org, choice.generation)
        if not text:
            return None
        started = Event()

        def encode() -> Array:
            started.set()
            return model.encode_query(text)

        query = self._threads.submit(encode)
        # Wait, or the encoding thread would get the interpreter lock only well into the search by words.
        started.wait()
        return lambda: Scan(model, vectors, query.result())

    def _closeness(
        self, viewer: Viewer, parsed: ParsedQuery, by_words: Query, reading: Reading, scan: Scan
    ) -> Closeness:
        typed, has_code, least = reading.typed, _has_code(reading), scan.floor * _LEAST_SHARE
        # Related documents must still meet everything in the query except its loose words.
        stated = all_of([*typed.conditions, *typed.phrases, *typed.exclusions, *typed.groups])
        listed = parsed.narrowed(any_of([by_words, NOTHING if has_code else stated]))
        if not (
            nearest := scan.nearest(_NEAREST, least, partial(self._index.visible_digests, viewer, listed))
        ):
            return Closeness(scan=scan)
        least = min(nearest.values()) if len(nearest) >= _NEAREST else least
        close = [digest for digest, cosine in nearest.items() if cosine >= scan.floor]
        may_be_related = NOTHING if has_code else all_of([stated, Not(by_words)])
        others = (
            self._index.visible_digests(viewer, parsed.narrowed(may_be_related), close) if close else set()
        )
        cutoff = min(sorted(map(nearest.__getitem__, others))[-MAX_RELATED:], default=0)
        related = tuple(digest for digest in others if nearest[digest] >= cutoff)
        return Closeness(
            scan=scan,
            points={digest: _POINTS * (cosine - least) for digest, cosine in nearest.items()},
            related=all_of([HasContent(related), stated]) if related else None,
            may_outrank_words=not has_code and reading.keyword_count > _LOOK_UP,
        )


def _has_code(reading: Reading) -> bool:
    return any(term.signs or _CODE.search(term.text) for term in reading.typed.terms)


def _subject(reading: Reading) -> str:
    """Return the text to give the model, or "" where search by meaning would only do harm."""
    terms, last = reading.typed.terms, reading.last
    if not reading.wanted or (_has_code(reading) and reading.keyword_count <= _LOOK_UP):
        return ""
    if last and reading.is_unfinished and len(terms) == 1 and not is_common_word(last.folded[-1], ()):
        return ""
    is_plain = not (reading.typed.conditions or reading.typed.exclusions)
    return reading.text if is_plain else " ".join(term.text for term in terms)
