"""Reads hits for one search: where its words stand in each, and which passages answer it."""

from collections.abc import Iterator, Mapping
from itertools import islice

from portal.engines.passages import Passages, passages_in
from portal.engines.protocol import Fields, Hit
from portal.query.tree import Keyword
from portal.search.excerpts.excerpt import Excerpt, excerpt
from portal.search.excerpts.field_text import field_lines
from portal.search.excerpts.highlighting import Finder, Highlighter, Match
from portal.search.excerpts.passage_scores import Holders, ranked_passages
from portal.search.interpreted import InterpretedSearch

# Words that are more than this many characters apart count as scattered.
_TOGETHER = 400


class HitReader:
    def __init__(self, search: InterpretedSearch, rarities: Mapping[Keyword, float]) -> None:
        self._keywords = search.relevance.highlighted
        self._highlighter = Highlighter(self._keywords)
        self._scan = search.closeness.scan
        own = [rarities.get(each, 1.0) for each in self._keywords]
        self._rarities = [each / sum(own) for each in own]

    def finders(self, hit: Hit) -> tuple[Finder, Finder]:
        """Return one finder for the hit's title and one for the rest of it."""
        # A hit without text shows its fields as the excerpt, including those that the index does not count as text.
        if hit.held and hit.text:
            return self._highlighter.holding(hit.held.in_title), self._highlighter.holding(hit.held.elsewhere)
        finder = self._highlighter.for_document(hit.text, hit.fields)
        return finder, finder

    def ranked(self, hit: Hit, passages: Passages, finder: Finder) -> Iterator[tuple[int, float]]:
        cosines = self._scan.of_passages(hit.digest) if self._scan else ()
        return ranked_passages(passages, finder, self._rarities, cosines)

    def excerpt(
        self, hit: Hit, passages: Passages, finder: Finder, in_title: list[Match], length: int
    ) -> Excerpt:
        if len(passages) > 1 and self._has_every_keyword(in_title) and not self._scan:
            # The whole document is about the query, so its opening says most, if that has the words too.
            opening = excerpt(passages, [0], finder, self._rarities, length)
            if self._has_every_keyword(opening.highlights):
                return opening
        numbers = (number for number, _ in self.ranked(hit, passages, finder)) if len(passages) > 1 else [0]
        # The passage that is closest in meaning need not hold any of the words.
        return excerpt(
            passages,
            islice(numbers, 1) if self.is_by_meaning(hit) else numbers,
            finder,
            self._rarities,
            length,
        )

    def is_by_meaning(self, hit: Hit) -> bool:
        """Return whether one of the hit's passages is close enough in meaning to answer the query."""
        return (
            self._scan is not None and max(self._scan.of_passages(hit.digest), default=0) >= self._scan.floor
        )

    def excerpt_of(self, text: str, finder: Finder, length: int) -> Excerpt:
        """Return an excerpt of text other than a document's body, such as its fields or margins."""
        passages = passages_in(text)
        numbers = self._by_words(passages, finder) if len(passages) > 1 else [0]
        return excerpt(passages, numbers, finder, self._rarities, length)

    def is_scattered(self, hit: Hit) -> bool:
        """Return whether the hit is long and holds the query's words only far apart, as a site map does."""
        passages, (in_title, in_text) = Passages(hit.text, hit.passages), self.finders(hit)
        if len(passages.text) < 3 * _TOGETHER or in_text.keyword_count < 2:
            return False
        holders = Holders(passages, in_text)
        apart = holders.keywords() or holders.folded().keywords()
        apart -= _keywords_in(in_title, str(hit.fields["title"])) | _keywords_in(
            in_text, _text_of(hit.fields)
        )
        if len(apart) < 2:
            return False
        return not any(
            apart
            <= _keywords_in(in_text, passages.heading(number)).union(
                match.keyword
                for match in excerpt(passages, [number], in_text, self._rarities, _TOGETHER).highlights
            )
            for number in islice(self._by_words(passages, in_text), 2)
        )

    def _has_every_keyword(self, matches: list[Match]) -> bool:
        return len({match.keyword for match in matches}) == len(self._keywords)

    def _by_words(self, passages: Passages, finder: Finder) -> Iterator[int]:
        return (number for number, _ in ranked_passages(passages, finder, self._rarities))


def _keywords_in(finder: Finder, text: str) -> set[int]:
    return {match.keyword for match in finder.matches(text)}


def _text_of(fields: Fields) -> str:
    return " ".join(field_lines(fields))[:5000]
