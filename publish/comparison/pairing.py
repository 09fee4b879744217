"""Which records of two deliveries of a survey are the same, and how their values differ."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints

# The rows of A, and the row of B that goes with each.
Pairs = tuple[Ints, Ints]
UNKNOWN = np.iinfo(np.int64).min
# About 0.1 m.
STEPS_PER_DEGREE = 1_000_000


@dataclass(frozen=True)
class Shift:
    """B minus A, over the `compared` values that both have. `largest` keeps its sign."""

    compared: int = 0
    only_a: int = 0
    only_b: int = 0
    mean: float = np.nan
    rms: float = np.nan
    largest: float = np.nan

    @property
    def moved(self) -> bool:
        return bool(self.only_a or self.only_b or abs(self.largest) > 0)


def shift(a: Floats, b: Floats, pairs: Pairs | None = None) -> Shift:
    """NaN is no value. Without `pairs`, the arrays are of the same records."""
    change = np.subtract(*((b, a) if pairs is None else (b[pairs[1]], a[pairs[0]])), dtype=float)
    change = change[~np.isnan(change)]
    only_a, only_b = (int(np.count_nonzero(~np.isnan(v))) - len(change) for v in (a, b))
    if not len(change):
        return Shift(0, only_a, only_b)
    sizes = change.mean(), np.sqrt(np.mean(change**2)), change[np.abs(change).argmax()]
    return Shift(len(change), only_a, only_b, *map(float, sizes))


def summed(shifts: list[Shift]) -> Shift:
    """That of all their values together."""
    only = sum(own.only_a for own in shifts), sum(own.only_b for own in shifts)
    if not (some := [own for own in shifts if own.compared]):
        return Shift(0, *only)
    count = sum(own.compared for own in some)
    mean = sum(own.compared * own.mean for own in some) / count
    rms = (sum(own.compared * own.rms**2 for own in some) / count) ** 0.5
    return Shift(count, *only, mean, rms, max((own.largest for own in some), key=abs))


def place_keys(lon: Floats, lat: Floats) -> Ints:
    east, north = (np.round(np.nan_to_num(v) * STEPS_PER_DEGREE).astype(int) for v in (lon, lat))
    turn = 360 * STEPS_PER_DEGREE
    return np.where(np.isnan(lon), UNKNOWN, north * turn + east % turn)


def time_keys(seconds: Floats) -> Ints:
    milliseconds = np.round(np.nan_to_num(seconds) * 1000).astype(int)
    return np.where(np.isnan(seconds), UNKNOWN, milliseconds)


def best_pairs(keys: Iterable[tuple[Ints, Ints]]) -> Pairs:
    """By the first kind of key that pairs the most records.

    One kind serves for all, since a corrected clock or navigation leaves keys that agree by chance.
    """
    return max((_pairs(a, b) for a, b in keys), key=lambda pairs: len(pairs[0]))


def _pairs(a: Ints, b: Ints) -> Pairs:
    """Records that share a key are paired in their order."""
    rows_a, rows_b = np.argsort(a, kind="stable"), np.argsort(b, kind="stable")
    a, b = a[rows_a], b[rows_b]
    partner = np.searchsorted(b, a) + np.arange(len(a)) - np.searchsorted(a, a)
    found = (partner < np.searchsorted(b, a, "right")) & (a != UNKNOWN)
    return rows_a[found], rows_b[partner[found]]
