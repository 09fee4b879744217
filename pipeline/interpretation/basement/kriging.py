"""Kriging of wells, seismic picks and spectral depths, each with its own support and errors.

Basement is a random surface about an unknown level. Its covariance is a sum of Gaussians over a
ladder of lengths, which follows a power law and can be averaged over a window in closed form.
A spectral depth is `gain` × the window's average + an offset + an error that overlapping windows
share. Distances are in km and depths in metres.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize

from ....core.arrays import Floats
from ....core.errors import MistieError
from ....core.progress import progress
from .depths import Depths, in_blocks, joined

MOST_WELLS, MOST_PICKS, MOST_WINDOWS = 3000, 1000, 2000
# How many wells, picks and windows the covariance is fitted to.
FITTED = (100, 100, 250)
PAIRS_AT_ONCE = 1 << 20
# Before wells or picks say otherwise, spectral depths may be this share too deep or too shallow.
BIAS = 0.15
# Errors of depth conversion persist for about this far along a seismic line.
VELOCITY_KM = 20.0
UNSHARED, OUTLYING = 0.15, 3.0


@dataclass(frozen=True)
class Model:
    """The surface's SD, the length at which it levels off and its Hurst exponent, and the errors
    of spectral depths: their gain, a factor on their sigma, and an SD that sigma leaves out."""

    relief_m: float
    range_km: float
    hurst: float
    gain: float
    sigma_factor: float
    extra_m: float

    def variances(self, lengths: Floats) -> Floats:
        ratio = lengths / self.range_km
        shares = ratio ** (2 * self.hurst) / (1 + ratio ** (2 * self.hurst + 2))
        return np.asarray(self.relief_m**2 * shares / shares.sum())


class _System:
    """Wells, then picks, then windows."""

    def __init__(self, parts: list[Depths], lengths: Floats, level: float, size: float) -> None:
        self.data, self.lengths, self.level, self.size = joined(*parts), lengths, level, size
        first, second = len(parts[0]), len(parts[0]) + len(parts[1])
        self.wells, self.picks, self.windows = (
            slice(first),
            slice(first, second),
            slice(second, None),
        )
        picks, windows = parts[1:]
        self.along = _shared(picks, VELOCITY_KM) * np.outer(picks.sigma, picks.sigma)
        spread = float(np.median(windows.spread)) if len(windows) else 1.0
        self.overlap = _shared(windows, np.sqrt(2) * spread)

    def gains(self, model: Model) -> Floats:
        gains = np.ones(len(self.data))
        gains[self.windows] = model.gain
        return gains

    def covariance(self, model: Model, surface: Floats) -> Floats:
        """Of the data, given that of the surface over their patches."""
        gains, data = self.gains(model), self.data
        total = (surface + self.level_variance) * np.outer(gains, gains)
        total[self.wells, self.wells] += np.diag(data.sigma[self.wells] ** 2)
        total[self.picks, self.picks] += self.along
        sigma = np.hypot(model.sigma_factor * data.sigma[self.windows], model.extra_m)
        offset = (BIAS * self.size) ** 2
        # Shared errors that grew with depth could explain depth itself away, and lift the surface.
        # So windows share the typical error, and any excess is each window's own.
        typical = float(np.median(sigma)) ** 2 if len(sigma) else 0.0
        excess = np.diag(np.maximum(sigma**2 - typical, 0))
        total[self.windows, self.windows] += self.overlap * typical + excess + offset
        total[np.diag_indices_from(total)] += 1e-9 * self.level_variance
        return np.asarray(total)

    @property
    def level_variance(self) -> float:
        return (3 * self.size) ** 2

    def departures(self, model: Model) -> Floats:
        return self.data.depth - self.level * self.gains(model)


class Surface:
    """Basement, fitted to the three kinds of depth. Detail finer than `cell_km` is not sought."""

    def __init__(self, wells: Depths, picks: Depths, windows: Depths, cell_km: float) -> None:
        if len(wells) > MOST_WELLS:
            raise MistieError(
                f"{len(wells):,} wells are more than the {MOST_WELLS:,} that one entry can take. "
                "Clip the magnetic grid."
            )
        if len(windows) > MOST_WINDOWS:
            windows = in_blocks(windows, cell_km, MOST_WINDOWS)
        parts = [wells, in_blocks(picks, cell_km, MOST_PICKS), windows]
        # To the millimetre, since the search for a covariance magnifies the rounding of a position.
        parts = [replace(part, x=part.x.round(6), y=part.y.round(6)) for part in parts]
        data = joined(*parts)
        span = max(float(np.hypot(np.ptp(data.x), np.ptp(data.y))), 8 * cell_km)
        shortest = min(cell_km, span / 50) / 2
        lengths = np.geomspace(shortest, span / 2, int(np.log2(span / shortest)))
        scales = lengths, float(np.median(data.depth)), max(float(np.abs(data.depth).mean()), 100)
        rng = np.random.default_rng(0)
        some = [p[rng.permutation(len(p))[:most]] for p, most in zip(parts, FITTED, strict=True)]
        self.model, gain_sd = _likeliest(_System(some, *scales))
        self._system = system = _System(parts, *scales)

        surface = _surface_covariance(data, data, lengths, self.model)
        covariance = system.covariance(self.model, surface)
        # A window that its neighbours contradict has probably met another layer.
        misfit, sigma = _left_out(_factor(covariance), system.departures(self.model))
        doubt = np.zeros(len(data))
        doubt[system.windows] = np.where(abs(misfit) > OUTLYING * sigma, misfit**2, 0)[
            system.windows
        ]
        self._lower = _factor(covariance + np.diag(doubt))
        self._weights = cho_solve((self._lower, True), system.departures(self.model))
        # The surface that a gain one SD larger would give shows what the gain leaves uncertain.
        other = replace(self.model, gain=self.model.gain * np.exp(gain_sd))
        lower = _factor(system.covariance(other, surface) + np.diag(doubt))
        self._other = cho_solve((lower, True), system.departures(other)) * system.gains(other)

    def at(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Depth and its standard error."""
        system, zeros = self._system, np.zeros(len(x))
        places, gains = Depths(x, y, zeros, zeros, zeros), system.gains(self.model)
        depth, variance = np.empty((2, len(x)))
        starts = range(0, len(x), step := max(1, PAIRS_AT_ONCE // len(system.data)))
        for start in progress(starts, "Kriging", len(starts)):
            part = slice(start, start + step)
            cross = _surface_covariance(places[part], system.data, system.lengths, self.model)
            cross += system.level_variance
            other = cross @ self._other
            cross *= gains
            depth[part] = cross @ self._weights
            known = solve_triangular(self._lower, cross.T, lower=True, check_finite=False)
            variance[part] = (other - depth[part]) ** 2 - (known**2).sum(axis=0)
        variance += self.model.relief_m**2 + system.level_variance
        return depth + system.level, np.sqrt(np.maximum(variance, 0))

    def wells_left_out(self) -> tuple[Floats, Floats]:
        """Each well's depth less what all the other data predict, and the SD expected of that."""
        misfit, sigma = _left_out(self._lower, self._system.departures(self.model))
        return misfit[self._system.wells], sigma[self._system.wells]

    @property
    def spectral_bias_m(self) -> float:
        """How much too deep the spectral depths are, on average."""
        system = self._system
        offset = (BIAS * system.size) ** 2 * self._weights[system.windows].sum()
        mean = system.data.depth[system.windows].mean()
        return float(mean - (mean - offset) / self.model.gain)


def _squared_distances(a: Depths, b: Depths) -> Floats:
    return np.asarray((a.x[:, None] - b.x) ** 2 + (a.y[:, None] - b.y) ** 2)


def _shared(depths: Depths, length_km: float) -> Floats:
    near = np.exp(-_squared_distances(depths, depths) / (2 * length_km**2))
    return np.asarray((1 - UNSHARED) * near + UNSHARED * np.eye(len(depths)))


def _gaussian(squared: Floats, spreads: Floats, length: float) -> Floats:
    """A Gaussian covariance between two Gaussian patches: their variances add to its own."""
    widened = length**2 + spreads
    # The floor keeps clear of subnormal numbers, which are slow.
    return np.asarray(length**2 / widened * np.exp(np.maximum(squared / (-2 * widened), -60)))


def _surface_covariance(a: Depths, b: Depths, lengths: Floats, model: Model) -> Floats:
    squared, total = _squared_distances(a, b), np.zeros((len(a), len(b)))
    spreads = a.spread[:, None] ** 2 + b.spread**2 if a.spread.any() else b.spread**2
    for length, variance in zip(lengths, model.variances(lengths), strict=True):
        total += variance * _gaussian(squared, spreads, length)
    return total


def _factor(covariance: Floats) -> Floats:
    return np.asarray(cholesky(covariance, lower=True, check_finite=False))


def _left_out(lower: Floats, departures: Floats) -> tuple[Floats, Floats]:
    inverse = solve_triangular(lower, np.eye(len(lower)), lower=True, check_finite=False)
    precision = (inverse**2).sum(axis=0)
    return inverse.T @ (inverse @ departures) / precision, precision**-0.5


def _likeliest(system: _System) -> tuple[Model, float]:
    """The most probable model, and the SD of the logarithm of its gain.

    Broad log-normal priors settle whatever the data are too few to show.
    """
    data, lengths = system.data, system.lengths
    squared, spreads = _squared_distances(data, data), data.spread[:, None] ** 2 + data.spread**2
    parts = np.array([_gaussian(squared, spreads, length) for length in lengths])
    relief = max(float(data.depth.std()), 0.05 * system.size)
    usual = np.array([relief, lengths[-1] / 4, 0.8, 1, 1, 0.05 * system.size])
    widths = np.array([1, 1, 0.35, BIAS, 0.4, 1.5])

    def model(scores: Floats) -> Model:
        seen = Model(*map(float, usual * np.exp(widths * scores)))
        # The prior is on the relief that the windows see, or it would pull on the gain.
        return replace(seen, relief_m=seen.relief_m / seen.gain)

    def cost(scores: Floats) -> float:
        tried = model(scores)
        surface = np.einsum("k,kij->ij", tried.variances(lengths), parts)
        lower = _factor(system.covariance(tried, surface))
        white = solve_triangular(lower, system.departures(tried), lower=True, check_finite=False)
        return float(np.log(lower.diagonal()).sum() + (white @ white + scores @ scores) / 2)

    # Only wells and picks can show the gain.
    controlled = system.picks.stop > 0
    bounds = [(-4, 4)] * 3 + [(-4, 4) if controlled else (0, 0)] + [(-4, 4)] * 2
    options = {"eps": 1e-4, "ftol": 1e-5, "maxiter": 25}
    best = minimize(cost, np.zeros(6), method="L-BFGS-B", bounds=bounds, options=options).x
    step = np.eye(6)[3]
    curvature = cost(best + step) + cost(best - step) - 2 * cost(best)
    return model(best), BIAS / float(np.sqrt(max(curvature, 1)))
