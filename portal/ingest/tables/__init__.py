"""Tables that are one document a row: CSV, TSV, XLSX and JSON arrays."""
