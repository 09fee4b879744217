"""When a meter took its readings, as against when a logger stamped them. Times are seconds.

A meter reads at a steady rate, and a logger stamps each record a little late. Swell changes by
10,000 mGal in a second, so a stamp that is 20 ms out would put a reading 200 mGal out.
"""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ....core.arrays import Floats

# The beat is followed over this many records.
BEAT_RECORDS = 121
# Up to half this many records may be held up and then stamped together.
HELD_RECORDS = 41


def reading_interval(time: Floats) -> float:
    """The time from one reading to the next, in spite of late stamps and lost records."""
    steps, lag = np.diff(time), min(20, len(time) - 1)
    if not (steps > 0).any():
        return 1.0
    spans = time[lag:] - time[:-lag]
    rough, mean = float(np.median(steps)), float(np.median(spans)) / lag
    if rough < mean / 2:
        # Several records share each stamp.
        return mean
    if rough <= 0:
        return float(np.median(steps[steps > 0]))
    return float(np.median(spans / np.maximum(np.round(spans / rough), 1))) or rough


def steadied(time: Floats) -> Floats:
    """Stamps, in the order logged, moved onto the meter's beat. Gaps and clock jumps stay."""
    step = reading_interval(time)
    steps = np.diff(time) / step
    breaks = np.flatnonzero((steps > HELD_RECORDS // 2) | (steps < -3)) + 1
    return np.concatenate([_on_beat(part, step) for part in np.split(time, breaks)])


def _on_beat(time: Floats, step: float) -> Floats:
    beats, count = (time - time[0]) / step, np.arange(len(time))
    # A lost record leaves the phase alone, so the phase shows the drift between the two clocks.
    sin, cos = (uniform_filter1d(f(2 * np.pi * beats), BEAT_RECORDS) for f in (np.sin, np.cos))
    phase = np.unwrap(np.arctan2(sin, cos)) / (2 * np.pi)
    if np.median(np.hypot(sin, cos)) < 0.1:
        phase[:] = 0
    # A delay passes, but after a lost record every later one is a beat behind its number.
    lost = median_filter(np.round(beats - phase) - count, HELD_RECORDS, mode="nearest")
    steady = time[0] + step * (count + lost + phase)
    return time if np.abs(steady - time).max() < 1e-3 * step else np.asarray(steady)
