"""Filters of grids in the wavenumber domain. docs/filters.md has the equations."""
