"""Reduces each survey of stations, and reads reduced values back for gridding."""

from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.earth.anomalies import from_potsdam, slab_attraction
from ...core.earth.sites import Sites
from ...core.progress import say
from ...db import copy
from ...db.connection import Database
from ..edits.settings import NETWORKS, STATION_CHANNELS, Planned
from ..edits.stations import BOUGUER, FREE_AIR, StationEdits, select
from ..records.db_sites import GRAVITY, Described
from ..records.siting import siting_in
from .db_reduction import Job, read_topography
from .db_shortfalls import count_shortfalls, count_unplaced, record_shortfalls
from .db_tiles import terrain_by_tile
from .reducing import anomalies, error_parts, in_quadrature, restatement
from .relief import relief
from .settings import MODEL_CHANNEL, Reduction

LOADED = ("gravity", "free_air", "bouguer", "height", "depth", "sigma", "total_field")
STATIONS = f"""
select array_agg(seq) as seq,
    array_agg(coalesce(ST_X(geom), 'NaN')) as lon, array_agg(coalesce(ST_Y(geom), 'NaN')) as lat,
    array_agg(coalesce(date_part('epoch', time), 'NaN')) as seconds, {{others}}
    {", ".join(f"array_agg(coalesce({name}, 'NaN')) as {name}" for name in LOADED)}
from (select * from mistie_store.station where delivery_id = %s order by seq) as station
"""
# Columns that give a station its own value of the key of that name.
OWN_ERRORS = ("height_error_m", "position_error_m")
IGRF_YEARS = (1900, 2030)
NUMBERS = "select number_names from mistie_store.delivery where id = %s"
# Loaded anomalies this close to the computed ones were made in the same way.
SAME_STANDARD_MGAL = 0.3
NAMED = """
select name, array_agg(seq) from mistie_store.station
where delivery_id = %s and name = any(%s::text[]) group by name
"""


def reduce_stations(
    job: Job, reduction: int, settings: Reduction, delivery: int, edits: list[Planned]
) -> None:
    described, numbers = Described.read(job.db, delivery), job.db.value(NUMBERS, [delivery])
    wanted = (*described.placing, *OWN_ERRORS)
    extra = {f"n{numbers.index(name) + 1}": name for name in wanted if name in numbers}
    others = (f"array_agg(coalesce(numbers[{key[1:]}], 'NaN')) as {key}, " for key in extra)
    found = copy.read(job.db, STATIONS.format(others="".join(others)), [delivery])
    given = {extra.get(key, key): column for key, column in found.items()}
    names = [planned.edit.station for planned in edits if planned.edit.station]
    named = dict(job.db.rows(NAMED, [delivery, names])) if names else {}
    chosen = [(p.edit, select(p, given, named.get(p.edit.station, []))) for p in edits]
    _store(job, reduction, settings, delivery, described, given, StationEdits(chosen))


def reduce_networks(job: Job, reduction: int, settings: Reduction, edits: list[Planned]) -> None:
    """Adjusted stations are stored under the delivery NETWORKS, with their own ids as seq."""
    from .station_networks.db_store import adjusted_stations

    if rows := adjusted_stations(job.db, list(job.earlier.reductions.values())):
        given = dict.fromkeys(LOADED, np.full(len(rows), np.nan))
        columns = {name: name for name in ("lon", "lat", "height", "depth", "gravity")}
        columns |= {"height_error_m": "height_sigma", "position_error_m": "position_sigma"}
        for name, column in (columns | {"seq": "id", "sigma": "gravity_sigma"}).items():
            given[name] = np.array([getattr(row, column) for row in rows], float)
        network = np.array([row.reduction_id for row in rows])
        chosen = []
        for planned in edits:
            edit = planned.edit
            own = select(planned, given, [row.id for row in rows if row.name == edit.station])
            if edit.survey:
                own = own[network[own] == job.earlier.reductions[edit.survey]]
                if not len(own):
                    say(f"Warning: {planned.label} selects no station with absolute gravity.")
            chosen.append((edit, own))
        described = Described(["gravity", "height"], {})
        _store(job, reduction, settings, NETWORKS, described, given, StationEdits(chosen))


def _store(
    job: Job,
    reduction: int,
    settings: Reduction,
    delivery: int,
    described: Described,
    loaded: dict[str, Floats],
    edits: StationEdits,
) -> None:
    given = loaded | {name: edits.corrected(name, loaded[name]) for name in STATION_CHANNELS}
    if settings.gravity_datum == "potsdam":
        given |= {name: from_potsdam(given[name]) for name in ("gravity", "free_air", "bouguer")}
    where = job.db, given["lon"], given["lat"], given, siting_in(settings), "land"
    observed = "gravity" in described.names
    sites = described.sites(*where, "observed gravity" if observed else "gravity anomaly")
    if delivery == NETWORKS:
        sites = _with_sea_floor(job.db, sites, described, given, settings)
    if settings.free_air_formula:
        change = restatement(sites, settings.free_air_formula, settings)
        given |= {name: given[name] + change for name in ("free_air", "bouguer")}
    free_air, correction = anomalies(sites, given["gravity"], settings)
    free_air = edits.corrected("free_air", free_air)
    known = np.where(np.isnan(free_air), given["free_air"], free_air)
    bouguer = edits.corrected("bouguer", known + correction)
    if settings.bouguer_density:
        # Its own slab is taken off a loaded Bouguer anomaly, which may then be given another.
        slab = slab_attraction(sites.ground, settings.bouguer_density)
        anew = np.where(np.isnan(sites.level), given["bouguer"] + slab, np.nan)
        bouguer = np.where(np.isnan(known), anew + correction, bouguer)
        known = np.where(np.isnan(known), anew, known)
    topography = read_topography(job.db, settings) if GRAVITY & {*described.names} else None
    around = relief(sites, topography, settings, partial(terrain_by_tile, job))
    reason = np.select(
        [sites.reason != "", np.isnan(known)],
        [sites.reason, "it has no gravity or free-air anomaly"],
        around.reason,
    )
    magnetic = np.full(len(reason), np.nan)
    if "total_field" in described.names:
        sensor = described.sites(*where, "magnetics")
        magnetic, why = _magnetic(sensor, given)
        if not GRAVITY & {*described.names}:
            sites, reason = sensor, why
    height_error, position_error = (given.get(name, np.nan) for name in OWN_ERRORS)
    parts = error_parts(
        sites,
        given["sigma"],
        height_error,
        position_error,
        np.where(np.isfinite(bouguer + around.terrain), around.error, np.nan),
        np.isfinite(bouguer),
        settings,
    )
    errors = {"sigma": in_quadrature(parts)} | {f"sigma_{name}": v for name, v in parts.items()}
    reduced = np.isfinite(free_air) | np.isfinite(bouguer)
    values = {
        "free_air": free_air,
        "bouguer": bouguer,
        "terrain": around.terrain,
        "complete_bouguer": bouguer + around.terrain,
        "isostatic": bouguer + around.terrain + around.isostasy,
        **{name: np.where(reduced, error, np.nan) for name, error in errors.items()},
        "sensor_height": sites.meter,
        "ground": sites.ground,
        "water_level": sites.level,
        "magnetic": magnetic,
    }
    shown = {n: np.where(np.isnan(v), given.get(n, v), v) for n, v in values.items()}
    if GRAVITY & {*described.names}:
        record_shortfalls(job.db, reduction, count_shortfalls("station", shown, reason, settings))
    record_shortfalls(job.db, reduction, count_unplaced(given["lon"] + given["lat"], shown))
    for name in STATION_CHANNELS:
        values[f"edited_{name}"] = np.where(given[name] != loaded[name], given[name], np.nan)
    fields = {name: copy.numbers(column, "f8") for name, column in values.items()}
    fields |= {"seq": copy.numbers(given["seq"], "i4"), "reason": copy.texts(reason.tolist())}
    excluded = edits.excluded(np.isfinite(free_air), np.isfinite(bouguer))
    fields["excluded"] = copy.numbers(excluded, "i2")
    fields["unstated"] = copy.numbers(_unstated(given, free_air, bouguer, settings), "i2")
    copy.write(job.db, "reduced_station", fields | keys(reduction, delivery))
    job.db.execute("analyze mistie_store.reduced_station")
    _store_models(job.db, reduction, given["seq"], around.compared)


def _with_sea_floor(
    db: Database, land: Sites, described: Described, given: dict[str, Floats], settings: Reduction
) -> Sites:
    """A network's stations that have a depth are on the floor, and are already free of the tide."""
    if not (wet := np.isfinite(given["depth"])).any():
        return land
    own = {"platform": "sea_floor", "depth": "survey", "tide_m": 0.0}
    siting = siting_in(settings).model_copy(update=own)
    # The heights of the stations ashore would pass for those of lakes.
    sunk = given | {"height": np.where(wet, given["height"], np.nan)}
    floor = described.sites(db, land.lon, land.lat, sunk, siting, "land", "observed gravity")
    return Sites(*(np.where(wet, own, vars(land)[name]) for name, own in vars(floor).items()))


def _store_models(db: Database, reduction: int, seq: Floats, compared: dict[str, Floats]) -> None:
    for name, correction in compared.items():
        fields = {
            "reduction_id": copy.constant(copy.numbers([reduction], "i4")),
            "model": copy.constant(copy.texts([name])),
            "seq": copy.numbers(seq, "i4"),
            "correction": copy.numbers(correction, "f8"),
        }
        copy.write(db, "station_isostasy", fields)
    if compared:
        db.execute("analyze mistie_store.station_isostasy")


def _magnetic(sites: Sites, given: dict[str, Floats]) -> tuple[Floats, NDArray[np.object_]]:
    """The total field less the IGRF, and the reason where there is none."""
    from ...core.earth import igrf

    first, last = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in IGRF_YEARS)
    seconds = np.where(
        (given["seconds"] >= first) & (given["seconds"] < last), given["seconds"], np.nan
    )
    anomaly = given["total_field"] - igrf.total_field(
        seconds, sites.lon, sites.lat, sites.above_ellipsoid
    )
    undated = "it has no total field, or no date that the IGRF covers"
    reason = np.where(np.isnan(sites.above_ellipsoid), sites.reason, undated)
    return anomaly, np.where(np.isnan(anomaly), reason, "")


def _unstated(
    given: dict[str, Floats], free_air: Floats, bouguer: Floats, settings: Reduction
) -> Ints:
    """The bits of anomalies that rest on loaded ones, unless the recipe gives their standard or
    the survey's other stations show it to be that of the computed ones."""

    def matches(computed: Floats, loaded: Floats) -> bool:
        apart = np.abs(computed - loaded)[np.isfinite(computed + loaded + free_air)]
        return bool(len(apart) and np.median(apart) <= SAME_STANDARD_MGAL)

    stated = settings.free_air_formula is not None
    loaded_free_air = np.isnan(free_air) & (not (stated or matches(free_air, given["free_air"])))
    same = (stated and settings.bouguer_density == settings.density) or matches(
        bouguer, given["bouguer"]
    )
    loaded_bouguer = np.where(np.isnan(bouguer), not same, loaded_free_air)
    return np.asarray(FREE_AIR * loaded_free_air + BOUGUER * loaded_bouguer)


def keys(reduction: int, delivery: int) -> dict[str, copy.Field]:
    return {
        "reduction_id": copy.constant(copy.numbers([reduction], "i4")),
        "delivery_id": copy.constant(copy.numbers([delivery], "i4")),
    }


def reduced_stations(
    db: Database, reduction: int, channel: str, checks: int | None
) -> dict[str, Any]:
    """The lon, lat, sensor height, value and sigma that `mistie.station` will show, and `unstated`.

    Stations that edits exclude or `checks` spoil are left out. The plan has checked that `channel`
    is a column, or names an isostatic model.
    """
    loaded = f"edited_{channel}, station.{channel}" if channel in LOADED else "null"
    model = channel.partition(MODEL_CHANNEL)[2]
    value = "complete_bouguer + correction" if model else f"coalesce(reduced.{channel}, {loaded})"
    query = sql.query("gravity/station_values").format(value=value)
    bit = FREE_AIR if channel == "free_air" else BOUGUER
    chosen = {"reduction": reduction, "checks": checks, "excluded": bit, "model": model}
    return copy.read(db, query, chosen)
