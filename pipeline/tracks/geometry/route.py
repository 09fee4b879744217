"""The order of a survey's samples, and which of them mark out its track."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Ints, median
from ....core.earth.paths import gaps
from ....core.earth.sphere import distance_km, to_xyz

LOITER_WINDOW = 21
LOITER_KM = 1.0


@dataclass(frozen=True)
class Route:
    """Arrays are in order of travel. A vertex is a sample with a position, taken under way."""

    order: Ints  # the index in the file of each sample
    km: Floats  # distance sailed at each sample
    stationary: Bools
    vertices: Ints  # which samples are vertices
    xyz: Floats  # of each vertex
    joined: Bools  # whether there is track from each vertex to the next
    spacing_km: float
    places: Floats  # the xyz of each sample, in the file's order


def trace(lon: Floats, lat: Floats, seconds: Floats, line: Ints, gap_km: float | None) -> Route:
    """`line` numbers the file's own lines from 0, and is -1 elsewhere."""
    places = to_xyz(lon, lat)
    order = _travel_order(places, seconds, line)
    xyz, line = places.take(order, axis=0), line[order]
    placed = np.flatnonzero(~np.isnan(xyz[:, 0]))
    fresh = np.ones(len(placed), bool)
    x, y, z = (np.diff(xyz.take(placed, axis=0), axis=0) != 0).T
    fresh[1:] = x | y | z | (np.diff(line[placed]) != 0)
    loitering = _loitering(xyz.take(placed[fresh], axis=0))
    stationary = np.zeros(len(order), bool)
    stationary[placed] = loitering[np.cumsum(fresh) - 1]
    vertices = placed[fresh][~loitering]

    xyz = xyz.take(vertices, axis=0)
    step = distance_km(xyz[:-1], xyz[1:])
    spacing = median(step) if len(step) else 0.0
    # From the end of one of the file's lines to the start of the next is rarely a path travelled.
    same_line = np.diff(line[vertices]) == 0
    joined = ~gaps(step, gap_km) & (same_line | (step <= 1.5 * spacing)) & (step > 0)
    km = np.zeros(len(order))
    if len(vertices):
        km = np.interp(np.arange(len(order)), vertices, np.r_[0, np.cumsum(step)])
    return Route(order, km, stationary, vertices, xyz, joined, spacing, places)


def sample_km(route: Route, lon: Floats, lat: Floats) -> Floats:
    """The distance along the track of each sample in order of travel, or NaN with no position.

    `route.km` spreads the samples between two vertices evenly. Here they keep their places, so
    that those taken on station before a gap are not strung out across it.
    """
    km = np.where(np.isnan(lon[route.order]), np.nan, route.km)
    between = ~np.isnan(km)
    between[route.vertices] = False
    rows = np.flatnonzero(between)
    if len(rows) and len(route.vertices):
        after = np.searchsorted(route.vertices, rows)
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(route.vertices) - 1)
        start, end = route.km[route.vertices[before]], route.km[route.vertices[after]]
        xyz = to_xyz(lon[route.order[rows]], lat[route.order[rows]])
        km[rows] = np.maximum.accumulate(
            np.minimum(start + distance_km(route.xyz[before], xyz), end)
        )
    return km


def _travel_order(xyz: Floats, seconds: Floats, line: Ints) -> Ints:
    """The file's order, unless sorting by time gives a shorter track.

    So shuffled records are put right, and a clock that jumps back does not tangle a good track.
    """
    as_filed = np.arange(len(xyz))
    timed = np.flatnonzero(~np.isnan(seconds))
    if not (np.diff(seconds[timed]) < 0).any():
        return as_filed
    filled = np.interp(as_filed, timed, seconds[timed])

    def length(order: Ints) -> float:
        placed = xyz[order][~np.isnan(xyz[order, 0])]
        return float(distance_km(placed[:-1], placed[1:]).sum())

    # Sorting line by line suits two aircraft flying at once. A tie goes to the order in time.
    candidates = [np.argsort(filled, kind="stable"), np.lexsort((filled, line)), as_filed]
    return min(candidates, key=lambda order: round(length(order), 6))


def _loitering(xyz: Floats) -> Bools:
    """Where positions jitter on the spot or barely drift, as in port or on station."""
    if len(xyz) <= LOITER_WINDOW:
        return np.zeros(len(xyz), bool)
    sailed = np.r_[0, np.cumsum(distance_km(xyz[:-1], xyz[1:]))]
    half = LOITER_WINDOW // 2
    path = np.pad(sailed[2 * half :] - sailed[: -2 * half], half, mode="edge")
    extent = _extent(xyz, LOITER_WINDOW)
    if not (confined := extent < LOITER_KM).any():
        return confined
    crawling, jittering = extent < 0.02 * np.percentile(extent, 75), confined & (extent < path / 4)
    if jittering.any():
        # Rounded or noisy fixes zigzag too, but then a longer window shows headway.
        wider = _extent(xyz, 5 * LOITER_WINDOW)
        jittering &= _least(wider, 100) < 2.5 * extent
    return np.asarray(confined & (crawling | jittering))


def _extent(xyz: Floats, window: int) -> Floats:
    """The diagonal of the box that holds each window of positions."""
    sides = (_least(axis, window) + _least(-axis, window) for axis in np.ascontiguousarray(xyz.T))
    return np.asarray(np.sqrt(sum(side**2 for side in sides)))


def _least(values: Floats, window: int) -> Floats:
    """The least in the window around each value, by doubling the length that each stands for."""
    ends = np.full(window // 2, values[0]), np.full((window - 1) // 2, values[-1])
    least, length = np.concatenate([ends[0], values, ends[1]]), 1
    while length < window:
        step = min(length, window - length)
        least, length = np.minimum(least[:-step], least[step:]), length + step
    return least
