"""Writes a file's records as samples, batch by batch, inside the caller's transaction."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from psycopg.types.json import Jsonb

from .. import sql
from ..core.arrays import Bools, Floats, Ints, runs
from ..core.channels import CHANNELS
from ..core.errors import FileError
from ..core.paths import gaps, lay_flat, polylines
from ..core.sphere import distance_km, to_xyz
from ..db import copy
from ..db.connection import Database
from .source import Source

# The bits of mistie_store.sample.flags. The view mistie.sample tests the same numbers.
FLAGS = {"no_position": 1, "unsorted_time": 2, "repeated_time": 4, "no_reading": 8}
# About 100 m: `mistie.survey.geom` is an index map.
OUTLINE_TOLERANCE_DEGREES = 0.001
# The ids in mistie.levelled have 28 bits for seq.
MOST_SAMPLES = 2**28 - 1
KNOWN = ("survey", "line", "time", "lon", "lat", *CHANNELS)


def store_tracks(
    db: Database, path: Path, file_id: int, source: Source, name: str | None, fallback: str
) -> list["Delivery"]:
    """One delivery for each survey in the file, none of them current yet."""
    deliveries: dict[str, Delivery] = {}
    for batch in source.batches:
        for own_name, records in _by_survey(batch):
            if own_name not in deliveries:
                if name and deliveries:
                    raise FileError(path, "it holds several surveys, so --name cannot name it.")
                deliveries[own_name] = Delivery(db, file_id, name or own_name or fallback)
            if deliveries[own_name].samples + len(records) > MOST_SAMPLES:
                raise FileError(path, f"a survey can have at most {MOST_SAMPLES:,} records.")
            deliveries[own_name].append(records)
    if not deliveries:
        raise FileError(path, "it has no records.")
    for own_name, delivery in deliveries.items():
        delivery.finish(source.headers.get(own_name, {}))
    return list(deliveries.values())


def _by_survey(batch: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    if "survey" not in batch.column_names:
        yield from [("", batch)] if len(batch) else []
        return
    survey = batch["survey"].fill_null("")
    names = pc.unique(survey).to_pylist()
    for name in names:
        yield name, batch if len(names) == 1 else batch.filter(pc.equal(survey, name))


class Delivery:
    """One survey being stored, and the summary that grows with it."""

    def __init__(self, db: Database, file_id: int, name: str) -> None:
        self.db, self.name = db, name
        insert = "insert into mistie_store.delivery (file_id, name) values (%s, %s) returning id"
        self.id: int = db.value(insert, [file_id, name])
        self.samples, self.has_lines = 0, False
        self.readings: Counter[str] = Counter()
        self.flagged: Counter[str] = Counter()
        self.extras: dict[str, list[str]] = {"f8": [], "text": []}
        self.times: list[Any] = []
        self.last_time, self.last_position = np.nan, np.empty((0, 2))
        self.outline: list[Any] = []

    def append(self, records: pa.Table) -> None:
        columns = {
            name: column.combine_chunks()
            for name, column in zip(records.column_names, records.columns, strict=True)
            if column.null_count < len(column)
        }
        lon, lat = (_floats(records[name]) for name in ("lon", "lat"))
        lon = np.where(np.isnan(lat), np.nan, lon)
        measured = [n for n, c in columns.items() if c.type == pa.float64() and n not in KNOWN[:5]]
        self.readings.update({name: len(lon) - columns[name].null_count for name in measured})
        fields = {
            "delivery_id": copy.constant(copy.numbers([self.id], "i4")),
            "seq": copy.numbers(self.samples + 1 + np.arange(len(lon)), "i4"),
            "geom": copy.points(lon, lat),
            "flags": copy.numbers(self._flags(columns, lon, measured), "i2"),
            **{n: copy.numbers(_floats(columns[n]), "f8") for n in CHANNELS if n in columns},
            **self._extra_fields({n: c for n, c in columns.items() if n not in KNOWN}),
        }
        if "time" in columns:
            fields["time"] = copy.times(columns["time"])
            self.times += pc.min_max(columns["time"].cast(pa.timestamp("us"))).as_py().values()
        if "line" in columns:
            fields["line"], self.has_lines = copy.texts(columns["line"]), True
        copy.write(self.db, "sample", fields)
        self._extend_outline(lon, lat)
        self.samples += len(lon)

    def finish(self, header: dict[str, str]) -> None:
        outline = shapely.multilinestrings(self.outline) if self.outline else None
        summary = {
            "id": self.id,
            "samples": self.samples,
            "has_lines": self.has_lines,
            "readings": Jsonb(self.readings),
            "flagged": Jsonb(+self.flagged),
            "number_names": self.extras["f8"],
            "text_names": self.extras["text"],
            "header": Jsonb(header),
            "start_time": min(self.times, default=None),
            "end_time": max(self.times, default=None),
            "geom": shapely.to_wkb(outline),
        }
        self.db.execute(sql.query("finish_delivery"), summary)

    def _flags(self, columns: dict[str, pa.Array], lon: Floats, measured: list[str]) -> Ints:
        step = np.full(len(lon), np.nan)
        if "time" in columns:
            time = _floats(columns["time"].cast(pa.int64()))
            timed = ~np.isnan(time)
            step[timed], self.last_time = (
                np.diff(time[timed], prepend=self.last_time),
                time[timed][-1],
            )
        unread: Bools = np.ones(len(lon), bool)
        for name in [name for name in measured if name in CHANNELS] or measured:
            unread &= np.isnan(_floats(columns[name]))
        found = dict(zip(FLAGS, (np.isnan(lon), step < 0, step == 0, unread), strict=True))
        self.flagged.update({name: int(mask.sum()) for name, mask in found.items()})
        return np.asarray(sum(FLAGS[name] * mask for name, mask in found.items()))

    def _extra_fields(self, columns: dict[str, pa.Array]) -> dict[str, copy.Field]:
        fields = {}
        for kind, field in (("f8", "numbers"), ("text", "texts")):
            encoded = {
                name: copy.numbers(_floats(column), kind) if kind == "f8" else copy.texts(column)
                for name, column in columns.items()
                if (column.type == pa.float64()) == (kind == "f8")
            }
            names = self.extras[kind]
            names += [name for name in encoded if name not in names]
            if encoded:
                fields[field] = copy.array_of([encoded.get(n, copy.NULL) for n in names], kind)
        return fields

    def _extend_outline(self, lon: Floats, lat: Floats) -> None:
        placed = ~np.isnan(lon)
        if not placed.any():
            return
        lon, lat = np.r_[self.last_position, np.c_[lon[placed], lat[placed]]].T
        self.last_position = np.array([[lon[-1], lat[-1]]])
        xyz = to_xyz(lon, lat)
        path = lay_flat(lon, lat, ~gaps(distance_km(xyz[:-1], xyz[1:])))
        self.outline += list(polylines(path, *runs(path.joined), OUTLINE_TOLERANCE_DEGREES))


def _floats(column: Any) -> Floats:
    return np.asarray(column.to_numpy(zero_copy_only=False), float)
