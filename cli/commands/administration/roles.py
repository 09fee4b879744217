"""`mistie db roles`."""

from typing import Annotated

import typer

from ....core.progress import say
from ...options import Db

Prefix = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Name the roles NAME_reader, NAME_loader and NAME_owner. Default: the prefix already "
        "in use, else the database's name.",
    ),
]


def roles(prefix: Prefix = None, db: Db = None) -> None:
    """Set up this database's reader, loader and owner roles. It is safe to repeat.

    Run it as a superuser. The roles cannot log in: grant them to people and jobs.
    """
    from psycopg.sql import Identifier

    from ....db import connect
    from ....db.roles import set_up_roles

    with connect(db) as database:
        made = set_up_roles(database, prefix)
        reader, loader, owner = (
            Identifier(name).as_string(database.connection)
            for name in (made.reader, made.loader, made.owner)
        )
    print(f"{reader} can query, plot, export and report.")
    print(f"{loader} can also load, edit and run.")
    print(f"{owner} can also upgrade the schema.")
    print(f"Give one to a login with: grant {reader} to LOGIN;")
    if not made.adds_systems:
        say(
            "Warning: loaders cannot yet store a grid in a coordinate system that PostGIS lacks. "
            f"Ask a superuser to run: grant insert on spatial_ref_sys to {loader};"
        )
