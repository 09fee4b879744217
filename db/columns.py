"""Reads numeric columns of one delivery's records, in order of seq."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Floats
from . import copy
from .connection import Database

# Keeps each result far below PostgreSQL's limit of 1 GB a row.
VALUES_PER_READ = 10_000_000
WHERE = "where delivery_id = %(id)s and seq between %(first)s and %(last)s"


def read_columns(
    db: Database, table: str, delivery_id: int, count: int, expressions: Sequence[str]
) -> Floats:
    """A row for each SQL expression, with NaN for NULL. The delivery has `count` records."""
    aggregates = (f"array_agg(coalesce({e}, 'NaN')) as c{i}" for i, e in enumerate(expressions))
    query = f"select array_agg(seq) as seq, {', '.join(aggregates)} from {table} {WHERE}"
    found = np.empty((len(expressions), count))
    for chunk in chunks(delivery_id, count, len(expressions)):
        seq, *columns = copy.read(db, query, chunk).values()
        found[:, seq - 1] = columns
    return found


def chunks(delivery_id: int, count: int, width: int) -> Iterator[dict[str, int]]:
    """The parameters of `WHERE` for each read of `width` columns."""
    step = VALUES_PER_READ // width
    for first in range(1, count + 1, step):
        yield {"id": delivery_id, "first": first, "last": first + step - 1}
