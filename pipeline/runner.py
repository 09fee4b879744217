"""Runs the catalogue's stages on the engine."""

from numbers import Integral

from ..core.errors import expect
from ..core.settings.recipe import Recipe, RecipeLike, read_recipe
from ..db.connection import Database, DatabaseLike, opened
from .catalogue import stages
from .engine.executor import Executor
from .engine.roster.db_roster import LeftOut, Roster
from .engine.roster.faults import SurveyError
from .engine.runner import make_plan, run_stages
from .engine.stage import RunSummary


def run(
    recipe: RecipeLike = None,
    db: DatabaseLike = None,
    *,
    until: str = "grids",
    workers: int | None = None,
    scheduler: str | None = None,
    compilation: str | None = None,
) -> RunSummary:
    """Find crossovers, level, reduce and grid what is loaded, redoing only what has changed.

    Results appear in one transaction at the end, so a failure leaves the last run's as they were.

    Parameters
    ----------
    recipe
        The path of a TOML file, or a dict of the same tables, such as
        {"grids": {"up": {"method": "upward_continuation", "from": "free_air", "height_km": 5}}}.
        By default mistie.toml, if there is one, and {} takes every default. It is the whole recipe:
        derived grids that it no longer calls for are dropped. `mistie.run.recipe` in SQL keeps it
        as TOML.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.
    until
        The last stage: "tracks", "crossovers", "level", "reduce" or "grids". The results of later
        stages stay as they were.
    workers, scheduler
        Share the work among this many local processes, or send it to the Dask scheduler at this
        address. By default, large work uses every core.
    compilation
        Publish under this name, beside the main result, in the schemas NAME and NAME_grid. By
        default, the one that `db` shows.

    Returns
    -------
    The `tracks`, `levelled` channels, `reduced` results and `grids` made afresh, the grids
    `removed`, and `notes` on what was chosen or left out. Its `run` is None if nothing was stale.
    """
    expect("until", until, str, "the name of a stage")
    expect("workers", workers, Integral | None, "a whole number")
    expect("scheduler", scheduler, str | None, "an address")
    parsed = read_recipe(recipe)
    listed, executor = stages(parsed), Executor(workers, scheduler)
    with opened(db, compilation, new=True) as database:
        return run_stages(listed, parsed, database, until, executor)


def run_by_night(
    recipe: RecipeLike, db: Database, executor: Executor, failed: dict[str, LeftOut]
) -> RunSummary:
    """As `run`, without the surveys that fail. They are put in `failed`, even if it then raises."""
    parsed = read_recipe(recipe)
    roster = Roster(parsed, by_night=True, failed=failed)
    while True:
        try:
            return run_stages(stages(parsed, roster), parsed, db, "grids", executor)
        except SurveyError as error:
            roster.set_aside(error)


def checked_recipe(recipe: RecipeLike = None) -> Recipe:
    """The recipe, once every stage has accepted its tables."""
    stages(parsed := read_recipe(recipe))
    return parsed


def stale(db: Database, recipe: Recipe) -> dict[str, list[str]]:
    """For each stage, the surveys, channels or grids that a run would redo."""
    make_plan(db, planned := stages(recipe))
    return {stage.name: stage.stale(db) for stage in planned}
