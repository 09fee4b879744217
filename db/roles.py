"""The reader, loader and owner roles. The rules are in sql/functions/sharing/roles.sql."""

from dataclasses import dataclass

from psycopg import errors

from ..core.errors import MistieError
from .connection import Database
from .migrate import MIGRATION_LOCK


@dataclass(frozen=True)
class Roles:
    reader: str
    loader: str
    owner: str
    # Whether a loader may add a coordinate system that PostGIS lacks.
    adds_systems: bool


def set_up_roles(db: Database, prefix: str | None = None) -> Roles:
    """Create the roles if need be, and hand the schema to them. It is safe to repeat.

    The prefix defaults to the one already in use, else to the database's name.
    """
    try:
        with db.transaction():
            db.execute("select pg_advisory_xact_lock(%s)", [MIGRATION_LOCK])
            if prefix is None:
                prefix = db.value("select coalesce(mistie_store.role_prefix(), current_database())")
            db.execute("select mistie_store.set_up_roles(%s)", [prefix])
    except errors.InsufficientPrivilege as error:
        raise MistieError(
            f"No roles were set up: {error.diag.message_primary}. Run this as a superuser, or as "
            "the database's owner if it has CREATEROLE."
        ) from None
    except (errors.RaiseException, errors.ReservedName) as error:
        raise MistieError(f"No roles were set up: {error.diag.message_primary}") from None
    reader, loader, owner = (f"{prefix}_{kind}" for kind in ("reader", "loader", "owner"))
    adds = db.value("select has_table_privilege(%s, 'spatial_ref_sys', 'insert')", [loader])
    return Roles(reader, loader, owner, adds)
