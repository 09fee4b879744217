"""From a ship's gravity meter to the free-air anomaly, in mGal. Times are seconds since 1970."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import oaconvolve

from ....core.arrays import Bools, Floats
from ....core.earth.anomalies import free_air_anomaly, free_air_correction
from ....core.earth.tide import tide_correction
from ....core.errors import MistieError
from ....core.series.gaps import interpolate, require_rising
from ..cleaning import series
from .motion import SAMPLES_AT_ONCE, blackman, in_turn, low_pass, track_eotvos
from .settings import FinalSmooth, ShipGravitySettings, TurnSettings
from .waves import filter_waves


@dataclass(frozen=True)
class MeterReading:
    """What the meter logged, in its own units, with no Eötvös correction."""

    values: Floats


@dataclass(frozen=True)
class ObservedGravity:
    """Gravity that already includes Eötvös and drift, as in MGD77, and the file's Eötvös column."""

    values: Floats
    eotvos: Floats | None = None


@dataclass(frozen=True)
class ShipGravity:
    """Every array has one element for each sample, and NaN where there is no value."""

    gravity: Floats
    free_air: Floats
    # The input, then the channel after each step that ran, in order.
    steps: dict[str, Floats]
    # What was added, under the name of its step.
    corrections: dict[str, Floats]
    turning: Bools
    # How much the meter's reading rose from each tie to the next.
    drifts: list[float]
    arbitrary_level: bool
    # What the user should be told.
    notes: list[str]
    # The RMS of the waves that the filter left around each sample.
    waves: Floats


def calibrate(reading: Floats, settings: ShipGravitySettings) -> Floats:
    """Readings in mGal from an arbitrary zero: through the maker's table, then times the scale."""
    if not settings.table:
        return reading * settings.scale
    counter, mgal = np.array(settings.table).T
    if (outside := reading[(reading < counter[0]) | (reading > counter[-1])]).size:
        raise MistieError(
            f"The reading {outside[0]:g} is outside the calibration table, "
            f"which runs from {counter[0]:g} to {counter[-1]:g}."
        )
    return np.asarray(np.interp(reading, counter, mgal) * settings.scale)


def uncalibrate(mgal: Floats, settings: ShipGravitySettings) -> Floats:
    """The inverse of `calibrate`."""
    if not settings.table:
        return mgal / settings.scale
    counter, table = np.array(sorted(settings.table, key=lambda row: row[1])).T
    return np.asarray(np.interp(mgal / settings.scale, table, counter))


def mgal_per_unit(settings: ShipGravitySettings) -> float:
    """The mean slope of the calibration."""
    first, last = (settings.table[0], settings.table[-1]) if settings.table else ((0, 0), (1, 1))
    return settings.scale * (last[1] - first[1]) / (last[0] - first[0])


def tie_offsets(settings: ShipGravitySettings) -> tuple[Floats, Floats]:
    """The ties' times in order, and what turns a calibrated reading into sea-level gravity."""
    ties = sorted(settings.ties, key=lambda tie: tie.time)
    times = np.array([tie.time.timestamp() for tie in ties])
    offsets = -calibrate(np.array([tie.reading for tie in ties]), settings)
    for i, tie in enumerate(ties):
        latitude = 45 if tie.lat is None else tie.lat
        offsets[i] += tie.gravity + free_air_correction(latitude, tie.wharf_height_m)
        if settings.tide is not False and tie.lon is not None:
            offsets[i] -= tide_correction(times[i], tie.lon, latitude)
    return times, offsets


def reduce_ship_gravity(
    time: Floats,
    lon: Floats,
    lat: Floats,
    source: MeterReading | ObservedGravity,
    settings: ShipGravitySettings,
    lift: Floats | float = 0.0,
) -> ShipGravity:
    """Reduces one cruise along its final track. The type of `source` decides what it needs.

    `lift` is what the anomaly gains where the meter is not at sea level, as on a lake.
    """
    require_rising(time)
    _check(source, settings)
    meter, gap = isinstance(source, MeterReading), settings.max_gap_s
    steps = {"input": np.asarray(source.values, float)}
    corrections: dict[str, Floats] = {}
    drifts: list[float] = []
    notes: list[str] = []

    def latest() -> Floats:
        return next(reversed(steps.values()))

    def add(step: str, correction: Floats) -> None:
        corrections[step], steps[step] = correction, latest() + correction

    if isinstance(source, MeterReading):
        steps["calibration"] = calibrate(latest(), settings)
    elif settings.replace_eotvos and source.eotvos is not None:
        add("eotvos_removed", -source.eotvos)
        if lost := np.count_nonzero(np.isfinite(source.values) & np.isnan(source.eotvos)):
            notes.append(f"{lost} samples have no Eötvös value to take out, so have no gravity.")
    if settings.ties:
        times, offsets = tie_offsets(settings)
        add("ties", np.interp(time, times, offsets))
        drifts = [float(first - second) for first, second in pairwise(offsets)]
        if len(times) == 1:
            notes.append("One tie gives the level, but drift is not corrected.")
        elif beyond := np.count_nonzero((time < times[0]) | (time > times[-1])):
            notes.append(f"{beyond} samples are not between ties, so their drift is not corrected.")
    elif settings.offset is not None:
        add("offset", np.full(len(time), settings.offset))

    # Filtering comes before the shift for lag, which would interpolate across missing waves.
    asked = settings.filter_s if meter else settings.filter_s or 0
    filtered = filter_waves(time, latest(), asked, gap)
    notes += filtered.notes
    if width := filtered.width_s:
        steps["filter"] = filtered.values
    if settings.lag_s:
        steps["lag"] = interpolate(time + settings.lag_s, time, latest(), gap)
    if meter if settings.tide is None else settings.tide:
        # In parts, since the formulas hold some thirty arrays at once.
        parts = (slice(n, n + SAMPLES_AT_ONCE) for n in range(0, len(time), SAMPLES_AT_ONCE))
        add("tide", np.concatenate([tide_correction(time[p], lon[p], lat[p]) for p in parts]))
    if meter or settings.replace_eotvos:
        felt = low_pass(time, track_eotvos(time, lon, lat, gap), settings.meter_filter_s, gap)
        add("eotvos", low_pass(time, felt, width, gap))

    turning = np.zeros(len(time), bool)
    if settings.turns:
        turns = TurnSettings() if settings.turns is True else settings.turns
        turning = in_turn(time, lon, lat, turns, max(width, settings.meter_filter_s) / 2, gap)
        steps["turns"] = np.where(turning, np.nan, latest())

    free_air = free_air_anomaly(latest(), lat, formula=settings.normal_gravity) + lift
    if np.isnan(free_air).all():
        emptied = next((name for name, step in steps.items() if np.isnan(step).all()), "free_air")
        raise MistieError(
            f"No gravity is left at the step {emptied!r}. "
            "Check the positions, and the settings filter_s, max_gap_s and turns."
        )
    waves = filtered.waves
    if settings.smooth:
        rule = FinalSmooth() if settings.smooth is True else settings.smooth
        change, noise_left = _smoothing(time, free_air, rule, width, gap)
        add("smooth", change)
        free_air, waves = free_air + change, waves * noise_left
        notes.append(
            f"The final filter of {rule.period_s:g} s changed gravity by "
            f"{np.sqrt(np.nanmean(change**2)):.2f} mGal RMS, and at most "
            f"{np.nanmax(np.abs(change)):.1f}."
        )
    median = float(np.nanmedian(free_air))
    arbitrary = meter and not settings.ties
    if arbitrary and settings.offset is None:
        add("level", np.full(len(time), -median))
        free_air = free_air - median
        notes.append("With no port ties the level is arbitrary: the median anomaly is set to 0.")
    elif abs(median) > 1000:
        raise MistieError(
            f"The median free-air anomaly would be {median:.0f} mGal, which no sea has. "
            "Check the units, and the settings scale, offset and ties."
        )
    elif arbitrary:
        notes.append("With no port ties the level is arbitrary: it rests on the given offset.")
    gravity = latest()
    steps["free_air"] = free_air
    return ShipGravity(
        gravity, free_air, steps, corrections, turning, drifts, arbitrary, notes, waves
    )


def _smoothing(
    time: Floats, anomaly: Floats, rule: FinalSmooth, filter_s: float, max_gap_s: float
) -> tuple[Floats, float]:
    """What the final filter adds, and the share that it leaves of noise that passed the first.

    It works on the anomaly, since gravity itself also follows the meter's height.
    """
    read, change = np.isfinite(anomaly), np.full(len(time), np.nan)
    when, values = time[read], anomaly[read]
    interval = series.usual_interval(when)
    if rule.period_s <= 2 * interval:
        raise MistieError(
            f"Gravity is read every {interval:g} s, so a filter of {rule.period_s:g} s would do "
            f"nothing. Remove gravity.smooth, or give it a period_s over {2 * interval:g}."
        )
    change[read] = (
        series.smooth(when, values, rule.period_s, rule.zero_crossings, max_gap_s) - values
    )
    first = blackman(filter_s, interval)
    both = oaconvolve(first, series.sinc_weights(rule.period_s, rule.zero_crossings, interval))
    return change, float(np.linalg.norm(both) / np.linalg.norm(first))


def _check(source: MeterReading | ObservedGravity, settings: ShipGravitySettings) -> None:
    if isinstance(source, MeterReading):
        if settings.replace_eotvos:
            raise MistieError("A meter reading has no Eötvös to replace. Remove replace_eotvos.")
        return
    if settings.ties or settings.table or settings.scale != 1 or settings.offset is not None:
        raise MistieError(
            "Observed gravity is already calibrated and tied. Remove scale, table, offset and ties."
        )
    if settings.replace_eotvos and (source.eotvos is None or np.isnan(source.eotvos).all()):
        raise MistieError(
            "Observed gravity already includes Eötvös, and the survey has no Eötvös column to "
            "take out first. Remove replace_eotvos."
        )
    if (settings.lag_s or settings.meter_filter_s) and not settings.replace_eotvos:
        raise MistieError("For observed gravity, lag_s and meter_filter_s need replace_eotvos.")
