"""Tries ever looser readings of typed text against the viewer's documents, and says what it loosened.

Every decision rests on counts under the viewer's own permissions, so none depends on a hidden document.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import msgspec
from msgspec.structs import replace

from portal.access.viewer import Viewer
from portal.query import keywords, limits, tree
from portal.query.errors import named_errors
from portal.query.legacy_fields import in_any_spelling
from portal.query.tree import NOTHING, HasField, Query, TitleIs, all_of, any_of, one_keyword
from portal.search.forgiving import typos
from portal.search.forgiving.dictionary import is_common_word
from portal.search.forgiving.reading import ContentTerm, Findings, Reading
from portal.search.forgiving.syntax import Splitter
from portal.search.forgiving.terms import Term
from portal.search.index_reader import IndexReader
from portal.search.parsed_query import ParsedQuery
from portal.search.relevance import Relevance, relevance_of, title_weight
from portal.search.tiers import Tiers

FEW_MATCHES = 10
EXACT_TITLE_POINTS = 100.0
HEADING_WEIGHT = 2.0

_RARE = 2
_MAX_TERMS_CHECKED = 16
_MAX_TERMS_CORRECTED = 3
_MAX_ABSENT_TERMS = 12


class Loosened(msgspec.Struct, frozen=True):
    """The interpretation of `q` under `forgiving` or `prefix`."""

    tiers: Tiers
    relevance: Relevance
    is_unfinished: bool = False
    corrected: str | None = None
    """The text that was searched in place of `q`."""
    offered: str | None = None
    """A correction that was not searched."""


class Loosening:
    def __init__(self, index: IndexReader, viewer: Viewer, parsed: ParsedQuery) -> None:
        self._index, self._viewer, self._parsed = index, viewer, parsed
        self._languages = index.languages(viewer)

    @cached_property
    def first_reading(self) -> Reading:
        return self._read(self._parsed.request.q, unfinished=self._parsed.request.prefix)

    def loosened(self) -> tuple[Loosened, Reading]:
        """Return the loosened search and the reading that it settled on."""
        request, reading = self._parsed.request, self.first_reading
        matches, unknown = self._matches(reading.full), list[ContentTerm]()
        if not matches:
            reading, matches, unknown = self._with_more_spellings(reading)
        better = self._corrected(reading, unknown) if unknown and not matches else None
        if better and request.corrects_typos:
            reading = self._read(better, unfinished=reading.is_unfinished)
            outcome = self._outcome(reading, self._matches(reading.full), has_unknown=True)
            return replace(outcome, corrected=better), reading
        if not unknown and matches <= _RARE and len(reading.wanted) <= _MAX_TERMS_CORRECTED:
            # Someone else may have made the same typo. It may also be a name, so the correction is only offered.
            better = self._corrected(reading, self._unknown(reading, _RARE), least_holders=FEW_MATCHES)
        return replace(self._outcome(reading, matches, has_unknown=bool(unknown)), offered=better), reading

    def _read(self, text: str, *, unfinished: bool, findings: Findings | None = None) -> Reading:
        parsed = self._parsed
        with named_errors("q"):
            limits.check_length(text, limits.MAX_QUERY_LENGTH)
            typed = Splitter(text, parsed.options, self._languages, self._known_fields).split(
                unfinished=unfinished
            )
        return Reading(text, typed, parsed.rules, findings or Findings(), unfinished=unfinished)

    def _with_more_spellings(self, reading: Reading) -> tuple[Reading, int, list[ContentTerm]]:
        """Retry a query without matches: the last word as a prefix, numbers spaced or padded, words without signs."""
        unknown = self._unknown(reading)
        last, is_unfinished = reading.last, reading.is_unfinished
        if last and not is_unfinished:
            # A known word was most likely meant whole.
            is_unfinished = any(each.term is last for each in unknown) or not self._is_common(last)
            if is_unfinished and not any(self._counts(last.beginnings())):
                is_unfinished = False
        groupings = [
            (each.term.text, text)
            for each in unknown[:1]
            for text in (*each.term.digit_groupings(), *each.term.zero_paddings())
        ]
        signs = [sign for each in unknown for sign in each.signs]
        if is_unfinished == reading.is_unfinished and not groupings and not signs:
            return reading, 0, unknown
        counts = self._counts([text for _, text in groupings])
        spaced = tuple(pair for pair, count in zip(groupings, counts, strict=True) if count)
        reading = self._read(reading.text, unfinished=is_unfinished, findings=Findings(more_spellings=spaced))
        if unknown := self._unknown(reading):
            absent = frozenset(sign for each in unknown for sign in each.signs)
            if absent:
                reading = self._read(
                    reading.text, unfinished=is_unfinished, findings=Findings(absent, spaced)
                )
                unknown = self._unknown(reading)
        return reading, self._matches(reading.full), unknown

    def _corrected(self, reading: Reading, unknown: list[ContentTerm], least_holders: int = 1) -> str | None:
        known = [each.query for each in reading.wanted[:_MAX_TERMS_CHECKED] if each not in unknown]
        close_words = partial(self._index.spellings, self._viewer)
        text, changes = reading.text, []
        for term in (each.term for each in unknown[:_MAX_TERMS_CORRECTED]):
            choices = typos.candidates(term, self._languages, close_words)
            alone = [one_keyword(Term(choice, 0, self._languages).spellings()) for _, choice in choices]
            counts = self._counts([*alone, *(all_of([each, *known]) for each in alone)])
            # Among equally close words, prefer one that occurs together with the rest of the query.
            ranked = [
                (edits, not counts[len(alone) + place], place)
                for place, (edits, _) in enumerate(choices)
                if counts[place] >= least_holders
            ]
            if ranked:
                changes.append((term, choices[min(ranked)[2]][1]))
        for typed in reversed(reading.typed.terms):
            for term, better in changes:
                if typed.text == term.text:
                    text = text[: typed.start] + better + text[typed.start + len(typed.text) :]
        return text if changes and len(text) <= limits.MAX_QUERY_LENGTH else None

    def _outcome(self, reading: Reading, matches: int, *, has_unknown: bool) -> Loosened:
        full, some = reading.full, None
        if reading.typed.exclusions and not reading.wanted and self._matches(reading.as_written):
            # `-1603` alone is searched literally if any document holds it, rather than read as an exclusion.
            full = reading.as_written
        elif matches < FEW_MATCHES:
            for choice in reading.partial(with_pieces=has_unknown, is_last_resort=not matches):
                some = any_of([full, choice]) if matches else choice
                if (found := self._matches(some)) >= FEW_MATCHES:
                    break
            some = some if some and found > matches else None
        is_short = reading.keyword_count <= _MAX_ABSENT_TERMS
        has_words = any(map(str.isalnum, reading.text))
        relevance = Relevance(
            ranking=reading.ranking,
            highlighted=reading.highlighted_when_partial() if some else reading.highlighted,
            title_weight=title_weight(reading.keyword_count),
            heading_weight=HEADING_WEIGHT,
            bonuses=((TitleIs(reading.text), EXACT_TITLE_POINTS),) if has_words else (),
        )
        if not some:
            return Loosened(Tiers({"full": full}), relevance, reading.is_unfinished)
        terms = {_shown(each.term): each.query for each in reading.wanted if is_short}
        tiers = Tiers({"full": full if matches else NOTHING, "partial": some}, terms)
        return Loosened(tiers, relevance, reading.is_unfinished)

    def _unknown(self, reading: Reading, most_holders: int = 0) -> list[ContentTerm]:
        checked = reading.wanted[:_MAX_TERMS_CHECKED]
        counts = self._counts([each.query for each in checked])
        return [each for each, count in zip(checked, counts, strict=True) if count <= most_holders]

    def _is_common(self, term: Term) -> bool:
        return len(term.parts) == 1 and is_common_word(term.folded[0], self._languages)

    def _known_fields(self, names: Sequence[str]) -> set[str]:
        distinct = list(dict.fromkeys(names))
        counts = self._counts([in_any_spelling(name, HasField) for name in distinct])
        return {name for name, count in zip(distinct, counts, strict=True) if count}

    def _matches(self, typed: Query) -> int:
        """Count matches under the request's filters but not its facet selections, so that facet counts stay true."""
        return self._counts([self._parsed.narrowed(typed)])[0]

    def _counts(self, queries: Sequence[Query]) -> list[int]:
        return self._index.count(self._viewer, queries)


def with_prefix(parsed: ParsedQuery) -> Loosened:
    """Handle `prefix` without `forgiving`: search the exact query, but let its last word match as a prefix."""
    text, typed = parsed.request.q, parsed.read_q()
    chunk = text.split()[-1] if text and not text[-1].isspace() else ""
    term, whole = Term(chunk, 0, ()), keywords.term(chunk)
    if not (term.ends_in_word and whole):
        return Loosened(Tiers({"full": typed}), relevance_of(typed))
    either = one_keyword([whole, *term.beginnings()])

    def widened(query: Query) -> Query:
        match query:
            case tree.AllOf(clauses):
                return all_of(map(widened, clauses))
            case tree.AnyOf(clauses):
                return any_of(map(widened, clauses))
            case tree.AtLeast(count, clauses):
                return tree.AtLeast(count, tuple(map(widened, clauses)))
        return either if query == whole else query

    query = widened(typed)
    relevance = relevance_of(query)
    relevance = replace(relevance, ranking=(*relevance.ranking, (whole, 0.5)))
    return Loosened(Tiers({"full": query}), relevance, is_unfinished=True)


def _shown(term: Term) -> str:
    return term.text.strip(".,;:!?()") or term.text
