"""Reads the permissions that people write in documents, and says which it did not apply."""
