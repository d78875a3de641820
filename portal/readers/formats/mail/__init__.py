"""Reads email, and the wrappers that it travels in."""
