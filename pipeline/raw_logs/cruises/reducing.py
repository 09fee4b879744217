"""The gravity and magnetic steps of a merged cruise. No database."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.earth.anomalies import free_air_anomaly, free_air_at
from ....core.earth.sites import Sites
from ....core.earth.sphere import distance_km, to_xyz
from ....core.errors import MistieError
from ....core.series.gaps import interpolate
from ...engine.shortfalls import Shortfall
from ...records.siting import Siting
from ..cleaning.series import usual_interval
from ..magnetics import anomaly
from ..magnetics.diurnal import Observatory
from ..magnetics.settings import MagneticSettings
from ..ship_gravity.reduction import (
    MeterReading,
    ObservedGravity,
    ShipGravity,
    reduce_ship_gravity,
    uncalibrate,
)
from ..ship_gravity.settings import ShipGravitySettings
from .log import Log
from .meter import meter_channel, on_merged_times
from .record import Account, Series
from .settings import Steps

# No meter's counter is taken for gravity itself above this.
ABSOLUTE_MGAL = 900_000
# The RMS of waves in an anomaly that earns a warning.
WAVES_MGAL = 0.5
WAVES = (
    f"the anomaly still holds waves or noise of over {WAVES_MGAL} mGal RMS",
    "Raise `gravity.filter_s` under [tracks.surveys.NAME]. If the meter was logged less often than "
    "every 4 s, use its filtered channel.",
)


def reduce_gravity(
    log: Log,
    steps: Steps,
    observed: bool,
    sites: Sites,
    siting: Siting,
    account: Account,
) -> Log:
    """`observed` says that `gravity` is a loaded survey's, and so already includes Eötvös."""
    settings = steps.gravity or ShipGravitySettings()
    rows, back = _in_order(log.seconds)
    meter = None if observed else log.meter
    if meter:
        seconds, given = meter.seconds, meter.channels
    else:
        used = {"lon", "lat", "reading", "gravity", "eotvos"} & set(log.channels)
        seconds, given = log.seconds[rows], {name: log.channels[name][rows] for name in used}
    channel = "gravity" if observed else meter_channel(given)
    measured: MeterReading | ObservedGravity
    if observed:
        measured = ObservedGravity(given["gravity"], given.get("eotvos"))
    elif "reading" in given:
        measured = MeterReading(given["reading"])
    elif "gravity" not in given:
        raise MistieError("gravity needs a channel named reading or gravity, and there is none.")
    elif np.nanmedian(given["gravity"]) < ABSOLUTE_MGAL:
        measured = MeterReading(given["gravity"])
    else:
        raise MistieError(
            "the stream's gravity may already include Eötvös. If it does, load the file as "
            "tracks. If not, load it with --columns reading=gravity."
        )
    densities = siting.water_density, siting.lake_density
    lift = free_air_at(sites, 0, "WGS84", False, *densities) - free_air_anomaly(0, sites.lat)
    _account_for(sites, lift, log.channels[channel], "gravity", account)
    merged = log.seconds[rows]
    lift = np.interp(seconds, merged, lift[rows]) if meter else lift[rows]
    done = reduce_ship_gravity(seconds, given["lon"], given["lat"], measured, settings, lift)
    _record(account, "gravity", seconds, done.steps)
    account.notes += done.notes
    times = sorted(tie.time.timestamp() for tie in settings.ties)
    if done.drifts:
        account.add("drift", start_seconds=times[:-1], end_seconds=times[1:], drift=done.drifts)
    made = {"gravity": done.gravity, "free_air": done.free_air}
    made |= {name: v for name, v in done.corrections.items() if name in ("eotvos", "tide")}
    if meter and "filter" in done.steps and usual_interval(merged) > 1.5 * usual_interval(seconds):
        made = {channel: _filtered_reading(done, settings)} | made
    waves = done.waves
    del done
    if meter:
        made = on_merged_times(meter, made, merged, channel, steps)
        waves = np.interp(merged, seconds, waves)
    if rough := int((np.isfinite(made["free_air"]) & (waves > WAVES_MGAL)).sum()):
        account.shortfalls.append(Shortfall("reading", (), *WAVES, rough))
    channels = dict(log.channels)
    if channels.pop("bouguer", None) is not None:
        account.notes.append("The loaded bouguer is left out, since free_air was computed anew.")
    return replace(log, channels=channels | {n: np.r_[v, np.nan][back] for n, v in made.items()})


def _filtered_reading(done: ShipGravity, settings: ShipGravitySettings) -> Floats:
    """In the meter's own units. Decimated with its waves, a reading would be aliased."""
    level = done.corrections.get("ties", done.corrections.get("offset", 0.0))
    return uncalibrate(done.steps["filter"] - level, settings)


def reduce_magnetics(
    log: Log,
    settings: MagneticSettings,
    observatories: Sequence[Observatory],
    sites: Sites,
    account: Account,
) -> Log:
    if "total_field" not in log.channels:
        raise MistieError("magnetics needs a channel named total_field, and there is none.")
    seconds, channels = log.seconds, dict(log.channels)
    lon, lat, total = (channels[name] for name in ("lon", "lat", "total_field"))
    applied = bool(np.nan_to_num(channels.get("diurnal", 0.0)).any())
    height = sites.above_ellipsoid
    _account_for(sites, height, total, "magnetics", account)
    done = anomaly.reduce_magnetics(
        seconds, lon, lat, total, settings, observatories, height, applied
    )
    _record(account, "magnetic", seconds, done.steps)
    account.notes += done.notes
    made = {"magnetic": done.anomaly, "total_field": total, "igrf": -done.corrections["igrf"]}
    if "diurnal" in done.corrections:
        made["diurnal"] = done.corrections["diurnal"]
    if not {"gravity", "free_air", "bouguer", "depth", "reading"} & set(channels):
        made |= {"lon": done.lon, "lat": done.lat}
    elif settings.layback_m or settings.starboard_m:
        # A sample has one position, and the other channels belong at the ship's.
        made = _laid_back(log, made, settings)
        _record(account, "magnetic", seconds, {"": done.anomaly, "layback": made["magnetic"]})
        if settings.starboard_m:
            account.notes.append("magnetic is shown on the ship's track, without starboard_m.")
    return replace(log, channels=channels | made)


def _account_for(sites: Sites, needed: Floats, read: Floats, step: str, account: Account) -> None:
    """Says why any readings lack what the step needs of their sites."""
    placed = np.isfinite(read + sites.lon + sites.lat)
    if (lost := placed & np.isnan(needed)).any():
        reason = sites.at(np.flatnonzero(lost)).why_unplaced()
        if lost.sum() == placed.sum():
            raise MistieError(f"{step} gives no anomaly, since {reason}.")
        account.notes.append(
            f"{step} gives {lost.sum():,} readings no anomaly. For most, {reason}."
        )


def _laid_back(
    log: Log, channels: Mapping[str, Floats], settings: MagneticSettings
) -> dict[str, Floats]:
    """What the sensor read when it reached each of the ship's positions."""
    lon, lat = log.channels["lon"], log.channels["lat"]
    rows, back = _in_order(np.where(np.isnan(lon + lat), np.nan, log.seconds))
    seconds, xyz = log.seconds[rows], to_xyz(lon[rows], lat[rows])
    metres = 1000 * np.r_[0, np.cumsum(distance_km(xyz[:-1], xyz[1:]))]
    reached = np.interp(metres + settings.layback_m, metres, seconds, right=np.nan)
    return {
        name: np.r_[interpolate(reached, seconds, v[rows], settings.max_gap_s), np.nan][back]
        for name, v in channels.items()
    }


def _in_order(seconds: Floats) -> tuple[Ints, Ints]:
    """The first sample at each time, by time, and each sample's place among those, or -1."""
    timed = np.flatnonzero(~np.isnan(seconds))
    rows = timed[np.unique(seconds[timed], return_index=True)[1]]
    back = np.full(len(seconds), -1)
    back[rows] = np.arange(len(rows))
    return rows, back


def _record(account: Account, channel: str, seconds: Floats, steps: Mapping[str, Floats]) -> None:
    for (_, before), (name, after) in pairwise(steps.items()):
        account.step(channel, name, Series(seconds, before), Series(seconds, after))
