"""Keeps a source in step with files on disk."""
