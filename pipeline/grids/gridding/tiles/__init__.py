"""Minimum curvature a tile at a time. See docs/reference/methods.md."""
