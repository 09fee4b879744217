"""Each survey's readings beside what the others read at the same places."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Bools, Floats, Ints, median
from ....core.constants import SD_PER_MAD
from ...crossovers.network import Network, Side
from ...crossovers.offsets import fit_offsets
from ..finding import Finding

# The chance that one test names any survey of a sound network.
FALSE_ALARM = 1e-3
# Tracks that graze cross many times over on the same few readings.
MIN_ANGLE = 3.0
TINY = 1e-9


@dataclass(frozen=True)
class Comparison:
    """One survey's crossovers, in order along its track. `own` should equal `other`."""

    survey: int
    own: Floats
    other: Floats  # the partner's reading, brought to this survey's level
    partner: Ints
    seq: Ints
    line: Ints
    span: Ints
    hours: Floats
    # The only survey that this one crosses, if that crosses no other either.
    twin: str | None

    def where(self, kept: Bools) -> "Comparison":
        arrays = ("own", "other", "partner", "seq", "line", "span", "hours")
        return replace(self, **{name: getattr(self, name)[kept] for name in arrays})

    def between(self) -> "Comparison":
        return self.where(self.partner != self.survey)

    def thinned(self) -> "Comparison":
        """One crossover a span, because those on one stretch of track repeat one error."""
        return self.where(np.diff(self.span, prepend=-1) != 0)


def usable(network: Network) -> Bools:
    return np.asarray((network.reason == "") & (network.angle >= MIN_ANGLE))


def compare(network: Network, among: Bools) -> list[Comparison]:
    """A comparison for each of the surveys marked `among` that has usable crossovers."""
    used = usable(network)
    offsets = fit_offsets(network, used)

    def both(name: str, first: Side = network.a, second: Side = network.b) -> np.ndarray:
        return np.concatenate([getattr(first, name)[used], getattr(second, name)[used]])

    survey, seq = both("survey"), both("seq")
    partner = both("survey", network.b, network.a)
    other = both("value", network.b, network.a) + offsets[partner] - offsets[survey]
    span = network.span_of(survey, seq)
    hours = network.nodes.hours[span]
    columns: list[np.ndarray] = [both("value"), other, partner, seq, both("line"), span, hours]
    wanted = np.flatnonzero(among[survey])
    order = wanted[np.lexsort((seq[wanted], hours[wanted], survey[wanted]))]
    group = network.groups(used)
    found = []
    for number, rows in by_label(survey[order]):
        members = np.flatnonzero(group == group[number])
        twin = network.surveys[members.sum() - number].name if len(members) == 2 else None
        own, others, partners, seqs, lines, spans, times = (c[order[rows]] for c in columns)
        found.append(Comparison(number, own, others, partners, seqs, lines, spans, times, twin))
    return found


def repaired(network: Network, finding: Finding, factor: float = 1, shift: float = 0) -> Network:
    """The network as it would be without a fault, so that it casts no doubt on other surveys."""
    number = [survey.name for survey in network.surveys].index(finding.survey)

    def mend(side: Side) -> Side:
        within = (side.survey == number) & (side.seq >= (finding.first_seq or 1))
        within &= side.seq <= (finding.last_seq or np.inf)
        value = np.where(within, side.value * factor + shift, side.value)
        return replace(side, value=value, slope=np.where(within, side.slope * factor, side.slope))

    return replace(network, a=mend(network.a), b=mend(network.b))


def either(finding: Finding, twin: str) -> Finding:
    """The finding, for when the fault may as well lie in `twin`."""
    return replace(
        finding,
        detail=f"{finding.detail} Only it and {twin} cross, so the fault could be in either.",
        evidence=finding.evidence | {"either": twin},
        suggestion=f"Check {finding.survey} and {twin} against a third survey or a grid.",
        fix=None,
        spoils=False,
    )


def by_label(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label, with the places that hold it."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    yield from zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)


def size(values: Floats) -> float:
    """A robust standard deviation about zero."""
    return max(SD_PER_MAD * median(np.abs(values)), TINY)


def scatter(values: Floats) -> float:
    """A robust standard deviation about the median."""
    return size(values - median(values))


def brief(value: float) -> float:
    """To three significant figures."""
    return float(f"{value:.3g}")
