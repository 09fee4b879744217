"""Steps in a cruise's level. Crossovers say how large a step is, and the readings say where."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betaln

from ....core.arrays import Bools, Floats, Ints
from ...crossovers.network import Network
from ...tracks.spans import Spans
from ..finding import Finding
from .comparison import FALSE_ALARM, Comparison, brief, compare, either, repaired, scatter, size

# How many crossovers give the level on each side of a step.
NARROWEST, WIDEST = 4, 10
# In standard deviations of the changes in level elsewhere on the cruise, which include its wander.
SIGNIFICANT = 5.0
# In standard deviations of single mis-ties, for a step that the readings show and one they do not.
CLEAR_IF_SEEN, CLEAR_IF_UNSEEN = 2.0, 5.0
# Between crossovers further apart than this, an unseen step may be only drift.
SUDDEN_HOURS = 3.0
# A break in the record this long is a likely place for a step.
BREAK_HOURS = 0.5
# How far smoothing may have spread a step, on each side.
SPREAD_KM = 3.0

# The seq and the cleaned value of each reading of a survey, from its number.
ReadingsOf = Callable[[int], tuple[Ints, Floats]]


@dataclass(frozen=True)
class _Step:
    index: int  # of the first crossover after it
    height: float
    error: float
    seq: int = 0  # of the first sample after it
    located_by: str = ""


def find_jumps(
    network: Network, comparisons: list[Comparison], readings_of: ReadingsOf, among: Bools
) -> tuple[list[Finding], Network]:
    """The findings, and the network with them put right, the clearest first."""
    findings: list[Finding] = []
    named: set[int] = set()
    while True:
        suspects = []
        for whole in comparisons:
            # Each line of an airborne survey has a level of its own anyway.
            if whole.survey not in named and not network.surveys[whole.survey].aircraft:
                seen = whole.between().thinned()
                if steps := _steps(network, seen, readings_of):
                    rank = max((s.located_by == "readings", abs(s.height) / s.error) for s in steps)
                    suspects.append((rank, seen, steps))
        if not suspects:
            return findings, network
        _, seen, steps = max(suspects, key=lambda suspect: suspect[0])
        named.add(seen.survey)
        for finding in _findings(network, seen, steps):
            findings.append(finding)
            network = repaired(network, finding, shift=-finding.evidence["step"])
        comparisons = compare(network, among)


def _steps(network: Network, seen: Comparison, readings_of: ReadingsOf) -> list[_Step]:
    mistie = seen.own - seen.other
    # A range of seq is a stretch of time only if the file is in order.
    if len(mistie) < 3 * NARROWEST or np.any(np.diff(seen.seq) < 0):
        return []
    steps = _candidates(mistie)
    # A step is judged against its neighbours, so dropping one reopens the case of the rest.
    while len(kept := _confirmed(network, seen, steps, readings_of)) < len(steps):
        steps = kept
    return kept


def _confirmed(
    network: Network, seen: Comparison, candidates: list[_Step], readings_of: ReadingsOf
) -> list[_Step]:
    mistie = seen.own - seen.other
    parts = np.split(mistie, [step.index for step in candidates])
    needed = np.log(len(network.surveys) / FALSE_ALARM)
    steps = []
    for step, (before, after) in zip(candidates, pairwise(parts), strict=True):
        lasting = (np.median(after) - np.median(before)) / step.height
        clear = abs(step.height) / max(scatter(before), scatter(after))
        # The log of the odds against the mis-ties falling by chance into a low and a high run.
        odds = -betaln(len(before) + 1, len(after) + 1) - np.log(len(before) + len(after) + 1)
        if lasting < 0.5 or clear < CLEAR_IF_SEEN:
            continue
        step = _located(step, seen, network.surveys[seen.survey].spans, *readings_of(seen.survey))
        sudden = seen.hours[step.index] - seen.hours[step.index - 1] < SUDDEN_HOURS
        likely = (
            clear > CLEAR_IF_UNSEEN and odds > needed and (sudden or step.located_by == "break")
        )
        if step.located_by == "readings" or (likely and _blames_no_partner(seen, step)):
            steps.append(step)
    return steps


def _candidates(mistie: Floats) -> list[_Step]:
    """Where the median of the next few mis-ties is far from that of the last few."""
    width = int(np.clip(len(mistie) // 10, NARROWEST, WIDEST))
    level = np.median(sliding_window_view(mistie, width), axis=1)
    change = level[width:] - level[:-width]
    # The difference of two medians of noise, or what is usual on this cruise if that is more.
    error = size(np.diff(mistie)) * np.sqrt(np.pi / 2 / width)
    if len(change) > 3 * width:
        error = max(error, size(change))
    steps: list[_Step] = []
    left = np.abs(change)
    while left.max() > SIGNIFICANT * error:
        start = int(left.argmax())
        near = mistie[start : start + 2 * width]
        cost = np.cumsum(np.abs(near - level[start]) - np.abs(near - level[start + width]))
        index = start + int(np.clip(cost.argmin() + 1, width // 2, 2 * width - width // 2))
        height = np.median(mistie[index:][:width]) - np.median(mistie[:index][-width:])
        if abs(height) > SIGNIFICANT * error and all(abs(s.index - index) > 2 for s in steps):
            steps.append(_Step(index, float(height), error))
        left[max(start - width, 0) : start + width + 1] = 0
    return sorted(steps, key=lambda step: step.index)


def _blames_no_partner(seen: Comparison, step: _Step) -> bool:
    """Whether the step is more than a passing from one partner to another."""
    before, after = seen.partner[: step.index][-WIDEST:], seen.partner[step.index :][:WIDEST]
    return bool(seen.twin) or len(np.intersect1d(before, after)) >= 2


def _located(step: _Step, seen: Comparison, spans: Spans, seq: Ints, value: Floats) -> _Step:
    first, last = seen.seq[max(step.index - 3, 0)], seen.seq[: step.index + 3][-1]
    start, stop = np.searchsorted(seq, [first, last])
    km = np.interp(seq[[start, min(stop, len(seq) - 1)]], spans.seq.ravel(), spans.km.ravel())
    reach = SPREAD_KM * (stop - start) / max(abs(km[1] - km[0]), SPREAD_KM)
    if (at := _sharpest(value / step.height, int(start), int(stop), reach)) is not None:
        # Crossovers that this place moves to the other side of the step must not be far off there.
        moved = int(np.searchsorted(seen.seq, seq[at]))
        mistie = (seen.own - seen.other) / step.height
        rise = mistie - np.median(mistie[: step.index][-NARROWEST:])
        if np.all(rise[moved : step.index] > 0.3) and np.all(rise[step.index : moved] < 0.7):
            return replace(step, seq=int(seq[at]), located_by="readings")
    first, last = seen.seq[step.index - 1 : step.index + 1]
    between = seq[(seq >= first) & (seq <= last)]
    pause = np.diff(np.interp(between, spans.seq.ravel(), spans.hours.ravel()))
    if len(pause) and pause.max() > max(BREAK_HOURS, 5 * np.median(pause)):
        return replace(step, seq=int(between[pause.argmax() + 1]), located_by="break")
    return replace(step, seq=int(first + last) // 2 + 1, located_by="crossovers")


def _sharpest(value: Floats, start: int, stop: int, reach: float) -> int | None:
    """The first reading after a rise of about 1 that stands out from the slope on each side."""
    best, found = SIGNIFICANT, None
    for width in (2 ** np.arange(int(np.log2(max(2 * reach, 1))) + 1)).tolist():
        # Element i of `excess` is for the rise from reading i + width to i + 2 × width.
        rise = value[width:] - value[:-width]
        trend = (rise[: -2 * width] + rise[2 * width :]) / 2
        excess = rise[width:-width] - trend
        low, high = max(start - 2 * width, 0), min(stop - width + 1, len(excess))
        if high <= low:
            continue
        peak = low + int(excess[low:high].argmax())
        around = excess[max(low - 50 * width, 0) : high + 50 * width]
        # Geology is rough in places, which a high quantile sees and the median does not.
        usual = max(float(np.quantile(np.abs(around), 0.9)) / 1.645, 0.01)
        if 0.6 < excess[peak] < 1.5 and excess[peak] / usual > best:
            best = excess[peak] / usual
            near = np.arange(peak + width - width // 2, peak + 2 * width + width // 2)
            share = np.maximum(value[near + 1] - value[near] - trend[peak] / width, 0) ** 2
            found = round(float(np.average(near, weights=share))) + 1
    return found


def _findings(network: Network, seen: Comparison, steps: list[_Step]) -> list[Finding]:
    """One for each stretch that is off the level at which most of the cruise is."""
    survey = network.surveys[seen.survey]
    bounds = [1, *(step.seq for step in steps), int(survey.spans.seq.max()) + 1]
    level = np.cumsum([0, *(step.height for step in steps)])
    error = steps[0].error
    agrees = np.abs(level - level[:, None]) < SIGNIFICANT * error
    samples = np.diff(bounds)
    main = int(np.lexsort((samples, agrees @ samples))[-1])
    findings = []
    for part in np.flatnonzero(~agrees[main] & (samples > 0)).tolist():
        step = steps[part - 1 if part > main else part]
        first = bounds[part] if part else None
        last = bounds[part + 1] - 1 if part < len(steps) else None
        off = brief(level[part] - level[main])
        stretch = f"samples {first or 1} to {last or 'the end'}"
        near = "near" if step.located_by == "crossovers" else "at"
        finding = Finding(
            survey.name,
            None,
            "jump",
            f"The level jumps {near} sample {step.seq}: {stretch} read "
            f"{f'{abs(off):g} {network.unit}'.strip()} {'higher' if off > 0 else 'lower'} "
            "than the rest.",
            {
                "step": off,
                "error": brief(error),
                "seq": step.seq,
                "located_by": step.located_by,
                "crossover_before": int(seen.seq[step.index - 1]),
                "crossover_after": int(seen.seq[step.index]),
            },
            f"Add {-off:g} to {stretch}.",
            {"action": "shift", "amount": -off},
            first,
            last,
            condemns=True,
            spoils=True,
            size=abs(off),
        )
        unseen = step.located_by != "readings"
        findings.append(either(finding, seen.twin) if seen.twin and unseen else finding)
    return findings
