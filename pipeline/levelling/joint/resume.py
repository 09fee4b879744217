"""Fits a network from the last fit, when few of its surveys have changed.

Newcomers are tuned as in a full solve, but against the others as they stand, which is a small
problem. One round over the whole network then lets each partner follow, by as much as its evidence
changed. Nothing is built on this for long: it gives way to a full solve once enough is new.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from ....core.arrays import Bools, Floats, Ints, medians, ranges
from ...crossovers.network import Network
from ..neighbours.comparisons import Comparisons
from .fit import LEVEL_ERRORS, ROUNDS, Fit, scatter_of, worth_hearing
from .labels import NetworkLabels
from .memory import Fitted, Memory, unknowns_of
from .model import Variances
from .noise import Errors
from .tails import student

# A network with fewer used crossovers is always solved in full. That is quick, and each survey's
# variances rest on so little that every newcomer changes them.
FEWEST_CROSSOVERS = 10_000
# So is one in which this share of them has come, gone or been tuned anew since its last full solve.
MOST_CHANGED = 0.1
# A resumed fit strays from a full one by up to this share of its own standard error, times the
# root of the share of the evidence that has changed. That may not pass the unit's tolerance.
STRAYS = 0.35
TOLERANCE = {"mGal": 0.05, "nT": 0.5}
# A survey is tuned like a newcomer once this share of its own have come or gone.
MOST_TURNOVER = 0.25
# A partner's step in the shared round is this many times the share of its crossovers that changed.
PACE = 4.0
KINDS = len(fields(Variances))


class NotResumable(Exception):
    """Its text says why the network must be solved in full."""


@dataclass(frozen=True)
class Start:
    """The last fit, and the names of the surveys whose readings are new or not as they were."""

    memory: Memory
    changed: frozenset[str]


@dataclass(frozen=True)
class _Changes:
    # For each survey: whether it is tuned anew, the share of its crossovers that came or went in
    # this step, and how many have since it was tuned.
    fresh: Bools
    share: Floats
    turnover: Floats
    # The rows of `Memory.crossovers`, which are NaN for a crossover that is new.
    crossovers: Floats
    # The crossovers of fresh surveys, and those that are as the last full solve tuned them.
    touched: Bools
    untouched: Bools
    # For each survey, the share of its crossovers that are not so.
    unsettled: Floats


def resume(
    network: Network,
    used: Bools,
    comparisons: Comparisons,
    offsets: Floats,
    knot_hours: float,
    start: Start,
) -> Fitted:
    """Raises `NotResumable`, before any solve of the whole network, if it might stray too far."""
    labels, memory, nodes = NetworkLabels(network), start.memory, network.nodes
    changes = _changes(labels, used, start)
    errors, scatter = Errors(labels, used), scatter_of(network, used, offsets)
    correction, square, factor = _at_nodes(labels, used, memory, changes.fresh, offsets)
    _check_straying(network, changes.unsettled, square)
    families = memory.families.find(labels.family)
    fresh = changes.fresh[network.families]
    robust, unsure, tuned = changes.crossovers[:2], comparisons.effect**2 @ square, None
    if fresh.any():
        touched = used.copy()
        touched[used] = changes.touched
        alone = comparisons.of_runs(np.zeros(len(comparisons.lasting), bool))
        own = Errors(labels, touched)
        # What is still wrong with a partner adds to the noise of its side.
        own.known = own.known + np.array(
            [at[touched] @ square for at in (network.at_a, network.at_b)]
        )
        local = Fit(labels, own, touched, alone, correction, knot_hours, changes.fresh)
        local.begin(scatter, errors)
        _recall_variances(local, families, ~fresh)
        local.unevenness = memory.unevenness
        local.tune(ROUNDS, 1.0 * fresh)
        added, doubts = local.rough()
        square_of_fresh = np.einsum("ij,ij->i", doubts, doubts) / doubts.shape[1]
        _check_straying(network, changes.unsettled, square + square_of_fresh)
        correction, tuned = correction + added, unknowns_of(local)
        unsure = unsure + ((comparisons.effect @ doubts) ** 2).mean(axis=1)
        families = np.vstack([local.variances.table(), *local.measured])
        robust[:, changes.touched] = local.robustness, local.outlier

    left = comparisons.residual(correction)
    heard, variance = worth_hearing(network, used, comparisons, left, unsure)
    before = memory.comparisons.find(labels.comparisons(comparisons))
    renewed = abs(comparisons.effect) @ changes.fresh[nodes.survey] > 0
    renewed = np.bincount(comparisons.run, renewed | np.isnan(before[0]), len(heard)) > 0
    heard = np.where(renewed, heard, np.bincount(comparisons.run, before[2], len(heard)) > 0)
    before[:, renewed[comparisons.run]] = np.nan
    variance = np.where(np.isnan(before[3]), variance, before[3] * comparisons.variance)
    beside, rows = replace(comparisons, variance=variance).of_runs(heard), heard[comparisons.run]

    fit = Fit(labels, errors, used, beside, offsets, knot_hours)
    fit.begin(scatter, errors)
    _recall_variances(fit, families, np.ones(len(fresh), bool))
    geology, robustness = fit.doubted(left[rows], unsure[rows])
    # A row that is new between two old surveys is judged by what the last solution leaves of it.
    sigmas = network.residual(correction)[used] / np.sqrt(errors.variance(fit.variances))
    known = np.c_[robust, before[:2, rows]]
    unknown = np.isnan(known[0]) | (known[0] == 0)
    fit.robustness = np.where(unknown, np.r_[student(sigmas), robustness], known[0])
    fit.outlier = known[1] > 0

    model, found = fit.model, memory.unknowns.find(fit.model.labels)
    if tuned:
        own_unknowns = fresh[model.family]
        found[:, own_unknowns] = tuned.find(model.labels[own_unknowns])
    fit.unknowns[:, 0] = np.nan_to_num(found[0])
    for name in fit.stretch.of:
        stretch, otherwise = found[1, model.part[name]], geology if name == "geology" else 1
        fit.stretch.of[name] = np.where(np.isnan(stretch), otherwise, stretch)
    fit.stretch.doubt = np.nan_to_num(found[2, model.part["wander"]])
    fit.unevenness = fit.stretch.unevenness = memory.unevenness
    if fresh.any() or changes.share.any():
        now = vars(fit.variances)
        fit.most = {name: np.where(fresh, now[name], np.inf) for name in LEVEL_ERRORS}
        pace = np.where(fresh, 1, np.minimum(PACE * changes.share, 1)[network.families])
        fit.tune(1, pace)
    fit.solve()
    return Fitted(fit, heard, variance, changes.turnover, changes.untouched, factor)


def is_large(used: Bools) -> bool:
    return bool(used.sum() >= FEWEST_CROSSOVERS)


def check_changed(changed: int, crossovers: int) -> None:
    if changed > MOST_CHANGED * crossovers:
        cause = f"over {MOST_CHANGED:.0%} of the crossovers have changed since the last full solve"
        raise NotResumable(cause)


def _changes(labels: NetworkLabels, used: Bools, start: Start) -> _Changes:
    network, memory = labels.network, start.memory
    if not is_large(used):
        raise NotResumable("the network is now small")
    group, _, had, turnover = memory.surveys.find(labels.survey)
    crossovers = memory.crossovers.find(labels.crossovers(used))
    sides, count = np.array([network.a.survey[used], network.b.survey[used]]), len(group)
    now, kept = (np.bincount(v.ravel(), None, count) for v in (sides, sides[:, crossovers[0] > 0]))
    moved = np.maximum(now, np.nan_to_num(had)) - kept
    turnover = np.nan_to_num(turnover) + moved
    fresh = np.isnan(group) | [survey.name in start.changed for survey in network.surveys]
    # Neither an aircraft nor a reference grid can be tuned apart from the rest.
    flown = np.array([survey.aircraft for survey in network.surveys])
    grid = np.array([not survey.name for survey in network.surveys])
    fresh = (fresh | (turnover > MOST_TURNOVER * now)) & ~grid
    if (fresh & flown).any():
        raise NotResumable("an airborne survey is tuned by all its lines together")
    touched = fresh[sides].any(axis=0)
    untouched = (crossovers[2] > 0) & ~touched
    total = max(len(untouched), memory.solved_in_full)
    check_changed(total - int(untouched.sum()), total)
    pairs = np.unique(np.array([group, network.groups(used)])[:, ~fresh], axis=1)
    if any(len(np.unique(groups)) < len(groups) for groups in pairs):
        raise NotResumable("groups of surveys have joined or parted")
    share = moved / np.maximum(now, 1)
    others = np.bincount(sides[:, ~untouched].ravel(), None, count)
    unsettled = np.minimum(np.maximum(others, turnover) / np.maximum(now, 1), 1)
    return _Changes(fresh, share, turnover * ~fresh, crossovers, touched, untouched, unsettled)


def _check_straying(network: Network, unsettled: Floats, square: Floats) -> None:
    """`square` is the variance of the error at each node. A unit with no tolerance has no limit."""
    nodes, most = network.nodes, TOLERANCE.get(network.unit, np.inf)
    error = np.sqrt(np.average(unsettled[nodes.survey] * square, weights=nodes.samples))
    if STRAYS * error > most:
        raise NotResumable(f"starting from the last solution might be {most} {network.unit} out")


def _at_nodes(
    labels: NetworkLabels, used: Bools, memory: Memory, fresh: Bools, offsets: Floats
) -> tuple[Floats, Floats, Floats]:
    """The rows of `Memory.nodes`, on the datum of `offsets`, which fresh surveys start from."""
    network, survey = labels.network, labels.network.nodes.survey
    # The nodes of a reference grid are laid out anew each time.
    old = ~fresh & [bool(member.name) for member in network.surveys]
    sizes: Ints = memory.surveys.values[1].astype(int)
    place = np.searchsorted(memory.surveys.labels, labels.survey[old])
    stop = np.cumsum(sizes)[place]
    correction, square, factor = offsets.copy(), 0 * offsets, np.full(len(offsets), np.nan)
    stored = memory.nodes[:, ranges(stop - sizes[place], stop)[0]]
    correction[old[survey]], square[old[survey]], factor[old[survey]] = stored
    group = network.groups(used)
    shift = medians(network.survey_means(correction - offsets)[old], group[old], len(group))
    shift[group[network.anchors]] = 0
    return correction - (shift[group] * old)[survey], square, factor


def _recall_variances(fit: Fit, families: Floats, known: Bools) -> None:
    """`families` has the rows of `Memory.families`."""
    fit.variances = Variances(*np.where(known, families[:KINDS], fit.variances.table()))
    fit.measured = np.where(known, families[KINDS:].reshape(KINDS, 2, -1), fit.measured)
