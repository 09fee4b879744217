"""Part of a grid, at no more detail than is wanted, from its overviews and tiles."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from psycopg import Connection

from ...core.arrays import Floats, Ints
from ...core.errors import MistieError
from ...core.facts import Facts
from ...core.grid import Frame, Grid, Windowed
from .storage import factors_for, read_levels, read_raster, read_tiles
from .tiles import TILE, decode, pyramid

# A picture of a large grid is drawn from once to twice this many cells across.
PICTURE_CELLS = 1000


class Raster(ABC):
    """A grid and its overviews, whose cells are the means of `factors` cells a side."""

    frame: Frame
    factors: list[int]
    unit: str
    facts: Facts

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
        return Grid(self._values(factor, frame, (top, left), numbers), frame, self.unit, self.facts)

    @abstractmethod
    def _values(self, factor: int, frame: Frame, corner: tuple[int, int], tiles: Ints) -> Floats:
        """Those of `frame`, with row 0 in the south. Outside `tiles` they may be NaN."""


class StoredRaster(Raster):
    """Read it within one snapshot, or a run may change it part way."""

    def __init__(
        self, conn: Connection[Any], name: str, unit: str = "", facts: Facts | None = None
    ) -> None:
        self._conn, self._name, self.unit, self.facts = conn, name, unit, facts or Facts()
        self._layout, self.factors = read_levels(conn, name)
        self.frame = self._layout.frame

    def window(self, rows: slice, columns: slice = slice(None)) -> Grid:
        frame = self.frame
        up, along = range(frame.ny)[rows], range(frame.nx)[columns]
        down = np.arange((frame.ny - up.stop) // TILE, (frame.ny - up.start - 1) // TILE + 1)
        across = np.arange(along.start // TILE, (along.stop - 1) // TILE + 1)
        tiles = self._window(1, down, across).values
        south = up.start - (frame.ny - down[0] * TILE - len(tiles))
        values = tiles[south:, along.start % TILE :][: len(up), : len(along)]
        return Grid(values, frame.window(rows, columns), self.unit, self.facts)

    def whole(self) -> Grid:
        return replace(read_raster(self._conn, self._name, self.unit), facts=self.facts)

    def for_picture(self) -> Grid:
        """The grid, or if it is large, an overview that has the detail of a picture."""
        frame = self.frame
        return (
            self.overview(max(frame.nx, frame.ny) / PICTURE_CELLS) if frame.large else self.whole()
        )

    def _values(self, factor: int, frame: Frame, corner: tuple[int, int], tiles: Ints) -> Floats:
        found = read_tiles(self._conn, self._name, factor, tiles.tolist())
        if len(found) < len(tiles):
            raise MistieError(
                f"The grid {self._name!r} was changed outside mistie: some of its tiles are "
                "missing. Load or make it again."
            )
        return decode(found, self._layout, frame)


class HeldRaster(Raster):
    """A grid in memory, which gives what it would if it were stored."""

    def __init__(self, grid: Grid) -> None:
        self.frame, self.unit, self.facts = grid.frame, grid.unit, grid.facts
        self.factors = factors_for(grid.frame)
        strips = list(pyramid(grid, self.factors[-1], "Making overviews"))
        self._levels = {
            factor: np.vstack([values for own, _, values in strips if own == factor])
            for factor in self.factors
        }

    def _values(self, factor: int, frame: Frame, corner: tuple[int, int], tiles: Ints) -> Floats:
        top, left = corner
        return self._levels[factor][top : top + frame.ny, left : left + frame.nx][::-1]


def coarsened(grid: Windowed) -> Grid:
    """As `StoredRaster.for_picture`, for a grid that has no overviews yet."""
    if not (frame := grid.frame).large:
        return grid.whole()
    factor = 2 ** max(0, int(np.log2(max(frame.nx, frame.ny) / PICTURE_CELLS)))
    strips = [values for own, _, values in pyramid(grid, factor, "Drawing") if own == factor]
    values, (west, _, _, north) = np.vstack(strips)[::-1], frame.edges
    (ny, nx), dx, dy = values.shape, frame.dx * factor, frame.dy * factor
    coarse = Frame(west + dx / 2, north - (ny - 0.5) * dy, dx, dy, nx, ny, frame.crs)
    return Grid(values, coarse, grid.unit, grid.facts)


def _tiles(places: Floats, count: int) -> Ints:
    """Those that hold the cells on both sides of each place, which counts cells from the edge."""
    near = places[(places > -1) & (places < count + 1)]
    wanted = np.zeros(-(-count // TILE), bool)
    for side in (-1, 1):
        wanted[np.clip(near + side, 0, count - 1).astype(int) // TILE] = True
    return np.flatnonzero(wanted) if len(near) else np.zeros(1, int)
