"""`mistie compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..options import Db
from ..tables import print_lines, print_table

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 30
SIZES = ["Compared", "Only A", "Only B", "Mean", "RMS", "Largest"]


def compare(
    a: Annotated[
        str, typer.Argument(metavar="A", help="A compilation or an edition. The main one is main.")
    ],
    b: Annotated[str, typer.Argument(metavar="B", help="Another.")] = "main",
    folder: Annotated[
        Path | None,
        typer.Option("--folder", metavar="FOLDER", help="Where the files go. Default: B_minus_A."),
    ] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Compare only this grid. May be repeated."),
    ] = None,
    db: Db = None,
) -> None:
    """Show what moved from A to B, and which recipe keys, edits and loaded grids differ.

    Every change is B minus A. It writes a table of surveys, and a difference grid and a picture
    for each grid that both have.

    Example: mistie compare v2024
    """
    from ... import publish

    folder = folder or Path(f"{b}_minus_{a}")
    found = publish.compare(a, b, db, folder=folder, grids=grid or None)
    for side, run in zip("AB", found.runs.to_dict("records"), strict=True):
        when = f"{run['published_at']:%Y-%m-%d %H:%M} UTC"
        print_lines(
            [f"{side} is {run['name']}: run {run['run']}, {when}, mistie {run['version']}."]
        )
    print("Changes are B minus A.")
    moved = found.surveys[found.surveys.change != "same"]
    # A survey that came or went is a cause, so it goes before those that only moved.
    moved = moved.assign(effect=moved.change == "moved", size=-moved.rms)
    moved = moved.sort_values(["effect", "size"], kind="stable").drop(columns=["effect", "size"])
    headings = ["Survey", "Channel", "Unit", "Change", *SIZES]
    _section(headings, moved.drop(columns="kind")[:MOST_ROWS], "No survey changed.")
    if len(moved) > MOST_ROWS:
        print(f"{len(moved) - MOST_ROWS:,} more changed: see surveys.csv.")
    if 0 < len(moved) < len(found.surveys):
        print(f"The same in both: {len(found.surveys) - len(moved):,} of {len(found.surveys):,}.")
    _section(["Recipe key", "A", "B"], found.recipe, "No recipe key differs.", "not given")
    _section(["Edit", "A", "B", "Reason"], found.edits, "No edit differs.", "absent")
    _section(["Grid", "Unit", "Change", *SIZES, "Note"], found.grids, "Neither has a grid.")
    print()
    print_lines([f"Wrote {', '.join(file.name for file in found.files)} in {folder}."])


def _section(headings: list[str], frame: "pd.DataFrame", empty: str, absent: Any = None) -> None:
    print()
    if frame.empty:
        print(empty)
        return
    cells = frame.astype(object).where(frame.notna(), absent).to_numpy().tolist()
    print_table(headings, [[_cell(value) for value in row] for row in cells])


def _cell(value: Any) -> Any:
    """A count of none is left blank. A derivative's changes may be far below two decimals."""
    if isinstance(value, float) and 0 < abs(value) < 0.01:
        return f"{value:.2g}"
    return None if isinstance(value, int) and value == 0 else value
