"""One grid less another, whatever their nodes."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Floats
from ...core.earth.sphere import wrap
from ...core.errors import MistieError
from ...core.facts import Facts
from ...core.grid import Frame, Grid, Windowed
from ...db.rasters.memory import check_fits
from ...pipeline.grids.algebra.frames import beside, cell_km, extent, nodes_in
from ...pipeline.grids.algebra.resampling import onto
from .pairing import Shift, shift, summed

# Cells closer in size than this are alike, though two regions put them at different latitudes.
COARSER = 1.05


def grid_difference(a: Windowed, b: Windowed) -> tuple[Windowed, Shift, str]:
    """B minus A on the nodes of the coarser grid, else on B's, and a note if one was resampled.

    Nodes that both have are subtracted exactly. Raises MistieError if there is no difference.
    """
    if a.unit != b.unit:
        raise MistieError(f"the units differ: {a.unit or 'none'} and {b.unit or 'none'}.")
    if (a.frame.large or b.frame.large) and (change := Difference.of(a, b)):
        strips = (change.sides(rows) for rows in change.frame.strips("Comparing"))
        return (
            change,
            _checked(summed([shift(old.ravel(), new.ravel()) for old, new in strips])),
            "",
        )
    for grid in (a, b):
        check_fits(grid.frame, "their nodes differ, and one")
    a, b = a.whole().counted(b.facts.positive), b.whole()
    first, second = a.frame, b.frame
    alike = (first.dx, first.dy, first.crs) == (second.dx, second.dy, second.crs)
    on_a = not alike and cell_km(first) > COARSER * cell_km(second)
    frame = _covering(first, second) if on_a else _covering(second, first)
    old, new = onto(a, frame).values, onto(b, frame).values
    moved = _checked(shift(old.ravel(), new.ravel()))
    apart = (first.x0 - second.x0) / first.dx, (first.y0 - second.y0) / first.dy
    aligned = alike and all(abs(cells - round(cells)) < 1e-6 for cells in apart)
    note = "" if aligned else f"resampled to the nodes of {'A' if on_a else 'B'}"
    return Grid(new - old, frame, b.unit), moved, note


@dataclass(frozen=True)
class Difference:
    """B minus A, worked out a window at a time. The frame covers both."""

    a: Windowed
    b: Windowed
    frame: Frame
    # The row and column of the first node of each.
    corners: tuple[tuple[int, int], tuple[int, int]]
    unit: str
    facts: Facts = field(default_factory=Facts)

    @classmethod
    def of(cls, a: Windowed, b: Windowed) -> "Difference | None":
        """None unless their nodes are in step."""
        first, second = a.frame, b.frame
        x0 = float(wrap(np.array(first.x0), second.x0)) if second.geographic else first.x0
        apart = (first.y0 - second.y0) / second.dy, (x0 - second.x0) / second.dx
        alike = (first.dx, first.dy, first.crs) == (second.dx, second.dy, second.crs)
        if not alike or any(abs(cells - round(cells)) > 1e-6 for cells in apart):
            return None
        row, column = map(round, apart)
        south, west = min(row, 0), min(column, 0)
        ny, nx = max(row + first.ny, second.ny) - south, max(column + first.nx, second.nx) - west
        if second.geographic and nx > max(first.nx, second.nx, 360 / second.dx):
            # They would meet again round the globe.
            return None
        x0, y0 = second.x0 + west * second.dx, second.y0 + south * second.dy
        frame = replace(second, x0=x0, y0=y0, nx=nx, ny=ny)
        return cls(a, b, frame, ((row - south, column - west), (-south, -west)), b.unit)

    def sides(self, rows: slice, columns: slice = slice(None)) -> list[Floats]:
        """The values of A and of B, counted as B counts."""
        up, along, sides = range(self.frame.ny)[rows], range(self.frame.nx)[columns], []
        for grid, (row, column) in zip((self.a, self.b), self.corners, strict=True):
            south, north = max(up.start, row), min(up.stop, row + grid.frame.ny)
            west, east = max(along.start, column), min(along.stop, column + grid.frame.nx)
            values = np.full((len(up), len(along)), np.nan)
            if south < north and west < east:
                own = grid.window(
                    slice(south - row, north - row), slice(west - column, east - column)
                )
                values[
                    south - up.start : north - up.start, west - along.start : east - along.start
                ] = own.counted(self.b.facts.positive).values
            sides.append(values)
        return sides

    def window(self, rows: slice, columns: slice = slice(None)) -> Grid:
        old, new = self.sides(rows, columns)
        return Grid(new - old, self.frame.window(rows, columns), self.unit)

    def whole(self) -> Grid:
        check_fits(self.frame)
        return self.window(slice(None))


def _checked(moved: Shift) -> Shift:
    if not moved.compared and moved.moved:
        raise MistieError("they have values in no common place.")
    return moved


def _covering(lattice: Frame, other: Frame) -> Frame:
    """The lattice, carried on over the other frame so that what only that one has is counted."""
    if lattice == other or lattice.ring:
        return lattice
    try:
        boxes = extent(lattice, lattice.crs), beside(extent(other, lattice.crs), lattice)
        west, east, south, north = zip(*boxes, strict=True)
        return nodes_in((min(west), max(east), min(south), max(north)), lattice)
    except MistieError:
        # Too many nodes, or the other reaches where this projection does not.
        return lattice
