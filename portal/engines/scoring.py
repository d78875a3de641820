"""BM25 over the title and the text, with every statistic taken over the viewer's documents."""

import math
from dataclasses import dataclass

K1 = 1.2
B = 0.75


@dataclass(frozen=True, slots=True)
class CorpusStatistics:
    """Totals for BM25. They are integers, so they add up the same however documents are split into segments."""

    documents: int
    title_words: int
    text_words: int

    def rarity(self, matching_documents: int) -> float:
        return math.log(1 + (self.documents - matching_documents + 0.5) / (matching_documents + 0.5))

    def slope(self, words: int) -> float:
        """Return how much each word of a document's length adds to BM25's denominator."""
        return K1 * B * self.documents / words if words else 0.0
