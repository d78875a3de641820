"""Documents, their storage, and the indexer that keeps the index in step with them."""
