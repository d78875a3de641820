"""Recognises the text in scans."""
