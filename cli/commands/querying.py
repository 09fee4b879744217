"""`mistie sql`."""

import os
import sys
from typing import Annotated

import typer

from ..options import Compilation, Db
from ..tables import print_table

MOST_ROWS_SHOWN = 200
LONGEST_VALUE_SHOWN = 80


def sql(
    query: Annotated[
        str, typer.Argument(help="One or more statements, or - to read them from stdin.")
    ],
    verbatim: Annotated[
        bool,
        typer.Option(
            "--verbatim",
            help="In CSV, put no apostrophe before text that a spreadsheet would run as a formula.",
        ),
    ] = False,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Run SQL: CSV with a header when piped, and a table on a terminal.

    The views are in the schema mistie: survey, sample, line, crossover, levelled, grid and more.

    Example: mistie sql "select survey_a, survey_b, mistie from mistie.crossover limit 5"
    """
    from ...db import connect
    from ...publish.files.queries import first_rows, write_csv

    text = sys.stdin.read() if query == "-" else query
    with connect(db, compilation=compilation) as database:
        if not sys.stdout.isatty():
            try:
                write_csv(database, text, sys.stdout.buffer, verbatim)
                sys.stdout.flush()
            except BrokenPipeError:
                # The reader has had enough, as with `| head`. Typer would call that a failure.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return
        headings, rows, total = first_rows(database, text, MOST_ROWS_SHOWN)
    if headings:
        cut = [
            [v and v[:LONGEST_VALUE_SHOWN] + "…" * (len(v) > LONGEST_VALUE_SHOWN) for v in row]
            for row in rows
        ]
        print_table(headings, cut)
    if total > len(rows):
        print(
            f"The first {len(rows)} of {total:,} rows. Send the output to a file for all of them."
        )
