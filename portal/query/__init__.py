"""The query tree and its parsers. Imports nothing else of Portal."""
