"""`mistie report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Compilation, Db


def report(
    file: Annotated[Path, typer.Argument(help="The page to write, ending in .html.")],
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Write one self-contained web page on the last run.

    It has a summary, the findings and edits, maps of the tracks and mis-ties, grids before and
    after levelling, each survey's correction, and the recipe and files used.

    Example: mistie report report.html
    """
    from ... import publish

    print(f"Wrote {publish.report(file, db, compilation=compilation)}.")
