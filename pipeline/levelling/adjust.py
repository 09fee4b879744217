"""The adjustment of a network, with its datum, its uncertainty and its held-out error."""

from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.constants import SD_PER_MAD
from ...core.vocabulary.channels import USUAL_SCATTER
from ..crossovers.network import Network
from ..crossovers.offsets import fit_offsets
from ..diagnosis.finding import Finding
from .checks.evidence import Evidence, gather
from .checks.findings import weak_levels
from .checks.restraint import borne_out, level_and_shape, place_folds
from .checks.screening import screen
from .checks.validation import folds, held_out, seen_by
from .checks.weak_links import weigh_links
from .classic import fit_loops, fit_polynomials
from .datum import USUAL_OFFSET, Datum
from .joint.fit import fit_network
from .joint.memory import Fitted, Memory, remember
from .joint.model import Variances
from .joint.resume import Start, is_large, resume
from .neighbours.comparisons import Comparisons, compare
from .neighbours.prediction import Neighbours, predict
from .settings import Level

# Each is about eight simulations.
BATCHES_FOR_SIGMA = 4
ORDERS = {"offset": 0, "offset_drift": 1}
FEWEST_FOR_SIGMA = 5
# Another survey's prediction is no evidence if it errs by this many times the usual scatter.
USELESS_SCATTERS = 3.0
# What is withheld may yet be right: its square counts towards `sigma` by this share.
WITHHELD = 0.5


@dataclass(frozen=True)
class Adjustment:
    correction: Floats  # at each node
    sigma: Floats
    residual: Floats  # at each crossover
    held_out: Floats
    weight: Floats
    reason: np.ndarray
    datum: Datum
    comparisons: Comparisons
    comparison_weight: Floats
    variances: Variances | None = None
    # For each survey, the shares of its fitted level and shape that were applied.
    kept: tuple[Floats, Floats] | None = None
    findings: list[Finding] = field(default_factory=list)
    # What the next can start from, if the network is large enough for that.
    memory: Memory | None = None


def adjust(
    network: Network,
    neighbours: Neighbours,
    channel: str,
    settings: Level,
    start: Start | None = None,
) -> Adjustment:
    """The arrays include any reference grid's nodes and ties, after the surveys' own.

    With a `start`, it may raise `NotResumable`.
    """
    reason = screen(network, settings)
    offsets = fit_offsets(network, reason == "")[network.nodes.survey] * ~network.nodes.fixed
    aircraft = np.array([survey.aircraft for survey in network.surveys])
    useless = (USELESS_SCATTERS * USUAL_SCATTER.get(network.unit, np.inf)) ** 2
    comparisons = compare(network, neighbours, predict(neighbours, aircraft, useless), offsets)
    if settings.method == "joint":
        return _joint(network, comparisons, offsets, channel, settings, reason, start)
    return _classic(network, comparisons, settings, reason)


def _joint(
    network: Network,
    comparisons: Comparisons,
    offsets: Floats,
    channel: str,
    settings: Level,
    reason: np.ndarray,
    start: Start | None,
) -> Adjustment:
    fitted, nodes = reason == "", network.nodes
    offered = comparisons.of_runs(np.full(len(comparisons.lasting), settings.neighbours))
    problem = network, fitted, offered, offsets, settings.knot_hours
    solved = resume(*problem, start) if start else Fitted(*fit_network(*problem))
    fit, heard = solved.fit, solved.heard
    free, count = offsets + fit.correction, fitted.sum()
    reason[np.flatnonzero(fitted)[fit.outlier[:count]]] = "outlier"
    weight, beside = np.zeros(len(reason)), np.zeros(len(comparisons.run))
    weight[fitted], beside[np.flatnonzero(heard[offered.run])] = np.split(fit.weight, [count])

    def refit(kept: Bools) -> Floats:
        return np.asarray(offsets[:, None] + fit.refitted(kept))

    evidence = gather(network, fitted, fit)
    group = evidence.groups(~fit.outlier)
    by_place = place_folds(evidence, group)
    kept = borne_out(evidence, group, by_place, refit)
    level_kept, shape_kept = (share[nodes.survey, None] for share in kept)

    def restrained(corrections: Floats) -> Floats:
        level, shape = level_and_shape(network, group, corrections)
        return np.asarray(level_kept * level + shape_kept * shape)

    wander = fit.variances.wander[: len(group)] * ~network.fixed
    spread = USUAL_OFFSET.get(network.unit, 2 * fit.scatter)
    levels = weigh_links(evidence, group, network.survey_means(free), wander, fit.scatter, spread)
    datum = Datum(network, reason == "", group)
    in_full = datum.settle(free)
    weighed = free + levels.change[nodes.survey] * ~nodes.fixed
    correction = datum.settle(restrained(weighed[:, None])[:, 0])
    given = network.survey_means(correction)

    fold = folds(network)
    seen = seen_by(_pair_folds(evidence, fold[fitted], by_place), evidence.to_reference)
    groups = np.column_stack([evidence.groups(column) for column in seen.T])
    unseen = held_out(network, fold, restrained(refit(seen)), groups)
    simulated, factor = _simulated_variance(solved, datum)
    square = simulated + _unresolved(solved, datum) + WITHHELD * (in_full - correction) ** 2
    memory = None
    if is_large(fitted):
        at_nodes = np.array([free, simulated, factor])
        memory = remember(solved, offered, at_nodes, start.memory if start else None)
    return Adjustment(
        correction,
        np.sqrt(square),
        network.residual(correction),
        unseen,
        weight,
        reason,
        datum,
        comparisons,
        beside,
        fit.variances,
        kept,
        list(weak_levels(network, channel, levels, given, fit.scatter)),
        memory,
    )


def _pair_folds(evidence: Evidence, crossing: Ints, otherwise: Ints) -> Ints:
    """The fold of every row. Comparisons of two surveys that cross go with their crossovers."""
    low, high = np.sort([evidence.survey, evidence.other], axis=0)
    first, pair = np.unique(low * 2**32 + high, return_index=True, return_inverse=True)[1:]
    fold = np.r_[crossing, otherwise[len(crossing) :]]
    crosses = (low != high) & (first[pair] < len(crossing))
    return np.asarray(np.where(crosses, fold[first[pair]], fold))


def _simulated_variance(solved: Fitted, datum: Datum) -> tuple[Floats, Floats]:
    """The variance of the error at each node, and its ratio to that of the first batch alone.

    A batch has the same random numbers on every night, and so errs by much the same ratio. A fit
    that was resumed therefore simulates only the first, and still follows what has changed.
    """
    totals, counts = [], []
    for batch in range(BATCHES_FOR_SIGMA if solved.sigma_factor is None else 1):
        errors = datum.relative(solved.fit.simulated_errors(batch))
        totals.append(np.einsum("ij,ij->i", errors, errors))
        counts.append(errors.shape[1])
    # Two fewer than the simulations: Student's allowance for a variance that is itself estimated.
    square, first = np.sum(totals, axis=0) / (sum(counts) - 2), totals[0] / counts[0]
    if (factor := solved.sigma_factor) is not None:
        square = np.where(np.isnan(factor), square, factor * first)
    return square, square / np.where(first > 0, first, 1)


def _unresolved(solved: Fitted, datum: Datum) -> Floats:
    """The variance that the simulations leave out."""
    fit, nodes = solved.fit, datum.network.nodes
    # Between knots, wander departs from a straight line as a Brownian bridge does.
    between = fit.variances.fast[nodes.family] * fit.model.knot_hours / 6
    unseen = between + fit.variances.drift[nodes.family] * fit.model.days_beyond**2
    return np.asarray(unseen * ~nodes.fixed + datum.doubt[nodes.survey] ** 2)


def _classic(
    network: Network, comparisons: Comparisons, settings: Level, reason: np.ndarray
) -> Adjustment:
    def fit(kept: Bools) -> Floats:
        offsets = fit_offsets(network, kept)[network.nodes.survey] * ~network.nodes.fixed
        left = network.residual(offsets)
        if settings.method == "loop":
            limits = settings.tolerance_km, settings.max_interpolation_km
            return np.asarray(offsets + fit_loops(network, kept, left, *limits))
        order = ORDERS.get(settings.method, settings.order)
        return np.asarray(offsets + fit_polynomials(network, kept, left, order))

    used = reason == ""
    datum = Datum(network, used, network.groups(used))
    correction = datum.settle(fit(used))
    fold = folds(network)
    seen = (seen_by(fold, network.to_reference) & used[:, None]).T
    groups = np.column_stack([network.groups(kept) for kept in seen])
    unseen = held_out(network, fold, np.column_stack([fit(kept) for kept in seen]), groups)
    sigma = np.hypot(_share_of_misties(network, np.where(used, unseen, np.nan)), datum.doubt)
    sigma = np.where(network.nodes.fixed, 0, sigma[network.nodes.survey])
    at_crossovers = network.residual(correction), unseen, used.astype(float), reason
    return Adjustment(
        correction, sigma, *at_crossovers, datum, comparisons, np.zeros(len(comparisons.run))
    )


def _share_of_misties(network: Network, unseen: Floats) -> Floats:
    """Each survey's half of the variance of its held-out residuals, as a standard deviation."""
    known = ~np.isnan(unseen)
    size, a, b = np.abs(unseen[known]), network.a.survey[known], network.b.survey[known]
    own = (size[(a == number) | (b == number)] for number in range(len(network.surveys)))
    usual = np.median(size) if len(size) else np.nan
    medians = [np.median(sizes) if len(sizes) >= FEWEST_FOR_SIGMA else usual for sizes in own]
    return np.asarray(SD_PER_MAD * np.array(medians) / np.sqrt(2))
