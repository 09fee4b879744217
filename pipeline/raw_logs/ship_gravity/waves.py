"""Takes the waves out of a meter's readings, in mGal, and measures what is left of them."""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import oaconvolve

from ....core.arrays import Floats
from ....core.series.filters import find_spikes, replace_spikes
from ....core.series.gaps import stretches
from .cadence import reading_interval, steadied
from .mending import Mended, mend
from .motion import blackman, low_pass

# The default filter, and then those that are tried if it leaves waves.
WIDTHS_S = (240.0, 360.0, 480.0, 600.0)
# The RMS of waves that the default filter may leave in nine tenths of a cruise.
QUIET_MGAL = 0.2
# Readings that usually differ by this much from one to the next follow the ship's heave.
HEAVE_MGAL = 5
# A slower log cannot follow a wave.
SLOWEST_S = 4
# Swings faster than a window of this width are waves: no ship crosses geology so quickly.
WAVE_WINDOW_S = 60
# The most error that bridging missing readings may let through the filter.
MAX_LEAK_MGAL = 1.0


@dataclass(frozen=True)
class Filtered:
    values: Floats
    width_s: float
    # The RMS of the waves and noise that are left around each sample.
    waves: Floats
    notes: list[str] = field(default_factory=list)


def holds_waves(time: Floats, values: Floats) -> bool:
    """Whether a meter logs the ship's heave, in any part of its log, fast enough to cancel it."""
    read = np.isfinite(time + values)
    rough = _usual_changes(values[read]).max(initial=0) > HEAVE_MGAL
    return bool(rough and reading_interval(time[read]) <= SLOWEST_S)


def filter_waves(time: Floats, values: Floats, width_s: float | None, max_gap_s: float) -> Filtered:
    """With no width, the narrowest of `WIDTHS_S` that cancels the waves."""
    if not holds_waves(time, values):
        return _filter_calm(time, values, WIDTHS_S[0] if width_s is None else width_s, max_gap_s)
    if width_s == 0:
        return Filtered(values, 0, _waves_left(time, values, max_gap_s))
    widths = WIDTHS_S if width_s is None else (width_s,)
    parts = [
        _Stretch.of(time[rows], values[rows], widths[0])
        for rows in stretches(time, values, max_gap_s)
        if len(rows) > 1
    ]
    first = None
    for width in widths:
        smooth, noise = np.full((2, len(time)), np.nan)
        for part in parts:
            part.filter_into(time, smooth, noise, width)
        waves = _waves_left(time, smooth, max_gap_s)
        done = Filtered(smooth, width, np.hypot(waves, noise), _mending_notes(parts))
        first = first or done
        if np.isnan(waves).all():
            break
        if np.nanpercentile(waves, 90) <= QUIET_MGAL:
            if done is not first:
                done.notes.append(
                    f"Waves came through a filter of {widths[0]:g} s, so filter_s is {width:g}."
                )
            return done
    return first or done


@dataclass(frozen=True)
class _Stretch:
    """Readings with no long gap, one for each of the meter's beats."""

    time: Floats
    step: float
    lost: int
    readings: Mended

    @classmethod
    def of(cls, time: Floats, values: Floats, width_s: float) -> "_Stretch":
        step = max(reading_interval(time), (time[-1] - time[0]) / (20 * len(time)))
        beats = np.r_[0, np.cumsum(np.round(np.diff(steadied(time)) / step))].astype(int)
        beats, first, count = np.unique(beats - beats.min(), return_index=True, return_counts=True)
        even = np.full(beats[-1] + 1, np.nan)
        even[beats] = np.where(count == 1, values[first], np.nan)
        when = np.interp(np.arange(len(even)), beats, np.sort(time[first]))
        harmless = 0.1 * MAX_LEAK_MGAL / blackman(width_s, step).max()
        return cls(when, step, int(np.isnan(even).sum()), mend(even, harmless))

    def filter_into(self, time: Floats, smooth: Floats, noise: Floats, width_s: float) -> None:
        window, readings = blackman(width_s, self.step), self.readings
        if len(self.time) < len(window):
            return
        inner = slice(len(window) // 2, len(self.time) - len(window) // 2)
        when, level = self.time[inner], np.median(readings.values)
        values = oaconvolve(readings.values - level, window, "valid") + level
        variance = oaconvolve(readings.variance, window**2, "valid")
        values[variance > (MAX_LEAK_MGAL / 3) ** 2] = np.nan
        rows = slice(np.searchsorted(time, when[0]), np.searchsorted(time, when[-1], "right"))
        smooth[rows] = np.interp(time[rows], when, values)
        noise[rows] = np.interp(time[rows], when, readings.noise[inner]) * np.linalg.norm(window)


def _mending_notes(parts: list[_Stretch]) -> list[str]:
    lost, wild = sum(part.lost for part in parts), sum(part.readings.wild.sum() for part in parts)
    if not lost + wild:
        return []
    return [
        f"Of the meter's readings, {lost:,} are missing and {wild:,} are wild or stuck. They were "
        "restored from the waves around them, and there is no gravity where that was in doubt."
    ]


def _waves_left(time: Floats, values: Floats, max_gap_s: float) -> Floats:
    """Three passes leave nothing of the sharpest anomaly, and nearly all of a wave."""
    fast = values
    for _ in range(3):
        fast = fast - low_pass(time, fast, WAVE_WINDOW_S, 0)
    power = low_pass(time, fast**2, 2 * WAVE_WINDOW_S, max_gap_s, ends=True)
    if not (known := np.isfinite(power)).any():
        return power
    power = np.interp(time, time[known], power[known])
    return np.where(np.isnan(values), np.nan, np.sqrt(np.abs(power)))


def _usual_changes(values: Floats) -> Floats:
    """The median change from one reading to the next, in each run of 64."""
    change = np.abs(np.diff(values))
    return np.asarray(np.median(change[: len(change) // 64 * 64].reshape(-1, 64), axis=1))


def _filter_calm(time: Floats, values: Floats, width_s: float, max_gap_s: float) -> Filtered:
    """For a meter that has filtered its own readings, or logs too slowly to follow a wave."""
    values, waves, spikes = values.copy(), np.zeros(len(time)), 0
    parts = [rows for rows in stretches(time, values, max_gap_s) if len(rows) > 1]
    steps = [float(np.median(np.diff(time[rows]))) for rows in parts]
    for rows, step in zip(parts, steps, strict=True):
        given, peak = values[rows], blackman(width_s, step).max()
        # Waves that are logged this slowly pass for noise, and part of that is never filtered out.
        changes = _usual_changes(given)
        if len(changes) and (usual := np.median(changes)) > 10 * HEAVE_MGAL:
            waves[rows] = usual * np.sqrt(peak)
        if width_s:
            joined = np.ones(len(rows) - 1, bool)
            mended = replace_spikes(given, joined, find_spikes(given, joined, 13))
            wild = np.abs(mended - given) > max(MAX_LEAK_MGAL / peak, 10 * HEAVE_MGAL)
            values[rows], spikes = np.where(wild, mended, given), spikes + int(wild.sum())
    smooth = low_pass(time, values, width_s, max_gap_s)
    for rows, step in zip(parts, steps, strict=True) if width_s else ():
        t, swings = time[rows], np.abs(values[rows] - smooth[rows])
        if np.isnan(swings).all():
            continue
        intervals = np.diff(t)
        lost_so_far = np.r_[0, np.cumsum(np.where(intervals > 1.5 * step, intervals - step, 0))]
        near = np.interp(t + width_s / 2, t, lost_so_far)
        near -= np.interp(t - width_s / 2, t, lost_so_far)
        # The window's area is 0.42 of its width, and a swing's peak about twice its median size.
        leak = 2 * np.nanmedian(swings) * near / (0.42 * width_s)
        smooth[rows[leak > MAX_LEAK_MGAL]] = np.nan
    notes = [f"Wild readings of the meter were replaced: {spikes:,}."] if spikes else []
    return Filtered(smooth, width_s, waves, notes)
