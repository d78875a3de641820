"""Writes hits in the form that clients read."""
