"""Chooses among the fits of each spectrum with the neighbours in view, and weighs the doubt.

Costs are in units of χ², so that a choice has a probability in proportion to exp(-cost / 2).
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr, softmax

from ....core.arrays import Bools, Floats, Ints
from .neighbours import Neighbours
from .picking import MOST_LAYERS, WORTH_A_LAYER, Picks

# The cost of a segment other than the deepest, or over a gravity high the shallowest.
AGAINST_THE_RULE = 2.0
# That of one too short or too uncertain to stand alone. It is more, so it takes neighbours to win.
WEAK = 3.0
# Differing from all the neighbours by a ratio r costs PULL × ln(1 + (ln r / USUAL_STEP)²).
PULL, USUAL_STEP = 6.0, 0.25
ROUNDS, BIN = 30, 0.08
# The exponent varies from place to place, so no number of windows counts for more than this.
MOST_WITNESSES = 12.0
EXPONENT_STEP = 0.2
# Before the spectra are seen, the chance that the recipe's exponent is right.
TRUST = 0.4
# Interpolating between lines s apart makes a depth d look deeper by about this × s × s/d, give or
# take as much. It includes the harm to the exponent, and was measured on simulated surveys.
BETWEEN_LINES, WIDEST_LINES = 0.2, 1.5
WITHIN_TWO_SIGMA = 0.9545


@dataclass(frozen=True)
class Fits:
    """As [window, exponent, number of layers], and for the first three then by segment."""

    depth_km: Floats
    sigma_km: Floats
    firm: Bools
    chi2: Floats
    misfit: Floats

    @classmethod
    def of(cls, picks: list[Picks]) -> "Fits":
        """From the picks for each exponent."""
        return cls(*(np.stack([getattr(p, f.name) for p in picks], 1) for f in fields(cls)))

    @classmethod
    def joined(cls, parts: list["Fits"]) -> "Fits":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(frozen=True)
class Choice:
    """A row for each window, and the fractal exponent that suits them all best, with its SD."""

    layers: Ints
    segment: Ints
    sigma_km: Floats
    exponent: float
    exponent_sd: float


def choose(
    fits: Fits, exponents: Floats, given: float, shallow: Bools, near: Neighbours, spacing_km: float
) -> Choice:
    """The picks for the `given` exponent. The rule is the deepest segment, unless `shallow`."""
    scatter = np.maximum(fits.misfit.min(axis=(1, 2)), 1)[:, None, None]
    cost = fits.chi2 / scatter + WORTH_A_LAYER * np.arange(MOST_LAYERS + 1)
    picks = [
        _agreed(
            fits.depth_km[:, n], fits.sigma_km[:, n], fits.firm[:, n], cost[:, n], shallow, near
        )
        for n in range(len(exponents))
    ]
    layers, segment, depth, _ = picks[int(np.searchsorted(exponents, given))]
    if not (found := np.isfinite(depth)).any():
        return Choice(layers, segment, depth, np.nan, np.nan)

    # Half of the evidence for a window's exponent is local, and half is from the whole grid.
    fine = np.append(np.arange(exponents[0], exponents[-1] + 1e-9, EXPONENT_STEP), given)
    prior = np.log(
        np.where(np.arange(len(fine)) < len(fine) - 1, (1 - TRUST) / (len(fine) - 1), TRUST)
    )
    whole = exponents == np.rint(exponents)
    own = make_interp_spline(exponents[whole], cost.min(axis=2)[:, whole], 2, axis=1)(fine)
    overall = own[found].mean(axis=0)
    local = near.means(np.where(found, 0, np.nan)) @ own
    witnesses = np.clip(near.independent * found.mean(), 1, MOST_WITNESSES)
    chances = softmax(prior - witnesses * (overall + local) / 4, axis=1)

    depths, sigmas = np.array([pick[2:] for pick in picks]).transpose(1, 2, 0)
    between = make_interp_spline(exponents, np.eye(len(exponents)), 1)(fine).T
    depths, sigmas = (_filled_in(v) @ between for v in (depths, sigmas))
    lines = BETWEEN_LINES * spacing_km * np.minimum(spacing_km / depths, WIDEST_LINES)
    reach = _reach(depths - lines - depth[:, None], np.hypot(sigmas, lines), chances)
    shares = softmax(-witnesses * overall / 2)
    best = float(fine[shares.argmax()])
    return Choice(layers, segment, reach / 2, best, float(np.sqrt(shares @ (fine - best) ** 2)))


def _agreed(
    depth: Floats, sigma: Floats, firm: Bools, cost: Floats, shallow: Bools, near: Neighbours
) -> tuple[Ints, Ints, Floats, Floats]:
    """For one exponent: each window's number of layers, segment, depth, and the SD of that.

    Neighbours only choose among a window's own segments, and only if one of those is firm.
    """
    windows, counts = np.arange(len(depth)), np.isfinite(depth).sum(axis=2)
    alone = cost.argmin(axis=1)
    found = firm[windows, alone].any(axis=1)
    ruled = np.where(shallow[:, None], counts - 1, 0)[..., None] == np.arange(MOST_LAYERS)
    costs = cost[..., None] + AGAINST_THE_RULE * ~ruled + WEAK * ~firm
    costs[np.isnan(depth)] = np.inf
    costs, depth, sigma = (v.reshape(len(windows), -1) for v in (costs, depth, sigma))
    costs[~found] = 0
    depth, sigma = np.nan_to_num(depth, nan=1), np.nan_to_num(sigma)
    # Depths are expected to jump where gravity changes sign.
    chances = _mean_field(costs, np.log(depth), near.means(np.where(found, shallow, np.nan)))
    best = chances.argmax(axis=1)
    chosen = np.where(found, depth[windows, best], np.nan)
    # Neighbours share most of their data, so their agreement is no proof: the rivals that the
    # window's own spectrum allows keep some of their weight.
    chances = (chances + softmax(-(costs - 2 * np.log(chances + 1e-300) / 4) / 2, axis=1)) / 2
    rivals = (chances * (depth - chosen[:, None]) ** 2).sum(axis=1)
    fit = sigma[windows, best]
    layers, segment = np.divmod(best, MOST_LAYERS)
    spread = np.sqrt(fit**2 + rivals + near.relief(chosen, fit) ** 2)
    return np.where(found, layers, alone), segment * found, chosen, spread


def _mean_field(costs: Floats, ln_depth: Floats, means: sparse.csr_array) -> Floats:
    """The probability of each choice, when each window answers its neighbours' probabilities."""
    bins = np.rint((ln_depth - ln_depth.min()) / BIN).astype(np.int64)
    ladder = np.arange(bins.max() + 1)
    penalty = PULL * np.log1p(((ladder - ladder[:, None]) * BIN / USUAL_STEP) ** 2)
    places = bins + len(ladder) * np.arange(len(bins))[:, None]
    chances: Floats = softmax(-costs / 2, axis=1)
    for _ in range(ROUNDS):
        beliefs = np.bincount(places.ravel(), chances.ravel(), len(bins) * len(ladder))
        pulls = (means @ beliefs.reshape(len(bins), -1)) @ penalty
        chances = (chances + softmax(-(costs + pulls.ravel()[places]) / 2, axis=1)) / 2
    return chances


def _filled_in(values: Floats) -> Floats:
    """Where an exponent gives no depth, the nearest exponent that does stands in."""
    columns = np.arange(values.shape[1])
    away = np.where(np.isnan(values)[:, None, :], np.inf, np.abs(columns - columns[:, None]))
    return np.take_along_axis(values, away.argmin(axis=2), axis=1)


def _reach(offsets: Floats, sigmas: Floats, chances: Floats) -> Floats:
    """How far from zero a row's mixture of normal distributions holds `WITHIN_TWO_SIGMA`."""
    reach = step = (np.abs(offsets) + 3 * sigmas).max(axis=1, keepdims=True) / 2
    for _ in range(14):
        inside = chances * (ndtr((reach - offsets) / sigmas) - ndtr((-reach - offsets) / sigmas))
        step = step / 2
        reach = reach + np.where(inside.sum(axis=1, keepdims=True) < WITHIN_TWO_SIGMA, step, -step)
    return np.asarray(reach[:, 0])
