"""Carries an adjustment over to tracks that were stored anew for the sake of another channel.

Its numbers still hold, but its rows name tracks, crossovers and ties by id. It is copied and not
altered, since an edition or another compilation may show it with the old tracks.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from psycopg.sql import SQL, Composable, Identifier, Literal

from ... import sql
from ...db.connection import Database
from ..engine.fingerprint import claim

ALIKE = """
select id, channel, superseded, mistie_store.here() = any(shown_in) as here
from mistie_store.adjustment where inputs = %s order by here desc, id desc limit 1
"""
COPY = SQL("insert into mistie_store.{} ({}) select {} from mistie_store.{} as own {} where {}")
RENUMBER = SQL("left join unnest({}::bigint[], {}::bigint[]) as {} (old, new) on {}.old = own.{}")
# By the column that holds them, the new id for each old one that changes.
NewIds = dict[str, dict[int, int]]


def is_stored(db: Database, inputs: str) -> bool:
    return bool(db.rows(ALIKE, [inputs]))


def is_shown(db: Database, inputs: str) -> bool:
    return any(row.here for row in db.rows(ALIKE, [inputs]))


def carry_over(db: Database, fingerprint: str, inputs: str, tracks: Sequence[int]) -> int | None:
    """The copy's id. None unless an adjustment of these `inputs` is stored, and fits `tracks`."""
    with db.transaction():
        if done := claim(db, "adjustment", fingerprint):
            return done
        if not (alike := db.rows(ALIKE, [inputs])):
            return None
        [old] = alike
        if (ids := _new_ids(db, old.id, old.channel, tracks)) is None:
            return None
        findings = ids.pop("superseded")
        superseded = [findings.get(finding, finding) for finding in old.superseded]
        own, *others = db.rows(sql.query("crossovers/carry/tables"))
        hidden = {"fingerprint": fingerprint, "shown": False, "shown_in": "{}"}
        first = _copy(own, hidden | {"superseded": superseded}, {}, "id", old.id)
        new: int = db.connection.execute(first + SQL(" returning id")).fetchall()[0][0]
        for table in others:
            db.connection.execute(
                _copy(table, {"adjustment_id": new}, ids, "adjustment_id", old.id)
            )
        return new


def _new_ids(db: Database, adjustment: int, channel: str, tracks: Sequence[int]) -> NewIds | None:
    """None if the new tracks do not say all that the old ones did of this channel."""
    key = {"adjustment": adjustment, "tracks": list(tracks)}
    own = dict(db.rows(sql.query("crossovers/carry/tracks"), key))
    if None in own.values():
        return None
    ids: NewIds = {"crossover_id": {}, "block_id": {}, "superseded": {}}
    both = {"old": list(own), "new": list(own.values()), "channel": channel}
    for column, old, new in db.rows(sql.query("crossovers/carry/rows"), both):
        if new is None or old in ids[column]:
            return None
        ids[column][old] = new
    return ids | {"track_id": {old: new for old, new in own.items() if old != new}}


def _copy(table: Any, given: Mapping[str, Any], ids: NewIds, key: str, old: int) -> Any:
    """The statement that copies the rows whose `key` is `old`, with some columns as `given`."""
    values: list[Composable] = []
    joins = []
    for column in table.columns:
        name = Identifier(column)
        if column in given:
            values.append(Literal(given[column]))
        elif changed := ids.get(column):
            joins.append(RENUMBER.format(list(changed), list(changed.values()), name, name, name))
            values.append(SQL("coalesce({0}.new, own.{0})").format(name))
        else:
            values.append(SQL("own.{}").format(name))
    chosen = SQL("own.{} = {}" + " order by own.id" * table.numbered).format(Identifier(key), old)
    names, comma = map(Identifier, table.columns), SQL(", ")
    target = Identifier(table.name)
    return COPY.format(
        target, comma.join(names), comma.join(values), target, SQL(" ").join(joins), chosen
    )
