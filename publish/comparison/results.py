"""The comparison of the results that two sessions show, and its files."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...core.errors import MistieError, suggestion
from ...core.grid import Grid, Windowed
from ...core.progress import say
from ...db.compilations import MAIN
from ...db.connection import Database, open_grid
from ...db.rasters.windows import StoredRaster, coarsened
from ..files.atomic import staged
from ..files.exporting import protect_originals
from ..files.grid_files import write_grid
from . import causes, surveys
from .grids import grid_difference
from .pairing import Shift

if TYPE_CHECKING:
    import xarray as xr

RUN = "select * from mistie.run order by id desc limit 1"
GRIDS = """
select name, unit, method = 'loaded' as loaded, fingerprint from mistie_store.shown_grid
"""
GRID_COLUMNS = ["grid", "unit", "change", *asdict(Shift()), "note"]


@dataclass
class Comparison:
    """What `compare` found. Every change is B minus A, in the row's `unit`.

    Attributes
    ----------
    runs
        The name, run, time and release of mistie of A and of B.
    surveys
        A row for each survey and channel. `change` is same, moved, added, removed, redelivered,
        reprocessed, levelled (only in B) or not levelled (only in A). `mean`, `rms` and `largest`
        are over the `compared` values, and `only_a` and `only_b` count the others.
    recipe, edits
        The keys and the edits that differ, with the value or state in `a` and in `b`.
    grids
        A row for each grid, as for surveys but of nodes. A loaded grid may be redelivered.
    differences
        The difference grids, by name. One of over 16 million nodes is only written to its file.
    files
        What was written.
    """

    runs: pd.DataFrame
    surveys: pd.DataFrame
    recipe: pd.DataFrame
    edits: pd.DataFrame
    grids: pd.DataFrame = field(default_factory=pd.DataFrame)
    differences: dict[str, "xr.DataArray"] = field(default_factory=dict, repr=False)
    files: list[Path] = field(default_factory=list)


def compare_results(
    a: Database, b: Database, folder: Path | None = None, only: Sequence[str] | None = None
) -> Comparison:
    """Each session should hold a snapshot, or a run may change it part way."""
    (run_a, recipe_a), (run_b, recipe_b) = _last_run(a), _last_run(b)
    old, new = ({row.name: row for row in db.rows(GRIDS)} for db in (a, b))
    for name in only or ():
        if name not in old | new:
            raise MistieError(f"Neither has a grid named {name!r}. {suggestion(name, old | new)}")
    found = Comparison(
        pd.DataFrame([run_a, run_b], ["a", "b"], ["name", "run", "published_at", "version"]),
        pd.DataFrame(surveys.survey_changes(a, b), columns=surveys.COLUMNS),
        pd.DataFrame(causes.recipe_changes(recipe_a, recipe_b), columns=["key", "a", "b"]),
        pd.DataFrame(causes.edit_changes(a, b), columns=["edit", "a", "b", "reason"]),
    )
    if folder is not None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise MistieError(f"Cannot make the folder {folder}: {error.strerror}.") from None
        protect_originals(b, folder / "surveys.csv", "csv")
        with staged(folder / "surveys.csv", found.files) as draft:
            found.surveys.to_csv(draft, index=False)
    rows = []
    for name in sorted(old | new if only is None else set(only)):
        was, now, moved, note = old.get(name), new.get(name), Shift(), ""
        change = _grid_change(was, now)
        if was and now and (change or not now.loaded or only):
            say(f"Comparing the grid {name}.")
            before, after = open_grid(a, name), open_grid(b, name)
            try:
                difference, moved, note = grid_difference(before, after)
            except MistieError as error:
                change, note = change or "moved", f"no difference grid: {error}"
            else:
                if isinstance(difference, Grid):
                    found.differences[name] = difference.to_xarray(name)
                if folder is not None:
                    _write_grid(b, found, folder, name, (before, after, difference))
        change = change or ("moved" if moved.moved else "same")
        rows.append([name, (now or old[name]).unit, change, *asdict(moved).values(), note])
    found.grids = pd.DataFrame(rows, columns=GRID_COLUMNS)
    return found


def _last_run(db: Database) -> tuple[list[Any], str]:
    name = "main" if db.compilation == MAIN else db.compilation
    for run in db.rows(RUN):
        return [name, run.id, run.published_at, run.version], run.recipe
    raise MistieError(f"The compilation {name} has no result yet. Run it first.")


def _grid_change(was: Any, now: Any) -> str:
    """What is known without reading the values."""
    if was is None or now is None:
        return "added" if was is None else "removed"
    return "redelivered" if was.loaded and now.loaded and was.fingerprint != now.fingerprint else ""


def _write_grid(
    db: Database,
    found: Comparison,
    folder: Path,
    name: str,
    grids: tuple[StoredRaster, StoredRaster, Windowed],
) -> None:
    from ..plots.maps import change_maps
    from ..plots.picture_files import save

    a, b = found.runs["name"]
    stem = re.sub(r'^\.|[\x00-\x1f%/\\:*?"<>|]', lambda odd: f"%{ord(odd[0]):02X}", name)
    raster, picture = (folder / f"{stem}_change.{suffix}" for suffix in ("tif", "png"))
    protect_originals(db, raster, "grid")
    write_grid(grids[2], raster, f"{name}: {b} minus {a}")
    found.files.append(raster)
    shown = grids[0].for_picture(), grids[1].for_picture(), coarsened(grids[2])
    with staged(picture, found.files) as draft:
        save(change_maps(*shown, [f"{name}: {a}", f"{name}: {b}", f"{b} minus {a}"]), draft)
