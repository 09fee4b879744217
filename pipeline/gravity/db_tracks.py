"""Reduces levelled tracks. Their relief is stored apart, so that it outlasts a new levelling."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.samples import Readings
from ...db import copy
from ...db.connection import Database
from ...db.samples import read_samples
from ..records.siting import siting_in
from ..tracks import flags
from ..tracks.db_values import read_sites, read_track
from .db_reduction import Job, Soundings, read_topography
from .db_shortfalls import count_shortfalls, record_shortfalls, store_reasons, stored_reasons
from .db_stations import keys
from .reducing import Sites, anomalies, restatement
from .relief import relief_along
from .settings import Reduction

SAMPLES_PER_ROW = 4096
TRACK = """
select id, platform from mistie_store.track where id = any(%s::integer[]) and delivery_id = %s
"""
RELIEF = """
select terrain, isostasy from mistie_store.relief_block where reduction_id = %s order by first_seq
"""
BLOCKS = "from mistie_store.reduced_block where reduction_id = %s"
SCAN = """
insert into mistie_store.density_scan
select %s, %s, * from unnest(%s::float8[], %s::float8[], %s::boolean[])
"""


def store_relief(job: Job, reduction: int, settings: Reduction, soundings: Soundings) -> None:
    topography = read_topography(job.db, settings)
    assert topography is not None
    found = relief_along(_sites(job, soundings, settings), topography, settings)
    bounds = _bounds(len(found.terrain))
    fields = {
        "first_seq": copy.numbers(bounds[:-1] + 1, "i4"),
        "terrain": copy.arrays(found.terrain, "f4", bounds),
        "isostasy": copy.arrays(found.isostasy, "f4", bounds),
    }
    copy.write(job.db, "relief_block", fields | keys(reduction, soundings.delivery))
    store_reasons(job.db, reduction, found.reason)


def reduce_track(
    job: Job, reduction: int, settings: Reduction, soundings: Soundings, survey: str
) -> None:
    db, earlier, delivery = job.db, job.earlier, soundings.delivery
    track = db.value(TRACK, [earlier.tracks, delivery])
    adjustment = earlier.adjustments["free_air"]
    seq, levelled = read_track(db, track, delivery, "free_air", adjustment)
    if not len(seq):
        return
    sites = _sites(job, soundings, settings).at(seq - 1)
    terrain = isostasy = missing = np.full(len(seq), np.nan)
    if settings.topography:
        stored = copy.read(db, RELIEF, [earlier.reductions[f"relief.{survey}"]])
        terrain, isostasy = stored["terrain"][seq - 1], stored["isostasy"][seq - 1]
    excluded = levelled.flags & flags.EXCLUDED > 0
    free_air = np.where(excluded, np.nan, levelled.value + restatement(sites, "WGS84", settings))
    bouguer = free_air + anomalies(sites, missing, settings)[1]
    values = {
        "free_air": free_air,
        "ground": sites.ground,
        "bouguer": bouguer,
        "terrain": terrain,
        "complete_bouguer": bouguer + terrain,
        "isostatic": bouguer + terrain + isostasy,
    }
    bounds = _bounds(len(seq))
    fields = {name: copy.arrays(column, "f4", bounds) for name, column in values.items()}
    fields["seq"] = copy.arrays(seq, "i4", bounds)
    fields["flags"] = copy.arrays(levelled.flags, "i4", bounds)
    copy.write(db, "reduced_block", fields | keys(reduction, delivery))
    reasons = sites.reason
    if settings.topography:
        around = stored_reasons(db, earlier.reductions[f"relief.{survey}"], seq)
        reasons = np.where(reasons == "", around, reasons)
    used = np.isfinite(free_air)
    wanted = {name: column[used] for name, column in values.items()}
    record_shortfalls(db, reduction, count_shortfalls("reading", wanted, reasons[used], settings))
    if settings.density_scan:
        _scan(job, reduction, delivery, sites, values, settings)


def reduced_track(db: Database, reduction: int, channel: str) -> tuple[int, dict[str, Any]]:
    """The delivery, or 0 if it has no readings, and their seq, flags and value.

    The plan has checked that `channel` is a column.
    """
    delivery = db.value(f"select coalesce(min(delivery_id), 0) {BLOCKS}", [reduction])
    query = f"select seq, flags, {channel} as value {BLOCKS} order by seq[1]"
    return delivery, copy.read(db, query, [reduction])


def track_readings(db: Database, reduction: int, channel: str) -> tuple[Ints, Readings]:
    """The seq of each reading, and the readings."""
    delivery, found = reduced_track(db, reduction, channel)
    kept = np.isfinite(found["value"])
    if not kept.any():
        none = np.empty(0, int)
        return none, Readings(np.empty(0), np.empty(0), np.empty(0), none)
    samples, rows = read_samples(db, delivery), found["seq"][kept] - 1
    value = found["value"][kept].astype(float)
    return rows + 1, Readings(samples.lon[rows], samples.lat[rows], value, found["flags"][kept])


def _scan(
    job: Job,
    reduction: int,
    delivery: int,
    sites: Sites,
    values: dict[str, Floats],
    settings: Reduction,
) -> None:
    from .terrain.density import scan_density

    anomaly = values["complete_bouguer" if settings.topography else "bouguer"]
    used = np.isfinite(anomaly) & (sites.level == 0)
    free_air, ground = values["free_air"][used], sites.ground[used]
    if used.sum() < 3 or not np.ptp(ground):
        return
    per_density = (anomaly[used] - free_air) / (settings.sediment_density - settings.water_density)
    scan = scan_density(free_air, ground, per_density, water_density=settings.water_density)
    best = (scan.densities == scan.best) & scan.bracketed
    columns = (column.tolist() for column in (scan.densities, scan.correlations, best))
    job.db.execute(SCAN, [reduction, delivery, *columns])


def _sites(job: Job, soundings: Soundings, settings: Reduction) -> Sites:
    [track] = job.db.rows(TRACK, [job.earlier.tracks, soundings.delivery])
    usual = "ship" if track.platform == "ship" else "airborne"
    read = job.db, soundings.delivery, soundings.track, soundings.edits
    return read_sites(*read, siting_in(settings), usual, "gravity anomaly")[1]


def _bounds(count: int) -> Ints:
    return np.append(np.arange(0, count, SAMPLES_PER_ROW), count)
