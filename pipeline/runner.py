"""Runs the catalogue's stages on the engine."""

from numbers import Integral

from ..core.errors import expect
from ..core.settings.recipe import Recipe, RecipeLike, read_recipe
from ..db.connection import Database, DatabaseLike, opened
from ..db.locks import alone
from ..db.recipes import choose_recipe
from .catalogue import stages
from .engine.executor import Executor
from .engine.roster.db_roster import LeftOut, Roster
from .engine.roster.faults import SurveyError
from .engine.runner import RUN_LOCK, make_plan, preview_stages, run_stages, up_to
from .engine.stage import RunSummary


def run(
    recipe: RecipeLike = None,
    db: DatabaseLike = None,
    *,
    until: str = "models",
    workers: int | None = None,
    scheduler: str | None = None,
    compilation: str | None = None,
    dry_run: bool = False,
    full: bool = False,
) -> RunSummary:
    """Find crossovers, level, reduce and grid what is loaded, redoing only what has changed.

    Results appear in one transaction at the end, so a failure leaves the last run's as they were.

    Parameters
    ----------
    recipe
        The path of a TOML file, or a dict of the same tables, such as
        {"grids": {"up": {"method": "upward_continuation", "from": "free_air", "height_km": 5}}}.
        It is the whole recipe: derived grids that it no longer calls for are dropped, and {} takes
        every default. By default mistie.toml. With no such file, it is the recipe that the database
        remembers in `mistie.run`, or the defaults in the folder where that was run. A named
        compilation follows its own recipe.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.
    until
        The last stage: "tracks", "crossovers", "level", "reduce", "grids" or "models". The results
        of later stages stay as they were.
    workers, scheduler
        Share the work among this many local processes, or send it to the Dask scheduler at this
        address. By default, large work uses every core.
    compilation
        Publish under this name, beside the main result, in the schemas NAME and NAME_grid. By
        default, the one that `db` shows.
    dry_run
        Change nothing, and only say what would be `redone`, `reused` and `dropped`.
    full
        Level from nothing, and not from the last solution, as a large network otherwise is when
        few surveys have changed. A result that was levelled so is then stale, with its grids.

    Returns
    -------
    The `tracks`, `levelled` channels, `reduced` results and `grids` made afresh, the grids
    `removed`, and `notes` on what was chosen or left out. Its `run` is None if nothing was stale.
    `redone`, `reused` and `dropped` list by stage every result that changed. If it replaced the
    result of someone else's recipe, `kept_as` names the compilation that now holds that.
    """
    expect("until", until, str, "the name of a stage")
    expect("workers", workers, Integral | None, "a whole number")
    expect("scheduler", scheduler, str | None, "an address")
    expect("dry_run", dry_run, bool, "True or False")
    expect("full", full, bool, "True or False")
    # Mistakes show before a server is started, or another run is waited for.
    given = None if recipe is None else read_recipe(recipe)
    up_to(stages(given or Recipe()), until)
    executor = Executor(workers, scheduler)
    with opened(db, compilation, new=True) as database:
        if dry_run:
            choice = choose_recipe(database, given)
            return preview_stages(stages(choice.recipe), choice, database, until, full)
        # The run that holds the lock may change what is remembered.
        with alone(database.connection, RUN_LOCK, "run"):
            choice = choose_recipe(database, given)
            return run_stages(stages(choice.recipe), choice, database, until, executor, full)


def run_by_night(
    recipe: RecipeLike,
    db: Database,
    executor: Executor,
    failed: dict[str, LeftOut],
    full: bool = False,
) -> RunSummary:
    """As `run`, without the surveys that fail. They are put in `failed`, even if it then raises."""
    with alone(db.connection, RUN_LOCK, "run"):
        choice = choose_recipe(db, recipe)
        roster = Roster(choice.recipe, by_night=True, failed=failed)
        while True:
            try:
                planned = stages(choice.recipe, roster)
                return run_stages(planned, choice, db, "models", executor, full)
            except SurveyError as error:
                roster.set_aside(error)


def checked_recipe(recipe: RecipeLike | Recipe = None) -> Recipe:
    """The recipe, once every stage has accepted its tables."""
    stages(parsed := read_recipe(recipe))
    return parsed


def stale(db: Database, recipe: Recipe) -> dict[str, list[str]]:
    """For each stage, the surveys, channels or grids that a run would redo."""
    make_plan(db, planned := stages(recipe))
    return {stage.name: stage.stale(db) for stage in planned}
