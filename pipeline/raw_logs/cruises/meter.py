"""Keeps a gravity meter's readings at their own rate while the logs are cleaned and merged."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....core.series.gaps import interpolate
from ..cleaning import series
from ..cleaning.clean import distinct_records
from ..cleaning.settings import Smooth
from ..ship_gravity.cadence import reading_interval, steadied
from ..ship_gravity.reduction import mgal_per_unit
from ..ship_gravity.settings import ShipGravitySettings
from ..ship_gravity.waves import holds_waves
from .log import Log
from .settings import Steps

# With the waves gone, smoothing for a longer interval than this would only blunt anomalies.
LONGEST_SMOOTHED_INTERVAL_S = 120.0


def meter_channel(names: Collection[str]) -> str:
    return "reading" if "reading" in names else "gravity"


def heaves(log: Log, channel: str, settings: ShipGravitySettings) -> bool:
    if channel not in log.channels:
        return False
    return holds_waves(log.seconds, log.channels[channel] * mgal_per_unit(settings))


def on_its_beat(log: Log, channel: str) -> Log:
    """The log at the times when the meter took its readings. A repeated record has no time."""
    seconds = np.full(len(log.seconds), np.nan)
    rows = distinct_records(log.seconds, log.channels)
    seconds[rows] = log.seconds[rows]
    read = rows[np.isfinite(log.channels[channel][rows])]
    seconds[read] = steadied(seconds[read])
    # With two readings for one beat, the waves may be out of step. A hole has that checked.
    crowded = np.abs(np.diff(seconds[read])) < reading_interval(seconds[read]) / 2
    values = log.channels[channel].copy()
    values[read[np.r_[crowded, False] | np.r_[False, crowded]]] = np.nan
    return replace(log, seconds=seconds, channels=log.channels | {channel: values})


def first_meter(logs: Sequence[Log], channel: str, max_gap_s: float) -> Log:
    """The readings of every log but a second meter's, with NaN for each one that was lost."""
    seconds, values = np.empty(0), np.empty(0)
    for log in (log for log in logs if channel in log.channels):
        read = np.isfinite(log.seconds + log.channels[channel])
        if np.isfinite(interpolate(log.seconds[read], seconds, values, max_gap_s)).sum() <= 1:
            seconds, first = np.unique(np.r_[seconds, log.seconds[read]], return_index=True)
            values = np.r_[values, log.channels[channel][read]][first]
    full = series.with_missing_times(seconds, max_gap_s)
    readings = np.full(len(full), np.nan)
    readings[np.searchsorted(full, seconds)] = values
    return Log("meter", full, {channel: readings})


def on_merged_times(
    meter: Log, results: Mapping[str, Floats], seconds: Floats, channel: str, steps: Steps
) -> dict[str, Floats]:
    """Results at the meter's rate, smoothed as its `channel` was to be. No hole is bridged."""
    rule = steps.clean.channels.get(channel) if steps.clean else None
    smooth = rule and (Smooth() if rule.smooth is True else rule.smooth)
    interval = series.usual_interval(seconds)
    if heaves(meter, channel, steps.gravity or ShipGravitySettings()):
        interval = min(interval, LONGEST_SMOOTHED_INTERVAL_S)
    moved = {}
    for name, values in results.items():
        if smooth:
            values = series.smooth(meter.seconds, values, smooth.period_s, smooth.zero_crossings, 0)
        if not np.array_equal(seconds, meter.seconds):
            values = series.resample(meter.seconds, values, seconds, interval, 0)
        moved[name] = values
    return moved
