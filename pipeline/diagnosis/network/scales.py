"""Readings in the wrong unit or with the wrong sign, for a whole survey or for one line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools
from ...crossovers.network import Network
from ..finding import Finding
from .comparison import (
    FALSE_ALARM,
    Comparison,
    brief,
    by_label,
    compare,
    either,
    repaired,
    scatter,
    size,
)

# What to multiply by, and the fault that this puts right.
FAULTS = {
    0.1: ("unit", "are 10 times too large"),
    10.0: ("unit", "are 10 times too small"),
    -1.0: ("sign", "have the wrong sign"),
}
FEWEST_CROSSOVERS = 4
# A factor must shrink the mis-ties at least this many times.
LEAST_GAIN = 2.0
# A line is suspected if its mis-ties are this many times those of its survey.
OUTLYING = 3.0

# The name, first seq and last seq of a line, from the numbers of its survey and itself.
LineOf = Callable[[int, int], tuple[str, int, int]]


@dataclass(frozen=True)
class _Suspect:
    support: float
    factor: float
    finding: Finding


def find_scales(
    network: Network, line_of: LineOf, among: Bools
) -> tuple[list[Finding], Network, list[Comparison]]:
    """The findings, and the network and its comparisons with them put right.

    A faulty survey makes its partners look faulty too. So the best supported suspect is put
    right first, and the rest are judged again.
    """
    findings: list[Finding] = []
    comparisons = compare(network, among)
    for search in (_surveys, _lines):
        while True:
            named = {(finding.survey, finding.first_seq) for finding in findings}
            suspects = [
                suspect
                for suspect in search(network, comparisons, line_of)
                if (suspect.finding.survey, suspect.finding.first_seq) not in named
            ]
            if not suspects:
                break
            best = max(suspects, key=lambda suspect: (suspect.support, -abs(suspect.factor)))
            findings.append(best.finding)
            network = repaired(network, best.finding, factor=best.factor)
            comparisons = compare(network, among)
    return findings, network, comparisons


def _surveys(network: Network, comparisons: list[Comparison], _: LineOf) -> list[_Suspect]:
    needed = np.log(len(FAULTS) * len(network.surveys) / FALSE_ALARM)
    suspects = []
    for whole in comparisons:
        seen = whole.between().thinned()
        if len(seen.own) < FEWEST_CROSSOVERS:
            continue
        before, field = scatter(seen.own - seen.other), scatter(seen.other)
        for factor in FAULTS:
            after = scatter(factor * seen.own - seen.other)
            # Dividing by ten shrinks mere noise too, so the result must also follow the field.
            gain = min(before, field) / after
            # By chance, half of n readings come so much closer about once in gain ** (n / 2).
            if gain < LEAST_GAIN or (len(seen.own) / 2 - 1) * np.log(gain) < needed:
                continue
            finding = _finding(network, seen, factor, before, after)
            finding = either(finding, seen.twin) if seen.twin else finding
            suspects.append(_Suspect(_votes(whole.between(), factor), factor, finding))
    return suspects


def _votes(seen: Comparison, factor: float) -> float:
    """How many more crossovers the factor improves than harms, whatever each partner's level."""
    votes = 0.0
    for _, rows in by_label(seen.partner):
        before, after = (k * seen.own[rows] - seen.other[rows] for k in (1, factor))
        votes += np.sign(scatter(before) - scatter(after)) * (len(rows) - 1)
    return votes


def _lines(network: Network, comparisons: list[Comparison], line_of: LineOf) -> list[_Suspect]:
    outlying = []
    for whole in comparisons:
        usual = scatter(whole.own - whole.other)
        far = np.abs(whole.own - whole.other) > OUTLYING * usual
        count = np.bincount(whole.line)
        lines = np.flatnonzero(
            (count >= FEWEST_CROSSOVERS) & (2 * np.bincount(whole.line, far) >= count)
        )
        outlying += [(whole.where(whole.line == line), usual) for line in lines[lines > 0]]
    suspects = []
    for seen, usual in outlying:
        needed = np.log(len(FAULTS) * len(outlying) / FALSE_ALARM)
        if not network.surveys[seen.survey].aircraft:
            seen = seen.thinned()
        before = seen.own - seen.other
        for factor in FAULTS:
            after = factor * seen.own - seen.other
            # The log of the odds against each reading landing so close by chance.
            room = np.maximum(np.minimum(np.abs(before), np.abs(seen.other)), usual)
            odds = float(np.log(room / np.maximum(np.abs(after), usual)).sum())
            # A line that is merely off level is mended as well by a shift.
            if odds > needed and scatter(before) > LEAST_GAIN * size(after):
                line = line_of(seen.survey, int(seen.line[0]))
                finding = _finding(network, seen, factor, size(before), size(after), line)
                suspects.append(_Suspect(odds, factor, finding))
    return suspects


def _finding(
    network: Network,
    seen: Comparison,
    factor: float,
    before: float,
    after: float,
    line: tuple[str, int, int] | None = None,
) -> Finding:
    kind, fault = FAULTS[factor]
    name, first, last = line or (None, None, None)
    subject = f"readings of line {name}" if line else "readings"
    evidence = {"crossovers": len(seen.own), "partners": len(np.unique(seen.partner))}
    sizes = {"factor": factor, "mistie_before": brief(before), "mistie_after": brief(after)}
    hint = " They may be in µm/s²." if factor == 0.1 and network.unit == "mGal" else ""
    return Finding(
        network.surveys[seen.survey].name,
        None,
        kind,
        f"The {subject} {fault}: multiplying by {factor:g} takes the typical mis-tie from "
        f"{brief(before):g} to {f'{brief(after):g} {network.unit}'.strip()}.",
        evidence | sizes | ({"line": name} if line else {}),
        f"Multiply the {subject} by {factor:g}.{hint}",
        {"action": "scale", "amount": factor},
        first,
        last,
        condemns=True,
        spoils=True,
        size=float(before),
    )
