"""Every test that judges a survey by its crossovers, in order."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Bools
from ...crossovers.network import Network
from ..finding import Finding
from .jumps import ReadingsOf, find_jumps
from .lags import find_lags
from .scales import LineOf, find_scales


@dataclass(frozen=True)
class Focus:
    """The surveys to test by their crossovers, and those to compare with all others for copies."""

    crossed: Bools
    copied: Bools


def find_faults(
    network: Network, channel: str, line_of: LineOf, readings_of: ReadingsOf, among: Bools
) -> list[Finding]:
    """The grossest faults are sought first, and put right before the next test.

    Wrong scales and jumps are sought only in the surveys marked `among`.
    """
    if not np.any(network.reason == ""):
        return []
    # A survey that the recipe holds fixed is judged like any other.
    if network.fixed.any():
        network = replace(network, surveys=[replace(s, fixed=False) for s in network.surveys])
    scales, network, comparisons = find_scales(network, line_of, among)
    number = {survey.name: index for index, survey in enumerate(network.surveys)}

    def rescaled(survey: int) -> tuple[np.ndarray, np.ndarray]:
        seq, value = readings_of(survey)
        for finding in (finding for finding in scales if number[finding.survey] == survey):
            within = (seq >= (finding.first_seq or 1)) & (seq <= (finding.last_seq or np.inf))
            value = np.where(within, value * finding.evidence["factor"], value)
        return seq, value

    jumps, network = find_jumps(network, comparisons, rescaled, among)
    return [_completed(finding, channel) for finding in (*scales, *jumps, *find_lags(network))]


def find_unconnected(network: Network, channel: str) -> list[Finding]:
    """Surveys whose level neither another survey nor their own tie lines check."""
    a, b, count = network.a.survey, network.b.survey, len(network.surveys)
    used = network.reason == ""
    between, rejected, own = (
        np.bincount(np.r_[a[kept], b[kept]], minlength=count)
        for kept in (used & (a != b), ~used & (a != b), used & (a == b))
    )
    findings = []
    on_own_ties = (own > 0) & [s.aircraft or bool(s.tie_lines) for s in network.surveys]
    for number in np.flatnonzero((between == 0) & ~on_own_ties):
        crosses = "crosses only itself" if own[number] else "crosses no other survey"
        if rejected[number]:
            crosses = "has no usable crossover with another survey"
        findings.append(
            Finding(
                network.surveys[number].name,
                channel,
                "no_crossovers",
                f"It {crosses}, so no crossover checks its level, unit or sign.",
                {"own_crossovers": int(own[number]) // 2, "rejected": int(rejected[number])},
                "Load a survey that crosses it, or level against a reference grid.",
            )
        )
    return findings


def _completed(finding: Finding, channel: str) -> Finding:
    """With its channel, and a fix that says which samples it is for."""
    scope = {
        "survey": finding.survey,
        "channel": channel,
        "first_seq": finding.first_seq,
        "last_seq": finding.last_seq,
    }
    fix = finding.fix and finding.fix | {k: v for k, v in scope.items() if v is not None}
    return replace(finding, channel=channel, fix=fix)
