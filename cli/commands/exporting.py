"""`mistie export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import FileError
from ...core.progress import say
from ..options import Compilation, Db

if TYPE_CHECKING:
    from ...db import Database


def export(
    name: Annotated[
        str,
        typer.Argument(
            help="A grid, a survey, or a layer: a view such as crossover, or levelled.free_air for "
            "one channel. If a name is taken twice, write layer:NAME or survey:NAME. "
            "Or project, for a QGIS project of everything."
        ),
    ],
    file: Annotated[
        Path,
        typer.Argument(
            help="Grids: .tif, .nc or .ers. Layers, and a survey as loaded: .gpkg, .parquet or "
            ".csv. Levelled lines: .m77t or .xyz. A project: .qgz."
        ),
    ],
    format: Annotated[
        str | None,
        typer.Option(
            help="geopackage, geoparquet, csv, mgd77t, xyz or gadds, whatever the extension."
        ),
    ] = None,
    survey: Annotated[str | None, typer.Option(help="Only this survey's rows of a layer.")] = None,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Write a grid, a layer, a survey's levelled lines or a QGIS project to a file.

    The file is replaced whole, or not at all.

    \b
    mistie export free_air free_air.tif
    mistie export crossover.magnetic crossovers.gpkg
    mistie export project map.qgz
    mistie export levelled all.m77t
    mistie export levelled.free_air gravity.txt --format gadds --survey GA-310
    """
    from ... import publish
    from ...db import connect

    with connect(db, compilation=compilation) as database:
        done = publish.export(name, file, database, format=format, survey=survey)
        if done.what.startswith("levelled") or done.rows is None:
            _warn_of_a_changed_recipe(database)
    rows = "" if done.rows is None else f"{done.rows:,} row{'s' * (done.rows != 1)} of "
    print(f"Wrote {rows}{done.what} to {' and '.join(map(str, done.files))}.")


def _warn_of_a_changed_recipe(db: "Database") -> None:
    from ...db.recipes import choose_recipe

    try:
        choice = choose_recipe(db, quietly=True)
        changed = choice.differs and choice.recipe.file
    except FileError as error:
        changed = Path(error.path)
    if changed and changed.is_file():
        say(f"Warning: {changed} is not the recipe of the last run. See `mistie status`.")
