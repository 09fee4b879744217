"""The average amplitude spectrum along lines, and the low-pass filter that it shows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import fft

from ....core.arrays import Floats
from ....core.errors import MistieError, UsageError
from .line import FEWEST_READINGS, Line, Lines

ORDER, HIGHEST_ORDER = 7, 12
PARALLEL_DEGREES = 20
# The window is as long as leaves this share of the lines' length in use, and a little shorter
# if that takes in more lines.
USED_SHARE, NEARLY = 0.75, 0.9
# A filter is a fall by this factor within an octave, which is also this many times as steep as
# that of the octave before. The fall of a field with height only doubles from one to the next.
LEAST_FALL, SUDDENNESS = 10, 3
# Fewer cycles in a window than this are blurred by its taper.
FEWEST_CYCLES = 3
PER_OCTAVE = 12


@dataclass(frozen=True)
class LineSpectrum:
    """`amplitude` is the root of the one-sided power density, in `unit` √km.

    `cutoff_km` is the wavelength that a low-pass filter seems to halve, or None if none shows.
    `filter_km` and `filter_order` are those of the filter that the survey is said to have.
    """

    title: str
    unit: str
    lines: list[str] = field(repr=False)
    window_km: float
    step_m: float
    speed_m_s: float | None
    cutoff_km: float | None
    filter_km: float | None
    filter_order: int
    wavelength_km: Floats = field(repr=False)
    amplitude: Floats = field(repr=False)


def response(wavelength: Floats, halved: float | Floats, order: float | Floats) -> Floats:
    """Of a Butterworth filter that is run both ways, as `equivalent_sources` models it."""
    return np.asarray(1 / (1 + (halved / wavelength) ** (2 * order)))


def along_lines(
    survey: Lines,
    names: Sequence[str] = (),
    window_km: float | None = None,
    filter_km: float | None = None,
    filter_s: float | None = None,
    filter_order: int = ORDER,
) -> LineSpectrum:
    """Welch's average, over half-overlapping windows that are detrended and tapered by a cosine."""
    for what, given in (("window", window_km), ("filter", filter_km), ("filter", filter_s)):
        if given is not None and not 0 < given < np.inf:
            raise UsageError(f"The length of the {what} must be above 0, not {given:g}.")
    if filter_km and filter_s:
        raise UsageError("Give the filter in km or in seconds, not both.")
    if not 1 <= filter_order <= HIGHEST_ORDER:
        raise UsageError(f"The filter's order must be from 1 to {HIGHEST_ORDER}.")
    lines = survey.named(names) if names else _flight_lines(survey.lines)
    pieces = [(line, rows) for line in lines for rows in line.pieces()]
    lengths = np.array([np.ptp(line.km[rows]) for line, rows in pieces])
    if window_km is None:
        falling = np.sort(lengths)[::-1]
        enough = falling[np.searchsorted(falling.cumsum(), USED_SHARE * falling.sum())]
        window_km = float(lengths[lengths >= NEARLY * enough].min())
    if not (pieces := [p for p, km in zip(pieces, lengths, strict=True) if km >= window_km]):
        raise MistieError(
            f"{survey.title}: no line runs unbroken for {window_km:g} km. "
            f"The longest is {lengths.max():.4g} km."
        )
    lines = list({line.name: line for line, _ in pieces}.values())
    step = float(np.median([line.step_km for line in lines]))
    if (size := int(window_km / step)) < FEWEST_READINGS - 2:
        raise MistieError(f"{survey.title}: a window of {window_km:.3g} km has too few readings.")
    power = np.vstack([_power(line.km[r], line.value[r], size, step) for line, r in pieces])
    wavelength, amplitude = 1 / fft.rfftfreq(size, step)[1:], np.sqrt(power.mean(axis=0))[1:]
    if not any(np.ptp(line.value) for line in lines):
        raise MistieError(f"{survey.title} is constant along each line, so it has no spectrum.")
    speed = _speed(lines)
    if filter_s:
        if speed is None:
            raise MistieError(f"{survey.title} has no times. Give the filter in km.")
        filter_km = filter_s * speed / 1e3
    return LineSpectrum(
        survey.title,
        survey.unit,
        [line.name for line in lines],
        size * step,
        1e3 * step,
        speed,
        _cutoff(wavelength, amplitude),
        filter_km,
        filter_order,
        wavelength,
        amplitude,
    )


def _flight_lines(lines: list[Line]) -> list[Line]:
    """Those in the main direction, if they are most of the survey. Otherwise all."""
    chords = np.array([line.xyz[-1] - line.xyz[0] for line in lines])
    lengths = np.linalg.norm(chords, axis=1).clip(1e-9)
    units = chords / lengths[:, None]
    main = np.linalg.eigh(units.T @ chords)[1][:, -1]
    parallel = np.abs(units @ main) > np.cos(np.radians(PARALLEL_DEGREES))
    if lengths[parallel].sum() < 0.6 * lengths.sum():
        return lines
    return [line for line, kept in zip(lines, parallel, strict=True) if kept]


def _power(km: Floats, value: Floats, size: int, step: float) -> Floats:
    """A row for each window that fits."""
    spare, along = np.ptp(km) - (size - 1) * step, np.arange(size) * step
    count = 1 + round(2 * spare / (size * step))
    starts = km[0] + (np.linspace(0, spare, count) if count > 1 else np.array([spare / 2]))
    windows = np.interp(starts[:, None] + along, km, value)
    slope, level = np.polyfit(along, windows.T, 1)
    windows -= level[:, None] + np.outer(slope, along)
    taper = np.sin(np.pi * np.arange(size) / size) ** 2
    return np.asarray(2 * step * np.abs(fft.rfft(windows * taper)) ** 2 / np.sum(taper**2))


def _speed(lines: list[Line]) -> float | None:
    km, seconds = np.hstack([np.diff([line.km, line.seconds]) for line in lines])
    timed = np.isfinite(seconds) & (km <= 5 * np.median(km))
    taken = np.abs(seconds[timed]).sum()
    return float(1e3 * km[timed].sum() / taken) if taken else None


def _cutoff(wavelength: Floats, amplitude: Floats) -> float | None:
    """Finds the first cliff, and fits it as a power law times a filter that has a floor."""
    ln_k, ln_amplitude = -np.log(wavelength), np.log(amplitude.clip(1e-12 * amplitude.max()))
    octave = np.log(2)
    even = np.arange(ln_k[0], ln_k[-1], octave / PER_OCTAVE)
    ends = np.searchsorted(ln_k, [even - octave / 8, even + octave / 8])
    sums, count = np.r_[0, np.cumsum(ln_amplitude)][ends], ends[1] - ends[0]
    smooth = np.where(
        count > 1, (sums[1] - sums[0]) / count.clip(1), np.interp(even, ln_k, ln_amplitude)
    )
    falls = smooth[:-PER_OCTAVE] - smooth[PER_OCTAVE:]
    fall, before = falls[PER_OCTAVE:], falls[:-PER_OCTAVE]
    start = even[PER_OCTAVE : PER_OCTAVE + len(fall)]
    cliff = (fall > np.log(LEAST_FALL)) & (fall > SUDDENNESS * before)
    if not (cliff := cliff & (start >= ln_k[0] + np.log(FEWEST_CYCLES))).any():
        return None
    first = start[cliff.argmax()]
    top = start[np.where((start >= first) & (start <= first + octave), fall, 0).argmax()]
    band = (even >= top - 1.5 * octave) & (even <= top + 1.25 * octave)
    x, y = even[band], smooth[band]
    tried = np.array(
        [*product(top + octave * np.linspace(-0.75, 1, 71), range(2, 17), np.logspace(-4, -1, 10))]
    )
    halved, order, floor = tried.T[:, :, None]
    gain = np.hypot(response(np.exp(-x), np.exp(-halved), order), floor)
    misfit = np.polyfit(x, (y - np.log(gain)).T, 1, full=True)[1]
    return float(np.exp(-tried[misfit.argmin(), 0]))
