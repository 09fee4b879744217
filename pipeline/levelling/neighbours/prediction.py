"""Predicts each bin from the tracks beside it, and says how good that prediction should be.

The field is taken to be as rough across the tracks as along them. So the same prediction is made
along the tracks nearby, where errors of level cancel, and its error there is the error expected.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.compiled import compiled
from ...crossovers.neighbours import Ties, at_places
from ...tracks.bins import Bins

# Four neighbours make a cubic only if no gap between them is this many times another.
UNEVEN = 2.0
# Closer than this, a line repeats its neighbour.
REPEAT_BINS = 0.5
# A cubic sees less of broad stripes than a line does, so it must cut the variance to this share.
CUBIC_GAIN = 0.4
# Roughness is measured over this many bins to each side.
AROUND = 2
# However close the neighbours, the share of the error at one bin's distance that remains.
LEAST_ERROR = 0.25
# Two ships' positions are about this far out from one another.
SHIP_SLIP_KM = 0.2


@dataclass(frozen=True)
class Neighbours:
    """The bins of all surveys end to end, with one channel's values, and the ties between them."""

    bins: Bins
    survey: Ints
    value: Floats
    ties: Ties

    @cached_property
    def tie_bin(self) -> Ints:
        return np.round(self.ties.place).astype(int)

    @cached_property
    def tie_value(self) -> Floats:
        return at_places(self.value, self.bins.joined, self.ties.place)


@dataclass(frozen=True)
class Predictions:
    """Two-dimensional arrays have a column for each neighbour: the nearest on the left and on the
    right, and then the next on each side. One that is not used has no `share`, and no `tie`: -1."""

    bin: Ints
    tie: Ints
    beside: Ints
    share: Floats
    # The bin's value less the prediction, and the variance of that if levels were right.
    mistie: Floats
    variance: Floats
    end_on: Bools
    # How far away the neighbours are on average, counted in bins.
    apart: Floats

    @property
    def one_sided(self) -> Bools:
        return np.asarray((self.share[:, :2] == 0).any(axis=1))


def predict(neighbours: Neighbours, aircraft: Bools, useless: float) -> Predictions:
    """`aircraft` marks the surveys that were flown. A prediction that draws on another survey is
    left out if its variance is over `useless`."""
    bins, value, ties = neighbours.bins, neighbours.value, neighbours.ties
    own, end_on, tie = _nearest(neighbours)
    found, height = tie >= 0, at_places(bins.height, bins.joined, ties.place)[tie]
    beside = np.where(found, neighbours.tie_bin[tie], own[:, None])
    km = np.where(found, ties.offset_km[tie], np.nan)
    theirs = np.where(found, neighbours.tie_value[tie], 0)
    # The end of a line has the other survey on one side, and its own last bin but one on the other.
    rows = np.flatnonzero(end_on)
    inward = np.where(found[rows, 0], -1, 1)
    column, inner = (inward < 0) * 1, own[rows] + inward
    beside[rows, column], km[rows, column] = inner, inward * bins.length_km[inner]
    theirs[rows, column], height[rows, column] = value[inner], bins.height[inner]

    run = np.cumsum(np.r_[0, ~bins.joined[:-1]])
    ends = np.column_stack([np.searchsorted(run, run), np.searchsorted(run, run, "right") - 1])
    places, (share, cubic), km = (
        np.column_stack([own, beside[:, :2]]),
        _shares(km),
        np.nan_to_num(km),
    )
    error, bend, slope = _along(value, ends, bins.length_km, places, km * (share != 0), share).T
    rows = np.flatnonzero(cubic.any(axis=1))
    finer = _along(value, ends, bins.length_km, places[rows], km[rows], cubic[rows])[:, 0]
    # Chosen for a whole survey: bin by bin, the choice would favour variances that are too small.
    survey, gains = neighbours.survey[own[rows]], finer < CUBIC_GAIN * error[rows]
    better = (np.bincount(survey, gains) > np.bincount(survey) / 2)[survey] & np.isfinite(finer)
    share[rows[better]], error[rows[better]] = cubic[rows[better]], finer[better]
    tie, mistie = np.where(share != 0, tie, -1), value[own] - (share * theirs).sum(axis=1)
    # The field changes about as fast upwards as it does sideways.
    rise = np.nan_to_num(bins.height[own] - np.where(share != 0, share * height, 0).sum(axis=1))
    slip = SHIP_SLIP_KM * ~aircraft[neighbours.survey[own]]
    variance = error + LEAST_ERROR**2 * bend + slope * (2 * (rise / 1000) ** 2 + slip**2)
    foreign = ((neighbours.survey[beside] != neighbours.survey[own, None]) & (share != 0)).any(
        axis=1
    )
    kept = np.isfinite(mistie + variance) & ~(foreign & (variance > useless))
    apart = np.abs(share * km)[:, :2].sum(axis=1) / np.maximum(bins.length_km[own], 1e-9)
    # The outermost line of a flown block is better judged in its neighbour's prediction.
    outermost = aircraft[neighbours.survey[own]] & (share[:, :2] == 0).any(axis=1) & ~foreign
    kept &= ~outermost | (apart < REPEAT_BINS)
    columns = own, tie, beside, share, mistie, variance, end_on, apart
    return Predictions(*(column[kept] for column in columns))


def _nearest(neighbours: Neighbours) -> tuple[Ints, Bools, Ints]:
    """Each bin that has ties, once for those abeam and once for those end on, and its best ties."""
    ties = neighbours.ties
    usable = np.flatnonzero(np.isfinite(neighbours.value[ties.bin] + neighbours.tie_value))
    tie = np.full((2 * len(neighbours.value), 4), -1, np.int32)
    key = 2 * ties.bin.astype(int) + ties.end_on
    _keep_nearest(usable, key, ties.offset_km.astype(float), ties.place.astype(float), tie)
    tie[1::2, 2:] = -1
    keys = np.flatnonzero((tie[:, 0] >= 0) | (tie[:, 1] >= 0))
    return keys // 2, keys % 2 == 1, tie[keys].astype(int)


@compiled
def _keep_nearest(usable: Ints, row: Ints, km: Floats, place: Floats, tie: Ints) -> None:
    """Fills the columns of `tie`, as in `Predictions`. Of two as near, the lower `place` wins."""
    for given in usable:
        own = given
        for column in range(int(km[given] < 0), 4, 2):
            held = np.int64(tie[row[given], column])
            if held < 0 or (abs(km[own]), place[own], own) < (abs(km[held]), place[held], held):
                tie[row[given], column], own = own, held
            if own < 0:
                break


def _shares(km: Floats) -> tuple[Floats, Floats]:
    """The weights of a line through two neighbours or of a lone one, and of a cubic if any."""
    (share, cubic), (left, right, far_left, far_right) = np.zeros((2, *km.shape)), km.T
    share[:, 0] = np.where(np.isnan(right), 1, np.nan_to_num(right / (right - left)))
    share[:, 1] = 1 - share[:, 0]
    gaps = np.array([far_left - left, left, -right, right - far_right])
    even = np.flatnonzero(gaps.max(axis=0) < UNEVEN * gaps.min(axis=0))
    for column in range(4):
        others = np.delete(km[even], column, axis=1)
        cubic[even, column] = (others / (others - km[even, column, None])).prod(axis=1)
    return share, cubic


@compiled
def _along(
    value: Floats, ends: Ints, length_km: Floats, places: Ints, km: Floats, share: Floats
) -> Floats:
    """Mean squares about each row of `places`: of the error of that row's prediction when it is
    made along the track, of the bend from bin to bin, and of the slope. NaN if no line is long
    enough to tell."""
    found = np.zeros((len(places), 3))
    for row in range(len(places)):
        count, back, on = 0, 0.0, 0.0
        for k in range(4):
            back, on = max(back, -km[row, k]), max(on, km[row, k])
        for middle in places[row]:
            size = max(length_km[middle], 1e-9)
            first = ends[middle, 0] + max(int(np.ceil(back / size)), 1)
            last = ends[middle, 1] - max(int(np.ceil(on / size)), 1)
            start = max(min(middle - AROUND, last - 2 * AROUND), first)
            for i in range(start, min(start + 2 * AROUND, last) + 1):
                error = value[i]
                for k in range(4):
                    place = i + km[row, k] / size
                    j = min(int(place), ends[middle, 1] - 1)
                    error -= share[row, k] * (value[j] + (place - j) * (value[j + 1] - value[j]))
                before, after = value[i] - value[i - 1], value[i + 1] - value[i]
                if np.isfinite(error + before + after):
                    count += 1
                    found[row, 0] += error * error
                    found[row, 1] += (after - before) ** 2
                    found[row, 2] += (before * before + after * after) / (2 * size * size)
        for k in range(3):
            found[row, k] = found[row, k] / count if count >= AROUND else np.nan
    return found
