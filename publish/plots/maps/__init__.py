"""Maps of grids, tracks and points, as matplotlib figures that need no display."""

from .grids import change_map, change_maps, grid_map, matching_maps, side_by_side
from .options import MapOptions
from .points import point_map, station_map, track_map

__all__ = [
    "MapOptions",
    "change_map",
    "change_maps",
    "grid_map",
    "matching_maps",
    "point_map",
    "side_by_side",
    "station_map",
    "track_map",
]
