"""Clock jumps, and telling them from real gaps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....core.arrays import Floats
from ....core.constants import SD_PER_MAD
from .series import usual_interval

# Steps within this many logging intervals of the usual one are lost or swapped records.
TOLERANCE = 3
# A forward step is a jump only if the readings make that this much likelier than a gap.
ODDS = 1000


@dataclass(frozen=True)
class Break:
    """A break in the logged times just before `record`, which counts from 0.

    `time` is the last one logged before it, and `seconds` is the step less the usual interval.
    """

    record: int
    time: float
    seconds: float
    is_jump: bool
    reason: str


def find_breaks(
    time: Floats,
    channels: Iterable[Floats],
    elsewhere: Sequence[Break] = (),
    held: Sequence[float] = (),
) -> list[Break]:
    """Judge each break in `time`, which is in the order logged. Angles must be unwrapped.

    The ship sails on through a gap, so its readings differ on the two sides. Across a jump they
    change only as much as from any record to the next. Waves show neither, so a meter's log is also
    given the breaks found `elsewhere`, in logs that may share its clock. A break just after one of
    the times `held` was set by hand, and is no jump.
    """
    interval = usual_interval(time)
    excess = np.diff(time) - interval
    at = np.flatnonzero(np.abs(excess) > TOLERANCE * interval)
    sizes, edges = excess[at], np.r_[0, at + 1, len(time)]
    by_hand = (np.abs(time[at, None] - np.array(held)) <= interval).any(axis=1)
    paired = by_hand.copy()
    for back in np.flatnonzero((sizes < 0) & ~by_hand):
        opposite = np.flatnonzero((np.abs(sizes + sizes[back]) < interval / 2) & ~paired)
        if len(opposite):
            paired[[back, opposite[np.argmin(np.abs(at[opposite] - at[back]))]]] = True
    odds, lags = np.zeros(len(at)), np.round(np.abs(sizes) / interval).astype(int)
    for values in channels if len(at) else ():
        sides = pairwise(np.split(values, at + 1))
        odds += [_log_odds(pair, lag) for pair, lag in zip(sides, lags, strict=True)]
    breaks = []
    for n, (i, size) in enumerate(zip(at, sizes, strict=True)):
        start, middle, stop = edges[n : n + 3]
        if by_hand[n]:
            verdict = False, "the end of a range corrected by hand"
        elif paired[n]:
            verdict = True, "undone by an opposite jump"
        elif size < 0 and time[stop - 1] >= time[start] and time[middle] <= time[i]:
            verdict = True, "the same times are logged twice"
        elif np.log(ODDS) < odds[n]:
            verdict = True, "the readings run on unbroken"
        elif any(_same_jump(other, time[i], size) for other in elsewhere):
            verdict = True, "another log jumps with it"
        else:
            verdict = False, "a gap" if size > 0 else "records out of order"
        breaks.append(Break(int(middle), float(time[i]), float(size), *verdict))
    return breaks


def _same_jump(other: Break, time: float, seconds: float) -> bool:
    return other.is_jump and abs(other.time - time) <= 60 and abs(other.seconds - seconds) < 0.5


def repair(time: Floats, breaks: Sequence[Break], right_at_end: bool = False) -> Floats:
    """Times with the jumps taken out. Those at the start stay, or else those at the end."""
    steps = np.zeros(len(time))
    for found in breaks:
        steps[found.record] = found.seconds if found.is_jump else 0
    return np.asarray(time - np.cumsum(steps) + (steps.sum() if right_at_end else 0))


def _log_odds(sides: tuple[Floats, Floats], lag: int) -> float:
    """How much better the change across a break fits one record than `lag` records."""
    (before, after), reach = sides, max(3 * lag, 60)
    sides = before[-reach:], after[:reach]
    change = after[0] - before[-1]
    lag = min(lag, max(map(len, sides)) // 2)
    if lag < 2 or not np.isfinite(change):
        return 0.0
    near = np.r_[np.diff(before[-60:]), np.diff(after[:60])]
    far = np.concatenate([side[lag:] - side[:-lag] for side in sides])
    near, far = near[np.isfinite(near)], far[np.isfinite(far)]
    if len(near) < 8 or len(far) < 4 or not near.any():
        return 0.0
    centre = np.median(near)
    # A coarsely rounded channel seldom changes, but is known no better than its last digit.
    narrow = max(SD_PER_MAD * np.median(np.abs(near - centre)), np.abs(near[near != 0]).min() / 2)
    narrow = max(narrow, abs(centre) / 10)
    wide = max(SD_PER_MAD * np.median(np.abs(far)), narrow)
    # Student's t with four degrees of freedom, so that one spike cannot decide.
    as_jump = -np.log(narrow) - 2.5 * np.log1p(((change - centre) / narrow) ** 2 / 4)
    as_gap = -np.log(wide) - 2.5 * np.log1p((change / wide) ** 2 / 4)
    return float(max(as_jump - as_gap, -np.log(ODDS)))
