"""Reads documents and slides, and the parts that they share with workbooks."""
