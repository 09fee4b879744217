"""Filters of grids in the wavenumber domain. docs/methods.md has the equations."""
