"""Which samples of a long profile to keep, so that it looks as it would with all of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints, ranges, runs

# Empty records are a gap if they last this many of a channel's usual intervals.
GAP_INTERVALS = 4


def thin(curves: Sequence[Floats], shown: Bools, states: Ints, always: Bools, most: int) -> Ints:
    """At most `most` indices, in order, from among those that may be `shown`.

    Each bin gives the least and greatest of every curve, and the first sample in each of the
    `states`, which are bits. So no spike, gap or flag is lost, however short. Both ends are kept,
    and those that are `always` to be, which must be few.
    """
    if np.count_nonzero(shown) <= most:
        return np.flatnonzero(shown)
    count = len(shown)
    size = -(-count // max(most // (2 * len(curves) + 1), 1))
    present = int(np.bitwise_or.reduce(states))
    bits = [1 << n for n in range(present.bit_length()) if present >> n & 1]
    marks = [(states & bit > 0) & shown for bit in bits]
    while True:
        chosen = always.copy()
        chosen[[0, -1]] = True
        for curve in curves:
            chosen[extremes(curve, size)] = True
        for mark in marks:
            first = _in_bins(np.argmax, mark, size)
            chosen[first[mark[first]]] = True
        kept = np.flatnonzero(chosen & shown)
        if len(kept) <= most or size >= count:
            return kept
        size = int(size * len(kept) / most) + 1


def extremes(values: Floats, size: int) -> Ints:
    """The indices of the least and the greatest of each `size` values that are not all NaN."""
    found = []
    for find, worst in ((np.argmin, np.inf), (np.argmax, -np.inf)):
        best = _in_bins(find, values, size)
        # A NaN wins its bin, so those few are tried again without. That saves copying the rest.
        holed = np.flatnonzero(np.isnan(values[best]))
        rows = np.minimum(holed[:, None] * size + np.arange(size), len(values) - 1)
        again = values[rows]
        best[holed] = rows[np.arange(len(rows)), find(np.where(np.isnan(again), worst, again), 1)]
        found.append(best[~np.isnan(values[best])])
    return np.concatenate(found)


def _in_bins(find: Callable[..., Any], values: Floats | Bools, size: int) -> Ints:
    full = len(values) - len(values) % size
    found = find(values[:full].reshape(-1, size), axis=1) + np.arange(0, full, size)
    return np.asarray(found if full == len(values) else np.r_[found, full + find(values[full:])])


def gaps_between(read: Bools) -> Bools:
    """The records with no reading, but for those between a sparse channel's usual readings."""
    gap = np.zeros(len(read), bool)
    starts, stops = runs(~read)
    intervals = np.diff(np.flatnonzero(read))
    long = stops - starts + 1 > GAP_INTERVALS * (np.median(intervals) if len(intervals) else 0)
    long |= (starts == 0) | (stops == len(read))
    gap[ranges(starts[long], stops[long])[0]] = True
    return gap
