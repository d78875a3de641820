"""From a search request to its response."""
