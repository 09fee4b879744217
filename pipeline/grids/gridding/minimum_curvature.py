"""Gridding by continuous-curvature splines in tension. See docs/reference/methods.md."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Floats
from ....core.errors import MistieError, UsageError
from ....core.grid import Frame
from .blocks import block_sums, combine
from .energy import surface_energy
from .multigrid import TOLERANCE, Solver
from .nodes import within_reach

# Beyond this latitude a plane in longitude and latitude is no longer nearly flat.
POLAR_LATITUDE = 80.0
FEWEST_COLUMNS_ROUND = 5

# Data narrower than this share of their length are a line, and say nothing of the tilt across it.
THINNEST_SPREAD = 0.02


@dataclass(frozen=True)
class Plane:
    """It passes through x, y, z, and rises by `east` and `north` for each unit of x and y."""

    x: float
    y: float
    z: float
    east: float
    north: float

    @classmethod
    def through(
        cls,
        x: Floats,
        y: Floats,
        z: Floats,
        frame: Frame,
        weights: Floats | None = None,
        thinnest: float | None = THINNEST_SPREAD,
    ) -> "Plane":
        x0, y0, z0 = (float(np.average(values, weights=weights)) for values in (x, y, z))
        offsets = np.stack([(x - x0) / frame.dx, (y - y0) / frame.dy])
        weighted = offsets if weights is None else offsets * weights
        moments = np.einsum("in,jn", weighted, offsets), np.einsum("in,n", weighted, z - z0)
        tilt = np.linalg.lstsq(*moments, rcond=thinnest**2 if thinnest else 1e-12)[0]
        return cls(x0, y0, z0, float(tilt[0]) / frame.dx, float(tilt[1]) / frame.dy)

    def at(self, x: Floats, y: Floats) -> Floats:
        return self.z + self.east * (x - self.x) + self.north * (y - self.y)

    def on(self, frame: Frame) -> Floats:
        return self.at(frame.x, frame.y[:, None])


def minimum_curvature(
    x: Floats,
    y: Floats,
    values: Floats,
    frame: Frame,
    tension: float = 0.25,
    blank_km: float | None = None,
) -> Floats:
    """The smoothest surface through scattered data, at the frame's nodes (ny × nx).

    Away from data it obeys (1 - T)∇⁴u - T∇²u = 0, with tension T from 0 to 1 and lengths in
    cells, as in GMT's `surface`. `x` and `y` are in the frame's CRS. Each cell's data count as
    their mean at their mean position; NaNs and points outside the frame are left out. Nodes
    further than `blank_km` from every such position are NaN. The result is float32 unless the
    data vary too little beside their size for that, as observed gravity does.
    """
    if not 0 <= tension <= 1:
        raise UsageError(f"Tension must be from 0 to 1, not {tension}.")
    if blank_km is not None and not blank_km > 0:
        raise UsageError(f"The blanking distance must be above 0 km, not {blank_km}.")
    solved, periodic = solved_frame(frame)
    x, y, values = combine([block_sums(x, y, values, solved)])
    if not len(values):
        west, south, east, north = frame.edges
        raise MistieError(
            f"There are no data to grid within x {west:g} to {east:g}, y {south:g} to {north:g}."
        )

    plane = trend(x, y, values, solved, periodic)
    surface, rest = plane.on(solved), values - plane.at(x, y)
    if np.ptp(rest) > 1e-12 * np.abs(values).max():
        energy = surface_energy(x, y, solved, tension, periodic)
        surface += Solver(energy).solve(energy.load(rest), TOLERANCE * np.ptp(rest))
    level_poles(surface, solved)
    if blank_km is not None:
        surface[~within_reach(x, y, np.full(len(x), blank_km), solved)] = np.nan
    if solved.nx < frame.nx:
        surface = surface[:, np.arange(frame.nx) % solved.nx]
    return surface.astype(pixel_for(values), order="C")


def solved_frame(frame: Frame) -> tuple[Frame, bool]:
    """Without any columns that come round again, and whether its last adjoins its first."""
    periodic = frame.ring >= FEWEST_COLUMNS_ROUND
    return replace(frame, nx=frame.ring if periodic else frame.nx), periodic


def trend(
    x: Floats, y: Floats, z: Floats, frame: Frame, periodic: bool, weights: Floats | None = None
) -> Plane:
    """The best-fitting plane, or level where a frame can hold no plane."""
    if periodic or (frame.geographic and np.abs(frame.y).max() > POLAR_LATITUDE):
        return Plane(0, 0, float(np.average(z, weights=weights)), 0, 0)
    return Plane.through(x, y, z, frame, weights)


def level_poles(surface: Floats, frame: Frame) -> None:
    """Gives a row at a pole one value."""
    if frame.geographic:
        poles = np.abs(np.abs(frame.y) - 90) < 1e-6 * frame.dy
        surface[poles] = surface[poles].mean(axis=1, keepdims=True)


def pixel_for(values: Floats) -> str:
    """Float32 if rounding stays under a hundred-thousandth of the data's range."""
    rounding = np.abs(values).max() * np.finfo(np.float32).eps / 2
    fits = rounding <= 1e-5 * np.ptp(values) or np.all(values.astype(np.float32) == values)
    return "<f4" if fits else "<f8"
