"""Reads numeric columns of one delivery's records, in order of seq."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Floats
from .connection import Database

# Keeps each result far below PostgreSQL's limit of 1 GB a row.
VALUES_PER_READ = 10_000_000
WHERE = "where delivery_id = %(id)s and seq between %(first)s and %(last)s"


def read_columns(
    db: Database,
    table: str,
    delivery_id: int,
    count: int,
    expressions: Sequence[str],
    first_seq: int = 1,
) -> Floats:
    """A row for each SQL expression, with NaN for NULL, of `count` records from `first_seq` on."""
    sent = ["int4send(seq)", *(f"float8send(coalesce({e}, 'NaN'))" for e in expressions)]
    # The server joins bytes in two thirds of the time that it takes to make and send arrays.
    aggregates = ", ".join(f"coalesce(string_agg({each}, null), '')" for each in sent)
    query = f"select {aggregates} from {table} {WHERE}"
    found = np.empty((len(expressions), count))
    for chunk in chunks(delivery_id, count, len(expressions), first_seq):
        [(seq, *columns)] = db.connection.execute(query, chunk, binary=True, prepare=False)
        index = np.frombuffer(seq, ">i4").astype(int) - first_seq
        for row, column in zip(found, columns, strict=True):
            row[index] = np.frombuffer(column, ">f8")
    return found


def chunks(
    delivery_id: int, count: int, width: int, first_seq: int = 1
) -> Iterator[dict[str, int]]:
    """The parameters of `WHERE` for each read of `width` columns."""
    step, stop = VALUES_PER_READ // width, first_seq + count
    for first in range(first_seq, stop, step):
        yield {"id": delivery_id, "first": first, "last": min(first + step, stop) - 1}
