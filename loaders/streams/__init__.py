"""Readers of raw instrument logs: a time and named channels, with or without positions."""
