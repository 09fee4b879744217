"""Part of a grid, at no more detail than is wanted, from its overviews and tiles."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from psycopg import Connection

from ...core.arrays import Floats, Ints
from ...core.grid import Frame, Grid
from ..grid_names import FACTORS
from .storage import read_levels, read_tiles
from .tiles import TILE, decode, overviews


class Raster(ABC):
    """A grid and its overviews, whose cells are the means of `factors` cells a side."""

    frame: Frame
    factors: list[int]

    def overview(self, cells: float) -> Grid:
        """All of the coarsest overview whose cells are no more than `cells` of the grid's wide."""
        factor = self._factor(cells)
        ny, nx = self._shape(factor)
        return self._window(factor, np.arange(0, ny, TILE) // TILE, np.arange(0, nx, TILE) // TILE)

    def around(self, x: Floats, y: Floats, cells: float = 1) -> Grid:
        """As much of that overview as it takes to interpolate at these places in the frame."""
        factor = self._factor(cells)
        (west, _, _, north), (ny, nx) = self.frame.edges, self._shape(factor)
        rows = _tiles((north - y) / (self.frame.dy * factor), ny)
        across = (x - west) / (self.frame.dx * factor)
        columns = _tiles(across, nx)
        if self.frame.ring and ((across < 1) | (across > nx - 1)).any():
            columns = np.union1d(columns, [0, (nx - 1) // TILE])
        return self._window(factor, rows, columns)

    def _factor(self, cells: float) -> int:
        return max(factor for factor in self.factors if factor <= max(cells, 1))

    def _shape(self, factor: int) -> tuple[int, int]:
        return -(-self.frame.ny // factor), -(-self.frame.nx // factor)

    def _window(self, factor: int, rows: Ints, columns: Ints) -> Grid:
        """The box round these rows and columns of tiles, counted from the north-west."""
        (west, _, _, north), (ny, nx) = self.frame.edges, self._shape(factor)
        top, bottom = int(rows[0]) * TILE, min((int(rows[-1]) + 1) * TILE, ny)
        left, right = int(columns[0]) * TILE, min((int(columns[-1]) + 1) * TILE, nx)
        dx, dy = self.frame.dx * factor, self.frame.dy * factor
        corner = west + (left + 0.5) * dx, north - (bottom - 0.5) * dy
        frame = Frame(*corner, dx, dy, right - left, bottom - top, self.frame.crs)
        numbers = (rows[:, None] * -(-nx // TILE) + columns + 1).ravel()
        return Grid(self._values(factor, frame, (top, left), numbers), frame)

    @abstractmethod
    def _values(self, factor: int, frame: Frame, corner: tuple[int, int], tiles: Ints) -> Floats:
        """Those of `frame`, with row 0 in the south. Outside `tiles` they may be NaN."""


class StoredRaster(Raster):
    def __init__(self, conn: Connection[Any], name: str) -> None:
        self._conn, self._name = conn, name
        self._layout, self.factors = read_levels(conn, name)
        self.frame = self._layout.frame

    def _values(self, factor: int, frame: Frame, corner: tuple[int, int], tiles: Ints) -> Floats:
        found = read_tiles(self._conn, self._name, factor, tiles.tolist())
        return decode(found, self._layout, frame)


class HeldRaster(Raster):
    """A grid in memory, which gives what it would if it were stored."""

    def __init__(self, grid: Grid) -> None:
        self.frame, north_up = grid.frame, grid.values[::-1]
        self.factors = [1, *(f for f in FACTORS if max(north_up.shape) > TILE * f // 2)]
        self._levels = {1: north_up, **overviews(north_up, self.factors[-1])}

    def _values(self, factor: int, frame: Frame, corner: tuple[int, int], tiles: Ints) -> Floats:
        top, left = corner
        return self._levels[factor][top : top + frame.ny, left : left + frame.nx][::-1]


def _tiles(places: Floats, count: int) -> Ints:
    """Those that hold the cells on both sides of each place, which counts cells from the edge."""
    near = places[(places > -1) & (places < count + 1)]
    wanted = np.zeros(-(-count // TILE), bool)
    for side in (-1, 1):
        wanted[np.clip(near + side, 0, count - 1).astype(int) // TILE] = True
    return np.flatnonzero(wanted) if len(near) else np.zeros(1, int)
