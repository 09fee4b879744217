"""Calibrating a log against the fixes, and finding the fixes that imply unreal currents."""

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.constants import KNOT
from .reckoning import Vectors

# How long a current takes to lose its memory.
CURRENT_MEMORY_S = 12 * 3600.0
# In standard deviations of one axis. One good fix in 3,000 is further out.
LIMIT = 4.0
BLOCK, MARGIN = 200, 30


def summed_error_covariance(time: Floats, fix_error_m: float, current_knots: float) -> Floats:
    """Per axis, in m², of the integral of a Gauss-Markov current plus each fix's own error."""

    def growth(seconds: Floats) -> Floats:
        return np.asarray(seconds / CURRENT_MEMORY_S + np.expm1(-seconds / CURRENT_MEMORY_S))

    since = time - time[0]
    drift = growth(since)[:, None] + growth(since) - growth(np.abs(since[:, None] - since))
    scale = (current_knots * KNOT * CURRENT_MEMORY_S) ** 2
    return np.asarray((scale * drift + fix_error_m**2 * np.eye(len(time))) / 2)


def _precision(time: Floats, fix_error_m: float, current_knots: float) -> Floats:
    """The inverse covariance, where the starting position is unknown."""
    inverse = np.linalg.inv(summed_error_covariance(time, fix_error_m, current_knots))
    total = inverse.sum(axis=0)
    return np.asarray(inverse - np.outer(total, total) / total.sum())


def calibration_sums(
    time: Floats, error: Vectors, parts: Vectors, fix_error_m: float, current_knots: float
) -> tuple[Vectors, Vectors]:
    """The two sides of the normal equations for d in error = parts d + drift with the current.

    `parts` has a column for each factor that is fitted: the metres reckoned while it held.
    A steady current looks like a log error on one heading, so the turns carry most weight.
    """
    count = parts.shape[1]
    normal, pull = np.zeros((count, count), complex), np.zeros(count, complex)
    for start in range(0, len(time) - 1, BLOCK):
        block = slice(start, start + BLOCK + 1)
        water = parts[block] - parts[start]
        weighted = water.conj().T @ _precision(time[block], fix_error_m, current_knots)
        normal += weighted @ water
        pull += weighted @ (error[block] - error[start])
    return normal, pull


def unreal_fixes(
    time: Floats,
    error: Vectors,
    parts: Vectors,
    prior: Floats,
    trusted: Bools,
    fix_error_m: float,
    current_knots: float,
) -> Bools:
    """Which fixes lie too far from where the log and the other fixes put the ship.

    The worst goes first and the rest are judged again, since a bad fix makes its neighbours look
    bad. `parts` is as for `calibration_sums`, and `prior` is the precision of its factors.
    """
    unreal = np.zeros(len(time), bool)
    for start in range(0, len(time), BLOCK):
        low = max(start - MARGIN, 0)
        block = slice(low, start + BLOCK + MARGIN)
        water, summed = parts[block] - parts[low], error[block] - error[low]
        precision = _precision(time[block], fix_error_m, current_knots).astype(complex)
        pull = precision @ water
        precision -= pull @ np.linalg.solve(prior + water.conj().T @ pull, pull.conj().T)
        out = _readmit(precision, summed, _worst_first(precision, summed, trusted[block]))
        unreal[start : start + BLOCK] = out[start - low :][:BLOCK]
    return unreal


def _worst_first(precision: Vectors, error: Vectors, trusted: Bools) -> Bools:
    """Take out single fixes, or two in a row, which would otherwise vouch for each other."""
    out = np.zeros(len(error), bool)
    while (~out).sum() > 2:
        free = np.flatnonzero(~out & ~trusted)
        pull, weight = (precision @ error)[free], precision.diagonal().real[free]
        single = np.abs(pull) ** 2 / weight
        if not len(free) or single.max() <= LIMIT**2:
            break
        worst = free[[np.argmax(single)]]
        if len(free) > 1 and (~out).sum() > 4:
            link = precision[free[:-1], free[1:]]
            pair = weight[1:] * np.abs(pull[:-1]) ** 2 + weight[:-1] * np.abs(pull[1:]) ** 2
            pair -= 2 * (pull[:-1].conj() * link * pull[1:]).real
            pair /= weight[:-1] * weight[1:] - np.abs(link) ** 2
            if pair.max() > single.max() + LIMIT**2:
                worst = free[np.argmax(pair) :][:2]
        for i in worst:
            precision = precision - np.outer(precision[:, i], precision[i]) / precision[i, i]
        out[worst] = True
    return out


def _readmit(precision: Vectors, error: Vectors, out: Bools) -> Bools:
    """Take back each fix that fits the kept ones. Between two bad fixes, a good one looks worst."""
    out = out.copy()
    while out.any():
        covariance = np.linalg.inv(precision[np.ix_(out, out)])
        miss = covariance @ (precision @ error)[out]
        score = np.abs(miss) ** 2 / covariance.diagonal().real
        if score.min() > LIMIT**2:
            break
        out[np.flatnonzero(out)[np.argmin(score)]] = False
    return out
