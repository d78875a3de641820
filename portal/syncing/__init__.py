"""Directories and kept sources: what they are, how one is synced, and when."""
