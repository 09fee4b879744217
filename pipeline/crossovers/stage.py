"""Finds crossovers. The work is the spatial join in sql/queries/find_crossovers.sql."""

from collections.abc import Sequence

from ... import sql
from ...db.connection import Database

# More crossings than this in one chain mean that two tracks run together.
LONGEST_CHAIN = 12

MARK = "update mistie_store.track set crossed_with = crossed_with || %s::integer[] where id = %s"
LOCK = "select crossed_with from mistie_store.track where id = %s for no key update"


def missing_partners(db: Database, tracks: Sequence[int]) -> dict[int, list[int]]:
    """For each track with work left, the tracks it has yet to be compared with."""
    return dict(db.rows(sql.query("missing_partners"), {"tracks": list(tracks)}))


def store_crossovers(url: str, track: int, partners: list[int]) -> None:
    with Database(url) as db, db.transaction():
        # A worker of a killed run may have finished this very job since it was planned.
        partners = sorted(set(partners) - set(db.value(LOCK, [track])))
        # The statistics predate the pieces just written, and every step has an index to use.
        db.execute("set local enable_seqscan = off; set local enable_bitmapscan = off")
        parameters = {"track": track, "partners": partners, "longest_chain": LONGEST_CHAIN}
        db.execute(sql.query("find_crossovers"), parameters)
        db.execute(MARK, [partners, track])
