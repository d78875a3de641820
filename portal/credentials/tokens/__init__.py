"""Search tokens and scoped tokens: signed, and not stored."""
