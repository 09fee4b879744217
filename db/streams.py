"""Reads one raw stream back as arrays."""

import numpy as np

from ..core.arrays import Floats
from .connection import Database
from .copy import read_columns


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
    table = read_columns(db, "mistie_store.stream", delivery_id, delivery.samples, expressions)
    channels = zip(found, table[1:], strict=True)
    return table[0], {name: values for name, values in channels if not np.isnan(values).all()}
