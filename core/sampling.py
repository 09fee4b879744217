"""A grid's values at points."""

from functools import lru_cache

import numpy as np
from pyproj import Transformer

from .arrays import Floats, Ints
from .earth.sphere import wrap
from .errors import MistieError
from .grid import WGS84, Frame, Grid, Windowed

# Of a grid that is not in memory, no window with more nodes across than this is read.
BLOCK = 1024


def to_frame(frame: Frame, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Positions in a frame's own coordinates, on its side of 180°."""
    x, y = _transform(WGS84, frame.crs, lon, lat)
    return (wrap(x, (frame.x0 + frame.x[-1]) / 2) if frame.geographic else x), y


def from_frame(frame: Frame, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return _transform(frame.crs, WGS84, x, y)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def _transform(source: str, target: str, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if source == target:
        return x, y
    if not (source and target):
        raise MistieError("the grid has no coordinate system. Load it again with --crs.")
    x, y = _transformer(source, target).transform(x, y)
    return np.where(np.isfinite(x), x, np.nan), np.where(np.isfinite(y), y, np.nan)


def sample(grid: Windowed, lon: Floats, lat: Floats) -> Floats:
    return sample_xy(grid, *to_frame(grid.frame, lon, lat))


def sample_xy(grid: Windowed, x: Floats, y: Floats) -> Floats:
    """Bilinear between nodes, and level out to the edge. NaN outside, and beside a hole.

    A grid that circles the globe has no edge to the east or west.
    """
    frame = grid.frame
    column, row = (x - frame.x0) / frame.dx, (y - frame.y0) / frame.dy
    inside = np.isfinite(column) & (np.abs(row - (frame.ny - 1) / 2) <= frame.ny / 2 + 1e-9)
    if not frame.ring:
        inside &= np.abs(column - (frame.nx - 1) / 2) <= frame.nx / 2 + 1e-9
    column, row = (np.where(inside, np.round(place, 9), 0) for place in (column, row))
    row = np.clip(row, 0, frame.ny - 1)
    if not frame.ring:
        column = np.clip(column, 0, frame.nx - 1)
    # On a node, both neighbours are that node, so a hole beside it does not matter.
    west, east, south, north = (
        f(v).astype(int) for v in (column, row) for f in (np.floor, np.ceil)
    )
    across, up = column - west, row - south
    if frame.ring:
        west, east = frame.wrapped(west), frame.wrapped(east)
    below = _at(grid, south, west) * (1 - across) + _at(grid, south, east) * across
    above = _at(grid, north, west) * (1 - across) + _at(grid, north, east) * across
    return np.where(inside, below * (1 - up) + above * up, np.nan)


def _at(grid: Windowed, rows: Ints, columns: Ints) -> Floats:
    if isinstance(grid, Grid):
        return grid.values[rows, columns]
    blocks, values = rows // BLOCK * grid.frame.nx + columns // BLOCK, np.empty(rows.shape)
    for block in np.unique(blocks):
        own = blocks == block
        up, along = rows[own], columns[own]
        window = grid.window(slice(up.min(), up.max() + 1), slice(along.min(), along.max() + 1))
        values[own] = window.values[up - up.min(), along - along.min()]
    return values
