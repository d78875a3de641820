"""Brings the index up to the database."""
