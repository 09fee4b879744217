"""The two web pages: `mistie report` and `mistie view`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Compilation, Db, RecipePath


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


def view(
    recipe: RecipePath = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=65535, help="Listen here. Default: any free port."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """See maps and profiles in a browser, make edits there, and run again.

    It needs the extra `view`. Only this computer can reach it, with the token in the address that
    it prints. A run from the page follows RECIPE, as `mistie run` would.

    Example: mistie view --port 8642 --no-browser
    """
    from ...publish.viewer.serving import serve

    serve(recipe, db, compilation=compilation, port=port or 0, browser=not no_browser)
