"""Completes and corrects what a person types."""
