"""Claims authentication: a second sign-in whose identities are added to the first one's."""
