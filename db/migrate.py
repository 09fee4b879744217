"""Creates the schema, and brings an older one up to date, in one transaction.

Each file in sql/migrations runs once. Functions and views are `create or replace`, and all run
again when any has changed. Hashes have no order, so the release that ran them is recorded too.
"""

import re
from hashlib import sha256
from typing import Any

import psycopg
from psycopg import errors
from psycopg.rows import dict_row

from .. import sql
from ..core.errors import MistieError
from .locks import patiently

MIGRATION_LOCK = 0x6D69_7374_0001
DEFINITIONS = "definitions"
DEFINITION_FOLDERS = ("functions", "views")

RECORD = """
insert into mistie_store.migration (name, sha256, release) values (%s, %s, %s)
on conflict (name) do update
set sha256 = excluded.sha256, release = excluded.release, applied_at = now()
"""


def migrate(connection: psycopg.Connection[Any]) -> None:
    scripts = sql.scripts("migrations")
    scripts[DEFINITIONS] = "\n".join(
        text for folder in DEFINITION_FOLDERS for text in sql.scripts(folder).values()
    )
    if not _pending(connection, scripts):
        return

    def upgrade() -> None:
        connection.execute("select pg_advisory_xact_lock(%s)", [MIGRATION_LOCK])
        connection.execute("set local mistie.shown = ''")
        if pending := _pending(connection, scripts):
            _create_extensions(connection)
            connection.execute(sql.query("schema/record_of_migrations"))
        for name in pending:
            connection.execute(scripts[name])
            connection.execute(RECORD, [name, _digest(scripts[name]), release()])
        if pending:
            migrated = pending != [DEFINITIONS]
            connection.execute("select mistie_store.finish_upgrade(%s)", [migrated])

    try:
        patiently(connection, "upgrade the database's schema", upgrade)
    except (errors.InsufficientPrivilege, errors.ReadOnlySqlTransaction) as error:
        raise MistieError(
            "This database's mistie schema is missing or out of date, and this role may not "
            f"change it ({error.diag.message_primary}). Run `mistie status` once as its owner."
        ) from error


def release() -> str:
    from importlib.metadata import version

    return version("mistie")


def _order(version: str) -> list[int]:
    """The three leading numbers, so that 0.10.0 follows 0.9.0."""
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


def _pending(connection: psycopg.Connection[Any], scripts: dict[str, str]) -> list[str]:
    rows = []
    if connection.execute("select to_regclass('mistie_store.migration')").fetchall()[0][0]:
        cursor = connection.cursor(row_factory=dict_row)
        rows = cursor.execute("select * from mistie_store.migration").fetchall()
    applied = {row["name"]: row["sha256"] for row in rows}
    if unknown := sorted(applied.keys() - scripts.keys()):
        raise MistieError(
            f"This database was made by a newer release of mistie (it has {unknown[-1]}). "
            "Upgrade mistie to use it. Nothing was changed."
        )
    pending = [name for name, text in scripts.items() if applied.get(name) != _digest(text)]
    newest = max((row.get("release") or "" for row in rows), key=_order, default="")
    if pending and _order(newest) > _order(release()):
        raise MistieError(
            f"This database was made by a newer release of mistie ({newest}, and this is "
            f"{release()}). Upgrade mistie to use it. Nothing was changed."
        )
    if edited := [name for name in pending if name in applied and name != DEFINITIONS]:
        raise MistieError(f"{edited[0]} is not the file that this database was made with.")
    return pending


def _create_extensions(connection: psycopg.Connection[Any]) -> None:
    for extension in ("postgis", "postgis_raster"):
        try:
            connection.execute(f"create extension if not exists {extension}")
        except (errors.FeatureNotSupported, errors.UndefinedFile) as error:
            major = connection.info.server_version // 10000
            raise MistieError(
                "PostGIS is not installed on the database server. Install it there with "
                f"`apt-get install postgresql-{major}-postgis-3` or `brew install postgis`."
            ) from error
        except errors.InsufficientPrivilege as error:
            raise MistieError(
                "This database lacks PostGIS, and only a superuser can add it. Ask one to run "
                "`create extension postgis; create extension postgis_raster;` in it."
            ) from error
