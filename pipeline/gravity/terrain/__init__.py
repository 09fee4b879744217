"""Terrain corrections: `settings` is light to import, and `correction` does the work."""
