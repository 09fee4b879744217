"""Reads each survey's values with their heights, lines and uncertainties."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.channels import UNITS
from ...db import copy
from ...db.samples import read_samples
from ..gravity.stage import LOADED
from ..gravity.tracks import BLOCKS
from ..products import TRACKS, Inputs, read_track
from ..tracks import flags

STATIONS = """
select array_agg(ST_X(geom)) as lon, array_agg(ST_Y(geom)) as lat, array_agg(height) as height,
    array_agg(value) as value, array_agg(sigma) as sigma
from (
    select coalesce(geom, ST_Point(adjusted.lon, adjusted.lat, 4326)) as geom, {value} as value,
        coalesce(station.height, adjusted.height, 'NaN') as height,
        coalesce(reduced.sigma, station.sigma, 'NaN') as sigma
    from mistie_store.reduced_station as reduced
    left join mistie_store.station using (delivery_id, seq)
    left join mistie_store.network_station as adjusted on delivery_id = 0 and adjusted.id = seq
    where reduced.reduction_id = %s order by seq
) as station where value is not null and geom is not null
"""
NAME = "select name from mistie_store.delivery where id = %s"
UNIT = "select unit from mistie_store.adjustment where id = %s"


@dataclass(frozen=True)
class Points:
    """An unknown height or sigma is NaN. Stations have no `line`."""

    survey: str
    unit: str
    lon: Floats
    lat: Floats
    height: Floats
    value: Floats
    sigma: Floats
    line: Ints | None = None


def read_points(inputs: Inputs, source: str) -> Iterator[Points]:
    """The plan has checked that the source's channel is a column."""
    db, (kind, _, channel) = inputs.db, source.partition(".")
    if kind in ("levelled", "unlevelled"):
        adjustment = (inputs.result.adjustments or {}).get(channel)
        unit = db.value(UNIT, [adjustment]) or UNITS.get(channel, "")
        applied = adjustment if kind == "levelled" else None
        for row in db.rows(TRACKS, [inputs.result.tracks, channel]):
            seq, found = read_track(db.url, row.id, row.delivery_id, channel, applied)
            yield _track(inputs, row.delivery_id, unit, seq, found.value, found.flags)
        return
    for name, key in sorted((inputs.result.reductions or {}).items()):
        if not name.startswith(f"{kind}."):
            continue
        if kind == "stations":
            loaded = f"station.{channel}" if channel in LOADED else "null"
            query = STATIONS.format(value=f"coalesce(reduced.{channel}, {loaded})")
            got = copy.read(db, query, [key])
            columns = (got[column] for column in ("lon", "lat", "height", "value", "sigma"))
            yield Points(name.partition(".")[2], "mGal", *columns)
        elif delivery := db.value(f"select min(delivery_id) {BLOCKS}", [key]):
            query = f"select seq, flags, {channel} as value {BLOCKS} order by seq[1]"
            got = copy.read(db, query, [key])
            yield _track(inputs, delivery, "mGal", got["seq"], got["value"], got["flags"])


def _track(
    inputs: Inputs, delivery: int, unit: str, seq: Ints, value: Floats, marks: Ints
) -> Points:
    samples = read_samples(inputs.db, delivery, ["height"])
    kept = (marks & (flags.EXCLUDED | flags.TURN) == 0) & np.isfinite(value + samples.lon[seq - 1])
    rows, unknown = seq[kept] - 1, np.full(len(samples.lon), np.nan)
    return Points(
        inputs.db.value(NAME, [delivery]),
        unit,
        samples.lon[rows],
        samples.lat[rows],
        samples.channels.get("height", unknown)[rows],
        value[kept].astype(float),
        unknown[rows],
        samples.line[rows],
    )
