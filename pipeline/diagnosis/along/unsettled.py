"""Readings that die away from the start of a line, or run away at its end."""

from functools import cache

import numpy as np

from ....core.arrays import Floats, Ints
from ...tracks.cleaning.spikes import LOW_CLEARANCE_KM
from .trace import GRAVE, SLIGHT, STEEPEST_MGAL, Stretch, Trace

# A fit takes readings half a time constant apart, or every one, over this many time constants.
CONSTANTS = 5
# The distance in which a meter's error falls by 1/e: about 10 minutes at sea.
LONGEST_KM = 3.0
# In standard deviations of what the same fit gives further along the line.
CLEAR, CLEAR_IF_SLOW, PLAIN = 6.0, 14.0, 12.0
NEARBY = 48


def find_unsettled(trace: Trace) -> list[Stretch]:
    """Fits a decay and a smooth field at each end of each line, and of each run between gaps."""
    starts, stops = _lines(trace)
    found: list[Stretch] = []
    # The reading at a corner ends one line and begins the next.
    corner = np.flatnonzero(trace.joined[stops[:-1] - 1])
    ends = np.r_[stops - 1, stops[corner]], np.r_[stops - starts, (stops - starts)[corner]]
    for (edges, lengths), way in (((starts, stops - starts), 1), (ends, -1)):
        best: dict[int, tuple[float, Stretch]] = {}
        constant = 1
        longest = LONGEST_KM if trace.afloat or trace.unit == "mGal" else 1.5 * LOW_CLEARANCE_KM
        while constant == 1 or 0 < constant * trace.spacing_km <= longest:
            for degree in (1, 2):
                decays = _decays(trace, edges, lengths, way, constant, degree)
                for edge, clarity, stretch in decays:
                    if clarity > best.get(edge, (0,))[0]:
                        best[edge] = clarity, stretch
            constant *= 2
        for _, stretch in sorted(best.values(), key=lambda pair: -pair[0]):
            if not any(s.first <= stretch.last and stretch.first <= s.last for s in found):
                found.append(stretch)
    return found


def _lines(trace: Trace) -> tuple[Ints, Ints]:
    route, segment_line = trace.track.route, trace.track.segment_line
    cuts = route.vertices[1:-1][np.diff(segment_line) != 0]
    gaps = np.flatnonzero(~trace.joined) + 1
    bounds = np.unique(np.r_[0, np.searchsorted(trace.at, cuts), gaps, len(trace.at)])
    return bounds[:-1], bounds[1:]


@cache
def _fit(constant: int, degree: int) -> tuple[Floats, Floats]:
    """The weights that give a decay's first value, and a matrix that gives the misfits."""
    x = np.arange(CONSTANTS * constant + degree) / constant
    design = np.c_[np.exp(-x), np.vander(x, degree + 1)]
    inverse = np.linalg.pinv(design)
    return inverse[0], np.eye(len(x)) - design @ inverse


def _decays(
    trace: Trace, edges: Ints, lengths: Ints, way: int, constant: int, degree: int
) -> list[tuple[int, float, Stretch]]:
    """`way` is 1 to go on from each edge, and -1 to go back. `constant` counts readings."""
    stride, unit, value = max(constant // 4, 1), trace.unit, trace.value
    weights, misfit = _fit(constant // stride, degree)
    offsets = np.arange(len(weights)) * stride * way
    edges = edges[lengths > len(weights) * stride]
    window = value[edges[:, None] + offsets]
    height = window @ weights
    least_error = max(0.9 * trace.noise * float(np.sqrt(weights @ weights)), 1e-6)
    size = np.abs(height)
    if not (fits := size > max(2 * SLIGHT[unit], 3 * trace.rounding, CLEAR * least_error)).any():
        return []
    left = np.abs(window @ misfit).max(axis=1)
    if not (fits := fits & (left < size / 4)).any():
        return []
    # The first readings must themselves be that far from where the settled ones lead.
    half = len(weights) // 2
    slope = (window[:, -1] - window[:, half]) / (len(weights) - 1 - half)
    departure = window[:, 0] - (window[:, half] - slope * half)
    fits &= np.abs(departure - height) < 0.6 * size
    # One reading alone is a spike.
    fits &= (window[:, 1] - window[:, half] + slope * (half - 1)) * departure > departure**2 / 4
    if not fits.any():
        return []
    edges, height, left = edges[fits], height[fits], left[fits]
    apart = max(constant // 2, 1) * np.arange(NEARBY)
    both_ways = np.concatenate([3 * constant + apart, -abs(offsets[-1]) - 1 - apart])
    others = edges[:, None] + way * both_ways
    ends = others + offsets[-1]
    whole = trace.run.take(others, mode="clip") == trace.run.take(ends, mode="clip")
    whole &= (np.minimum(others, ends) >= 0) & (np.maximum(others, ends) < len(value))
    null = np.abs(value.take(others[..., None] + offsets, mode="clip") @ weights)
    null = np.sort(np.where(whole, null, np.inf), axis=1)
    error = null[np.arange(len(edges)), (0.85 * whole.sum(axis=1)).astype(int)] / 1.44
    error = np.maximum(error, least_error)
    # What the decay leaves unexplained counts against it too.
    error = np.maximum(error, left / 2)
    found = []
    for i in np.flatnonzero((np.abs(height) > CLEAR * error) & (whole.sum(axis=1) > NEARBY / 4)):
        if stretch := _judge(trace, int(edges[i]), way, constant, height[i], error[i]):
            found.append((int(edges[i]), abs(height[i]) / error[i], stretch))
    return found


def _judge(
    trace: Trace, edge: int, way: int, constant: int, height: float, error: float
) -> Stretch | None:
    unit, gravity = trace.unit, trace.unit == "mGal"
    lasting = np.clip(np.log(abs(height) / max(error, SLIGHT[unit])), 1, 4)
    count = max(round(constant * lasting), 1)
    first, last = sorted((edge, edge + way * (count - 1)))
    steps = np.abs(np.diff(trace.km[edge + way * np.arange(3 * constant + 1)]))
    km, distance = constant * float(steps.mean()), trace.distance_km(first, last)
    if steps.max() > 3 * np.median(steps):
        return None
    # The flank of a real anomaly falls by 1/e in no less than about half the distance to its cause.
    sure = km < distance / 8 or (gravity and abs(height) > 2 * STEEPEST_MGAL * km and km > 0)
    clearance = distance if not np.isnan(distance) else 4.0 if gravity else 2.0
    if not trace.afloat:
        clearance = LONGEST_KM if gravity else 1.5 * distance
    beyond, settled = edge - way, trace.value[edge + 3 * way * constant]
    at_turn = 0 <= beyond < len(trace.at) and trace.run[beyond] == trace.run[edge]
    # A real anomaly does not rise in one step on one side, and fall by degrees on the other.
    sudden = at_turn and abs(trace.value[beyond] - settled) < abs(trace.value[edge] - settled) / 4
    slow = km > clearance / 4 and abs(height) < CLEAR_IF_SLOW * error
    if not (sure or sudden) and (slow or km > clearance):
        return None
    place = {(1, True): "after a turn", (-1, True): "before a turn"}.get(
        (way, bool(at_turn)), "after a start or a gap" if way > 0 else "at the end of a line"
    )
    detail = (
        f"Readings {place} are up to {height:+,.1f} {unit} off the course of the rest, and the "
        f"difference dies away within {3 * km:.2g} km."
    )
    size = abs(height) * float(np.sqrt(np.mean(np.exp(-2 * np.arange(count) / constant))))
    fallen = min(abs(height), abs(trace.value[edge] - settled))
    plain = bool(sure and trace.afloat and fallen > max(PLAIN * error, 2 * GRAVE[unit]))
    evidence = {"departure": height, "error": error, "decay_km": km, "at_turn": bool(at_turn)}
    return trace.stretch("unsettled", first, last, size, detail, evidence, plain)
