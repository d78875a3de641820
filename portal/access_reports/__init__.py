"""Tells an administrator who can see what, and why."""
