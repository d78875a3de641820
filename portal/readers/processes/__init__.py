"""Runs the readers in child processes, within limits."""
