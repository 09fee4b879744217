"""Brings the database up to date with a recipe, redoing only what changed."""

import time
from collections.abc import Sequence
from contextlib import suppress

from ...core.errors import MistieError, UsageError, suggestion
from ...core.settings.recipe import Recipe
from ...db.connection import Database, DatabaseLike, opened
from ...db.locks import BlockedError, alone, patiently
from .executor import Executor
from .fingerprint import VERSION
from .stage import Plan, Run, RunSummary, Stage

RUN_LOCK = 0x6D69_7374_0003
LOADED_GRIDS = "select name, fingerprint from mistie_store.grid where file_id is not null"
NEW_RUN = "insert into mistie_store.run (version, recipe) values (%s, %s) returning id"


def run_stages(
    stages: Sequence[Stage],
    recipe: Recipe,
    db: DatabaseLike,
    until: str,
    executor: Executor,
) -> RunSummary:
    """Every stage is planned, so that a mistake shows at once. Those up to `until` are built."""
    if until not in (names := [stage.name for stage in stages]):
        raise UsageError(f"There is no stage {until!r}. {suggestion(until, names)}")
    reached = stages[: names.index(until) + 1]
    with opened(db) as database, alone(database.connection, RUN_LOCK, "run"), executor:
        for stage in reached:
            stage.prepare(database, executor)
        plan = make_plan(database, stages)
        if not any(stage.stale(database) for stage in reached):
            if last := database.value("select max(id) from mistie.run"):
                for stage in reached:
                    stage.describe(database, last)
            _sweep(database, stages)
            return RunSummary()
        number = database.value(NEW_RUN, [VERSION, recipe.text])
        run = Run(database, number, executor, RunSummary(number))
        for stage in reached:
            started = time.monotonic()
            stage.describe(database, number)
            stage.build(run)
            run.summary.seconds[stage.name] = time.monotonic() - started
        _check_unchanged(database, plan, stages)
        patiently(
            database.connection, "replace the published result", lambda: _commit(run, reached)
        )
        _sweep(database, stages)
        database.execute("select mistie_store.analyze_results()")
        return run.summary


def make_plan(db: Database, stages: Sequence[Stage]) -> Plan:
    with db.transaction():
        loaded = dict(db.rows(LOADED_GRIDS))
        plan = Plan([source for stage in stages for source in stage.reads()], loaded, dict(loaded))
        for stage in stages:
            stage.plan(db, plan)
    return plan


def _commit(run: Run, stages: Sequence[Stage]) -> None:
    for stage in stages:
        stage.commit(run)
    run.db.execute("update mistie_store.run set published_at = now() where id = %s", [run.id])


def _sweep(db: Database, stages: Sequence[Stage]) -> None:
    """Whatever another session holds is left for a later run."""
    with suppress(BlockedError):
        for stage in reversed(stages):
            stage.sweep(db)


def _check_unchanged(db: Database, plan: Plan, stages: Sequence[Stage]) -> None:
    """Samples never change, but another job may replace a loaded grid while this one reads it."""
    if changed := plan.loaded_grids.items() - dict(db.rows(LOADED_GRIDS)).items():
        # Work done with the new grid must not be reused under the old one's fingerprint.
        _sweep(db, stages)
        raise MistieError(
            f"The grid {min(changed)[0]!r} was replaced or removed during the run, so nothing was "
            "published. Run again."
        )
