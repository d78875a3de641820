"""The demo: a fictional company, and ways to watch the token flow."""
