"""A grid of lower rank, whose values count as data at the nodes far from any reading."""

from dataclasses import dataclass

import numpy as np

from .....core.arrays import Floats
from .....core.grid import Frame, Grid
from .....core.sampling import from_frame, to_frame
from ..blocks import block_sums
from ..nodes import cell_means, within_reach

PROBES_PER_SIDE = 33


@dataclass(frozen=True)
class Fill:
    """It counts further than `beyond_km` from the readings at `x` and `y`."""

    grid: Grid
    x: Floats
    y: Floats
    beyond_km: float

    def added_to(
        self, data: tuple[Floats, Floats, Floats], frame: Frame
    ) -> tuple[Floats, Floats, Floats]:
        backdrop = cell_means(self.grid, frame)
        far = ~within_reach(self.x, self.y, np.full(len(self.x), self.beyond_km), frame)
        far.flat[block_sums(*data, frame).cells] = False
        row, column = np.nonzero(far & np.isfinite(backdrop))
        x, y, z = data
        return np.r_[x, frame.x[column]], np.r_[y, frame.y[row]], np.r_[z, backdrop[row, column]]


def under(grid: Grid, frame: Frame) -> Grid | None:
    """Enough of a grid to sample it anywhere in a frame, unless it has no values there."""
    west, south, east, north = frame.edges
    x, y = np.meshgrid(*np.linspace([west, south], [east, north], PROBES_PER_SIDE).T)
    own = grid.frame
    x, y = to_frame(own, *from_frame(frame, x.ravel(), y.ravel()))
    part = grid
    if np.isfinite(x + y).all():
        rows, columns = _covering((y - own.y0) / own.dy), _covering((x - own.x0) / own.dx)
        if own.ring and (columns.start == 0 or columns.stop >= own.ring):
            columns = slice(None)
        part = grid.window(rows, columns)
    return part if np.isfinite(part.values).any() else None


def _covering(position: Floats) -> slice:
    """With room for an edge that bulges between two probes."""
    room = 2 + 2 * np.ptp(position) / PROBES_PER_SIDE
    return slice(max(int(position.min() - room), 0), max(int(position.max() + room) + 1, 0))
