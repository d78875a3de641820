"""The REST routes. They take bearer credentials, never the session cookie."""
