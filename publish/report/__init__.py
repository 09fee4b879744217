"""The state of a compilation, as one HTML file that needs nothing else."""

from os import PathLike
from pathlib import Path

from ...core.errors import UsageError, expect
from ...db.connection import DatabaseLike
from ..files.atomic import snapshot, staged
from .painter import Painter


def report(
    path: str | PathLike[str], db: DatabaseLike = None, *, compilation: str | None = None
) -> Path:
    """Write one web page on the last run: its surveys, mis-ties, corrections, findings and grids.

    The page needs no other file and no network. An earlier one stays until the new one is whole,
    and its pictures are not drawn again unless what they show has changed.

    Parameters
    ----------
    path
        The file to write, ending in .html.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.
    compilation
        Another compilation, or an edition. By default, the one that `db` shows.

    Returns
    -------
    The path.
    """
    expect("path", path, str | PathLike, "a path")
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{path}: a report is a web page, so its name should end in .html.")
    with Painter() as painter:
        write_report(path, db, compilation, painter)
    return path


def write_report(path: Path, db: DatabaseLike, compilation: str | None, painter: Painter) -> None:
    with staged(path) as draft, snapshot(db, compilation) as database:
        painter.start(database)
        # Here, so that the rest of mistie.publish does not wait for matplotlib and numba.
        from .page import render

        draft.write_text(render(database, path, painter), encoding="utf-8")
