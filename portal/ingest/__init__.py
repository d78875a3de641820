"""The ways in which documents come in, and what those ways share."""
