"""Documents: reading them, storing them and keeping the index in step."""
