"""Brings the database up to date with a recipe, redoing only what changed."""

import time
from collections.abc import Sequence
from contextlib import suppress

from ...core.errors import MistieError, UsageError, suggestion
from ...core.settings.recipe import Recipe
from ...db.compilations import explained
from ...db.connection import Database, DatabaseLike, opened
from ...db.locks import BlockedError, alone, patiently
from .executor import Executor
from .fingerprint import VERSION
from .stage import Plan, Run, RunSummary, Stage

RUN_LOCK = 0x6D69_7374_0003
LOADED_GRIDS = "select name, fingerprint from mistie_store.shown_grid where file_id is not null"
NEW_RUN = """
insert into mistie_store.run (version, recipe, compilation) values (%s, %s, mistie_store.here())
returning id
"""
LOADED = "select clock_timestamp(), array(select id from mistie_store.shown_delivery order by id)"
PLANNED = "update mistie_store.run set planned_at = %s, deliveries = %s where id = %s"
IS_EDITION = "select exists (select from mistie_store.edition)"
IS_NEW = "select not exists (select from mistie.compilation where name = mistie_store.here())"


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
        _check_compilation(database)
        for stage in reached:
            stage.prepare(database, executor)
        [loaded] = database.rows(LOADED)
        plan = make_plan(database, stages)
        if not any(stage.stale(database) for stage in reached):
            if last := database.value("select max(id) from mistie.run"):
                for stage in reached:
                    stage.describe(database, last)
                database.execute(PLANNED, [*loaded, last])
            sweep(database, stages)
            return RunSummary()
        number = database.value(NEW_RUN, [VERSION, recipe.text])
        database.execute(PLANNED, [*loaded, number])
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
        sweep(database, stages)
        database.execute("select mistie_store.analyze_results()")
        return run.summary


def make_plan(db: Database, stages: Sequence[Stage]) -> Plan:
    with db.transaction():
        loaded = dict(db.rows(LOADED_GRIDS))
        plan = Plan([source for stage in stages for source in stage.reads()], loaded, dict(loaded))
        for stage in stages:
            stage.plan(db, plan)
    return plan


def _check_compilation(db: Database) -> None:
    if db.value(IS_EDITION):
        raise MistieError(f"{db.compilation} is an edition, and never changes.")
    if db.value(IS_NEW):
        with explained("make the compilation"):
            db.execute("select mistie_store.check_new_compilation(mistie_store.here())")


def _commit(run: Run, stages: Sequence[Stage]) -> None:
    if run.db.value(IS_NEW):
        run.db.execute("select mistie_store.add_compilation(mistie_store.here(), frozen => false)")
    for stage in stages:
        stage.commit(run)
    run.db.execute("update mistie_store.run set published_at = now() where id = %s", [run.id])


def sweep(db: Database, stages: Sequence[Stage]) -> None:
    """Whatever another session holds is left for a later run."""
    with suppress(BlockedError):
        for stage in reversed(stages):
            stage.sweep(db)


def _check_unchanged(db: Database, plan: Plan, stages: Sequence[Stage]) -> None:
    """Samples never change, but another job may replace a loaded grid while this one reads it."""
    if changed := plan.loaded_grids.items() - dict(db.rows(LOADED_GRIDS)).items():
        # Work done with the new grid must not be reused under the old one's fingerprint.
        sweep(db, stages)
        raise MistieError(
            f"The grid {min(changed)[0]!r} was replaced or removed during the run, so nothing was "
            "published. Run again."
        )
