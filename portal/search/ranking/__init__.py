"""Puts the matches in order, and picks one page of them."""
