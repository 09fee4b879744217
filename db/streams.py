"""Reads one raw stream back as arrays."""

import numpy as np

from ..core.arrays import Floats
from . import copy
from .connection import Database

# Keeps each result far below PostgreSQL's limit of 1 GB a row.
VALUES_PER_READ = 10_000_000
WHERE = "from mistie_store.stream where delivery_id = %(id)s and seq between %(first)s and %(last)s"


def read_stream(db: Database, delivery_id: int) -> tuple[Floats, dict[str, Floats]]:
    """Seconds since 1970 and each numeric channel, in file order.

    Times are never missing, but may repeat or step back. A channel is NaN in the records that
    lack it. `lon` and `lat` are among the channels if any record has a position.
    """
    [delivery] = db.rows(
        "select samples, number_names from mistie_store.delivery where id = %s", [delivery_id]
    )
    found = {"lon": "ST_X(geom)", "lat": "ST_Y(geom)"}
    found |= {name: f"numbers[{n}]" for n, name in enumerate(delivery.number_names, 1)}
    expressions = ["date_part('epoch', time)", *found.values()]
    table = np.empty((len(expressions), delivery.samples))
    step = VALUES_PER_READ // len(expressions)
    aggregates = (f"array_agg(coalesce({e}, 'NaN')) as c{i}" for i, e in enumerate(expressions))
    query = f"select array_agg(seq) as seq, {', '.join(aggregates)} {WHERE}"
    for first in range(1, delivery.samples + 1, step):
        chunk = {"id": delivery_id, "first": first, "last": first + step - 1}
        seq, *columns = copy.read(db, query, chunk).values()
        table[:, seq - 1] = columns
    channels = zip(found, table[1:], strict=True)
    return table[0], {name: values for name, values in channels if not np.isnan(values).all()}
