"""The joint adjustment of a network, with its datum, its uncertainty and its held-out error."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from .fit import Fit
from .model import Variances
from .network import Network
from .offsets import fit_offsets
from .screening import screen
from .settings import Level
from .validation import held_out

# Each is `fit.COLUMNS` simulations.
BATCHES_FOR_SIGMA = 3


@dataclass(frozen=True)
class Adjustment:
    correction: Floats  # at each node
    sigma: Floats
    residual: Floats  # at each crossover
    held_out: Floats
    weight: Floats
    reason: np.ndarray
    group: Ints  # of each survey
    variances: Variances


def adjust(network: Network, settings: Level) -> Adjustment:
    reason = screen(network, settings)
    fitted = reason == ""
    offsets = fit_offsets(network, fitted)[network.nodes.survey]
    fit = Fit(network, fitted, network.residual(offsets), settings.knot_hours)
    reason[np.flatnonzero(fitted)[fit.outlier]] = "outlier"
    used, weight = reason == "", np.zeros(len(reason))
    weight[fitted] = fit.weight

    group = network.groups(used)
    correction = offsets + fit.correction
    means = network.survey_means(correction)
    datum = np.array([np.median(means[group == g]) for g in range(group.max() + 1)])
    correction -= datum[group][network.nodes.survey]

    def refit(kept: Bools) -> Floats:
        return offsets[:, None] + fit.refitted(kept[fitted])

    residuals = network.residual(correction), held_out(network, used, refit)
    sigma = _sigma(network, fit, group)
    return Adjustment(correction, sigma, *residuals, weight, reason, group, fit.variances)


def _sigma(network: Network, fit: Fit, group: Ints) -> Floats:
    """The uncertainty of the correction at each node, relative to the mean of its group."""
    nodes = network.nodes
    of_node = group[nodes.survey]
    member = sparse.csr_array((nodes.samples, (of_node, np.arange(len(of_node)))))
    square = np.zeros(len(of_node))
    for _ in range(BATCHES_FOR_SIGMA):
        error = fit.simulated_errors()
        error -= (member @ error / member.sum(axis=1)[:, None])[of_node]
        square += np.mean(error**2, axis=1) / BATCHES_FOR_SIGMA
    return np.sqrt(square)
