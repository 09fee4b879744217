"""Writes one delivery's records, and reads its samples back as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from threading import Lock
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from psycopg.types.json import Jsonb

from .. import sql
from ..core.arrays import Floats, Ints
from ..core.earth.paths import outline
from ..core.samples import Samples
from ..core.vocabulary.channels import CHANNELS
from ..core.vocabulary.kinds import FLAGS, KINDS, Kind
from . import copy
from .column_blocks import LINE, read_blocks, write_block
from .connection import Database
from .copy import WHERE, chunks, read_columns

SAMPLES_PER_WRITE = 500_000
# About 100 m: `mistie.survey.geom` is an index map. One of too many vertices is coarsened.
OUTLINE_TOLERANCE_DEGREES = 0.001
MOST_OUTLINE_VERTICES = 500_000

# Batches written at once would interleave their pages, and a BRIN range that holds parts of two
# surveys matches nearly every box.
ONE_WRITER = Lock()

FROM_ROWS = {
    "lon": "ST_X(geom)",
    "lat": "ST_Y(geom)",
    "time": "date_part('epoch', time)",
    LINE: "null::float8",
}
LINES = f"""
select line, array_agg(seq) from mistie_store.sample {WHERE} and line is not null
group by line order by min(seq)
"""


def read_samples(db: Database, delivery_id: int, channels: Sequence[str] = ()) -> Samples:
    """A channel may be any numeric column of the file. Those that it lacks are left out."""
    [delivery] = db.rows("select * from mistie_store.delivery where id = %s", [delivery_id])
    found = {
        name: name if name in CHANNELS else f"numbers[{delivery.number_names.index(name) + 1}]"
        for name in channels
        if name in delivery.readings
    }
    names = ["lon", "lat", "time", *found.values(), *[LINE] * delivery.has_lines]
    table, labels = _read(db, delivery_id, delivery.samples, names, 1)
    line = np.full(delivery.samples, -1)
    if delivery.has_lines:
        line = np.nan_to_num(table[-1], nan=-1).astype(int)
    lon, lat, seconds, *values = table[: 3 + len(found)]
    return Samples(lon, lat, seconds, line, labels, dict(zip(found, values, strict=True)))


def read_positions(db: Database, delivery_id: int) -> tuple[Floats, Floats]:
    """The longitude and latitude of each sample, in order of seq. Missing is NaN."""
    count = db.value("select samples from mistie_store.delivery where id = %s", [delivery_id])
    lon, lat = read_sample_columns(db, delivery_id, count, ["lon", "lat"])
    return lon, lat


def read_sample_columns(
    db: Database, delivery_id: int, count: int, names: Sequence[str], first_seq: int = 1
) -> Floats:
    """A row for each column, as `column_blocks` names them, of `count` samples from `first_seq`."""
    return _read(db, delivery_id, count, names, first_seq)[0]


def _read(
    db: Database, delivery_id: int, count: int, names: Sequence[str], first_seq: int
) -> tuple[Floats, list[str]]:
    """The columns and the names of the lines, from the rows if the delivery has no blocks."""
    if copied := read_blocks(db, delivery_id, count, names, first_seq):
        return copied
    expressions = [FROM_ROWS.get(name, name) for name in names]
    table = read_columns(db, "mistie_store.sample", delivery_id, count, expressions, first_seq)
    labels: dict[str, int] = {}
    if LINE in names:
        line = table[names.index(LINE)]
        for chunk in chunks(delivery_id, count, len(names), first_seq):
            for label, seqs in db.rows(LINES, chunk):
                line[np.array(seqs) - first_seq] = labels.setdefault(label, len(labels))
    return table, list(labels)


def read_track_samples(db: Database, track_id: int, channels: Sequence[str] = ()) -> Samples:
    """The samples that a track was prepared from, without its edits."""
    query = "select delivery_id from mistie_store.track where id = %s"
    return read_samples(db, db.value(query, [track_id]), channels)


def write_samples(db: Database, delivery_id: int, samples: Samples, header: dict[str, str]) -> None:
    """Fill a processed delivery from arrays. A channel with no values is left out."""
    writer = RecordWriter(db, delivery_id, replace(KINDS["tracks"], table="processed_sample"))
    readings = {name: int((~np.isnan(v)).sum()) for name, v in samples.channels.items()}
    readings = {name: count for name, count in readings.items() if count}
    unplaced, names = np.isnan(samples.lon), pa.array(samples.line_names, pa.string())
    for first in range(0, len(unplaced), SAMPLES_PER_WRITE):
        part = slice(first, first + SAMPLES_PER_WRITE)
        others = {name: pa.array(samples.channels[name][part], pa.float64()) for name in readings}
        own = {name: others.pop(name) for name in CHANNELS if name in others}
        seconds, line = samples.seconds[part], samples.line[part]
        microseconds = np.round(np.nan_to_num(seconds) * 1e6).astype(np.int64)
        own["time"] = pa.array(microseconds, pa.timestamp("us"), mask=np.isnan(seconds))
        if len(names):
            own["line"] = names.take(pa.array(line, mask=line < 0))
        flags = FLAGS["no_position"] * unplaced[part].astype(int)
        writer.append(samples.lon[part], samples.lat[part], flags, own, others)
    writer.finish(header, readings, {"no_position": int(unplaced.sum())} if unplaced.any() else {})


class RecordWriter:
    """Fills a new delivery of any kind, batch by batch, inside the caller's transaction."""

    def __init__(self, db: Database, delivery_id: int, kind: Kind) -> None:
        self.db, self.id, self.kind = db, delivery_id, kind
        self.records, self.has_lines = 0, False
        # The first and last time in UTC, or empty.
        self.period: list[datetime] = []
        self.extras: dict[str, list[str]] = {"f8": [], "text": []}
        self.last_position = np.empty((0, 2))
        self.outline: list[Any] = []
        self.tolerance = OUTLINE_TOLERANCE_DEGREES

    def append(
        self,
        lon: Floats,
        lat: Floats,
        flags: Ints,
        own: Mapping[str, pa.Array],
        others: Mapping[str, pa.Array],
    ) -> None:
        """`own` are columns of the kind's table, and `others` go to `extra`."""
        fields = {
            "delivery_id": copy.constant(copy.numbers([self.id], "i4")),
            "seq": copy.numbers(self.records + 1 + np.arange(len(lon)), "i4"),
            "geom": copy.points(lon, lat),
            "flags": copy.numbers(flags, "i2"),
            **{name: self._field(name, column) for name, column in own.items()},
            **self._extra_fields(dict(others)),
        }
        copy.write(self.db, self.kind.table, fields, ONE_WRITER)
        if self.kind.table in ("sample", "processed_sample") and len(lon):
            self._write_block(lon, lat, own, others)
        self.records += len(lon)
        self.has_lines |= "line" in own
        if (time := own.get("time", others.get("time"))) is not None:
            ends = pc.min_max(time.cast(pa.timestamp("us"))).as_py().values()
            known = [*self.period, *filter(None, ends)]
            self.period = [min(known), max(known)] if known else []
        if self.kind.outlined:
            self._extend_outline(lon, lat)

    def finish(
        self, header: dict[str, str], readings: Mapping[str, int], flagged: Mapping[str, int]
    ) -> None:
        """`readings` and `flagged` count the records that have each column, and each flag."""
        lines = shapely.multilinestrings(self.outline) if self.outline else None
        period = [time.replace(tzinfo=UTC) for time in self.period]
        summary = {
            "id": self.id,
            "samples": self.records,
            "has_lines": self.has_lines,
            "readings": Jsonb(readings),
            "flagged": Jsonb(flagged),
            "number_names": self.extras["f8"],
            "text_names": self.extras["text"],
            "header": Jsonb(header),
            "start_time": min(period, default=None),
            "end_time": max(period, default=None),
            "geom": shapely.to_wkb(lines),
        }
        self.db.execute(sql.query("loading/finish_delivery"), summary)

    def _write_block(
        self, lon: Floats, lat: Floats, own: Mapping[str, pa.Array], others: Mapping[str, pa.Array]
    ) -> None:
        columns, labels = {"lon": lon, "lat": np.where(np.isnan(lon), np.nan, lat)}, []
        for name, column in own.items():
            if name == "time":
                microseconds = column.cast(pa.int64()).cast(pa.float64(), safe=False)
                columns[name] = _floats(microseconds) / 1e6
            elif name == LINE:
                coded = column.cast(pa.large_string()).dictionary_encode()
                columns[name], labels = _floats(coded.indices), coded.dictionary.to_pylist()
            else:
                columns[name] = _floats(column)
        for place, name in enumerate(self.extras["f8"], 1):
            if name in others and others[name].type == pa.float64():
                columns[f"numbers[{place}]"] = _floats(others[name])
        write_block(self.db, self.id, self.records + 1, columns, labels)

    def _field(self, name: str, column: pa.Array) -> copy.Field:
        if pa.types.is_timestamp(column.type):
            return copy.times(column)
        if pa.types.is_boolean(column.type):
            return copy.texts(pc.if_else(column, pa.scalar(b"\1"), pa.scalar(b"\0")))
        if name == "geom":
            return copy.texts(column)
        if name in self.kind.texts:
            return copy.texts(column.cast(pa.large_string()))
        return _numbers(column)

    def _extra_fields(self, columns: dict[str, pa.Array]) -> dict[str, copy.Field]:
        if "time" in columns:
            utc = columns["time"].cast(pa.timestamp("us"))
            columns["time"] = pc.replace_substring(utc.cast(pa.string()), ".000000", "")
        fields = {}
        for kind, field in (("f8", "numbers"), ("text", "texts")):
            encoded = {
                name: _numbers(column) if kind == "f8" else copy.texts(column)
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
        self.outline += list(outline(lon, lat, self.tolerance))
        # A line keeps its two ends at any tolerance.
        vertices = shapely.get_num_coordinates(self.outline).sum() if self.outline else 0
        if vertices - 2 * len(self.outline) > MOST_OUTLINE_VERTICES:
            self.tolerance *= 4
            self.outline = list(
                shapely.simplify(self.outline, self.tolerance, preserve_topology=False)
            )


def _numbers(column: pa.Array) -> copy.Field:
    return copy.numbers(_floats(column), "f8")


def _floats(column: pa.Array) -> Floats:
    return np.asarray(column.to_numpy(zero_copy_only=False), float)
