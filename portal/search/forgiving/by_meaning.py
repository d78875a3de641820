"""Adds meaning to a forgiving search: related documents, and points for those that are close.

Every step reads through the viewer, so nothing depends on a hidden document.
"""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event

from msgspec.structs import replace

from portal.access.viewer import Viewer
from portal.common.arrays import Array
from portal.engines.budget import current_budget
from portal.errors import Unavailable
from portal.meaning.files import VectorFiles
from portal.meaning.models import Models
from portal.meaning.scan import Scan
from portal.meaning.store import Choice, VectorStore
from portal.query.tree import NOTHING, HasContent, Not, TitleIs, all_of, any_of
from portal.search.forgiving.dictionary import is_common_word
from portal.search.forgiving.loosening import Loosening
from portal.search.forgiving.reading import Reading
from portal.search.index_reader import IndexReader
from portal.search.parsed_query import Loosened, ParsedQuery

MAX_RELATED = 10
# Only this many documents get points, and only above this share of the model's floor.
_NEAREST, _LEAST_SHARE = 50, 0.6
# What a whole unit of cosine adds to BM25. BM25 is not scaled, so a weak match by words counts for little.
_POINTS = 140
# So few words name what is wanted, and documents that hold them all stay first.
_LOOK_UP = 2
# LP-721 is as close in meaning to LP-720 as to itself.
_CODE = re.compile(r"\d{5}|[^\W\d_][-_/.]?\d|\d[-_/.:]\d|\w@\w|\w_\w")


class ByMeaning:
    def __init__(self, index: IndexReader, store: VectorStore, models: Models, files: VectorFiles) -> None:
        self._index, self._store, self._models, self._files = index, store, models, files
        self._threads = ThreadPoolExecutor(thread_name_prefix="meaning")

    def loosened(self, viewer: Viewer, parsed: ParsedQuery, loosening: Loosening) -> Loosened:
        if (choice := self._store.enabled(viewer.org)) is None:
            return loosening.loosened()[0]
        try:
            # The model leaves the interpreter free, so it runs beside the work on the words.
            scan = self._start_scan(viewer.org, choice, subject := _subject(loosening.first_reading))
        except Unavailable as error:
            return replace(loosening.loosened()[0], meaning_problem=str(error))
        loosened, reading = loosening.loosened()
        if _subject(reading) != subject:
            scan = self._start_scan(viewer.org, choice, _subject(reading))
        loosened = replace(loosened, has_meaning=True)
        return self._mixed(viewer, parsed, loosened, reading, scan) if scan else loosened

    def _start_scan(self, org: str, choice: Choice, text: str) -> Callable[[], Scan] | None:
        """Starts to encode the text. The function that it returns scans, which needs every core."""
        with current_budget().paused():
            model, vectors = self._models.load(choice.model), self._files.opened(org, choice.series)
        if not text:
            return None
        started = Event()

        def encode() -> Array:
            started.set()
            return model.encode_query(text)

        query = self._threads.submit(encode)
        # Otherwise that thread would get the interpreter only once the work on the words is well under way.
        started.wait()
        return lambda: Scan(model, vectors, query.result())

    def _mixed(
        self,
        viewer: Viewer,
        parsed: ParsedQuery,
        loosened: Loosened,
        reading: Reading,
        scanning: Callable[[], Scan],
    ) -> Loosened:
        typed = reading.typed
        if self._index.count(viewer, [parsed.narrowed(all_of([loosened.query, TitleIs(reading.text)]))])[0]:
            return loosened
        scan = scanning()
        # Meaning loosens nothing but the loose words.
        stated = all_of([*typed.conditions, *typed.phrases, *typed.exclusions, *typed.groups])
        may_be_related = (
            NOTHING if (has_code := _has_code(reading)) else all_of([stated, Not(loosened.query)])
        )
        least, listed = (
            scan.floor * _LEAST_SHARE,
            parsed.narrowed(any_of([loosened.query, NOTHING if has_code else stated])),
        )
        if not (nearest := scan.nearest(_NEAREST, least, partial(self._index.contents, viewer, listed))):
            return replace(loosened, scan=scan)
        least = min(nearest.values()) if len(nearest) >= _NEAREST else least
        close = [digest for digest, cosine in nearest.items() if cosine >= scan.floor]
        others = self._index.contents(viewer, parsed.narrowed(may_be_related), close) if close else set()
        cutoff = min(sorted(map(nearest.__getitem__, others))[-MAX_RELATED:], default=0)
        related = [digest for digest in others if nearest[digest] >= cutoff]
        return replace(
            loosened,
            query=any_of([loosened.query, all_of([HasContent(tuple(related)), stated])])
            if related
            else loosened.query,
            full=loosened.query if loosened.full is None and related else loosened.full,
            full_comes_first=has_code or reading.keyword_count <= _LOOK_UP,
            by_words=loosened.query if related else None,
            points={digest: _POINTS * (cosine - least) for digest, cosine in nearest.items()},
            scan=scan,
        )


def _has_code(reading: Reading) -> bool:
    return any(term.signs or _CODE.search(term.text) for term in reading.typed.terms)


def _subject(reading: Reading) -> str:
    """What the model is given: the loose words and the quoted ones. Empty where meaning would only do harm."""
    terms, last = reading.typed.terms, reading.last
    if not reading.wanted or (_has_code(reading) and reading.keyword_count <= _LOOK_UP):
        return ""
    if last and reading.is_unfinished and len(terms) == 1 and not is_common_word(last.folded[-1], ()):
        return ""
    is_plain = not (reading.typed.conditions or reading.typed.exclusions)
    return reading.text if is_plain else " ".join(term.text for term in terms)
