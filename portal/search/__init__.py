"""Turns a search request into its response."""
