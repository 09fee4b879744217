"""What differs between two compilations or editions."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import UsageError, expect, wrong
from ...db.compilations import known_as
from ...db.connection import DatabaseLike
from ..files.atomic import snapshot

if TYPE_CHECKING:
    from .results import Comparison


def compare(
    a: str,
    b: str = "main",
    db: DatabaseLike = None,
    *,
    folder: str | PathLike[str] | None = None,
    grids: str | Sequence[str] | None = None,
) -> "Comparison":
    """What moved from one compilation or edition to another, and what was done differently.

    Every change is B minus A. Readings that are excluded or spoiled count as missing. The records
    of a redelivered survey are paired by position, or by time or station name if that pairs more.

    Parameters
    ----------
    a, b
        The names of compilations or editions. "main" or "mistie" is the main compilation.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.
    folder
        Also write surveys.csv here, and NAME_change.tif and NAME_change.png for each difference
        grid. The folder is made if need be.
    grids
        Compare only these grids. By default, all but loaded ones that are the same in both.

    Returns
    -------
    A `Comparison`: the frames `surveys`, `recipe`, `edits` and `grids`, the `differences` as
    xarray by name, and the `files` that were written.
    """
    from .results import compare_results

    for key, name in (("a", a), ("b", b)):
        expect(key, name, str, "the name of a compilation or an edition")
    expect("folder", folder, str | PathLike | None, "a path")
    chosen = [grids] if isinstance(grids, str) else grids
    if chosen is not None and not (
        isinstance(chosen, Sequence) and all(isinstance(name, str) for name in chosen)
    ):
        raise wrong("grids", grids, 'names such as ["free_air"]')
    if known_as(a) == known_as(b):
        raise UsageError("A and B are the same. Name another compilation or edition.")
    with snapshot(db, known_as(a)) as old, snapshot(db, known_as(b)) as new:
        return compare_results(old, new, None if folder is None else Path(folder), chosen)
