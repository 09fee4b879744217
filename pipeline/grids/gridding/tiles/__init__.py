"""Minimum curvature a tile at a time. See docs/reference/methods.md."""

# The label of a stored part that marks its grid as made with the help of an earlier run's tiles.
RESUMED = "resumed"
