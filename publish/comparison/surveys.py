"""How the levelled tracks and the stations of two results differ, by survey and channel."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.vocabulary.channels import UNITS
from ...db import copy
from ...db.connection import Database
from ...db.samples import read_samples
from ...pipeline.engine.wording import SMALLEST
from ...pipeline.tracks.db_movement import levelled_tracks
from ...pipeline.tracks.db_values import read_levelled
from .pairing import UNKNOWN, Pairs, Shift, best_pairs, place_keys, shift, time_keys

Row = dict[str, Any]
COLUMNS = ["survey", "kind", "channel", "unit", "change", *asdict(Shift())]
STATION_CHANNELS = ("gravity", "free_air", "bouguer", "complete_bouguer", "isostatic", "magnetic")
NOTHING: Floats = np.empty(0)


def survey_changes(a: Database, b: Database) -> list[Row]:
    return [*_tracks(a, b), *_stations(a, b)]


def _tracks(a: Database, b: Database) -> Iterator[Row]:
    surveys_a, surveys_b = (
        {row.name: row for row in db.rows(sql.query("comparison/tracks"))} for db in (a, b)
    )
    levelled_a, levelled_b = (
        {(row.name, row.channel): row for row in levelled_tracks(db)} for db in (a, b)
    )
    channels: dict[str, dict[str, str]] = {name: {} for name in surveys_a | surveys_b}
    for (name, channel), row in (levelled_a | levelled_b).items():
        channels.setdefault(name, {})[channel] = row.unit
    for name, units in sorted(channels.items()):
        old, new = surveys_a.get(name), surveys_b.get(name)
        change = _delivered(old and old.inputs, new and new.inputs)
        if not change and old and new and old.delivery != new.delivery:
            change = "reprocessed"
        if change and not units:
            yield _row(name, "tracks", "", "", change, Shift())
        pairs: dict[tuple[int, int], Pairs] = {}
        for channel, unit in sorted(units.items()):
            was, now = levelled_a.get((name, channel)), levelled_b.get((name, channel))
            before, after = _levelled(a, was), _levelled(b, now)
            if was is None or now is None:
                alone = "levelled" if was is None else "not levelled"
                yield _row(name, "tracks", channel, unit, change or alone, _apart(before, after))
                continue
            if (both := (was.delivery, now.delivery)) not in pairs and both[0] != both[1]:
                pairs[both] = _paired_samples(a, b, was, now)
            yield _row(name, "tracks", channel, unit, change, shift(before, after, pairs.get(both)))


def _levelled(db: Database, track: Any) -> Floats:
    if track is None:
        return NOTHING
    return read_levelled(db, track.track_id, track.channel, track.adjustment_id, track.samples)


def _paired_samples(a: Database, b: Database, was: Any, now: Any) -> Pairs:
    same = "select mistie_store.numbering(%s) = mistie_store.numbering(%s)"
    if b.value(same, [was.delivery, now.delivery]):
        return np.arange(was.samples), np.arange(now.samples)
    old, new = read_samples(a, was.delivery), read_samples(b, now.delivery)
    places = place_keys(old.lon, old.lat), place_keys(new.lon, new.lat)
    return best_pairs([places, (time_keys(old.seconds), time_keys(new.seconds))])


def _stations(a: Database, b: Database) -> Iterator[Row]:
    surveys_a, surveys_b = _read_stations(a), _read_stations(b)
    for name in sorted(surveys_a | surveys_b):
        (from_a, old), (from_b, new) = (s.get(name, (None, {})) for s in (surveys_a, surveys_b))
        change, pairs = _delivered(from_a, from_b), None
        if old and new and (change or not np.array_equal(old["id"], new["id"])):
            pairs = best_pairs(zip(_station_keys(old), _station_keys(new), strict=True))
        for channel in STATION_CHANNELS:
            before, after = old.get(channel, NOTHING), new.get(channel, NOTHING)
            moved = shift(before, after, pairs) if old and new else _apart(before, after)
            if moved.compared or moved.moved:
                yield _row(name, "stations", channel, UNITS.get(channel, "mGal"), change, moved)


def _read_stations(db: Database) -> dict[str, tuple[list[int], dict[str, Any]]]:
    """For each survey, the deliveries behind it and its columns."""
    surveys = db.rows(sql.query("comparison/station_surveys"))
    columns = copy.read(db, sql.query("comparison/stations"), {"unknown": int(UNKNOWN)})
    for channel in STATION_CHANNELS:
        columns[channel][columns["kept_out"] > 0] = np.nan
    edges = np.cumsum([0, *(row.stations for row in surveys)])
    return {
        row.name: (row.inputs, {key: values[first:stop] for key, values in columns.items()})
        for row, first, stop in zip(surveys, edges, edges[1:], strict=False)
    }


def _station_keys(stations: dict[str, Any]) -> tuple[Ints, Ints]:
    return place_keys(stations["lon"], stations["lat"]), stations["name"]


def _apart(before: Floats, after: Floats) -> Shift:
    return shift(before, after, (np.arange(0), np.arange(0)))


def _delivered(old: list[int] | None, new: list[int] | None) -> str:
    """From the loaded deliveries behind a survey, or None where there is no such survey."""
    if old is None or new is None:
        return "added" if old is None else "removed"
    return "" if set(old) == set(new) else "redelivered"


def _row(name: str, kind: str, channel: str, unit: str, change: str, moved: Shift) -> Row:
    noticed = moved.only_a or moved.only_b or abs(moved.largest) >= SMALLEST
    change = change or ("moved" if noticed else "same")
    return dict(zip(COLUMNS, (name, kind, channel, unit, change), strict=False)) | asdict(moved)
