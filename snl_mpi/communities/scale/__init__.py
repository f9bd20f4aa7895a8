"""Choosing the resolution."""
