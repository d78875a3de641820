"""Evaluates a query tree against one segment, as a mask with one flag a document."""

from collections.abc import Callable
from typing import assert_never

import numpy as np

from portal.common.arrays import Array, Mask, mask_of
from portal.engines.budget import Budget
from portal.engines.protocol import Kind
from portal.engines.whoosh.columns import Column
from portal.engines.whoosh.postings import Postings, greatest
from portal.engines.whoosh.segment import Segment, language_bits
from portal.engines.zones import title_digest
from portal.query import tree
from portal.query.tree import Keyword, Query, Text

_REMEMBERED = 64
_REMEMBERED_POSTINGS = 400


class Matcher:
    """Matches queries during one request. It ignores permissions: callers intersect its masks with the viewer's."""

    def __init__(self, segment: Segment, budget: Budget) -> None:
        self.segment = segment
        self.budget = budget
        self._postings: dict[Keyword, Postings] = {}
        self._conjuncts: dict[Query, Mask] = {}

    def within(self, visible: Mask, query: Query) -> Mask:
        """Return the visible documents that match. Clauses are cached, since a search and its facets share most."""
        for clause in tree.conjuncts(query):
            self.budget.check()
            mask = self._conjuncts.get(clause)
            if mask is None:
                mask = self._matches(clause)
                if len(self._conjuncts) < _REMEMBERED:
                    self._conjuncts[clause] = mask
            visible = visible & mask
        return visible

    def postings(self, keyword: Keyword) -> Postings:
        postings = self._postings.get(keyword)
        if postings is None:
            if isinstance(keyword, Text):
                postings = self.segment.words.postings(keyword, self.budget)
            else:
                texts = self.segment.words.not_covered(keyword.texts)
                postings = greatest(list(map(self.postings, texts)), self.segment.size)
            if len(self._postings) < _REMEMBERED_POSTINGS:
                self._postings[keyword] = postings
        return postings

    def _matches(self, query: Query) -> Mask:
        self.budget.check()
        segment, size = self.segment, self.segment.size
        match query:
            case Text(field=None) | tree.Spellings():
                return mask_of(size, self.postings(query).documents)
            case Text():
                return mask_of(size, segment.words.documents_with(query, self.budget))
            case tree.Near():
                return mask_of(size, segment.words.documents_near(query, self.budget))
            case tree.WrittenIn(languages):
                return (segment.languages & language_bits(languages)).astype(np.bool_)
            case tree.TitleIs(title):
                return mask_of(size, np.flatnonzero(segment.title_digests == title_digest(title)))
            case tree.HasField(field):
                mask = np.zeros(size, np.bool_)
                for column in segment.columns(field):
                    mask[column.documents] = True
                return mask
            case tree.Equals(field, key):
                return self._in_column(field, "text", lambda column: column.equal_to(key))
            case tree.ValuePattern(field, pattern):
                return self._in_column(field, "text", lambda column: column.fitting(pattern, self.budget))
            case tree.Range(field, scale):
                return self._in_column(field, scale, lambda column: column.within(query))
            case tree.DocumentIs(document_id):
                return mask_of(size, np.array(segment.with_id(document_id), np.int64))
            case tree.HasContent(digests):
                return mask_of(size, segment.digests.find(digests)[0])
            case tree.IsCopyOf(keys):
                return mask_of(size, segment.copy_keys.find(keys)[0])
            case tree.AllOf(clauses):
                mask = np.ones(size, np.bool_)
                for clause in clauses:
                    mask &= self._matches(clause)
                return mask
            case tree.AnyOf(clauses):
                mask = np.zeros(size, np.bool_)
                for clause in clauses:
                    mask |= self._matches(clause)
                return mask
            case tree.AtLeast(count, clauses):
                tally = np.zeros(size, np.int32)
                for clause in clauses:
                    tally += self._matches(clause)
                return tally >= count
            case tree.Not(clause):
                return ~self._matches(clause)
            case _:
                assert_never(query)

    def _in_column(self, field: str, kind: Kind, holders: Callable[[Column], Array]) -> Mask:
        column = self.segment.column(field, kind)
        size = self.segment.size
        return mask_of(size, holders(column)) if column else np.zeros(size, np.bool_)
