"""For stages whose table of results has the columns id, fingerprint, shown and shown_in."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Protocol

from psycopg import errors
from psycopg.pq import TransactionStatus
from psycopg.sql import SQL, Identifier

from ... import sql
from ...db.connection import Database
from ...db.locks import patiently

HIDE = """
update mistie_store.{} set shown_in = array_remove(shown_in, %(here)s),
    shown = shown_in <> array[%(here)s]
where %(here)s = any(shown_in) and id <> all(%(ids)s::integer[])
"""
VACUUM = SQL("vacuum (skip_locked, index_cleanup on, truncate {}) {}")
SHOW = """
update mistie_store.{} set shown_in = shown_in || %(here)s::text, shown = true
where %(here)s <> all(shown_in) and id = any(%(ids)s::integer[])
"""


class Fingerprinted(Protocol):
    @property
    def fingerprint(self) -> str: ...


def stored(db: Database, table: str) -> dict[str, int]:
    """The ids of finished results, published or not, by fingerprint."""
    return dict(db.rows(f"select fingerprint, id from mistie_store.{table}"))


def finished(db: Database, table: str, plans: Mapping[str, Fingerprinted]) -> dict[str, int]:
    """The ids of the planned results that are stored, by name."""
    done = stored(db, table)
    return {name: done[p.fingerprint] for name, p in plans.items() if p.fingerprint in done}


def differing(shown: Mapping[str, str], plans: Mapping[str, Fingerprinted]) -> list[str]:
    """The names whose fingerprint is not the planned one, or that only one side has."""
    wanted = {name: plan.fingerprint for name, plan in plans.items()}
    return sorted({name for name, _ in shown.items() ^ wanted.items()})


def show_only(db: Database, table: str, ids: Iterable[int]) -> None:
    """In this compilation. What others show stays."""
    chosen = {"here": db.compilation, "ids": list(ids)}
    for statement in (HIDE, SHOW):
        db.execute(statement.format(table), chosen)


def delete_old(db: Database, any_left: str, deletion: str) -> None:
    """Runs `deletion` if the query `any_left` is true. Open snapshots still see what goes."""
    if db.value(any_left):
        patiently(db.connection, "delete old results", lambda: db.execute(deletion))


def give_back_space(db: Database) -> None:
    """Vacuums what was deleted, so that the next run reuses its space. Others are not waited for.

    What this role does not own, or an open snapshot still sees, is left to autovacuum.
    """
    if db.connection.info.transaction_status != TransactionStatus.IDLE:
        return
    db.execute("select pg_stat_force_next_flush()")
    tables = db.rows(sql.query("engine/unvacuumed"))
    for in_use in {table.in_use for table in tables}:
        names = [Identifier(table.schema, table.name) for table in tables if table.in_use == in_use]
        # To shorten a file, VACUUM would wait seconds for a moment with no reader.
        with suppress(errors.UndefinedTable, errors.QueryCanceled, errors.DiskFull):
            db.connection.execute(VACUUM.format(not in_use, SQL(", ").join(names)))
