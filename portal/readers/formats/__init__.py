"""One reader for each file format. `portal.readers.dispatch` chooses among them."""
