"""Restores lost and wild readings from the waves around them, and says how well.

Waves cancel in a filter only if every reading is there. A straight line across one lost second of
heavy swell leaves a smooth bump of tens of mGal. But each reading is nearly a fixed combination of
those before it (an autoregression), and the missing values that best keep to it are far closer.
Readings are evenly spaced, in mGal, and NaN where missing.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, median_filter

from ....core.arrays import Bools, Floats, Ints, runs
from ....core.constants import SD_PER_MAD

ORDER = 24
# The sea changes, so each block of readings has its own model, fitted with a margin on each side.
BLOCK, MARGIN = 1800, 200
WILD_SD = 8
ROUNDS = 12
# More wild readings together than this are no glitch: the waves themselves are broken.
MOST_WILD_TOGETHER = 2
# Nor is a hole, if the waves on its two sides fail to meet by this many standard deviations.
BROKEN_SD = 6
# The variance, in mGal², of a reading that could be anything.
UNKNOWN = 1e12
FROZEN_READINGS, FROZEN_AMONG_MGAL = 4, 50


@dataclass(frozen=True)
class Mended:
    values: Floats
    wild: Bools
    # What each reading adds to the variance of a sum of its neighbours, if it was restored.
    variance: Floats
    # The standard deviation of what is neither wave nor gravity, from reading to reading.
    noise: Floats


def mend(readings: Floats, harmless_mgal: float) -> Mended:
    """No reading within `harmless_mgal` of its expected value is called wild."""
    count, frozen = len(readings), _frozen(readings)
    readings = np.where(frozen, np.nan, readings)
    done = Mended(np.empty(count), frozen.copy(), np.empty(count), np.empty(count))
    edges = np.linspace(0, count, max(round(count / BLOCK), 1) + 1).astype(int)
    for start, stop in pairwise(edges):
        first = max(start - MARGIN, 0)
        block = _mend_block(readings[first : stop + MARGIN], harmless_mgal)
        own = slice(start - first, stop - first)
        done.values[start:stop], done.variance[start:stop] = block.values[own], block.variance[own]
        done.wild[start:stop] |= block.wild[own]
        done.noise[start:stop] = block.noise[own]
    return done


def _frozen(readings: Floats) -> Bools:
    """One value repeated in the midst of waves: the meter has stuck, or is at its stop."""
    change = np.abs(np.diff(readings))
    starts, stops = runs(change == 0)
    long = stops - starts >= FROZEN_READINGS - 1
    starts, stops, beside = starts[long], stops[long], np.arange(9)
    sides = starts[:, None] - 1 - beside, stops[:, None] + beside
    moving = [np.median(np.nan_to_num(change.take(at, mode="clip")), axis=1) for at in sides]
    stuck = np.maximum(*moving) > FROZEN_AMONG_MGAL
    marks = np.zeros(len(readings) + 1, int)
    marks[starts[stuck]] += 1
    marks[stops[stuck] + 1] -= 1
    return np.cumsum(marks)[:-1] > 0


def _mend_block(readings: Floats, harmless_mgal: float) -> Mended:
    count, lost = len(readings), np.isnan(readings)
    level = 0.0 if lost.all() else float(np.median(readings[~lost]))
    # No ship heaves at twice gravity.
    given = np.clip(np.nan_to_num(readings - level), -2e6, 2e6)
    wild = np.zeros(count, bool)
    for _ in range(ROUNDS):
        missing = lost | wild
        if (model := _fitted(given, missing)) is None:
            return Mended(given + level, wild, np.full(count, UNKNOWN), np.zeros(count))
        weights, spread = model
        order, kernel = len(weights) - 1, np.correlate(weights, weights, "full")
        values, variance = _filled(given, missing, weights)
        # How far each reading is from what those on both sides of it imply.
        off = np.pad(np.abs(np.convolve(values, kernel, "valid")), order) / kernel[order]
        noise = SD_PER_MAD * float(np.median(off[~missing]))
        found = off > max(WILD_SD * noise, harmless_mgal)
        if found.any():
            found &= off > WILD_SD * SD_PER_MAD * median_filter(off, 8 * ORDER + 1)
            found &= ~missing & (off == maximum_filter1d(off, 2 * order + 1))
        if not found.any():
            break
        wild |= found
    # A wild reading distorts the first models, which may then accuse its neighbours.
    wild &= found | (np.abs(values - given) > max(WILD_SD * noise, harmless_mgal))
    together = np.convolve(wild, np.ones(ORDER + 1), "same") > MOST_WILD_TOGETHER
    variance = np.minimum(variance * spread**2, UNKNOWN)
    variance[found | (wild & together)] = UNKNOWN
    if missing.any():
        misfit = np.pad(np.abs(np.correlate(values, weights, "valid")), (order, 0), "reflect")
        usual = np.maximum(spread, SD_PER_MAD * median_filter(misfit, 8 * ORDER + 1))
        variance[missing & (maximum_filter1d(misfit, 2 * order + 1) > BROKEN_SD * usual)] = UNKNOWN
    return Mended(values + level, wild, variance, np.full(count, noise))


def _fitted(values: Floats, missing: Bools) -> tuple[Floats, float] | None:
    """The weights that best cancel each unbroken run of readings, and the RMS that they leave."""
    for order in (ORDER, ORDER // 2, ORDER // 4):
        if len(values) < 8 * order + 2 * ORDER:
            continue
        unbroken = np.convolve(missing, np.ones(order + 1), "valid") == 0
        if unbroken.sum() >= 8 * order:
            rows = sliding_window_view(values, order + 1)[unbroken]
            products = rows.T @ rows
            # As if there were a trace of noise, without which pure tones have no one answer.
            products += np.eye(order + 1) * (1e-12 * products[0, 0] + 1e-6)
            weights = np.r_[np.linalg.solve(products[:-1, :-1], -products[:-1, -1]), 1]
            return weights, float(np.sqrt(weights @ products @ weights / (len(rows) - order)))
    return None


def _filled(values: Floats, missing: Bools, weights: Floats) -> tuple[Floats, Floats]:
    """The least-squares values of the missing readings, and their variance for a unit misfit."""
    order, variance = len(weights) - 1, np.zeros(len(values))
    if not missing.any():
        return values, variance
    # What lies beyond each end is missing too.
    at = np.flatnonzero(np.pad(missing, order, constant_values=True))
    filled = np.pad(np.where(missing, 0, values), order)
    kernel = np.correlate(weights, weights, "full")
    reach = np.r_[kernel[order:], 0]
    later = np.arange(len(at)) + np.arange(order + 1)[:, None]
    bands = reach[np.minimum(at.take(later, mode="clip") - at, order + 1)]
    # Near an end, fewer runs of readings take part.
    rim = np.flatnonzero((at < order) | (at >= len(filled) - order))
    for band, partner in enumerate(later[:, rim]):
        bands[band, rim] = _shared(weights, at[rim], at.take(partner, mode="clip"), len(filled))
    bands[0] += 1e-12 * kernel[order]
    misfit = np.correlate(filled, weights, "valid")
    inner = (at >= order) & (at < len(filled) - order)
    wanted = np.c_[-np.convolve(misfit, weights)[at], inner]
    filled[at], shares = solveh_banded(bands, wanted, lower=True).T
    # Errors within one hole go together, and it is their sum that passes a filter.
    at, shares = at[inner] - order, shares[inner]
    hole = np.cumsum(np.r_[0, np.diff(at) > order])
    variance[at] = (np.abs(np.bincount(hole, shares)) / np.bincount(hole))[hole]
    return filled[order:-order], variance


def _shared(weights: Floats, first: Ints, second: Ints, count: int) -> Floats:
    """The sum of the products of two readings' weights, over the runs that hold both."""
    order = len(weights) - 1
    place = np.arange(order + 1)
    start = first[:, None] - place
    other = np.r_[weights, 0][np.minimum(second[:, None] - start, order + 1)]
    return np.asarray((weights * other * ((start >= 0) & (start < count - order))).sum(axis=1))
