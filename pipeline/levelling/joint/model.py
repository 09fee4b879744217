"""The form of a survey's error, and how large each part of it is expected to be.

    error = offset + drift × days + daily sine and cosine + line's own curve + wander(hours)

Wander is a first-order Gauss-Markov process, linear between knots. Drift is for ships, and stops at
the first and last evidence. An aircraft's line has an offset, a tilt and a bow, and where a step
is plain, the lines after it have a free offset of their own. The daily term is for
magnetic data with times.

Two more parts are solved for, so that they are not mistaken for those, and stay out of the
correction. One is slip. A ship is somewhat east and north of where it was logged, for hours at a
time, which adds the field's gradient times the slip to a mis-tie. An aircraft's slip, in any
direction, adds an error in proportion to the field's roughness. The other is geology: the part of
the field that neighbours fail to predict all along a run of comparisons.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....core.arrays import Bools, Floats, Ints, extremes
from ....core.compiled import compiled
from ...crossovers.network import Network
from ...tracks.spans import HOURS_PER_FLOWN_LINE
from ..neighbours.comparisons import Comparisons
from .labels import Labels, NetworkLabels, labelled
from .steps import steps_before

SHORTEST_WANDER_HOURS, LONGEST_WANDER_HOURS = 1.0, 500.0
# Dead reckoning was tied to a satellite fix about this often.
SLIP_HOURS = 2.0
SLIP_KNOT_HOURS = 1.0
# Wander may be much larger in one spell of this length than in the next.
SPELL_HOURS = 168
KEYS_AT_ONCE = 1_000_000
# The key of an unknown, modulo this, tells it from the others of its section or family.
IN_SECTION = {"wander": 2**32, "slip": 2**33, "line": 1, "tilt": 1, "bow": 2}
IN_FAMILY = {"offset": 2**32, "drift": 1, "daily": 2}

Term = tuple[Ints, Ints, Floats]  # for each entry: its row, the key of its unknown, and its value


@dataclass(frozen=True)
class Variances:
    """One value for each family, in the channel's unit squared unless it says otherwise."""

    noise: Floats
    # km² along each axis: the part that differs at each crossover, and the part that lasts.
    position: Floats
    slip: Floats
    # km²: this times the square of the roughness is an error that even a level place has there.
    rough: Floats
    drift: Floats  # per day²
    daily: Floats
    line: Floats
    tilt: Floats
    bow: Floats
    # Wander of variance σ² and time scale τ, as 2σ²τ and 2σ²/τ. Crossovers measure these two
    # almost independently: the first from slow change, and the second from fast.
    slow: Floats
    fast: Floats
    # Multiples of what roughness leads one to expect: of a comparison's own error, and of a run's.
    beside: Floats
    geology: Floats

    def table(self) -> Floats:
        """A row for each kind."""
        return np.array(list(vars(self).values()))

    @property
    def wander(self) -> Floats:
        return np.sqrt(self.slow * self.fast) / 2

    @property
    def wander_hours(self) -> Floats:
        hours = np.sqrt(self.slow / self.fast)
        return np.clip(hours, SHORTEST_WANDER_HOURS, LONGEST_WANDER_HOURS)


class Model:
    """The unknowns, of which `part` names each run.

    `basis` takes them to the correction at the network's nodes. `design` takes them to their whole
    effect on the mis-ties of the `used` crossovers, and then on those of the comparisons.
    If only some surveys are `free`, the others have no unknowns but their slip.
    """

    def __init__(
        self,
        labels: NetworkLabels,
        used: Bools,
        comparisons: Comparisons,
        knot_hours: float,
        free: Bools | None = None,
    ) -> None:
        network = labels.network
        nodes, count = network.nodes, int(used.sum())
        aircraft = np.array([survey.aircraft for survey in network.surveys])
        at_a, at_b = network.at_a[used], network.at_b[used]
        self.effect = effect = sparse.vstack([at_a - at_b, comparisons.effect], format="csr")
        seen = np.bincount(np.r_[at_a.indices, at_b.indices, comparisons.effect.indices], None, 1)
        days, self.days_beyond = _days(network, np.flatnonzero(seen))
        every = np.arange(len(days)) if free is None else np.flatnonzero(free[nodes.survey])
        steps = steps_before(network, used, comparisons) if aircraft.any() else 0 * nodes.seq
        terms = _errors(network, every, aircraft, steps, days, knot_hours)
        terms["slip"], sides = _slip(network, used, aircraft)
        compared = np.arange(len(comparisons.run))
        terms["geology"] = compared, comparisons.run, np.ones(len(compared))
        # For a term that is no part of the correction: each row's node, and its row of `design`.
        beside = {
            "slip": (sides, np.tile(np.arange(count), 2)),
            "geology": (comparisons.node, count + compared),
        }

        self.part: dict[str, slice] = {}
        self.apart: dict[str, Floats] = {}
        self.compared = labels.comparisons(comparisons)
        blocks, owners, named, size = [], [], [], 0
        for name, (row, key, value) in terms.items():
            keys, column = numbered(key)
            node = np.zeros(len(keys), int)
            if name in beside:
                node[column] = beside[name][0][row]
                row, height = beside[name][1][row], effect.shape[0]
            else:
                node[column] = row
                value, height = value * ~nodes.fixed[row], len(nodes.seq)
            owners.append(nodes.family[node])
            if name in IN_SECTION:
                place = labels.section[nodes.section[node]], keys % IN_SECTION[name]
            elif name in IN_FAMILY:
                place = labels.family[owners[-1]], keys % IN_FAMILY[name]
            else:
                place = self.compared[np.unique(comparisons.run, return_index=True)[1]], 0 * keys
            named.append(labelled(name, *place))
            entries = (value, (row.astype(np.int32), column))
            blocks.append(sparse.csr_array(entries, shape=(height, len(keys))))
            self.part[name] = slice(size, size := size + len(keys))
            if name == "line":
                self.line_section: Ints = keys
            if name == "wander":
                spells = ((keys % 2**32 - 2**31) * knot_hours // SPELL_HOURS).astype(int) + 2**31
                self.spell: Ints = numbered(keys - keys % 2**32 + spells)[1]
            if step := {"wander": float(knot_hours), "slip": SLIP_KNOT_HOURS}.get(name):
                # Hours since the knot before; infinite at the start of a series.
                fresh = np.diff(keys >> 32, prepend=-1) != 0
                self.apart[name] = np.where(fresh, np.inf, np.diff(keys, prepend=0) * step)
        self.family: Ints = np.concatenate(owners)
        self.labels: Labels = np.concatenate(named)
        self.knot_hours, self.lasting = knot_hours, comparisons.lasting
        self.basis = sparse.hstack(blocks[: -len(beside)], format="csr")
        del terms, row, key, value, column, entries, at_a, at_b
        self.design = sparse.hstack([effect @ self.basis, *blocks[-len(beside) :]], format="csr")
        self.basis.resize((len(nodes.survey), size))

    def owner(self, part: str) -> Ints:
        return self.family[self.part[part]]

    def usual(self, part: str, variances: Variances) -> Floats:
        """The variance of each unknown of a part, before any allowance for long tails."""
        size = getattr(variances, part)[self.owner(part)]
        return np.asarray(size * self.lasting if part == "geology" else size)

    def prior(self, variances: Variances, offset: float, stretch: dict[str, Floats]) -> "Prior":
        """`stretch` multiplies the variances of the parts that have long tails."""
        keep, size = np.zeros((2, len(self.family)))
        hours = variances.wander_hours[self.owner("wander")]
        keep[self.part["wander"]] = np.exp(-self.apart["wander"] / hours)
        keep[self.part["slip"]] = np.exp(-self.apart["slip"] / SLIP_HOURS)
        for name, part in self.part.items():
            usual = offset if name == "offset" else self.usual(name, variances)
            size[part] = usual * stretch.get(name, 1)
        return Prior(keep, np.sqrt(size * (1 - keep**2)))


def _days(network: Network, seen: Ints) -> tuple[Floats, Floats]:
    """Each node's time from its survey's middle: held within that of the nodes `seen`, and the
    rest."""
    nodes = network.nodes
    first, last = extremes(nodes.hours[seen], nodes.survey[seen], len(network.surveys))
    held = np.clip(nodes.hours, first[nodes.survey], last[nodes.survey])
    held = np.where(np.isfinite(held), held, network.survey_means(nodes.hours)[nodes.survey])
    return (held - network.survey_means(held)[nodes.survey]) / 24, (nodes.hours - held) / 24


def _errors(
    network: Network, every: Ints, aircraft: Bools, steps: Ints, days: Floats, knot_hours: float
) -> dict[str, Term]:
    """At the nodes `every`. `aircraft` marks surveys."""
    nodes, survey = network.nodes, network.nodes.survey[every]
    timed = np.array([member.timed for member in network.surveys])[survey]
    daily = every[timed & (network.unit == "nT")]
    flown, sailed = every[aircraft[survey]], every[~aircraft[survey]]
    phase, line = 2 * np.pi * nodes.hours[daily] / 24, nodes.section[flown]
    first, last = extremes(nodes.hours[flown], line, nodes.section.max() + 1)[:, line]
    # From -1 to 1 along a line, or less along one that is shorter than most.
    along = (2 * nodes.hours[flown] - first - last) / np.maximum(last - first, HOURS_PER_FLOWN_LINE)
    bows = np.r_[1.5 * along**2 - 0.5, (2.5 * along**2 - 1.5) * along / 2]
    return {
        "wander": between_knots(every, nodes.section[every], nodes.hours[every] / knot_hours, 1.0),
        "offset": (every, (nodes.family * 2**32 + steps)[every], np.ones(len(every))),
        "drift": (sailed, nodes.survey[sailed], days[sailed]),
        "line": (flown, line, np.ones(len(flown))),
        "tilt": (flown, line, along),
        "bow": (np.tile(flown, 2), np.r_[2 * line, 2 * line + 1], bows),
        "daily": (
            np.tile(daily, 2),
            np.r_[2 * nodes.survey[daily], 2 * nodes.survey[daily] + 1],
            np.r_[np.sin(phase), np.cos(phase)],
        ),
    }


def _slip(network: Network, used: Bools, aircraft: Bools) -> tuple[Term, Ints]:
    """A row for side a of each crossover and then for side b, and the node of each."""
    nodes, sign = network.nodes, np.repeat([1.0, -1.0], used.sum())
    hours = np.r_[(network.at_a @ nodes.hours)[used], (network.at_b @ nodes.hours)[used]]
    node = network.ends[:, used].ravel()
    effect, flown = np.tile(network.slope[:, used], 2), aircraft[nodes.survey[node]]
    effect[:, flown] = 0
    if network.roughness is not None:
        effect[0, flown] = np.tile(network.roughness[used], 2)[flown]
    axis, row = np.nonzero(effect)
    series = 2 * nodes.section[node[row]] + axis
    term = between_knots(row, series, hours[row] / SLIP_KNOT_HOURS, (sign * effect)[axis, row])
    return term, node


def between_knots(row: Ints, series: Ints, place: Floats, scale: Floats | float) -> Term:
    """Knots exist only where they are used, so a month in port or one wild date costs nothing."""
    step, share = np.divmod(place, 1)
    knot = series.astype(int) * 2**32 + step.astype(int) + 2**31
    return np.tile(row, 2), np.r_[knot, knot + 1], np.r_[(1 - share) * scale, share * scale]


def numbered(keys: Ints) -> tuple[Ints, Any]:
    """The distinct keys in order, and where each key is among them. Sorts a part at a time."""
    parts = np.split(keys, np.arange(KEYS_AT_ONCE, len(keys), KEYS_AT_ONCE))
    distinct = _distinct(np.concatenate([_distinct(part) for part in parts]))
    return distinct, np.concatenate([np.searchsorted(distinct, p).astype(np.int32) for p in parts])


def _distinct(keys: Ints) -> Ints:
    ordered = np.sort(keys)
    return np.asarray(ordered[np.diff(ordered, prepend=-1) != 0])


@dataclass(frozen=True)
class Prior:
    """Each unknown is `keep` times the one before it, plus a random kick of size `kick`."""

    keep: Floats
    kick: Floats

    def precision(self) -> sparse.csr_array:
        root = sparse.diags_array([1 / self.kick, -(self.keep / self.kick)[1:]], offsets=[0, -1])
        precision = sparse.csr_array(root.T @ root)
        precision.eliminate_zeros()
        return precision

    def draw(self, normal: Floats) -> Floats:
        """Sets of unknowns that could have been, from columns of standard normal numbers."""
        return _walk(self.keep, self.kick, normal)


@compiled
def _walk(keep: Floats, kick: Floats, normal: Floats) -> Floats:
    walked = np.zeros(normal.shape)
    for i in range(len(keep)):
        for k in range(normal.shape[1]):
            walked[i, k] = keep[i] * walked[i - 1, k] + kick[i] * normal[i, k]
    return walked
