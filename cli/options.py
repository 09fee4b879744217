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
Compilation = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Another compilation or an edition. Default: the main one."),
]
RecipePath = Annotated[
    Path | None,
    typer.Argument(
        metavar="RECIPE", help="A TOML file. Default: mistie.toml, else the one remembered."
    ),
]
Full = Annotated[
    bool,
    typer.Option("--full", help="Level from nothing, and redo what was made from earlier results."),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, help="How many local processes share the work. Default: one a core."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Send the work to this Dask scheduler, such as tcp://head:8786. Its workers need "
        "the same mistie, and must reach the database.",
    ),
]


def remember_db(url: str | None) -> None:
    """So that --db may come before the command as well as after it."""
    if url:
        os.environ["MISTIE_DB"] = url
