"""Facets, in both of Coveo's protocols."""
