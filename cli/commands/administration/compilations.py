"""`mistie freeze`, `mistie compilations` and `mistie drop`."""

from typing import Annotated

import typer

from ...options import Compilation, Db
from ...tables import print_lines, print_table

LISTED = """
select name, kind, run, to_char(published_at, 'YYYY-MM-DD HH24:MI'), frozen_from, made_by
from mistie.compilation order by made_at nulls first
"""


def freeze(
    name: Annotated[str, typer.Argument(help="Of the edition, and of its schema, such as v2026.")],
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Keep the published result as a read-only edition.

    It keeps its recipe, edits and deliveries, whatever is loaded, edited or removed later. Read it
    with --compilation NAME, or in SQL as NAME.levelled and NAME_grid.GRID.
    """
    from ....pipeline.compilations import freeze

    frozen = freeze(name, db, compilation=compilation)
    print_lines(frozen.notes)
    print(
        f"Froze run {frozen.run} as the edition {name}. Surveys of tracks: {frozen.surveys:,}. "
        f"Edits: {frozen.edits:,}. Grids: {', '.join(frozen.grids) or 'none'}."
    )


def compilations(db: Db = None) -> None:
    """List the compilations and editions. The main one is called mistie."""
    from ....db import connect

    with connect(db) as database:
        headings = ["Name", "Kind", "Run", "Published (UTC)", "Frozen from", "Made by"]
        print_table(headings, database.rows(LISTED))


def drop(
    name: Annotated[str, typer.Argument(help="As `mistie compilations` lists it.")], db: Db = None
) -> None:
    """Drop a compilation or an edition for good. Loaded data and edits stay."""
    from ....pipeline.compilations import drop

    print(f"Dropped the {drop(name, db)} {name}.")
