"""Finds the query's words in a hit, and chooses the passage to show."""
