"""Estimates each family's variances from its crossovers and its neighbours.

The real mis-ties are adjusted beside several sets simulated from the current variances. Where the
real solution has more of some part of the error than the simulated ones, that part's variance
goes up in proportion. The fixed point is the restricted maximum-likelihood estimate (this is the
Fellner-Schall update, with simulation in place of matrix traces).
"""

from dataclasses import replace

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from .model import SLIP_HOURS, Model, Variances
from .noise import Errors

# How many degrees of freedom a survey borrows from the others, and they from the first guess.
BORROWED, GUESSED = 4.0, 0.5
# Surveys are alike when the logarithms of their crossovers' variances are about this close.
LIKE_WITHIN = 1.0
# No variance changes by more than this factor in a round.
LARGEST_STEP = 30.0
# At first, positions are taken to be no further out than this.
FLOWN_KM, SAILED_KM = 0.005, 1.0
FLOWN_ERRORS = ("line", "tilt", "bow", "slow", "fast")
# The share of flown lines' variance that a round keeps where there is no evidence of it.
UNSHOWN = 0.6
# Neighbours are never believed much more than the roughness of the field allows.
LEAST_DOUBT = {"beside": 1.0, "geology": 0.25}


def first_guess(scatter: float, errors: Errors, flown: Bools) -> Variances:
    """From the scatter of mis-ties after offsets, shared out between the possible causes."""
    each, ones = np.full(len(flown), scatter**2 / 2), np.ones(len(flown))
    steep = np.percentile(errors.gradient, 75) if len(errors.gradient) else 0
    position = np.minimum(
        0.2 * each / max(steep, 1e-9) ** 2, np.where(flown, FLOWN_KM, SAILED_KM) ** 2
    )
    wander, hours = 0.5 * each, 20
    return Variances(
        noise=0.15 * each,
        position=position / 2,
        slip=position,
        rough=position / 4,
        drift=0.01 * each,
        daily=0.3 * each,
        line=0.5 * each,
        tilt=0.1 * each,
        bow=0.05 * each,
        slow=2 * wander * hours,
        fast=2 * wander / hours,
        beside=ones,
        geology=ones,
    )


def level_until_shown(guess: Variances, current: Variances, flown: Bools) -> Variances:
    """The guess to draw towards. Flown lines often come levelled, so theirs is a little under
    what has been found so far, and falls towards nothing unless evidence holds it up."""
    now, first = (v.line + v.tilt + v.bow + v.wander for v in (current, guess))
    lowered = {}
    for name in FLOWN_ERRORS:
        own, even = getattr(current, name), getattr(guess, name)
        # Partly its own variance, and partly its share of all, so that no part dies by chance.
        towards = UNSHOWN * np.sqrt(own * even * now / first)
        lowered[name] = np.where(flown, np.maximum(towards, 1e-6 * even), even)
    return replace(guess, **lowered)


def measure(
    current: Variances,
    model: Model,
    errors: Errors,
    compared: Ints,
    unknowns: Floats,
    misfit: Floats,
    stretch: dict[str, Floats],
) -> Floats:
    """By kind of variance, and for each family: its own estimate, and its degrees of freedom.

    Column 0 of `unknowns` is the real one. `misfit` is weighted and squared, as `paired` gives it,
    and its last columns are comparisons, of the families `compared`.
    """
    count, variance = len(current.noise), errors.crowded_variance(current)
    misfit, beside = misfit[:, : len(variance)], misfit[:, len(variance) :]

    def total(survey: Ints, squares: Floats, scale: Floats | float = 1.0) -> Floats:
        return np.array([np.bincount(survey, scale * s, count) for s in squares])

    def of_misfit(share: Floats) -> Floats:
        sides = zip(errors.family, errors.crowd * share, strict=True)
        return np.asarray(sum(total(survey, misfit, scale) for survey, scale in sides))

    def of_part(name: str, scale: Floats | float = 1.0) -> Floats:
        return total(model.owner(name), paired(unknowns[model.part[name]]), scale)

    change = np.diff(unknowns[model.part["wander"]], axis=0, prepend=0)
    slip, keep = unknowns[model.part["slip"]], np.exp(-model.apart["slip"] / SLIP_HOURS)
    kicks = slip - keep[:, None] * np.roll(slip, 1, axis=0)
    chi_squared = {
        "noise": of_misfit(1 / variance) * current.noise,
        "position": of_misfit(errors.gradient**2 / variance) * current.position,
        "rough": of_misfit(errors.roughness**2 / variance) * current.rough,
        "slip": total(model.owner("slip"), paired(kicks), 1 / (1 - keep**2)) / current.slip,
        "drift": of_part("drift") / current.drift,
        "daily": of_part("daily") / current.daily,
        "line": of_part("line", 1 / stretch["line"]) / current.line,
        "tilt": of_part("tilt") / current.tilt,
        "bow": of_part("bow") / current.bow,
        "beside": total(compared, beside),
        "geology": of_part("geology", 1 / (stretch["geology"] * model.lasting)) / current.geology,
        "slow": of_part("wander", model.knot_hours / stretch["wander"]) / current.slow,
        "fast": total(
            model.owner("wander"), paired(change), 1 / (model.apart["wander"] * stretch["wander"])
        )
        / current.fast,
    }
    real, freedom = np.swapaxes([chi_squared[name] for name in vars(current)], 0, 1)
    own = current.table() * (real + 1e-3) / (freedom + 1e-3)
    return np.stack([own, freedom], axis=1)


def paired(columns: Floats) -> Floats:
    """A row of the squares of column 0, and a row of the mean squares of the other columns."""
    others = columns[:, 1:]
    return np.array([columns[:, 0] ** 2, np.einsum("ij,ij->i", others, others) / others.shape[1]])


def retune(
    current: Variances, guess: Variances, measured: Floats, steepness: float, pool: Ints
) -> Variances:
    """One round. Families with the same `pool` number lend each other strength."""
    likeness = _likeness(current, steepness, pool)
    tuned = {
        name: _pooled(now, getattr(guess, name), own, likeness)
        for (name, now), own in zip(vars(current).items(), measured, strict=True)
    }
    for name, least in LEAST_DOUBT.items():
        tuned[name] = np.maximum(tuned[name], least)
    return Variances(**tuned)


def _likeness(current: Variances, steep: float, pool: Ints) -> Floats:
    """How much each survey learns from each other: most from those that are about as noisy."""
    grade = np.log(current.noise + (current.position + current.slip) * steep)
    near = np.exp(-0.5 * ((grade[:, None] - grade) / LIKE_WITHIN) ** 2)
    return np.asarray(near * (pool[:, None] == pool))


def _pooled(current: Floats, guess: Floats, measured: Floats, likeness: Floats) -> Floats:
    """Each survey's own estimate, drawn towards those of its like where its evidence is thin."""
    own, freedom = measured
    trust = freedom / (freedom + BORROWED)
    # A mean of logarithms, so one terrible survey does not set the standard. The last term undoes
    # most of the bias of the logarithm of a variance with few degrees of freedom.
    evidence = np.log(own) + np.minimum(1 / np.maximum(freedom, 1e-9), 1)
    usual = np.exp(
        (likeness @ (trust * evidence) + GUESSED * np.log(guess)) / (likeness @ trust + GUESSED)
    )
    estimate = trust * own + (1 - trust) * usual
    lowest = np.maximum(current / LARGEST_STEP, 1e-6 * guess)
    return np.asarray(np.clip(estimate, lowest, current * LARGEST_STEP))
