"""A grid as it would be without levelling: its own entry, made again from `unlevelled` values."""

from threading import Lock
from typing import Any

from ...core.errors import MistieError
from ...core.grid import Grid
from ...core.settings.recipe import recall_recipe
from ...db.connection import Database
from ...db.rasters import read_frame
from ...db.recipes import LAST
from ...pipeline.engine.executor import Executor
from ...pipeline.engine.method import names_in
from ...pipeline.grids.gridding.settings import MinimumCurvature

LEVELLED = "levelled."
REDUCTIONS = "select name, id from mistie_store.reduction where mistie_store.here() = any(shown_in)"
ADJUSTMENTS = """
select channel, id from mistie_store.adjustment where mistie_store.here() = any(shown_in)
"""
# Each takes every core, and as much memory as it did in the run.
_ONE_AT_A_TIME = Lock()


def levelled_channel(grid: Any) -> str | None:
    """For a row of `mistie.grid`, the levelled channel that it was gridded from, if any."""
    # An entry's map of distances has the entry's settings.
    if grid.method != "minimum_curvature" or (
        grid.unit == "km" and grid.name.endswith("_distance")
    ):
        return None
    sources = [name for name in names_in(grid.settings["from"]) if name.startswith(LEVELLED)]
    return sources[0].removeprefix(LEVELLED) if sources else None


def without_levelling(db: Database, grid: Any) -> Grid:
    """It stores nothing, so a reader can see it too."""
    from ...pipeline.catalogue import stages
    from ...pipeline.gravity.stage import ReduceStage
    from ...pipeline.grids.db_inputs import RunInputs
    from ...pipeline.tracks.stage import TrackStage

    if levelled_channel(grid) is None:
        raise MistieError(f"{grid.name} was not gridded from levelled values, so it has no before.")
    if (frame := read_frame(db.connection, grid.name)).large:
        raise MistieError(
            f"{grid.name} is too large to grid again here. To see it before levelling, add an "
            "entry that reads the unlevelled values."
        )
    fields = MinimumCurvature.model_fields
    # The stored settings spell out defaults, some of which may not be given alone.
    given = {k: v for k, v in grid.settings.items() if k not in fields or v != fields[k].default}
    sources = [f"un{s}" if s.startswith(LEVELLED) else s for s in names_in(given["from"])]
    own = {"from": sources, "cell": frame.dy, "distance": False}
    entry = MinimumCurvature.model_validate(given | own)

    planned = stages(recall_recipe(db.rows(LAST)[0].recipe))
    [tracks] = [stage for stage in planned if isinstance(stage, TrackStage)]
    [reduce] = [stage for stage in planned if isinstance(stage, ReduceStage)]
    tracks.ids = db.value("select array(select id from mistie.track)")
    shown = tracks, dict(db.rows(ADJUSTMENTS)), dict(db.rows(REDUCTIONS))
    with _ONE_AT_A_TIME, Executor() as executor:
        name = f"{grid.name} before levelling"
        inputs = RunInputs(name, db, executor, *shown, {}, reduce.settings, entry.reads(), True)
        return entry.product(inputs).grid.whole().from_180_west()
