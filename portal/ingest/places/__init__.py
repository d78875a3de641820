"""The kinds of kept source besides folders, shares and tables. Each only lists, reads and describes its items."""
