"""The one grid type. It fixes axis order and registration, so no other code has to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np
from pyproj import CRS

from .arrays import Floats, Ints
from .earth.sphere import KM_PER_DEGREE
from .errors import MistieError, UsageError
from .facts import Facts
from .progress import progress

if TYPE_CHECKING:
    import xarray as xr

WGS84 = "EPSG:4326"
METRES_IN = {"": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048} | dict.fromkeys(
    ("m", "metre", "metres", "meter", "meters"), 1.0
)
# Depths below a surface that strays further than this from level give no heights.
LEVEL_ENOUGH_M = 50
# A strip has whole rows of the tiles of any raster or file, and otherwise about so many nodes.
STRIP_ROWS, STRIP_NODES = 256, 2_000_000
# What can go by strips or overviews does, for a grid with more nodes than this.
LARGE_NODES = 16_000_000


@dataclass(frozen=True)
class Frame:
    """Where a grid's nodes are. A node is the centre of its cell, and both steps are positive.

    `x` grows east and `y` north, in the units of `crs` (an authority code or WKT). A geographic
    frame that crosses 180° keeps counting: 179, 180, 181. An empty `crs` is an unknown plane.
    """

    x0: float
    y0: float
    dx: float
    dy: float
    nx: int
    ny: int
    crs: str = WGS84

    @property
    def x(self) -> Floats:
        return self.x0 + self.dx * np.arange(self.nx, dtype=float)

    @property
    def y(self) -> Floats:
        return self.y0 + self.dy * np.arange(self.ny, dtype=float)

    @property
    def geographic(self) -> bool:
        return bool(self.crs and CRS(self.crs).is_geographic)

    @property
    def edges(self) -> tuple[float, float, float, float]:
        """West, south, east and north edges of the outer cells."""
        west, south = self.x0 - self.dx / 2, self.y0 - self.dy / 2
        return west, south, west + self.nx * self.dx, south + self.ny * self.dy

    @property
    def cell_km(self) -> float:
        """From south to north. An unknown plane is in metres."""
        return self.dy * (km_per_unit(self.crs) if self.crs else 1e-3)

    @property
    def ring(self) -> int:
        """How many columns make 360°, if the frame has that many and they join up. Otherwise 0.

        A frame may have more, as when it holds both 180°W and 180°E.
        """
        columns = round(min(360 / self.dx, 1e15))
        joins = 1 < columns <= self.nx and abs(360 / self.dx - columns) < 0.02
        return columns if joins and self.geographic else 0

    def wrapped(self, columns: Ints) -> Ints:
        """Columns beyond either side as those at the other, or the outermost if it is no ring."""
        within = np.clip(columns, 0, self.nx - 1)
        return (
            np.where(columns == within, within, columns % ring) if (ring := self.ring) else within
        )

    @property
    def large(self) -> bool:
        return self.nx * self.ny > LARGE_NODES

    def strips(self, label: str, from_north: bool = False) -> Iterator[slice]:
        """Its rows, a strip at a time, with progress under `label` if the frame is large."""
        height = STRIP_ROWS * max(1, STRIP_NODES // (STRIP_ROWS * self.nx))
        ends = [(start, min(start + height, self.ny)) for start in range(0, self.ny, height)]
        rows = [slice(self.ny - b, self.ny - a) if from_north else slice(a, b) for a, b in ends]
        return progress(rows, label, len(rows)) if self.large else iter(rows)

    def window(self, rows: slice, columns: slice = slice(None)) -> "Frame":
        """Of these nodes. Rows count from the south."""
        up, along = range(self.ny)[rows], range(self.nx)[columns]
        x0, y0 = self.x0 + along.start * self.dx, self.y0 + up.start * self.dy
        return replace(self, x0=x0, y0=y0, nx=len(along), ny=len(up))

    def from_180_west(self) -> "tuple[Frame, Ints | None]":
        """The frame of `Grid.from_180_west`, and if its columns differ, which of these each is."""
        if ring := self.ring:
            first = math.ceil((-180 - self.x0) / self.dx - 0.01)
            if first == 0 and self.nx <= ring + 1:
                return self, None
            x0 = self.x0 + first * self.dx
            # A repeated meridian stays repeated only if it can be 180°.
            nx = min(self.nx, ring + (abs(x0 + 180) < self.dx / 100))
            return replace(self, x0=x0, nx=nx), (first + np.arange(nx)) % ring
        if -180 - self.dx <= self.x0 < 180 or not self.geographic:
            return self, None
        return replace(self, x0=(self.x0 + 180) % 360 - 180), None


class Windowed(Protocol):
    """A grid that can be read a window at a time: a `Grid`, or one that is not in memory."""

    @property
    def frame(self) -> Frame: ...

    @property
    def unit(self) -> str: ...

    @property
    def facts(self) -> Facts: ...

    def window(self, rows: slice, columns: slice = ...) -> "Grid":
        """Rows count from the south."""

    def whole(self) -> "Grid":
        """Raises MistieError, having read nothing, if it would not fit in memory."""


@dataclass(frozen=True)
class Grid:
    """`values[row, column]` on a frame, with row 0 in the south. A hole is NaN."""

    values: Floats
    frame: Frame
    unit: str = ""
    facts: Facts = field(default_factory=Facts)

    def __post_init__(self) -> None:
        if self.values.shape != (self.frame.ny, self.frame.nx):
            raise ValueError(f"values of shape {self.values.shape} do not fit {self.frame}")

    def with_values(self, values: Floats) -> "Grid":
        return replace(self, values=values)

    def window(self, rows: slice, columns: slice = slice(None)) -> "Grid":
        frame = self.frame.window(rows, columns)
        return replace(self, values=self.values[rows, columns], frame=frame)

    def whole(self) -> "Grid":
        return self

    def facts_on(self, frame: Frame) -> Facts:
        """Once it is resampled to `frame`. Smaller cells hold no more detail than its own did."""
        own = self.frame.cell_km
        return self.facts.no_finer_than(own if frame.cell_km < 0.9 * own else None)

    def from_180_west(self) -> "Grid":
        """The same values at the same places, starting between 180°W and 180°E. A grid that
        circles the globe starts at 180°W."""
        frame, columns = self.frame.from_180_west()
        if columns is not None:
            return replace(self, values=self.values[:, columns], frame=frame)
        return self if frame is self.frame else replace(self, frame=frame)

    def counted(self, positive: str | None) -> "Grid":
        """Positive "up" or "down", if it is known to count the other way."""
        if self.facts.sign * Facts(positive).sign >= 0:
            return self
        return replace(self, values=-self.values, facts=replace(self.facts, positive=positive))

    def as_heights(self, name: str) -> "Grid":
        """In metres above sea level, whichever way the grid counts. Every reader of a topography
        or another surface takes it so. A grid that says nothing is taken to be that already.
        """
        scale, facts = METRES_IN.get(self.unit.lower()), self.facts
        if scale is None:
            raise MistieError(f"{name} is in {self.unit}, but a height should be in m, km or ft.")
        if facts.sign and (facts.height_spread_m or 0) > LEVEL_ENOUGH_M:
            raise MistieError(
                f"{name} counts from an uneven surface, so it gives no heights above sea level."
            )
        scale, level = scale * (facts.sign or 1), abs(facts.sign) * (facts.height_m or 0)
        values = self.values if (scale, level) == (1, 0) else level + scale * self.values
        return Grid(values, self.frame, self.unit and "m", Facts("up", spacing_km=facts.spacing_km))

    def to_xarray(self, name: str | None = None) -> "xr.DataArray":
        import xarray as xr

        x, y = ("lon", "lat") if self.frame.geographic else ("x", "y")
        return xr.DataArray(
            self.values,
            coords={y: self.frame.y, x: self.frame.x},
            dims=(y, x),
            name=name,
            attrs={"units": self.unit, "crs": self.frame.crs} | self.facts.stated(),
        )


def km_per_unit(crs: str) -> float:
    """Along a meridian, for a geographic system."""
    system = CRS(crs)
    return (
        KM_PER_DEGREE if system.is_geographic else system.axis_info[0].unit_conversion_factor / 1e3
    )


def require_grid(given: object) -> None:
    if not isinstance(given, Grid):
        raise UsageError(
            f"This takes a mistie.core.grid.Grid, not a {type(given).__name__}. For xarray, call "
            "the method from the top of the package, as in mistie.upward_continuation(grid, 5)."
        )
