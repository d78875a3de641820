"""How the database keeps documents, their sources and what went wrong with them."""
