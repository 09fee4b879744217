"""Despikes and smooths one channel of a track, and interpolates it between its readings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.arrays import Bools, Floats, Ints, median
from ....core.earth.paths import gaps
from ....core.series import filters
from ....core.vocabulary.channels import UNITS
from .. import flags
from ..settings import Despike, TrackSettings
from .spikes import Surroundings, find_spikes

# The longest smoothing windows that are chosen unasked, by unit: the report's are 0.5 to 3.8 km.
SMOOTHING_KM = {"mGal": 3.0, "nT": 1.0}
SLOPE_REACH_KM = {"ship": 0.5, "aircraft": 0.025}
# Unless the recipe sets a gap, a channel is not interpolated over empty rows for further than this.
LONGEST_BRIDGE_KM = 50.0


@dataclass(frozen=True)
class Cleaned:
    """One channel, in order of seq. `facts` says what was measured and chosen."""

    value: Floats
    slope: Floats
    flags: Ints
    facts: dict[str, Any]


def clean(
    name: str, values: Floats, out: Bools, around: Surroundings, settings: TrackSettings
) -> Cleaned:
    """Despike and smooth a channel's readings, then interpolate it between them.

    Readings that are `out` keep their values, and the filters take them for a gap.
    """
    route, read = around.route, np.flatnonzero(~np.isnan(values))
    readings, km = values[read], route.km[read]
    step = np.diff(km)
    # A sample between two vertices counts as before any break between them.
    joined = ~gaps(step, settings.gap_km)
    after = np.searchsorted(read, route.vertices[1:][~route.joined])
    joined[after[(after > 0) & (after < len(read))] - 1] = False
    if settings.gap_km is None:
        joined &= (step <= LONGEST_BRIDGE_KM) | (np.diff(read) == 1)
    marks, slope = out * flags.EXCLUDED, np.zeros(len(read))
    marks[read] += flags.READING
    facts = {"readings": len(read), "spikes": 0, "largest_spike": 0.0, "window": 0, "noise": 0.0}
    if len(kept := np.flatnonzero(~out[read])):
        part = slice(None) if len(kept) == len(read) else kept
        unbroken = joined if len(kept) == len(read) else joined[kept[:-1]] & (np.diff(kept) == 1)
        readings[part], slope[part], spikes, measured = _filter(
            name, readings[part], read[part], unbroken, around, settings
        )
        marks[read[kept[spikes]]] += flags.SPIKE
        facts |= measured
    if len(kept) < len(read):
        marks[_between(out[read] * 1.0, read, route.km, joined) > 0] |= flags.EXCLUDED
    value, slopes = (_between(v, read, route.km, joined) for v in (readings, slope))
    return Cleaned(value, slopes, marks, facts)


def _filter(
    name: str,
    readings: Floats,
    samples: Ints,
    joined: Bools,
    around: Surroundings,
    settings: TrackSettings,
) -> tuple[Floats, Floats, Bools, dict[str, float]]:
    """The cleaned readings, their slopes, which were spikes, and what was measured."""
    km, platform, unit = around.route.km[samples], around.platform, UNITS.get(name, "")
    step = np.diff(km)
    moving = step[joined & (step > 0)]
    spacing = median(moving) if len(moving) else np.inf

    spikes, given = np.zeros(len(readings), bool), readings
    if despike := Despike() if settings.despike is True else settings.despike:
        if despike.threshold is None:
            spikes = find_spikes(readings, joined, samples, unit, around, despike.window // 2)
        else:
            spikes = filters.find_spikes(readings, joined, despike.window, despike.threshold)
        readings = filters.replace_spikes(readings, joined, spikes)
    facts = {"spikes": int(spikes.sum()), "largest_spike": float(np.abs(readings - given).max())}

    # A window counted in samples means nothing across a step that is several samples long.
    even = joined & (step < 3.5 * spacing)
    noise, window = filters.white_noise(readings, even), settings.smoothing_window(name)
    if window is None:
        longest_km = SMOOTHING_KM.get(unit, 0) if platform == "ship" else 0
        longest = min(round(longest_km / spacing), 1001) | 1
        smoothed, window = filters.smooth_noise_only(readings, even, longest, noise)
        if window:
            peaks = filters.shaved(readings - smoothed, window, noise)
            # Under deeper water, a field has nothing that the window would remove.
            peaks = peaks[~(around.depth_km(samples[peaks], unit) > window * spacing / 2)]
            spared = (peaks[:, None] + np.arange(-window, window + 1)).clip(0, len(readings) - 1)
            smoothed[spared] = readings[spared]
        readings = smoothed
    else:
        readings = filters.smooth(readings, even, window)
    reach = max(1, round(SLOPE_REACH_KM[platform] / spacing))
    slope = filters.slopes(readings, km, joined, reach)
    return readings, slope, spikes, facts | {"window": window, "noise": noise}


def _between(readings: Floats, read: Ints, km: Floats, joined: Bools) -> Floats:
    """A value for every sample: by distance between joined readings, and NaN elsewhere."""
    if len(read) == len(km):
        return readings
    filled = np.full(len(km), np.nan)
    filled[read] = readings
    empty = np.flatnonzero(np.isnan(filled))
    before = np.searchsorted(read, empty) - 1
    bridged = np.r_[joined, False][before]
    empty, before = empty[bridged], before[bridged]
    start, end = km[read[before]], km[read[before + 1]]
    share = (km[empty] - start) / np.where(end > start, end - start, np.inf)
    filled[empty] = readings[before] + share * (readings[before + 1] - readings[before])
    return filled
