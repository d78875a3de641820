"""Directories say who people are, and which groups they are in."""
