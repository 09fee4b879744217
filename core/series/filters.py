"""Along-track filters. `joined[i]` says that values i and i + 1 are neighbours, with no gap."""

import numpy as np
from scipy import ndimage

from ..arrays import Bools, Floats, Ints, median, ranges
from ..compiled import compiled
from ..constants import SD_PER_MAD

SCALE_WINDOW = 21
SPIKE_STEPS = 6
SHAVED_SD = 5


def find_spikes(
    values: Floats, joined: Bools, window: int, threshold: float | None = None
) -> Bools:
    """Which values are further than `threshold` from the median of the `window` around them.

    With no threshold, it is six times the typical change between neighbours, nearby or overall,
    so that a steep or noisy stretch is not mistaken for spikes.
    """
    if len(values) < 5:
        return np.zeros(len(values), bool)
    index, inner = _padded(joined, window // 2)
    middle = ndimage.median_filter(values[index], window | 1)[inner]
    # Beside a gap the median is one-sided, and a very short run has no majority.
    first, last = _run_ends(joined)
    departure = np.where(last - first >= 4, np.abs(values - middle), 0)
    if threshold is not None:
        return departure > threshold
    change = np.abs(np.diff(values, append=values[-2]))
    floor = max(float(np.median(change)), resolution(values), 1e-9 * np.abs(values).max())
    suspects = np.flatnonzero(departure > SPIKE_STEPS * floor)
    nearby = np.pad(change, SCALE_WINDOW // 2, mode="reflect")
    local = np.median(nearby[suspects[:, None] + np.arange(SCALE_WINDOW)], axis=1)
    spikes = np.zeros(len(values), bool)
    spikes[suspects] = departure[suspects] > SPIKE_STEPS * local
    return spikes


def replace_spikes(values: Floats, joined: Bools, spikes: Bools) -> Floats:
    """Interpolate across each spike from the good values on its own side of any gap."""
    bad, good = np.flatnonzero(spikes), np.flatnonzero(~spikes)
    if not len(bad) or not len(good):
        return values
    first, last = _run_ends(joined)
    lowest = good[np.minimum(np.searchsorted(good, first[bad]), len(good) - 1)]
    highest = good[np.maximum(np.searchsorted(good, last[bad], "right") - 1, 0)]
    repaired = values.copy()
    repaired[bad] = np.interp(np.clip(bad, lowest, highest), good, values[good])
    return repaired


def fuller_weights(window: int) -> Floats:
    """Fuller's low-pass filter: an ideal one, cut to `window` samples under a Hann taper.

    It halves a wavelength of half the window, and keeps 90% of one as long as the window.
    """
    half = window // 2
    offset = np.arange(-half, half + 1)
    weights = np.sinc(4 * offset / window) * (1 + np.cos(np.pi * offset / (half + 1)))
    return np.asarray(weights / weights.sum())


def smooth(values: Floats, joined: Bools, window: int) -> Floats:
    """Apply the Fuller filter to each run alone. A steady slope is kept right up to a gap."""
    if window < 3 or not len(values):
        return values
    # A mirror would reverse the slope at each end of a run, so the slope is put back.
    bounds, reach = _run_bounds(joined), max(2, window // 4)
    starts, stops = bounds[:-1], bounds[1:]
    opening = _trend(values, starts, np.minimum(starts + reach, stops))
    closing = _trend(values, np.maximum(stops - reach, starts), stops)
    return _smoothed(values, bounds, opening, closing, fuller_weights(window))


@compiled
def _smoothed(
    values: Floats, bounds: Ints, opening: Floats, closing: Floats, weights: Floats
) -> Floats:
    half, smoothed = len(weights) // 2, np.empty(len(values))
    padded = np.empty(len(values) + 2 * half)
    for run in range(len(bounds) - 1):
        first, last = bounds[run], bounds[run + 1] - 1
        for wanted in range(first - half, last + half + 1):
            index = min(max(2 * min(max(wanted, first), last) - wanted, first), last)
            trend = opening[run] if wanted < index else closing[run]
            padded[wanted - first + half] = values[index]
            if wanted != index:
                padded[wanted - first + half] += (wanted - index) * trend
        # In lengths that stay in the cache while each pair of weights is applied.
        for start in range(0, last + 1 - first, 1024):
            total, middle = smoothed[first + start : last + 1][:1024], padded[start + half :]
            for i in range(len(total)):
                total[i] = middle[i] * weights[half]
            for k in range(half):
                before, after, weight = padded[start + k :], middle[half - k :], weights[k]
                for i in range(len(total)):
                    total[i] += (before[i] + after[i]) * weight
    return smoothed


def white_noise(values: Floats, joined: Bools) -> float:
    """The standard deviation of the noise that differs from one sample to the next."""
    # Fourth differences leave little of even a sharp anomaly, and have 70 times the variance.
    unbroken = joined[:-3] & joined[1:-2] & joined[2:-1] & joined[3:]
    rough = np.abs(np.diff(values, 4))[unbroken]
    measured = SD_PER_MAD * median(rough) / np.sqrt(70) if len(rough) else 0.0
    return float(max(measured, resolution(values) / np.sqrt(12)))


def smooth_noise_only(
    values: Floats, joined: Bools, window: int, noise: float
) -> tuple[Floats, int]:
    """Smooth with `window`, halved until what it removes is little more than the white `noise`."""
    while window >= 5:
        smoothed = smooth(values, joined, window)
        if np.sqrt(np.mean((smoothed - values) ** 2)) <= 1.5 * noise:
            return smoothed, window
        window = window // 2 | 1
    return values, 0


def shaved(removed: Floats, window: int, noise: float) -> Ints:
    """Where smoothing `removed` far more than the noise, both overall and nearby."""
    size = np.abs(removed)
    suspects = np.flatnonzero(size > SHAVED_SD * noise)
    nearby = suspects[:, None] + np.arange(-20, 21) * max(window // 5, 1)
    local = SD_PER_MAD * np.median(size.take(nearby, mode="wrap"), axis=1)
    return np.asarray(suspects[size[suspects] > SHAVED_SD * local])


def slopes(values: Floats, km: Floats, joined: Bools, reach: int) -> Floats:
    """Change per km, between the values up to `reach` places before and after each one."""
    return _slopes(values, km, _run_bounds(joined), reach)


@compiled
def _slopes(values: Floats, km: Floats, bounds: Ints, reach: int) -> Floats:
    found = np.empty(len(values))
    for run in range(len(bounds) - 1):
        first, stop = bounds[run], min(bounds[run + 1], len(values))
        for i in range(first, stop):
            before, after = max(i - reach, first), min(i + reach, stop - 1)
            length = km[after] - km[before]
            found[i] = (values[after] - values[before]) / (length if length > 0 else np.inf)
    return found


def _trend(values: Floats, starts: Ints, stops: Ints) -> Floats:
    """The least-squares change per sample from each start to its stop."""
    index, part = ranges(starts, stops)
    offset = index - (starts + stops - 1)[part] / 2
    spread = np.bincount(part, offset**2)
    return np.asarray(np.bincount(part, offset * values[index]) / np.maximum(spread, 0.5))


def resolution(values: Floats) -> float:
    """The last decimal place that the values use, or 0 if that is beyond the third."""
    some = values[:: len(values) // 1000 + 1]
    for places in range(4):
        if np.abs(some - some.round(places)).max(initial=0) < 1e-7:
            return 10.0**-places
    return 0.0


def _run_bounds(joined: Bools) -> Ints:
    return np.flatnonzero(np.concatenate([[True], ~joined, [True]]))


def _run_ends(joined: Bools) -> tuple[Ints, Ints]:
    """For each value, the first and last index of its run."""
    bounds = _run_bounds(joined)
    sizes = np.diff(bounds)
    return bounds[:-1].repeat(sizes), bounds[1:].repeat(sizes) - 1


def _padded(joined: Bools, half: int) -> tuple[Ints, Bools]:
    """Indices that extend each run by mirroring, and which of them are the originals."""
    bounds = _run_bounds(joined)
    wanted, run = ranges(bounds[:-1] - half, bounds[1:] + half)
    first, last = bounds[run], bounds[run + 1] - 1
    pivot = np.clip(wanted, first, last)
    index = np.clip(2 * pivot - wanted, first, last)
    return index, wanted == pivot
