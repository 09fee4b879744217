"""Arguments that several commands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

Db = Annotated[
    str | None,
    typer.Option(
        "--db",
        metavar="URL",
        help="A PostgreSQL URL. Default: MISTIE_DB, else a private server kept in MISTIE_HOME "
        "(./.mistie) and started on demand.",
    ),
]
RecipePath = Annotated[
    Path | None,
    typer.Argument(metavar="RECIPE", help="A TOML file. Default: mistie.toml, if there is one."),
]


def remember_db(url: str | None) -> None:
    """So that --db may come before the command as well as after it."""
    if url:
        os.environ["MISTIE_DB"] = url
