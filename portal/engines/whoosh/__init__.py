"""The embedded engine: a Whoosh index whose segments hold arrays, combined with NumPy.

Whoosh's own searcher is never used to answer a viewer. Its filters, negations and statistics all
leak: see docs/develop/architecture.md.
"""
