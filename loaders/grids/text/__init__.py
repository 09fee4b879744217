"""Grids that are written as text, with one node on each row."""
