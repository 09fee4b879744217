"""Swings out and back that are too brief for the depth of water, as a meter makes in a turn."""

import numpy as np
from scipy import ndimage

from ....core.arrays import Floats, rms
from .course import changes_course, manoeuvre
from .limits import bridged
from .trace import GRAVE, SLIGHT, STEEPEST_MGAL, Stretch, Trace

# A swing is what a running median of this length removes. Closer readings are first averaged.
WINDOW_KM, FINEST_KM = 8.0, 0.1
FEWEST = 9
# In standard deviations of what it removes nearby.
CLEAR = 7.0
NEARBY = 4
MOST = 300


def find_swings(trace: Trace) -> list[Stretch]:
    if not trace.afloat or not 0 < trace.spacing_km < WINDOW_KM / 5:
        return []
    size = max(int(FINEST_KM / trace.spacing_km), 1)
    window = max(round(WINDOW_KM / size / trace.spacing_km), FEWEST) | 1
    count = len(trace.value) // size
    if count < 3 * window:
        return []
    value = trace.value[: count * size]
    value = value.reshape(-1, size).mean(axis=1) if size > 1 else value
    off = value - ndimage.median_filter(value, window, mode="nearest")
    usual = _scatter(off[:: count // 5000 + 1])
    least = max(5 * SLIGHT[trace.unit], 4 * trace.rounding, 0.7 * CLEAR * usual)
    starts, stops = bridged(np.abs(off) > least, max(window // 4, 2))
    if not len(starts):
        return []
    peaks = np.maximum.reduceat(np.abs(off), starts)
    found: list[Stretch] = []
    for i in np.argsort(-peaks)[:MOST]:
        swing = _judge(trace, value, off, int(starts[i]), int(stops[i]), size, window)
        if swing and not any(s.first <= swing.last and swing.first <= s.last for s in found):
            found.append(swing)
    return found


def _scatter(off: Floats) -> float:
    """By the 80th percentile, since a running median removes nothing from a steady slope."""
    return float(np.sort(np.abs(off))[int(0.8 * len(off))] / 1.28)


def _judge(
    trace: Trace, value: Floats, off: Floats, start: int, stop: int, size: int, window: int
) -> Stretch | None:
    margin = max((stop - start) // 3, 1)
    start, stop, side = start - margin, stop + margin, max(window // 3, 4)
    if start < side or stop + side > len(value) or stop - start > 2 * window:
        return None
    if trace.run[(start - side) * size] != trace.run[(stop + side) * size - 1]:
        return None
    before, after = value[start - side : start], value[stop : stop + side]
    inside = value[start:stop] - np.linspace(before[-1], after[0], stop - start + 2)[1:-1]
    peak, gravity = float(inside[np.abs(inside).argmax()]), trace.unit == "mGal"
    nearby = np.r_[off[max(start - NEARBY * window, 0) : start], off[stop:][: NEARBY * window]]
    # A real anomaly has flanks, and so has the crest that a ship draws by turning back on a slope.
    flanks = max(np.ptp(before), np.ptp(after), abs(before[-1] - after[0]) / 2)
    if abs(peak) < 2.5 * flanks or abs(peak) < CLEAR * _scatter(nearby):
        return None
    first, last = start * size, stop * size - 1
    step = np.diff(trace.km[first - 1 : last + 2])
    width = float(np.mean(step) * size * np.sum(inside / peak > 0.5))
    distance, change = trace.distance_km(first, last), manoeuvre(trace, first, last)
    turning = gravity and changes_course(change)
    # No anomaly is narrower at half its height than the distance to its source, nor a gravity one
    # than 1.5 times that.
    sure = width < distance / 2 or (gravity and abs(peak) > STEEPEST_MGAL * width)
    steep = gravity and np.isnan(distance) and abs(peak) > STEEPEST_MGAL / 6 * width
    if not (sure or turning or steep or (gravity and width < distance)):
        return None
    detail = f"Readings swing by {peak:+,.1f} {trace.unit} and back within {step.sum():.2g} km" + (
        ", as the course or speed changes." if turning else ", with no flanks as rock gives."
    )
    # One or two readings are spikes, which the recipe may have chosen to keep.
    if size * np.sum(np.abs(inside) > abs(peak) / 5) < 3:
        return None
    wild = np.abs(trace.value[first : last + 1] - (before[-1] + after[0]) / 2) > abs(peak) / 3
    plain = bool(sure and abs(peak) > GRAVE[trace.unit] and wild.sum() >= 3)
    evidence = {"cause": "swing", "departure": peak, "width_km": width, **change}
    kind = "unsettled" if turning else "noise"
    return trace.stretch(kind, first, last, rms(inside), detail, evidence, plain)
