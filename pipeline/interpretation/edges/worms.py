"""Multiscale edges: where the horizontal gradient is greatest along its own direction.

With g the horizontal gradient and G its size, these are zeros of ∇G·g/G at which G curves down.
Contouring that quantity both locates them between nodes and links them into lines.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from scipy import ndimage

from ....core.arrays import Bools, Floats, Ints
from ....core.earth.cutting import Shapes, cut_lines
from ....core.earth.ellipsoid import ELLIPSOID
from .field import Field
from .placing import lon_lat

# A worm keeps this many cells from any hole and from the border.
MARGIN_CELLS = 3
# Data must also fill this share of a square that reaches twice the height each way.
# That keeps a worm one height away from a straight border, and lets it pass a small hole.
LEAST_COVER = 0.75


@dataclass(frozen=True)
class Level:
    """The worms at one height. Worm i is `points[bounds[i] : bounds[i + 1]]`, in degrees."""

    points: Floats
    gradient: Floats
    bounds: Ints

    @property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    def shapes(self) -> Shapes:
        return cut_lines(shapely.linestrings(self.points, indices=self.owner))

    def strengths(self) -> Floats:
        return np.asarray(np.bincount(self.owner, self.gradient) / np.diff(self.bounds))

    def lengths_km(self) -> Floats:
        owner = self.owner
        steps = ELLIPSOID.inv(*self.points[:-1].T, *self.points[1:].T)[2] / 1000
        return np.asarray(np.bincount(owner[1:], steps * (np.diff(owner) == 0)), float)


class Tracer:
    """Finds a field's worms, one height at a time."""

    def __init__(self, field: Field, min_strength_share: float, min_points: int) -> None:
        self.field, self.min_strength_share, self.min_points = field, min_strength_share, min_points
        # Round the globe, these two see this many columns beyond each side.
        self._more = field.frame.ring // 2
        known = field.closed(field.known, self._more)
        self._inner = ndimage.minimum_filter(known, 2 * MARGIN_CELLS + 1, mode="constant")
        self._counts = np.pad(known.cumsum(0).cumsum(1), ((1, 0), (1, 0)))

    def trace(self, height_km: float) -> tuple[Floats, Level | None]:
        """The size of the horizontal gradient at a height, and its worms if it has any."""
        field, ring = self.field, self.field.frame.ring
        east, north = field.horizontal(height_km)
        made = np.sqrt(east * east + north * north)
        east, north, size = map(field.closed, (east, north, made))
        across = np.gradient(field.closed(made, 1), axis=1)
        rise = (across[:, 1:-1] if ring else across) * east / field.width_km[:, None]
        rise += np.gradient(size, axis=0) * north / field.height_km[:, None]
        rise /= np.maximum(size, np.finfo(float).tiny)
        contours = contour_generator(z=rise, corner_mask=False, line_type="ChunkCombinedOffset")
        found: Any = contours.lines(0.0)
        (nodes,), (bounds,) = found
        if nodes is None:
            return made, None
        if ring:
            nodes, bounds = _chained(nodes, bounds.astype(np.int64), ring)

        gradient = _at(size, nodes)
        column, row = np.rint(nodes).astype(np.int64).T
        # Half a cell up the gradient, in columns and rows.
        angle = np.arctan2(_at(north, nodes), _at(east, nodes))
        cell = np.column_stack([field.width_km[row], field.height_km[row]])
        step_km = cell.min(axis=1) / 2
        step = np.column_stack([np.cos(angle), np.sin(angle)]) * step_km[:, None] / cell
        bend = (_at(rise, nodes - step, ring) - _at(rise, nodes + step, ring)) / (2 * step_km)
        column += self._more
        kept = bend > field.noise(height_km, order=3)
        kept &= gradient > self.min_strength_share * np.nanmax(size)
        kept &= self._inner[row, column] & (self._cover(row, column, height_km) >= LEAST_COVER)

        order, bounds = _runs(nodes, bounds.astype(np.int64), kept, self.min_points)
        if not len(order):
            return made, None
        return made, Level(lon_lat(field.frame, nodes[order]), gradient[order], bounds)

    def _cover(self, row: Ints, column: Ints, height_km: float) -> Floats:
        field, counts = self.field, self._counts
        rows, columns = (
            np.rint(2 * height_km / cell[row]) for cell in (field.height_km, field.width_km)
        )
        south, north = np.clip([row - rows, row + rows + 1], 0, field.frame.ny).astype(int)
        west, east = np.clip([column - columns, column + columns + 1], 0, len(counts.T) - 1).astype(
            int
        )
        known = (
            counts[north, east] - counts[north, west] - counts[south, east] + counts[south, west]
        )
        return np.asarray(known / ((2 * rows + 1) * (2 * columns + 1)))


def _chained(nodes: Floats, bounds: Ints, ring: int) -> tuple[Floats, Ints]:
    """Contours joined where one leaves a side of a grid that circles the globe, and another enters
    at the other side."""
    nodes = np.column_stack([nodes[:, 0] % ring, nodes[:, 1]])
    lines = dict(enumerate(np.split(nodes, bounds[1:-1])))
    starts = {round(line[0, 1], 9): key for key, line in lines.items() if line[0, 0] == 0}
    for key in [key for key, line in lines.items() if line[-1, 0] == 0]:
        while key in lines and lines[key][-1, 0] == 0:
            following = starts.pop(round(lines[key][-1, 1], 9), key)
            if following == key:
                break
            lines[key] = np.vstack([lines[key], lines.pop(following)[1:]])
    return np.vstack(list(lines.values())), np.cumsum([0, *map(len, lines.values())])


def _at(values: Floats, nodes: Floats, ring: int = 0) -> Floats:
    if ring:
        nodes = np.column_stack([nodes[:, 0] % ring, nodes[:, 1]])
    return np.asarray(ndimage.map_coordinates(values, nodes.T[::-1], order=1, mode="nearest"))


def _runs(nodes: Floats, bounds: Ints, kept: Bools, fewest: int) -> tuple[Ints, Ints]:
    """The indices of each unbroken run of kept vertices in a contour, and the runs' bounds."""
    first, count = bounds[:-1], np.diff(bounds)
    owner = np.repeat(np.arange(len(first)), count)
    place = np.arange(len(nodes)) - first[owner]
    # A closed contour is made to start at a dropped vertex, so that its seam splits no run.
    closed = (nodes[first] == nodes[bounds[1:] - 1]).all(axis=1)
    turn = np.maximum.reduceat(np.where(kept, 0, place), first)
    turned = (place + turn[owner]) % (count[owner] - 1)
    order = first[owner] + np.where(closed[owner], turned, place)
    kept = kept[order]
    run = np.cumsum((place == 0) | ~kept)[kept]
    sizes = np.bincount(run)
    return order[kept][sizes[run] >= fewest], np.r_[0, np.cumsum(sizes[sizes >= fewest])]
