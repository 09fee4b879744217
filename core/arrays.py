"""Names for array types, and operations on runs of consecutive elements."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Where each run of true elements starts, and where it stops (one past its end)."""
    closed = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(closed[1:] != closed[:-1])
    return edges[::2], edges[1::2]


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """All of `range(start, stop)` joined end to end, and which range each element came from."""
    sizes = stops - starts
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(owner)) + (starts - (np.cumsum(sizes) - sizes))[owner], owner


def carried(values: Floats, given: Bools, start: float) -> Floats:
    """Each given value, repeated until the next. `start` comes before the first."""
    return np.asarray(np.r_[start, values[given]][np.cumsum(given)])


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def median(values: Floats) -> float:
    """As `np.median` of a series, in a fifth of the time: selecting one element is vectorised."""
    if not len(values):
        return np.nan
    half = len(values) // 2
    parted = np.partition(values, half)
    if np.isnan(parted[half:].max()):
        return np.nan
    return float(parted[half] if len(values) % 2 else (parted[:half].max() + parted[half]) / 2)


def medians(values: Floats, group: Ints, count: int = 0) -> Floats:
    """The median of each group, numbered from 0. Zero for one with no values."""
    size, order = np.bincount(group, minlength=count), np.argsort(values)
    # Two plain sorts are vectorised, and take a third of the time of `np.lexsort`.
    rank = np.sort(group[order].astype(int) << 32 | np.arange(len(order))) & (2**32 - 1)
    ordered = np.r_[values[order[rank]], 0]
    start = np.cumsum(size) - size
    return np.where(
        size > 0, (ordered[start + (size - 1) // 2] + ordered[start + size // 2]) / 2, 0
    )


def extremes(values: Floats, group: Ints, count: int) -> Floats:
    """A row of each group's least values, and a row of its greatest."""
    found = np.full((2, count), [[np.inf], [-np.inf]])
    np.minimum.at(found[0], group, values)
    np.maximum.at(found[1], group, values)
    return found


def row_digests(columns: list[Floats], start: Ints | None = None) -> Ints:
    """64 bits for each row. Two of a billion different rows seldom share them."""
    mixed = np.zeros(len(columns[0]), np.uint64) if start is None else start.copy()
    for column in columns:
        mixed ^= np.where(np.isnan(column), np.nan, column + 0.0).view(np.uint64)
        for _ in range(2):
            mixed ^= mixed >> np.uint64(32)
            mixed *= np.uint64(0x9E3779B97F4A7C15)
    return mixed
