"""Reaching the database: `connect` gives GeoDataFrames and xarray grids."""

from .connection import Database, connect

__all__ = ["Database", "connect"]
