"""Creates the schema, and brings an older one up to date, in one transaction.

Each file in sql/migrations runs once. Functions and views are `create or replace`, and all run
again when any has changed.
"""

from hashlib import sha256
from typing import Any

import psycopg
from psycopg import errors

from .. import sql
from ..core.errors import MistieError

MIGRATION_LOCK = 0x6D69_7374_0001
DEFINITIONS = "definitions"
DEFINITION_FOLDERS = ("functions", "views")

BOOTSTRAP = """
create schema if not exists mistie_store;
create table if not exists mistie_store.migration (
    name text primary key,
    sha256 text not null,
    applied_at timestamptz not null default now()
)
"""
RECORD = """
insert into mistie_store.migration (name, sha256) values (%s, %s)
on conflict (name) do update set sha256 = excluded.sha256, applied_at = now()
"""


def migrate(connection: psycopg.Connection[Any]) -> None:
    scripts = sql.scripts("migrations")
    scripts[DEFINITIONS] = "\n".join(
        text for folder in DEFINITION_FOLDERS for text in sql.scripts(folder).values()
    )
    if not _pending(connection, scripts):
        return
    try:
        with connection.transaction():
            connection.execute("select pg_advisory_xact_lock(%s)", [MIGRATION_LOCK])
            _create_extensions(connection)
            connection.execute(BOOTSTRAP)
            for name in _pending(connection, scripts):
                connection.execute(scripts[name])
                connection.execute(RECORD, [name, _digest(scripts[name])])
    except (errors.InsufficientPrivilege, errors.ReadOnlySqlTransaction) as error:
        raise MistieError(
            "This database's mistie schema is missing or out of date, and this role may not "
            f"change it ({error.diag.message_primary}). Run `mistie status` once as its owner."
        ) from error


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


def _pending(connection: psycopg.Connection[Any], scripts: dict[str, str]) -> list[str]:
    applied: dict[str, str] = {}
    if connection.execute("select to_regclass('mistie_store.migration')").fetchall()[0][0]:
        applied = dict(connection.execute("select name, sha256 from mistie_store.migration"))
    if unknown := sorted(applied.keys() - scripts.keys()):
        raise MistieError(
            f"This database was made by a newer release of mistie (it has {unknown[-1]}). "
            "Upgrade mistie to use it. Nothing was changed."
        )
    pending = [name for name, text in scripts.items() if applied.get(name) != _digest(text)]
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
