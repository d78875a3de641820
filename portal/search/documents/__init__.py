"""Gives a viewer one document: as a result, a page, a text or a file."""
