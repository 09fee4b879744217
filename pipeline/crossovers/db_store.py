"""Stores crossovers and neighbour ties.

Spatial joins find where tracks cross and run side by side. That is stored by itself, and each
channel is then read there, so new values on the same geometry need no join.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any
from weakref import WeakKeyDictionary, proxy

from psycopg.types.numeric import Int4

from ... import sql
from ...db.connection import Database
from ..engine.executor.connections import job_connection

# More crossings than this in one chain mean that two tracks run together.
LONGEST_CHAIN = 12
# The bins of this many tracks are held for as long as the connection that read them.
BINS_KEPT = 200

# The statistics predate the pieces just written, and every step has an index to use.
PLANNING = """
set enable_seqscan = off; set enable_bitmapscan = off; set enable_memoize = off;
set plan_cache_mode = force_generic_plan
"""
LOCK = "select crossed_with from mistie_store.track where id = %s for no key update"
CROSSED = """
select id, crossed_with from mistie_store.track
where id = any(%s::integer[]) and geometry is not null
"""
TRACKS = """
select track.id, name, geometry from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
"""
MARK = "update mistie_store.track set crossed_with = crossed_with || %s::integer[] where id = %s"

_bins_of: WeakKeyDictionary[Database, Callable[[int], Any]] = WeakKeyDictionary()


def missing_partners(db: Database, tracks: Sequence[int]) -> dict[int, list[int]]:
    """For each track with work left, the tracks it has yet to be compared with."""
    return dict(db.rows(sql.query("crossovers/missing_partners"), {"tracks": list(tracks)}))


def store_crossovers(url: str, work: Sequence[tuple[int, list[int]]]) -> list[int]:
    """Compares each of a few tracks with its partners, commits after each, and returns them."""
    from .db_neighbours import read_bins, store_ties

    with job_connection(url, PLANNING) as db:
        stored = StoredTracks(db)
        bins_of = _bins_of.setdefault(db, lru_cache(BINS_KEPT)(partial(read_bins, proxy(db))))
        for track, wanted in work:
            with db.transaction():
                # A worker that was given up for lost may have finished this very job.
                partners = sorted(set(wanted) - set(db.value(LOCK, [track])))
                if twins := stored.joined_twins(track, partners):
                    _copy_crossings(db, track, twins)
                if unjoined := [partner for partner in partners if partner not in twins]:
                    _join(db, track, unjoined, stored.names)
                _prepared(db, "measure_crossings", track, partners)
                store_ties(db, track, partners, bins_of)
                db.execute(MARK, [partners, track])
    return [track for track, _ in work]


class StoredTracks:
    """Twins are tracks of one geometry. They differ in values, and cross at the same places."""

    def __init__(self, db: Database) -> None:
        self._db, rows = db, db.rows(TRACKS)
        self.names: dict[int, str] = {row.id: row.name for row in rows}
        self._twins: dict[int, list[int]] = {}
        alike: dict[str | int, list[int]] = {}
        for row in rows:
            self._twins[row.id] = alike.setdefault(row.geometry or row.id, [])
            self._twins[row.id].append(row.id)

    def joined_twins(self, track: int, partners: Sequence[int]) -> dict[int, tuple[int, int]]:
        """For each partner that has one, a pair of twins whose crossings are stored."""
        pairs = [
            (partner, twin, other)
            for partner in partners
            for twin in self._twins[track]
            for other in ([twin] if partner == track else self._twins[partner])
            if (twin, other) != (track, partner)
        ]
        if not pairs:
            return {}
        later = list({max(twin, other) for _, twin, other in pairs})
        crossed = {row.id: set(row.crossed_with) for row in self._db.rows(CROSSED, [later])}
        return {
            partner: (twin, other)
            for partner, twin, other in pairs
            if min(twin, other) in crossed.get(max(twin, other), ())
        }


def _copy_crossings(db: Database, track: int, twins: Mapping[int, tuple[int, int]]) -> None:
    own, others = map(list, zip(*twins.values(), strict=True))
    parameters = {"track": track, "partners": list(twins), "twins": own, "partner_twins": others}
    db.execute(sql.query("crossovers/copy_crossings"), parameters)


def _join(db: Database, track: int, partners: Sequence[int], names: Mapping[int, str]) -> None:
    swaps = [names[partner] < names[track] for partner in partners]
    _prepared(db, "find_crossovers", track, partners, swaps=swaps, longest_chain=LONGEST_CHAIN)
    _prepared(db, "find_neighbours", track, partners)


def _prepared(db: Database, query: str, track: int, partners: Sequence[int], **rest: Any) -> None:
    # As any other type, the array would be cast again for each row.
    pair = {"track": Int4(track), "partners": list(map(Int4, partners))}
    db.connection.execute(sql.query(f"crossovers/{query}"), pair | rest, prepare=True)
