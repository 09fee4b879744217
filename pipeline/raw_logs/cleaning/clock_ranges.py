"""Corrects a log's clock over ranges that are given by hand, as FIXTM does in Record 1987/39."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import MistieError
from .clean import distinct_records
from .clock import TOLERANCE
from .series import usual_interval
from .settings import ClockRange, written

# How closely the ends of a range are expected to be given.
SLACK_S = 60.0


@dataclass(frozen=True)
class Corrected:
    time: Floats
    # The corrected time of the record before each end of a range, where no jump is to be sought.
    held: list[float]
    # How many records each range covers.
    counts: list[int]


def correct_ranges(
    time: Floats, channels: Mapping[str, Floats], ranges: Sequence[ClockRange]
) -> Corrected:
    """`time` is in the order logged, and every range is in that time, before any is applied."""
    rows = distinct_records(time, channels)
    back = TOLERANCE * usual_interval(time[rows])
    corrected, owner = time.copy(), np.full(len(time), -1)
    for number, each in enumerate(ranges):
        covered = _covered(time, rows, each, back)
        if (owner[covered] >= 0).any():
            raise MistieError(f"the range from {written(each.start)} overlaps another.")
        last = each.shift_s if each.end_shift_s is None else each.end_shift_s
        corrected[covered] += np.interp(time[covered], [each.start, each.end], [each.shift_s, last])
        owner[covered] = number
    edges, after = np.flatnonzero(np.diff(owner[rows])), corrected[rows]
    for edge in edges:
        if (overlap := after[edge] - after[edge + 1]) > max(back, SLACK_S):
            raise MistieError(
                f"once corrected, the clock steps back {overlap:,.0f} s at the record logged at "
                f"{written(time[rows[edge + 1]])}. Check the range's ends, and the sign of "
                "shift_s, which is added to the logged time."
            )
    counts = np.bincount(owner + 1, minlength=len(ranges) + 1)[1:]
    return Corrected(corrected, after[edges].tolist(), counts.tolist())


def _covered(time: Floats, rows: Ints, given: ClockRange, back: float) -> Ints:
    """Of times logged twice, a slow clock's are the later, and a fast one's the earlier."""
    inside = (time >= given.start) & (time <= given.end)
    rows = rows[inside[rows]]
    if not len(rows):
        return rows
    passes = np.split(rows, np.flatnonzero(np.diff(time[rows]) < -back) + 1)
    slow, slack = given.shift_s > 0, max(back, SLACK_S)
    chosen = passes[-1] if slow else passes[0]
    if np.ptp(time[rows]) - np.ptp(time[chosen]) > slack:
        step = passes[-1][0] if slow else passes[1][0]
        raise MistieError(
            f"the clock steps back to {written(time[step])} within the range from "
            f"{written(given.start)}. Start or end the range at that step."
        )
    return np.asarray(chosen[0] + np.flatnonzero(inside[chosen[0] : chosen[-1] + 1]))
