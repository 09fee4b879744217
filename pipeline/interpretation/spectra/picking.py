"""Finds the straight segments of spectra, as a sum of layers and a flat floor of noise.

Fitting the sum, and not each line apart, keeps the bend between two segments from biasing them.
A model is [ln(floor), ln(amplitude), depth, ln(amplitude), depth, ...], deepest layer first.
"""

from dataclasses import dataclass, fields

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.compiled import compiled
from .rings import HANN_SPREAD, Rings

MOST_LAYERS = 3

# The fall in χ² that earns a layer. Chance gives this to two parameters about once in 50.
WORTH_A_LAYER = 8.0
# A layer that gains this much is kept as an alternative, in case the neighbours have it.
WORTH_A_THOUGHT = 1.0
LEAST_DEPTH_RATIO = 1.5
FEWEST_RINGS = 3
BY_SEGMENT = ("depth_km", "sigma_km", "firm", "ln_amplitude", "first_wavenumber", "last_wavenumber")


@dataclass(frozen=True)
class Picks:
    """Fits of spectra. Segments are along the last axis, deepest first, padded with NaN."""

    depth_km: Floats
    sigma_km: Floats
    firm: Bools  # whether it has enough rings, and a small enough error, to stand alone
    ln_amplitude: Floats
    first_wavenumber: Floats
    last_wavenumber: Floats
    ln_floor: Floats  # NaN where the spectrum does not reach it
    misfit: Floats  # χ² over its expected value
    chi2: Floats  # infinite where there is no such fit
    fitted: Floats

    def of(self, layers: Ints, skipped: Ints) -> "Picks":
        """The one fit of each spectrum that has so many layers, less its first few segments."""
        rows = np.arange(len(layers))
        fit = {field.name: getattr(self, field.name)[rows, layers] for field in fields(self)}
        columns = np.arange(MOST_LAYERS) + skipped[:, None]
        for name in BY_SEGMENT:
            blank = np.full_like(fit[name], False if name == "firm" else np.nan)
            fit[name] = np.take_along_axis(np.hstack([fit[name], blank]), columns, axis=1)
        return Picks(**fit)


def pick(rings: Rings, exponent: int, ln_power: Floats, area: Floats, most: int) -> Picks:
    """As [spectrum, number of layers from 0], for the fractal exponent at that index.

    A segment is the run of rings in which one layer has more power than any other term. A layer
    that is too deep for the window is given at the greatest depth of `rings`.
    """
    shape, depths, k = (len(ln_power), MOST_LAYERS + 1), rings.depths_km, rings.wavenumber
    models = np.full((*shape, 1 + 2 * MOST_LAYERS), np.nan)
    sigma, chi2 = np.full((*shape, MOST_LAYERS), np.nan), np.full(shape, np.inf)
    fitted, leader = np.zeros((2, *shape, len(k)))
    layers = rings.layers[exponent]
    table = (depths, layers, np.diff(layers, axis=0) / np.diff(depths)[:, None])
    weights = rings.independent * area[:, None]
    _fit_all(
        np.ascontiguousarray(ln_power), weights, table, most, models, sigma, chi2, fitted, leader
    )
    misfit = chi2 * HANN_SPREAD / np.maximum(len(k) - 1 - 2 * np.arange(MOST_LAYERS + 1), 1)
    sigma *= np.sqrt(np.maximum(misfit, 1))[..., None]

    leads = leader[..., None, :] == np.arange(1, MOST_LAYERS + 1)[:, None]
    depth = models[..., 2::2]
    good = leads.any(axis=-1) & (sigma < depth) & (depth > depths[0])
    firm = good & (leads.sum(axis=-1) >= FEWEST_RINGS) & (sigma < depth / 2) & (depth < depths[-1])
    first, last = k[leads.argmax(axis=-1)], k[::-1][leads[..., ::-1].argmax(axis=-1)]
    order = np.argsort(~good, axis=-1, kind="stable")
    depth, sigma, amplitude, first, last = (
        np.take_along_axis(np.where(good, column, np.nan), order, axis=-1)
        for column in (depth, sigma, models[..., 1::2], first, last)
    )
    floor = np.where((leader == 0).sum(axis=-1) >= FEWEST_RINGS, models[..., 0], np.nan)
    firm = np.take_along_axis(firm, order, axis=-1)
    return Picks(depth, sigma, firm, amplitude, first, last, floor, misfit, chi2, fitted)


# Depths, each one's ln(power) by ring, and the derivative of that with depth.
Table = tuple[Floats, Floats, Floats]


@compiled
def _evaluate(model: Floats, table: Table, fitted: Floats, gradient: Floats) -> None:
    """ln(power) by ring, and its derivatives. That by an amplitude is the term's share."""
    depths, layers, slopes = table
    floor = np.exp(model[0])
    for r in range(len(fitted)):
        fitted[r] = gradient[0, r] = floor
    for p in range(1, len(model), 2):
        row = 0
        while row < len(slopes) - 1 and depths[row + 1] < model[p + 1]:
            row += 1
        beyond = model[p + 1] - depths[row]
        for r in range(len(fitted)):
            power = np.exp(model[p] + layers[row, r] + beyond * slopes[row, r])
            fitted[r] += power
            gradient[p, r], gradient[p + 1, r] = power, power * slopes[row, r]
    for r in range(len(fitted)):
        share = 1 / fitted[r]
        for p in range(len(model)):
            gradient[p, r] *= share
        fitted[r] = np.log(fitted[r])


@compiled
def _solve(
    gradient: Floats, y: Floats, fitted: Floats, w: Floats, damping: float, a: Floats
) -> None:
    """Leave in `a` the inverse of the damped normal matrix, with the step as its last column."""
    size = len(a)
    for p in range(size):
        for q in range(p + 1):
            total = 0.0
            for r in range(len(y)):
                total += w[r] * gradient[p, r] * gradient[q, r]
            a[p, q] = a[q, p] = total
        a[p, p] += damping * (1 + 0.01 * a[p, p])
        total = 0.0
        for r in range(len(y)):
            total += w[r] * gradient[p, r] * (y[r] - fitted[r])
        a[p, size] = total
    for p in range(size):
        pivot, a[p, p] = 1 / max(a[p, p], 1e-12), 1.0
        for q in range(size + 1):
            a[p, q] *= pivot
        for other in range(size):
            if other != p:
                factor, a[other, p] = a[other, p], 0.0
                for q in range(size + 1):
                    a[other, q] -= factor * a[p, q]


@compiled
def _chi2(y: Floats, fitted: Floats, w: Floats) -> float:
    total = 0.0
    for r in range(len(y)):
        total += w[r] * (y[r] - fitted[r]) ** 2
    return total


@compiled
def _refine(
    model: Floats, y: Floats, w: Floats, table: Table, fitted: Floats, gradient: Floats
) -> float:
    """Levenberg-Marquardt on `model`, in place. Returns χ²."""
    size, depths = len(model), table[0]
    a, trial, damping = np.empty((size, size + 1)), model.copy(), 0.1
    best = np.inf
    for _ in range(40):
        for p in range(2, size, 2):
            trial[p] = min(max(trial[p], depths[0]), depths[-1])
        _evaluate(trial, table, fitted, gradient)
        chi2 = _chi2(y, fitted, w)
        if chi2 < best:
            gained, best = best - chi2, chi2
            for p in range(size):
                model[p] = trial[p]
            if gained < 0.02:
                break
            damping /= 5
        elif chi2 < best + 0.005:
            break
        else:
            damping = max(10 * damping, 0.3)
            _evaluate(model, table, fitted, gradient)
        _solve(gradient, y, fitted, w, damping, a)
        for p in range(size):
            trial[p] = model[p] + min(max(a[p, size], -10.0), 10.0)
    return best


@compiled
def _start(model: Floats, deeper: bool, y: Floats, table: Table) -> Floats:
    """`model` with a first guess at one more layer, either below or above the others."""
    depths, layers, _ = table
    size = len(model)
    new, lowest, knee = np.empty(size + 2), y[0], 2
    for r in range(len(y)):
        lowest = min(lowest, y[r])
    while knee < len(y) - 1 and y[knee] > lowest + 1.5:
        knee += 1
    new[0] = lowest if size == 1 else model[0]
    for p in range(1, size):
        new[p + 2 if deeper else p] = model[p]
    row, at = 0, 1 if deeper else size
    if size == 1:
        while row < len(depths) - 2 and layers[row, 0] - layers[row, knee] < y[0] - y[knee]:
            row += 1
    else:
        wanted = 2.5 * model[2] if deeper else model[-1] / 3
        while row < len(depths) - 2 and depths[row] < wanted:
            row += 1
    ring = 1 if deeper else knee
    new[at], new[at + 1] = y[ring] - layers[row, ring] - 0.5, depths[row]
    return new


@compiled
def _fit_all(
    spectra: Floats,
    weights: Floats,
    table: Table,
    most: int,
    models: Floats,
    sigma: Floats,
    chi2: Floats,
    curves: Floats,
    leader: Floats,
) -> None:
    rings = spectra.shape[1]
    gradient = np.empty((models.shape[2], rings))
    for n in range(len(spectra)):
        y, w = spectra[n], weights[n]
        model: Floats = np.empty(1)
        model[0] = y[-1]
        best = _refine(model, y, w, table, curves[n, 0], gradient)
        for layers in range(min(most, (rings - 3) // 2) + 1):
            fitted, before, chosen = curves[n, layers], best, model
            for side in range(min(layers, 2)):
                trial = _start(model, side == 0, y, table)
                found = _refine(trial, y, w, table, fitted, gradient)
                apart = True
                for p in range(4, len(trial), 2):
                    apart = apart and trial[p - 2] > LEAST_DEPTH_RATIO * trial[p]
                if apart and found < best:
                    best, chosen = found, trial
            if layers and before - best < WORTH_A_THOUGHT:
                break
            chi2[n, layers], model, size = best, chosen, len(chosen)
            _evaluate(model, table, fitted, gradient)
            a = np.empty((size, size + 1))
            _solve(gradient, y, fitted, w, 1e-4, a)
            for p in range(size):
                models[n, layers, p] = model[p]
            for p in range(2, size, 2):
                sigma[n, layers, p // 2 - 1] = np.sqrt(a[p, p])
            for r in range(rings):
                top = 0
                for p in range(1, size, 2):
                    if gradient[p, r] > gradient[top, r]:
                        top = p
                leader[n, layers, r] = (top + 1) // 2
