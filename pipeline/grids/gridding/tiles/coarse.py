"""A coarse surface over the whole frame, which carries to every tile what the others have found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .....core.arrays import Floats, Ints
from .....core.grid import Frame
from ..blocks import block_sums, combine
from ..energy import Sparse, interpolation, surface_energy
from ..minimum_curvature import Plane
from ..multigrid import Solver
from .layout import Span, Tile

# Where there are no tiles the coarse surface stands in for them, and is corrected this many times.
CORRECTIONS_WITH_GAPS = 2
# The effect of a tilt is found to its rise over this many coarse cells.
SWAY_CELLS = 0.01


@dataclass(frozen=True)
class Axis:
    """`count` coarse nodes along `n` fine ones, from the first to the last or round a ring."""

    n: int
    count: int
    periodic: bool

    @property
    def step(self) -> float:
        return self.n / self.count if self.periodic else (self.n - 1) / max(self.count - 1, 1) or 1

    def under(self, span: Span) -> tuple[Ints, Floats]:
        """The coarse nodes in a window, and their positions along the fine axis."""
        position = self.step * np.arange(self.count, dtype=float)
        held = np.flatnonzero(span.in_window(position) < span.size - 0.5)
        return held, position[held]

    def to_coarse(self, span: Span) -> Sparse:
        return _cubic(span.in_window(self.under(span)[1]), span.size, False)

    def to_fine(self, span: Span) -> tuple[Ints, Sparse]:
        """The coarse nodes that a window is interpolated from, and how."""
        matrix = _cubic(span.nodes / self.step, self.count, self.periodic)
        used = np.unique(matrix.indices)
        return used, matrix[:, used]


@dataclass(frozen=True)
class Lattice:
    rows: Axis
    columns: Axis

    @classmethod
    def over(cls, frame: Frame, step: int, periodic: bool) -> "Lattice":
        ny, nx = (min(n, max(math.ceil(n / step), 5)) for n in (frame.ny, frame.nx))
        return cls(Axis(frame.ny, ny, False), Axis(frame.nx, nx, periodic))

    def frame(self, fine: Frame) -> Frame:
        dx, dy = fine.dx * self.columns.step, fine.dy * self.rows.step
        return replace(fine, dx=dx, dy=dy, nx=self.columns.count, ny=self.rows.count)

    def sampled(self, tile: Tile, values: Floats) -> Floats:
        """A window's values at the coarse nodes in it."""
        return _both(self.rows.to_coarse(tile.rows), self.columns.to_coarse(tile.columns), values)

    def around(self, tile: Tile, coarse: Floats) -> Floats:
        """As much of a coarse surface as `refined` needs."""
        rows, columns = self.rows.to_fine(tile.rows)[0], self.columns.to_fine(tile.columns)[0]
        return np.asarray(coarse[np.ix_(rows, columns)])

    def refined(self, tile: Tile, around: Floats) -> Floats:
        in_y, in_x = self.rows.to_fine(tile.rows)[1], self.columns.to_fine(tile.columns)[1]
        return _both(in_y, in_x, around)


class Coarse:
    """`surface` is the best estimate so far, and `shift` how far that is from the blended tiles."""

    def __init__(
        self,
        lattice: Lattice,
        fine: Frame,
        data: tuple[Floats, Floats, Floats],
        plane: Plane,
        tension: float,
        limit: float,
    ) -> None:
        self.lattice, self.limit, frame = lattice, limit, lattice.frame(fine)
        # The same stiffness on the ground.
        taut = tension * lattice.rows.step**2
        x, y, z = combine([block_sums(*data, frame)])
        energy = surface_energy(x, y, frame, taut / (taut + 1 - tension), lattice.columns.periodic)
        self.energy, self.solver = energy, Solver(energy)
        self.frame, self.places, self.plane = frame, (x, y), plane.on(frame)
        self.surface = self.plane + self.solver.solve(energy.load(z - plane.at(x, y)), limit)
        self.shift: Floats = np.zeros(energy.shape)

    def swayed(self, tiles: Sequence[Tile]) -> list[tuple[float, float]]:
        """The most that each tile moves if the plane's tilt to the east, or north, grows by 1.

        Tension draws the surface to that tilt at the frame's edges.
        """
        lattice, moves = self.lattice, []
        for east, north in np.eye(2):
            plane = Plane(self.frame.x0, self.frame.y0, 0, east, north)
            load = self.energy.load(plane.at(*self.places))
            limit = SWAY_CELLS * self.frame.dy
            moves.append(np.abs(plane.on(self.frame) - self.solver.solve(load, limit)))
        windows = [
            np.ix_(lattice.rows.under(tile.rows)[0], lattice.columns.under(tile.columns)[0])
            for tile in tiles
        ]
        return [(moves[0][at].max(), moves[1][at].max()) for at in windows]

    def join(self, samples: Mapping[Tile, Floats], gaps: bool, damping: float) -> dict[Tile, float]:
        """Takes in the solved tiles, and gives how far each is from the new estimate.

        Each tile is in balance by itself, so the force on their blend comes only from where they
        differ. It vanishes once they agree, however roughly this surface stands for the fine one.
        """
        shape, lattice = self.energy.shape, self.lattice
        blend, covered, force = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        places = {}
        for tile, values in samples.items():
            (rows, y), (columns, x) = (
                lattice.rows.under(tile.rows),
                lattice.columns.under(tile.columns),
            )
            at, share = np.ix_(rows, columns), np.outer(tile.rows.share(y), tile.columns.share(x))
            own = values - self.plane[at]
            places[tile] = at, share > 0
            blend[at] += share * own
            covered[at] += share
            force[at] += share * self.energy.among(rows, columns, data=False).stiffness(own)
        for _ in range(CORRECTIONS_WITH_GAPS if gaps else 1):
            joined = blend + (1 - covered) * (self.surface - self.plane)
            load = force - self.energy.stiffness(joined)
            self.shift = damping * self.solver.solve(load, self.limit)
            self.surface = self.plane + joined + self.shift
        return {
            tile: float(np.abs(self.surface[at] - samples[tile])[counts].max())
            for tile, (at, counts) in places.items()
        }


def _both(in_y: Sparse, in_x: Sparse, values: Floats) -> Floats:
    return np.asarray(in_y @ (in_x @ values.T).T, dtype=float)


def _cubic(position: Floats, n: int, periodic: bool) -> Sparse:
    return interpolation(position, n, periodic, 4)
