"""Forgiving search: reads typed text as what the person meant. Only `q` is ever read this way."""
