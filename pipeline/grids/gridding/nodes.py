"""What is known at a frame's nodes: the distance to data, and the values of another grid."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ....core.arrays import Bools, Floats, Ints
from ....core.earth.sphere import RADIUS_KM, to_xyz
from ....core.grid import Frame, Grid, km_per_unit
from ....core.sampling import from_frame, sample
from .blocks import block_sums, combine

NODES_AT_ONCE = 500_000
# Readings are thinned to this many along a cell's side before distances are measured.
POINTS_PER_SIDE = 4
MOST_SAMPLES_PER_SIDE = 8
NODES_PER_SQUARE = 4


def strips(frame: Frame) -> Iterator[tuple[slice, Floats, Floats]]:
    """Some rows at a time, with the x and y of their nodes as flat arrays."""
    height = max(NODES_AT_ONCE // frame.nx, 1)
    for start in range(0, frame.ny, height):
        rows = slice(start, start + height)
        x, y = np.meshgrid(frame.x, frame.y[rows])
        yield rows, x.ravel(), y.ravel()


def thinned(batches: list[tuple[Floats, Floats, Floats]], frame: Frame) -> tuple[Floats, Floats]:
    """Few enough of the x, y, value in the frame to measure distances from."""
    n, (west, south, _, _) = POINTS_PER_SIDE, frame.edges
    dx, dy = frame.dx / n, frame.dy / n
    fine = replace(
        frame, x0=west + dx / 2, y0=south + dy / 2, dx=dx, dy=dy, nx=n * frame.nx, ny=n * frame.ny
    )
    return combine([block_sums(*batch, fine) for batch in batches])[:2]


def distance_km(x: Floats, y: Floats, frame: Frame) -> Floats:
    """From each node to the nearest point: on a sphere, or in the frame's plane."""
    tree = _tree(_in_km(x, y, frame))
    distance = np.empty((frame.ny, frame.nx), np.float32)
    for rows, east, north in strips(frame):
        km = tree.query(_in_km(east, north, frame), workers=-1)[0]
        if frame.geographic:
            km = 2 * RADIUS_KM * np.arcsin(np.minimum(km / (2 * RADIUS_KM), 1))
        distance[rows] = km.reshape(-1, frame.nx)
    return distance


class Reach:
    """Points that each reach some distance. Either all of those are infinite, or none is.

    Lifting a point along an axis of its own shortens its reach, so one search serves many reaches.
    That search is slow, so it gets only the points that reach further than the shortest.
    """

    def __init__(self, x: Floats, y: Floats, reach_km: Floats, frame: Frame) -> None:
        self.frame, points, reach = frame, _in_km(x, y, frame), reach_km
        if frame.geographic:  # as a chord
            reach = 2 * RADIUS_KM * np.sin(np.minimum(reach_km / (2 * RADIUS_KM), np.pi / 2))
        self.shortest, self.longest = reach.min() * (1 + 1e-9), reach.max() * (1 + 1e-9)
        self.tree, self.further = _tree(points), np.flatnonzero(reach > reach.min())
        if len(self.further):
            lift = np.sqrt(np.maximum(reach.max() ** 2 - reach[self.further] ** 2, 0))
            self.lifted = _tree(np.c_[points[self.further], lift])

    def reaching(self, x: Floats, y: Floats) -> Ints:
        """Of the points that reach each place, the numbers of the two that do so most easily."""
        places = _in_km(x, y, self.frame)
        km, found = self.tree.query(places, 2, distance_upper_bound=self.shortest)
        numbers = [found[np.isfinite(km)]]
        if len(self.further):
            km, found = self.lifted.query(np.c_[places, 0 * x], 2, 0, 2, self.longest)
            numbers.append(self.further[found[np.isfinite(km)]])
        return np.concatenate(numbers)

    def covers(self, x: Floats, y: Floats) -> Bools:
        places = _in_km(x, y, self.frame)
        covered: Bools = np.isfinite(self.tree.query(places, distance_upper_bound=self.shortest)[0])
        if len(self.further):
            left = np.c_[places, 0 * x][~covered]
            km = self.lifted.query(left, distance_upper_bound=self.longest)[0]
            covered[~covered] = np.isfinite(km)
        return covered


def within_reach(x: Floats, y: Floats, reach_km: Floats, frame: Frame) -> Bools:
    """The nodes that are no further from some point than that point's own reach."""
    if not len(x) or np.isinf(reach_km).any():
        return np.full((frame.ny, frame.nx), bool(len(x)))
    reach, n = Reach(x, y, reach_km, frame), NODES_PER_SQUARE
    # Most squares of nodes are wholly in or out, as their middles show.
    middles = np.meshgrid(
        frame.x[::n] + frame.dx * (n - 1) / 2, frame.y[::n] + frame.dy * (n - 1) / 2
    )
    radius = np.hypot(frame.dx, frame.dy) * km_per_unit(frame.crs) * (n - 1) / 2 * (1 + 1e-6)
    places = _in_km(middles[0], middles[1], frame)
    km = reach.tree.query(places, distance_upper_bound=reach.longest + radius)[0]
    shown, unsure = (
        squares.repeat(n, axis=0).repeat(n, axis=1)[: frame.ny, : frame.nx]
        for squares in (km + radius < reach.shortest, np.isfinite(km))
    )
    row, column = np.nonzero(unsure & ~shown)
    shown[row, column] = reach.covers(frame.x[column], frame.y[row])
    return np.asarray(shown)


def _in_km(x: Floats, y: Floats, frame: Frame) -> Floats:
    return to_xyz(x, y) if frame.geographic else km_per_unit(frame.crs) * np.stack([x, y], axis=-1)


def _tree(points: Floats) -> cKDTree:
    # Boxes shrunk to fit the tracks make queries far from them many times slower.
    return cKDTree(points, balanced_tree=False, compact_nodes=False)


def cell_means(grid: Grid, frame: Frame) -> Floats:
    """`grid` at the frame's nodes. A finer grid is averaged over each cell, lest it alias."""
    means = np.empty((frame.ny, frame.nx))
    for rows, x, y in strips(frame):
        means[rows] = means_at(grid, frame, x, y).reshape(-1, frame.nx)
    return means


def means_at(grid: Grid, frame: Frame, x: Floats, y: Floats) -> Floats:
    """As `cell_means`, at some of the nodes."""
    ratio = _cell_km(frame) / _cell_km(grid.frame) if frame.crs and grid.frame.crs else 1
    n = int(np.clip(round(ratio), 1, MOST_SAMPLES_PER_SIDE))
    offsets = (np.arange(n) + 0.5) / n - 0.5
    total, count = np.zeros((2, len(x)))
    for right, up in product(offsets * frame.dx, offsets * frame.dy):
        values = sample(grid, *from_frame(frame, x + right, y + up))
        total += np.nan_to_num(values)
        count += np.isfinite(values)
    return np.where(2 * count >= n * n, total / np.maximum(count, 1), np.nan)


def _cell_km(frame: Frame) -> float:
    return frame.dy * km_per_unit(frame.crs)
