"""Readings that are late against their positions.

A reading τ seconds late belongs τ × speed back along the track, so it is out by
-τ × speed × slope. Every survey's level and lag are fitted together.
"""

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import SuperLU, splu

from ....core.arrays import Floats, Ints, rms
from ...crossovers.network import Network
from ..finding import Finding
from .comparison import FALSE_ALARM, TINY, brief, by_label, size, usable

ROUNDS = 6
HUBER = 1.5
FEWEST_CROSSOVERS = 12
# Navigation error lasts for hours, so only blocks of track this long count as independent.
SHIP_BLOCK_HOURS = 3.0
# What a lag adds to the mis-ties, as a share of what is left without it, to be named or condemned.
WORTH_NAMING, WORTH_CONDEMNING = 0.25, 0.5
DAMPING = 1e-8


def find_lags(network: Network) -> list[Finding]:
    used = usable(network)
    count, nodes = int(used.sum()), network.nodes
    if count < FEWEST_CROSSOVERS:
        return []
    # Arrays of twice that length hold side a, then side b.
    survey, seq, slope = (
        np.concatenate([getattr(side, name)[used] for side in (network.a, network.b)])
        for name in ("survey", "seq", "slope")
    )
    span, sign = network.span_of(survey, seq), np.repeat([1.0, -1.0], count)
    rate = -sign * np.nan_to_num(slope) * _km_per_second(network)[span]
    levels = nodes.section.max() + 1
    row = np.tile(np.arange(count), 2)
    design = sparse.csr_array(
        (np.r_[sign, rate], (np.r_[row, row], np.r_[nodes.section[span], levels + survey])),
        shape=(count, levels + len(network.surveys)),
    )
    solution, residual, weight, inlier, factors = _fit(design, network.mistie[used], survey)

    findings = []
    for number, sides in by_label(survey):
        about, lag = network.surveys[number], float(solution[levels + number])
        rows, first = np.unique(row[sides], return_index=True)
        if not about.timed or len(rows) < FEWEST_CROSSOVERS:
            continue
        effect, rest = rms(lag * rate[sides]), size(residual[rows])
        if effect < WORTH_NAMING * rest:
            continue
        column = factors.solve((np.arange(len(solution)) == levels + number).astype(float))
        lever = design[rows] @ column
        at = span[sides[first]]
        block = nodes.section[at] if about.aircraft else nodes.hours[at] // SHIP_BLOCK_HOURS
        error, freedom = _error(lever, residual[rows], weight[rows], inlier[rows], block)
        error = max(error, float(np.sqrt(column[levels + number])))
        chance = 2 * special.stdtr(freedom, -abs(lag) / error)
        if chance < FALSE_ALARM / len(network.surveys):
            findings.append(_finding(network, number, lag, error, effect, rest, len(rows)))
    return findings


def _km_per_second(network: Network) -> Floats:
    """The speed at each node, over its span. A span of one sample takes its neighbour's."""
    nodes = network.nodes
    first = np.arange(len(nodes.seq)) // 2 * 2
    before = np.maximum(first - 1, 0)
    single = (nodes.seq[first] == nodes.seq[first + 1]) & (nodes.survey[before] == nodes.survey)
    start = np.where(single, before, first)
    km, hours = (np.abs(v[first + 1] - v[start]) for v in (nodes.km, nodes.hours))
    return np.asarray(np.where(hours > 0, km / np.maximum(hours, TINY) / 3600, 0))


def _fit(
    design: sparse.csr_array, mistie: Floats, survey: Ints
) -> tuple[Floats, Floats, Floats, Floats, SuperLU]:
    """Huber's regression, in which each survey has its own scatter."""
    weight, groups = np.ones(len(mistie)), list(by_label(survey))
    variance = np.zeros(survey.max() + 1)
    transposed = design.T.tocsr()
    for _ in range(ROUNDS):
        weighted = transposed.copy()
        weighted.data *= weight[weighted.indices]
        normal = weighted @ design
        ridge = DAMPING * np.where(normal.diagonal() > 0, normal.diagonal(), 1)
        factors = splu((normal + sparse.diags_array(ridge)).tocsc(), permc_spec="MMD_AT_PLUS_A")
        solution = factors.solve(weighted @ mistie)
        residual = mistie - design @ solution
        used_weight, overall = weight, size(residual)
        for number, sides in groups:
            # A survey with few crossovers fits them too well to show its scatter.
            least = overall if len(sides) < FEWEST_CROSSOVERS else overall / 10
            variance[number] = max(size(residual[sides % len(mistie)]), least) ** 2
        sd = np.sqrt(variance[survey].reshape(2, -1).mean(axis=0))
        share = HUBER / np.maximum(np.abs(residual) / sd, HUBER)
        weight = share / sd**2
    return solution, residual, used_weight, (share == 1).astype(float), factors


def _error(
    lever: Floats, residual: Floats, weight: Floats, inlier: Floats, block: Floats | Ints
) -> tuple[float, float]:
    """The standard error and its degrees of freedom, from leaving out each block in turn."""
    _, block = np.unique(block, return_inverse=True)
    information = weight * lever**2
    share = np.bincount(block, information) / max(information.sum(), TINY**3)
    pull = np.bincount(block, weight * lever * residual) / np.maximum(1 - share, TINY)
    # Outliers add weight to the fit, but no precision.
    precise = max(float(information @ inlier) / max(information.sum(), TINY**3), TINY)
    freedom = 1 / max(float(share @ share), TINY) - 1
    return float(np.sqrt(pull @ pull)) / precise, max(freedom, 0.5)


def _finding(
    network: Network, survey: int, lag: float, error: float, effect: float, rest: float, count: int
) -> Finding:
    seconds, when = brief(lag), "late" if lag > 0 else "early"
    return Finding(
        network.surveys[survey].name,
        None,
        "time_lag",
        f"The readings are {abs(seconds):g} ± {float(f'{error:.2g}'):g} s {when} against the "
        f"positions, which adds {f'{brief(effect):g} {network.unit}'.strip()} RMS to the mis-ties.",
        {
            "lag_seconds": seconds,
            "error_seconds": brief(error),
            "effect": brief(effect),
            "mistie_after": brief(rest),
            "crossovers": count,
        },
        f"Move the readings {abs(seconds):g} s {'earlier' if lag > 0 else 'later'}.",
        {"action": "lag", "amount": seconds},
        condemns=effect > WORTH_CONDEMNING * rest,
        size=float(effect),
    )
