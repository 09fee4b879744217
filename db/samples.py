"""Reads one delivery's samples back as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.channels import CHANNELS
from . import copy
from .connection import Database

# Keeps each result far below PostgreSQL's limit of 1 GB a row.
SAMPLES_PER_READ = 1_000_000
WHERE = "from mistie_store.sample where delivery_id = %(id)s and seq between %(first)s and %(last)s"
LINES = f"select line, array_agg(seq) {WHERE} and line is not null group by line"


@dataclass(frozen=True)
class Samples:
    """Element i is the sample with seq i + 1. Missing is NaN.

    `seconds` count from 1970. `line` indexes `line_names`, and is -1 where the file gives none.
    """

    lon: Floats
    lat: Floats
    seconds: Floats
    line: Ints
    line_names: list[str]
    channels: dict[str, Floats]


def read_samples(db: Database, delivery_id: int, channels: Sequence[str] = ()) -> Samples:
    """A channel may be any numeric column of the file. Those that it lacks are left out."""
    [delivery] = db.rows("select * from mistie_store.delivery where id = %s", [delivery_id])
    found = {
        name: name if name in CHANNELS else f"numbers[{delivery.number_names.index(name) + 1}]"
        for name in channels
        if name in delivery.readings
    }
    expressions = ["ST_X(geom)", "ST_Y(geom)", "date_part('epoch', time)", *found.values()]
    aggregates = (f"array_agg(coalesce({e}, 'NaN')) as c{i}" for i, e in enumerate(expressions))
    query = f"select array_agg(seq) as seq, {', '.join(aggregates)} {WHERE}"
    table = np.empty((len(expressions), delivery.samples))
    line, names = np.full(delivery.samples, -1), dict[str, int]()
    for first in range(1, delivery.samples + 1, SAMPLES_PER_READ):
        chunk = {"id": delivery_id, "first": first, "last": first + SAMPLES_PER_READ - 1}
        seq, *columns = copy.read(db, query, chunk).values()
        table[:, seq - 1] = columns
        for name, seqs in (
            db.rows(f"{LINES} order by min(seq)", chunk) if delivery.has_lines else ()
        ):
            line[np.array(seqs) - 1] = names.setdefault(name, len(names))
    lon, lat, seconds, *values = table
    return Samples(lon, lat, seconds, line, list(names), dict(zip(found, values, strict=True)))


def read_track_samples(db: Database, track_id: int, channels: Sequence[str] = ()) -> Samples:
    """The samples that a track was prepared from, without its edits."""
    query = "select delivery_id from mistie_store.track where id = %s"
    return read_samples(db, db.value(query, [track_id]), channels)
