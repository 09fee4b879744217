"""Withdrawing what was loaded, and bringing it back. Records are kept, and rasters are not."""

from dataclasses import dataclass

from .. import sql
from ..core.errors import MistieError, suggestion
from ..core.vocabulary.names import as_known
from ..db.connection import Database, opened
from ..db.locks import NAMING_LOCK

DELIVERIES = """
select delivery.id, name, kind, file.path, current
from mistie_store.delivery join mistie_store.file on file.id = delivery.file_id
where name = %s and kind <> 'processed' order by accepted_at, delivery.id
"""
LAST_WITHDRAWN = """
select id from mistie_store.delivery where id = any(%s) order by withdrawn_at desc nulls last
"""
WITHDRAW = """
update mistie_store.delivery set current = false, withdrawn_at = clock_timestamp() where id = %s
"""
SUPERSEDE = "update mistie_store.delivery set current = false where id = %s"
WITHDRAW_STREAM = """
update mistie_store.delivery set current = false, withdrawn_at = statement_timestamp()
where id = any(%s)
"""
RESTORE = """
update mistie_store.delivery
set current = true, withdrawn_at = null, restored_at = clock_timestamp() where id = %s
"""


@dataclass(frozen=True)
class Version:
    """A row of `mistie.delivery`, as it was before the change."""

    id: int
    name: str
    kind: str
    file: str
    current: bool


def remove(name: str, db: Database | str | None = None, *, grid: bool = False) -> Version:
    """Withdraw a survey, stations or wells, else a loaded grid. With `grid`, only a grid.

    The name of a stream withdraws all its files, and the first of them is returned.
    """
    with opened(db) as database, database.transaction():
        if not grid and (parts := _stream_parts(database, name, current=True)):
            database.execute(WITHDRAW_STREAM, [[part.id for part in parts]])
            return parts[0]
        versions = _versions(database, name)
        current = [one for one in versions if one.current and (one.kind == "grid") == grid]
        if not grid and all(one.kind == "grid" for one in versions):
            current = [one for one in versions if one.current]
        if not current:
            what = "grid" if grid else "survey"
            raise MistieError(f"No {what} {name!r} is in use, so nothing was removed.")
        (version,) = current
        if version.kind == "grid":
            from ..db.rasters import drop_raster

            drop_raster(database.connection, version.name)
            database.execute("call mistie_store.release('grid', %s, 'mistie')", [version.name])
        database.execute(WITHDRAW, [version.id])
        return version


def restore(name: str, db: Database | str | None = None, *, delivery: int | None = None) -> Version:
    """Make `delivery` current: by default the one withdrawn, else the one before the current."""
    with opened(db) as database, database.transaction():
        if delivery is None and (parts := _stream_parts(database, name, current=False)):
            for part in parts:
                database.execute(RESTORE, [part.id])
            return parts[0]
        versions = [one for one in _versions(database, name) if one.kind != "grid"]
        if not versions:
            raise MistieError(f"Old versions of a grid are not kept. Load {name!r} again.")
        current = next((one for one in versions if one.current), None)
        by_id = {one.id: one for one in versions}
        if delivery is None and current is None:
            delivery = database.value(LAST_WITHDRAWN, [list(by_id)])
        elif delivery is None and current and (place := versions.index(current)):
            delivery = versions[place - 1].id
        if delivery not in by_id:
            missing = "earlier delivery" if delivery is None else f"delivery {delivery}"
            listed = "".join(
                f"\n  {n}: {by_id[n].file}{' (current)' * by_id[n].current}" for n in by_id
            )
            raise MistieError(f"{name!r} has no {missing}. Its deliveries are:{listed}")
        if current:
            database.execute(SUPERSEDE, [current.id])
        database.execute(RESTORE, [delivery])
        return by_id[delivery]


def _stream_parts(db: Database, name: str, *, current: bool) -> list[Version]:
    """The files of the stream `name` that are in use, or else that were last withdrawn together."""
    db.execute("select pg_advisory_xact_lock(%s)", [NAMING_LOCK])
    rows = db.rows(sql.query("loading/stream_parts"), {"name": name, "current": current})
    return [Version(*row) for row in rows] if any(row.name != name for row in rows) else []


def _versions(db: Database, name: str) -> list[Version]:
    """Oldest first. Takes the lock under which loads name things."""
    db.execute("select pg_advisory_xact_lock(%s)", [NAMING_LOCK])
    names = [row.name for row in db.rows("select distinct name from mistie_store.delivery")]
    if rows := db.rows(DELIVERIES, [as_known(name, names)]):
        return [Version(*row) for row in rows]
    if db.rows("select 1 from mistie_store.shown_grid where name = %s", [name]):
        raise MistieError(f"The grid {name!r} is made by `mistie run`. Change the recipe instead.")
    raise MistieError(f"Nothing named {name!r} was loaded. {suggestion(name, names)}")
