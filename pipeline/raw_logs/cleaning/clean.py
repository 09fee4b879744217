"""The whole cleaning of one log, with the result of every step kept."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ....core.arrays import Floats, Ints
from ....core.earth.sphere import wrap
from ....core.errors import MistieError, suggestion
from ....core.series.filters import find_spikes, replace_spikes
from ....core.series.gaps import interpolate
from . import series
from .clock import Break, find_breaks, repair
from .settings import ChannelCleaning, CleanSettings, Despike, Smooth

LONGITUDE = re.compile(r"(^|_)(lon|longitude)\d*(_|$)", re.IGNORECASE)
BEARING = re.compile(r"(^|_)(heading|course|gyro)\d*(_|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Step:
    """A channel after one step, whose input is the step before. `changed` counts readings."""

    name: str
    time: Floats
    values: Floats
    changed: int


@dataclass(frozen=True)
class Cleaned:
    """`steps` has, for each channel, "raw" and then each step that was applied, in order."""

    time: Floats
    channels: dict[str, Floats]
    steps: dict[str, list[Step]]
    breaks: list[Break]


def clean(time: Floats, channels: Mapping[str, Floats], settings: CleanSettings) -> Cleaned:
    """Clean one logger's records, given in the order logged. Time is in seconds since 1970.

    The steps are clock, delete, salvage, despike, bridge, smooth and resample. The times that
    come out increase strictly, and NaN is no reading.
    """
    breaks, each = clean_by_channel(time, channels, settings)
    steps = dict(each)
    final = next((done[-1].time for done in steps.values()), np.unique(time))
    return Cleaned(final, {name: done[-1].values for name, done in steps.items()}, steps, breaks)


def clean_by_channel(
    time: Floats,
    channels: Mapping[str, Floats],
    settings: CleanSettings,
    elsewhere: Sequence[Break] = (),
    held: Sequence[float] = (),
) -> tuple[list[Break], Iterator[tuple[str, list[Step]]]]:
    """As `clean`, but a channel's steps are made when asked for, so a long log needs less room."""
    require_channels(settings, channels)
    time = np.asarray(time, float)
    raw = {name: np.asarray(values, float) for name, values in channels.items()}
    if not np.isfinite(time).any():
        raise MistieError("The log has no record with a time, so it cannot be cleaned.")
    rules = {name: settings.channels.get(name, ChannelCleaning()) for name in raw}
    angles = {name for name, rule in rules.items() if is_angle(name, rule)}

    def witness(name: str) -> Floats:
        values = _valid(raw[name][rows], rules[name])
        return series.unwrap(values) if name in angles else values

    rows = distinct_records(time, raw)
    logged = time[rows]
    sought = settings.clock != "off"
    breaks = find_breaks(logged, map(witness, raw), elsewhere, held) if sought else []
    repaired = repair(logged, breaks, settings.clock == "end")
    full = series.with_missing_times(np.unique(repaired), settings.max_gap_s)
    place, final, moved = np.searchsorted(full, repaired), full, repaired != logged
    if settings.resample_s:
        final = series.round_times(full, settings.resample_s, settings.max_gap_s)

    def steps_of(name: str) -> list[Step]:
        given = raw[name]
        read = np.flatnonzero(np.isfinite(given[rows]))
        slots, first = np.unique(place[read], return_index=True)
        values = np.full(len(full), np.nan)
        values[slots] = given[rows[read[first]]]
        done = [Step("raw", time, given, 0), Step("clock", full, values, int(moved[read].sum()))]
        for step, after in _edits(name, full, values, rules[name], name in angles, settings):
            same = np.isclose(after, values, rtol=0, atol=1e-9, equal_nan=True)
            if name in angles:
                same |= np.abs(wrap(after - values)) < 1e-9
            done.append(
                Step(step, full, rewrapped(name, after, name in angles), int((~same).sum()))
            )
            values = after
        if settings.resample_s:
            values = series.resample(full, values, final, settings.resample_s, settings.max_gap_s)
            values = rewrapped(name, values, name in angles)
            done.append(Step("resample", final, values, int(np.isfinite(values).sum())))
        return done

    return breaks, ((name, steps_of(name)) for name in raw)


def require_channels(settings: CleanSettings, known: Collection[str]) -> None:
    for name in [*settings.channels, *(name for bad in settings.bad for name in bad.channels)]:
        if name not in known:
            raise MistieError(f"There is no channel {name!r} to clean. {suggestion(name, known)}")


def _edits(
    name: str,
    time: Floats,
    values: Floats,
    rule: ChannelCleaning,
    angle: bool,
    settings: CleanSettings,
) -> Iterator[tuple[str, Floats]]:
    """Each step's name and result. An angle comes out unwrapped."""
    gap = settings.max_gap_s
    deleted = np.zeros(len(time), bool)
    for bad in settings.bad:
        if not bad.channels or name in bad.channels:
            deleted |= (time >= bad.start) & (time <= bad.end)
    values = np.where(deleted, np.nan, _valid(values, rule))
    yield "delete", values
    if rule.salvage:
        from .salvage import track_depths

        when, depth = np.array(sorted((tie.time, tie.depth) for tie in rule.salvage.ties)).T.copy()
        if when[-1] < time[0] or when[0] > time[-1]:
            raise MistieError(f"The ties that salvage {name!r} lie outside the log's times.")
        values = track_depths(time, values, when, depth, rule.salvage.threshold_m)
        yield "salvage", values
    if rule.despike:
        despike = Despike() if rule.despike is True else rule.despike
        values = _despiked(time, values, despike, angle, gap)
        yield "despike", values
    values = interpolate(time, time, series.unwrap(values) if angle else values, gap)
    yield "bridge", values
    if rule.smooth:
        smooth = Smooth() if rule.smooth is True else rule.smooth
        yield "smooth", series.smooth(time, values, smooth.period_s, smooth.zero_crossings, gap)


def _despiked(time: Floats, values: Floats, rule: Despike, angle: bool, gap: float) -> Floats:
    read = np.isfinite(values)
    if read.sum() < 5:
        return values
    some, joined = values[read], series.neighbours(time[read], gap)
    if angle:
        # A spike near 180° would add a whole turn to a plain unwrapping, so follow the median.
        north, east = (
            median_filter(f(np.radians(some)), rule.window | 1) for f in (np.cos, np.sin)
        )
        guide = series.unwrap(np.degrees(np.arctan2(east, north)))
        some = some - 360 * np.round((some - guide) / 360)
    spikes = find_spikes(some, joined, rule.window, rule.threshold)
    result = values.copy()
    result[read] = replace_spikes(some, joined, spikes)
    return result


def _valid(values: Floats, rule: ChannelCleaning) -> Floats:
    bad = np.isin(values, rule.flagged) | ~np.isfinite(values)
    if rule.min is not None:
        bad |= values < rule.min
    if rule.max is not None:
        bad |= values > rule.max
    return np.where(bad, np.nan, values)


def distinct_records(time: Floats, channels: Mapping[str, Floats]) -> Ints:
    """The records with a time, less exact repeats, which would look like a clock set back."""
    rows = np.flatnonzero(np.isfinite(time))
    if (np.diff(time[rows]) > 0).all():
        return rows
    _, which, counts = np.unique(time[rows], return_inverse=True, return_counts=True)
    alone, shared = rows[counts[which] == 1], rows[counts[which] > 1]
    table = np.column_stack([values[shared] for values in (time, *channels.values())])
    _, first = np.unique(np.where(np.isnan(table), np.inf, table), axis=0, return_index=True)
    return np.sort(np.r_[alone, shared[first]])


def is_angle(name: str, rule: ChannelCleaning) -> bool:
    return (
        bool(LONGITUDE.search(name) or BEARING.search(name)) if rule.angle is None else rule.angle
    )


def rewrapped(name: str, values: Floats, angle: bool) -> Floats:
    """A longitude from -180 to 180, another angle from 0 to 360, and anything else as it is."""
    if not angle:
        return values
    return wrap(values) if LONGITUDE.search(name) else values % 360
