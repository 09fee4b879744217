"""The evenly spaced nodes that a column of rounded coordinates lies on."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints

# A coordinate may stray by this share of a step, or by its rounding up to the second share.
STRAY, MOST_ROUNDING = 0.01, 0.15
# Differences this many times smaller than all the others are noise about one node.
NOISE_RATIO = 20
FEWEST_OFFERED = 3
MOST_OFFERED = 500_000_000


@dataclass(frozen=True)
class Axis:
    first: float
    step: float
    count: int

    def nodes(self, values: Floats) -> Ints:
        return np.rint((values - self.first) / self.step).astype(np.int64)


def find_axis(values: Floats) -> Axis | None:
    """The axis with a node at every value, if there is one. Nodes may be unused."""
    seen = np.unique(values)
    if len(seen) < 2:
        return None
    sizes = np.sort(np.diff(seen))
    leaps = np.flatnonzero(sizes[1:] > NOISE_RATIO * sizes[:-1]) + 1
    for least in (*sizes[leaps][::-1], sizes[0]):
        # Unless it is many, one leap is rather a gap between two patches of nodes.
        alone = len(sizes) > 3 and np.count_nonzero(sizes >= least) == 1
        if not (alone and least > sizes[0]) and (axis := _fitted(seen, float(least))):
            return axis
    return None


def unwrapped(lon: Floats) -> Floats:
    """Longitudes that keep counting across 180° or 0°, where the points lie across it."""
    seen = np.unique(lon)
    if len(seen) < 2 or seen[0] < -180 or seen[-1] > 360:
        return lon
    gaps, around = np.diff(seen), 360 - (seen[-1] - seen[0])
    if around < 0 or gaps.max() <= 1.5 * max(around, np.median(gaps)):
        return lon
    return np.where(lon <= seen[np.argmax(gaps)], lon + 360, lon)


def _fitted(seen: Floats, least: float) -> Axis | None:
    gaps = np.diff(seen)
    step = float(gaps[(gaps >= least) & (gaps < 1.5 * least)].mean())
    if (seen[-1] - seen[0]) / step > 1e9:
        return None
    index = np.r_[0, np.cumsum(np.rint(gaps / step))]
    step, first = map(float, np.polyfit(index, seen - seen[0], 1))
    first += float(seen[0])

    def stray(first: float, step: float) -> float:
        return float(np.abs(first + index * step - seen).max())

    rounding = _rounding(seen)
    if stray(first, step) > max(STRAY * step, min(rounding, MOST_ROUNDING * step)):
        return None
    # Rounding hides a step such as one minute, without which a global grid would not join up.
    allowed = max(1.5 * stray(first, step), min(rounding, STRAY * step) / 2) + 1e-9 * step
    allowed = max(allowed, rounding * 0.5001) if stray(first, step) > 1e-9 * step else 1e-9 * step
    for parts in (1, 10, 60, 100, 1000, 3600):
        if neat := round(step * parts) / parts:
            for start in (round(2 * first / neat) * neat / 2, float(seen[0])):
                if stray(start, neat) <= min(allowed, MOST_ROUNDING * step):
                    return Axis(start, neat, int(index[-1]) + 1)
    return Axis(first, step, int(index[-1]) + 1)


def _rounding(values: Floats) -> float:
    """The last decimal place that any of the values uses."""
    for places in range(9):
        if np.abs(values - np.round(values, places)).max() < 1e-3 * 10.0**-places:
            return 10.0**-places
    return 0.0


class LatticeWatch:
    """Whether the points of a table, which come in batches, fill a lattice."""

    def __init__(self) -> None:
        self.x: Floats = np.empty(0)
        self.y: Floats = np.empty(0)
        self.count, self.possible = 0, True

    def add(self, x: Floats, y: Floats) -> None:
        self.x, self.y, self.count = (
            np.union1d(self.x, x),
            np.union1d(self.y, y),
            self.count + len(x),
        )
        self.possible = len(self.x) * len(self.y) <= MOST_OFFERED and not np.isnan(x + y).any()

    def shape(self) -> tuple[int, int] | None:
        nx, ny = len(self.x), len(self.y)
        if not self.possible or nx * ny != self.count or min(nx, ny) < FEWEST_OFFERED:
            return None
        axes = find_axis(unwrapped(self.x)), find_axis(self.y)
        return (nx, ny) if [axis and axis.count for axis in axes] == [nx, ny] else None
