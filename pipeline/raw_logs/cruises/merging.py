"""Cleans a cruise's logs, navigates it, and puts every channel on one set of times."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np

from ....core.arrays import Floats
from ....core.errors import MistieError
from ....core.vocabulary.channels import CHANNELS
from ..cleaning import series
from ..cleaning.clean import clean_by_channel, is_angle, require_channels, rewrapped
from ..cleaning.clock import Break
from ..cleaning.settings import ChannelCleaning, CleanSettings
from ..navigation.navigate import Fixes, navigate
from ..navigation.settings import NavigationSettings
from ..ship_gravity.motion import sound_fixes
from ..ship_gravity.settings import ShipGravitySettings
from ..ship_gravity.waves import filter_waves
from .log import Log
from .meter import first_meter, heaves, meter_channel, on_its_beat, on_merged_times
from .record import Account, Series
from .settings import Steps

LONGEST_DEFAULT_INTERVAL_S = 60.0
CHARTED = {*CHANNELS, "reading", "lon", "lat", "speed", "cross_speed", "heading"}


def merge(logs: list[Log], fixes: Fixes | None, steps: Steps, account: Account) -> Log:
    """A meter's readings are also kept as they were logged, to be filtered at their own rate.

    `logs` is used up, to make room.
    """
    known = {name for log in logs for name in log.channels}
    channel, gravity = meter_channel(known), steps.gravity or ShipGravitySettings()
    meter: Log | None = None
    heaving = [heaves(log, channel, gravity) for log in logs]
    if len(logs) == 1 and not (steps.clean or steps.navigates):
        if not (heaving[0] and steps.gravity):
            return logs[0]
        meter = first_meter([on_its_beat(logs[0], channel)], channel, gravity.max_gap_s)
        return replace(logs[0], meter=_placed(meter, logs, gravity.max_gap_s))
    untouched = dict.fromkeys(known, ChannelCleaning(despike=False))
    settings = steps.clean or CleanSettings(clock="off", channels=untouched)
    require_channels(settings, known)
    angles = {n for n in known if is_angle(n, settings.channels.get(n, ChannelCleaning()))}
    unsmoothed = _clean_all(logs, heaving, channel, settings, steps, account)
    gap, interval = settings.max_gap_s, settings.resample_s
    if steps.navigates:
        navigation = steps.navigation or NavigationSettings()
        track = _navigated(logs, angles, fixes, navigation, gap, account)
        angles.add("lon")
        logs[:] = [track, *(_without_positions(log) for log in logs)]
    read = sum(np.isfinite(log.channels.get(channel, np.nan)).sum() > 1 for log in unsmoothed)
    if read and (steps.gravity or any(heaving)):
        meter = first_meter(unsmoothed, channel, gravity.max_gap_s)
        as_logged = any(heaving) and not steps.navigates
        meter = _placed(meter, unsmoothed if as_logged else logs, gravity.max_gap_s)
    del unsmoothed
    account.tell("merging the logs")
    intervals = [series.usual_interval(log.seconds) for log in logs]
    if interval is None and all(np.array_equal(log.seconds, logs[0].seconds) for log in logs):
        seconds = logs[0].seconds
    else:
        interval = interval or min(max(round(max(intervals)), 1), LONGEST_DEFAULT_INTERVAL_S)
        seconds = np.unique(
            np.concatenate([series.round_times(log.seconds, interval, gap) for log in logs])
        )
    if len(seconds) < 2:
        raise MistieError("Fewer than two samples are left. Is clean.resample_s too long?")
    charted = [
        (name, Series(log.seconds, values))
        for log in (logs if interval else ())
        for name, values in log.channels.items()
        if name in CHARTED
    ]
    channels = _on_times(logs, angles, seconds, interval or min(intervals), gap, account.notes)
    if meter and not steps.gravity and (interval or 0) > 1.5 * series.usual_interval(meter.seconds):
        calm = filter_waves(meter.seconds, meter.channels[channel], None, gravity.max_gap_s)
        channels |= on_merged_times(meter, {channel: calm.values}, seconds, channel, steps)
        account.notes += calm.notes
    for name, before in charted:
        account.step(name, "resample", before, Series(seconds, channels[name]))
    return Log(logs[0].name, seconds, channels, meter)


def _clean_all(
    logs: list[Log],
    heaving: Sequence[bool],
    channel: str,
    settings: CleanSettings,
    steps: Steps,
    account: Account,
) -> list[Log]:
    """Cleans the logs in place, and gives their meters and positions as gravity needs them."""
    # Neither waves nor the Eötvös correction would cancel once they were bridged or smoothed.
    positions = {"lon": "despike", "lat": "despike"} if any(heaving) else {}
    unsmoothed, breaks = dict[int, Log](), list[Break]()
    for n in sorted(range(len(logs)), key=heaving.__getitem__):
        account.tell(f"cleaning {logs[n].name}")
        own, until, elsewhere = settings, positions | {channel: "bridge"}, []
        if heaving[n]:
            logs[n] = on_its_beat(logs[n], channel)
            own, until[channel], elsewhere = _sparing(settings, channel, steps), "delete", breaks
        logs[n], unsmoothed[n], found = _cleaned(logs[n], own, until, elsewhere, account)
        breaks += found
    return [unsmoothed[n] for n in range(len(logs))]


def _sparing(settings: CleanSettings, channel: str, steps: Steps) -> CleanSettings:
    """A crest is no spike. With no gravity step, a despike that is asked for is still made."""
    rule = settings.channels.get(channel, ChannelCleaning())
    if not steps.gravity and "despike" in rule.model_fields_set:
        return settings
    spared = {channel: rule.model_copy(update={"despike": False})}
    return settings.model_copy(update={"channels": settings.channels | spared})


def _placed(meter: Log, logs: Sequence[Log], gap: float) -> Log:
    """With the ship's position at each reading, straight from the logs that give positions."""
    tracks = []
    for log in (log for log in logs if {"lon", "lat"} <= set(log.channels)):
        rows = np.flatnonzero(np.isfinite(log.seconds + log.channels["lon"] + log.channels["lat"]))
        seconds, first = np.unique(log.seconds[rows], return_index=True)
        lon, lat = (log.channels[name][rows[first]] for name in ("lon", "lat"))
        good = sound_fixes(seconds, lon, lat)
        tracks.append(Log(log.name, seconds[good], {"lon": lon[good], "lat": lat[good]}))
    place = _on_times(tracks, {"lon"}, meter.seconds, 0, gap, [])
    return replace(meter, channels=meter.channels | place)


def _without_positions(log: Log) -> Log:
    return replace(log, channels={n: v for n, v in log.channels.items() if n not in ("lon", "lat")})


def _cleaned(
    log: Log,
    settings: CleanSettings,
    until: dict[str, str],
    elsewhere: Sequence[Break],
    account: Account,
) -> tuple[Log, Log, list[Break]]:
    """The log, the channels of `until` as they were after the step that it names, and breaks."""
    own = {
        "channels": {name: r for name, r in settings.channels.items() if name in log.channels},
        "bad": [
            bad.model_copy(update={"channels": named})
            for bad in settings.bad
            if (named := [name for name in bad.channels or log.channels if name in log.channels])
        ],
        "resample_s": None,
    }
    breaks, each = clean_by_channel(
        log.seconds, log.channels, settings.model_copy(update=own), elsewhere, log.held
    )
    seconds, channels, early = log.seconds, {}, {}
    for found in breaks:
        verdict = {"repaired": found.is_jump, "reason": found.reason}
        account.add("clock", stream=log.name, seconds=found.time, size=found.seconds, **verdict)
    for name, steps in each:
        seconds, channels[name] = steps[-1].time, steps[-1].values
        if name in until:
            made = {step.name: step.values for step in steps}
            early[name] = made.get(until[name], made["delete"])
        for before, after in pairwise(steps):
            if after.changed and (name in CHARTED or name in settings.channels):
                sides = Series(before.time, before.values), Series(after.time, after.values)
                account.step(name, after.name, *sides)
    return Log(log.name, seconds, channels), Log(log.name, seconds, early), breaks


def _on_times(
    logs: Sequence[Log],
    angles: set[str],
    seconds: Floats,
    interval: float,
    gap: float,
    notes: list[str],
) -> dict[str, Floats]:
    """Of logs that share a channel at one time, the first gives it and the next gives NAME_2.

    Each channel is taken out of its log as it is moved, so that a cruise is not held twice.
    """
    channels: dict[str, Floats] = {}
    for log in logs:
        for name in list(log.channels):
            given = log.channels.pop(name)
            values = series.unwrap(given) if name in angles else given
            values = series.resample(log.seconds, values, seconds, interval, gap)
            values = rewrapped(name, values, name in angles)
            key, number = name, 1
            while key in channels and np.isfinite(channels[key] + values).sum() > 1:
                key = f"{name}_{(number := number + 1)}"
            if key != name and name in CHARTED:
                notes.append(f"An earlier log gives {name}, so that of {log.name} is named {key}.")
            held = channels.get(key, values)
            channels[key] = np.where(np.isnan(held), values, held)
    return channels


def _navigated(
    logs: Sequence[Log],
    angles: set[str],
    fixes: Fixes | None,
    settings: NavigationSettings,
    gap: float,
    account: Account,
) -> Log:
    """Reckons at the rate of the speed log, since resampling would cut the corners of turns."""
    speeds = {"speed", "lon", *(system.speed for system in settings.systems.values())}
    moving = [log.seconds for log in logs if speeds & set(log.channels)] or [logs[0].seconds]
    interval = min(map(series.usual_interval, moving))
    seconds = moving[0]
    if len(moving) > 1:
        seconds = np.unique(np.concatenate([series.round_times(t, interval, gap) for t in moving]))
    copies = [replace(log, channels=dict(log.channels)) for log in logs]
    track = navigate(
        seconds, _on_times(copies, angles, seconds, interval, gap, []), fixes, settings
    )
    if fixes is not None:
        account.add(
            "fix", seconds=fixes.time, lon=fixes.lon, lat=fixes.lat, status=track.fix_status
        )
    for each in track.intervals:
        current = {"current_east": each.current_east, "current_north": each.current_north}
        times = {"start_seconds": each.start, "end_seconds": each.end}
        judged = {"flag": each.flag, "speed_ratio": each.speed_ratio}
        account.add("interval", system=each.system, **judged, **times, **current)
    for name, system in track.systems.items():
        for fit in system.calibrations:
            row = asdict(fit)
            times = {"start_seconds": row.pop("start"), "end_seconds": row.pop("end")}
            account.add("log", system=name, **times, **row)
        for leg, errors in enumerate(system.errors, 1):
            parts = {"east": errors.summed.real, "north": errors.summed.imag, "miss": errors.miss}
            account.add(
                "error", system=name, leg=leg, seconds=errors.time, status=errors.status, **parts
            )
        sides = ("lon", system.free_lon, system.lon), ("lat", system.free_lat, system.lat)
        for channel, free, tied in sides:
            step = f"tying {name} to the fixes"
            account.step(channel, step, Series(seconds, free), Series(seconds, tied))
    return Log("navigation", seconds, {"lon": track.lon, "lat": track.lat})
