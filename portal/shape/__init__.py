"""The one structure that every document has, whatever its format.

A document's text has a line for each paragraph and table row. Marks in it, which count as spaces, say where cells,
pages, sheets, comments and attachments begin. A document may also have HTML, for its headings, lists and links.
"""
