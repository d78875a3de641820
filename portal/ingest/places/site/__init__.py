"""A web site: the pages and files under one address."""
