"""Reads a network's readings, adjusts them and stores the result."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .... import sql
from ....core.errors import MistieError, suggestion
from ....core.progress import say
from ....db.connection import Database
from .adjust import adjust
from .bases import reported_bases
from .corrections import barometric_heights, corrected_gravity
from .places import positions, separated
from .sea_floor import USUAL_SEA, Sea, at_mean_tide
from .settings import StationNetwork
from .setups import noted_heights

DOUBTS = """
select name, header ->> 'doubts' from mistie_store.delivery
where id = any(%s::integer[]) and header ->> 'doubts' is not null order by id
"""
ABSOLUTE = """
select id, reduction_id, name, lon, lat, height, depth, gravity, gravity_sigma, height_sigma,
    position_sigma
from mistie_store.network_station
where reduction_id = any(%s::integer[]) and gravity is not null order by id
"""
NAMES = """
select distinct unnest(array[name, line || '/' || name, meter]) as name from mistie_store.reading
where delivery_id = any(%s::integer[])
"""
INSERT = """
insert into mistie_store.{table} (reduction_id, {columns})
select %s, {columns} from json_populate_recordset(null::mistie_store.{table}, %s::json)
"""


def adjusted_stations(db: Database, reductions: list[int]) -> list[Any]:
    """Their stations with absolute gravity, as named rows. What is unknown is None."""
    return db.rows(ABSOLUTE, [reductions])


def read_readings(db: Database, surveys: list[int]) -> pd.DataFrame:
    return pd.DataFrame(db.rows(sql.query("gravity/readings"), {"surveys": surveys}))


def without(
    db: Database, network: StationNetwork, surveys: list[int], absent: list[int]
) -> StationNetwork:
    """The settings, less those for stations and meters that only the `absent` surveys have."""
    if not absent:
        return network
    here, gone = ({row.name for row in db.rows(NAMES, [own])} for own in (surveys, absent))
    gone -= here
    keys = ("bases", "heights", "instrument_heights", "gradients", "meters")
    kept = {key: {k: v for k, v in getattr(network, key).items() if k not in gone} for key in keys}
    return network.model_copy(update=kept)


def adjust_network(
    db: Database, name: str, reduction: int, network: StationNetwork, surveys: list[int], sea: Sea
) -> None:
    readings = read_readings(db, surveys)
    doubts = [
        f"{survey}: {doubt}"
        for survey, text in db.rows(DOUBTS, [surveys])
        for doubt in text.splitlines()
    ]
    for table, rows in solve(readings, network, doubts, sea).items():
        statement = INSERT.format(table=table, columns=", ".join(rows.columns))
        text = rows.to_json(orient="records", date_format="iso", double_precision=12)
        db.execute(statement, [reduction, text])
        for note in rows.get("note", []):
            say(f"Warning: {name}: {note}")


def solve(
    readings: pd.DataFrame,
    network: StationNetwork,
    doubts: Iterable[str] = (),
    sea: Sea = USUAL_SEA,
) -> dict[str, pd.DataFrame]:
    """The rows of each table of results. `doubts` are those that the files raised."""
    notes = list(doubts)
    reported = readings.get("absolute", pd.Series(False, readings.index)).astype(bool)
    numbers = readings.columns.difference(["name", "line", "meter", "note"])
    readings = readings.astype(dict.fromkeys(numbers, float))
    reports, readings = readings[reported], readings[~reported].copy()
    if "note" in readings:
        readings["noted_height"] = noted_heights(readings)
    if network.stations_by_line:
        readings["name"] = (readings["line"].astype("string") + "/").fillna("") + readings["name"]
    readings = separated(readings, network, notes)
    stations = positions(readings, network, notes)
    readings["sea_correction"], wet = at_mean_tide(readings, sea, notes)
    stations["height"] = stations["height"].fillna(wet["height"])
    stations["depth"] = wet["depth"]
    stated = readings.groupby("name")[["height_error_m", "position_error_m"]].median()
    stations["height_sigma"] = stated["height_error_m"]
    stations["position_sigma"] = stated["position_error_m"]
    read = set(readings["name"][readings["reading"].notna()])
    bases = reported_bases(reports, readings, stations, network, notes)
    stations = stations.combine_first(bases[["lon", "lat", "height"]])
    readings["gradient"] = readings["gradient"].fillna(readings["name"].map(bases["gradient"]))
    keyed = network.bases | network.instrument_heights | network.gradients
    for given, names in ((keyed, read), (network.heights, set(stations.index))):
        for name in sorted(given.keys() - names):
            raise MistieError(f"no station {name!r} was read. {suggestion(name, names)}")
    tables = {}
    if readings["pressure"].notna().any():
        known = stations["height"].dropna().to_dict() | network.heights
        heights = adjust(barometric_heights(readings, network), known, 0, False)
        notes += [f"Heights: {note}" for note in heights.notes]
        tied = heights.stations[heights.stations["relative_to"].isna()]
        stations["height"] = stations["height"].fillna(tied["value"])
        stations["height_sigma"] = (
            tied["sigma"].replace(0, np.nan).combine_first(stations["height_sigma"])
        )
    stations["height"] = pd.Series(network.heights, dtype=float).combine_first(stations["height"])
    if read:
        visits = corrected_gravity(readings, network, notes)
        tied_to = bases[bases.index.isin(read)]
        held = network.bases | {str(name): value for name, value in tied_to["gravity"].items()}
        done = adjust(visits, held, network.drift_degree, network.solve_scale)
        notes += done.notes
        found, absolute = done.stations, done.stations["relative_to"].isna()
        stations["gravity"] = found["value"].where(absolute)
        stations["relative_gravity"] = found["value"].where(~absolute)
        stations["relative_to"] = found["relative_to"]
        base_sigma = network.base_sigma or (tied_to["sigma"].mean() if len(tied_to) else 0)
        stations["gravity_sigma"] = np.hypot(found["sigma"], absolute * base_sigma)
        time = pd.to_datetime(done.visits["seconds"], unit="s", utc=True)
        tables["network_occupation"] = done.visits.drop(columns="seconds").assign(time=time)
        tables["network_term"] = done.terms.astype({"loop": "Int64"})
    if len(bases):
        stations.loc[bases.index, "gravity"] = bases["gravity"]
        stations.loc[bases.index, "gravity_sigma"] = bases["sigma"]
    tables["network_station"] = stations.reset_index()
    return tables | {"network_note": pd.DataFrame({"note": notes})}
