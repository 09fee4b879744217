"""For stages whose table of results has the columns id, fingerprint, shown and shown_in."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from ...db.connection import Database
from ...db.locks import patiently

HIDE = """
update mistie_store.{} set shown_in = array_remove(shown_in, %(here)s),
    shown = shown_in <> array[%(here)s]
where %(here)s = any(shown_in) and id <> all(%(ids)s::integer[])
"""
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
