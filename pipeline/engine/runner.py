"""Brings the database up to date with a recipe, redoing only what changed."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...core.errors import MistieError, UsageError, suggestion
from ...core.progress import say
from ...db.compilations import IS_EDITION, explained
from ...db.connection import Database
from ...db.locks import BlockedError, patiently
from ...db.recipes import Choice
from .commit import give_back_space
from .displacing import keep_displaced, kept_notes, warn_of_displacing
from .executor import Executor
from .fingerprint import VERSION
from .stage import Plan, Run, RunSummary, Stage

RUN_LOCK = 0x6D69_7374_0003
LOADED_GRIDS = "select name, fingerprint from mistie_store.shown_grid where file_id is not null"
PUBLISH = "update mistie_store.run set published_at = now() where id = %s"
LOADED = "select clock_timestamp(), array(select id from mistie_store.shown_delivery order by id)"
PLANNED = "update mistie_store.run set planned_at = %s, deliveries = %s where id = %s"
IS_NEW = "select not exists (select from mistie.compilation where name = mistie_store.here())"


def run_stages(
    stages: Sequence[Stage],
    choice: Choice,
    database: Database,
    until: str,
    executor: Executor,
    full: bool = False,
) -> RunSummary:
    """Every stage is planned, so that a mistake shows at once. Those up to `until` are built.

    The caller holds `RUN_LOCK`, and made the `choice` under it.
    """
    reached = up_to(stages, until)
    with executor:
        check_compilation(database)
        for stage in reached:
            stage.prepare(database, executor)
        [loaded] = database.rows(LOADED)
        plan = make_plan(database, stages, full)
        summary = _changes(database, reached, choice)
        if not summary.changed:
            _keep_record(database, stages, reached, choice, loaded)
            sweep(database, stages)
            return summary
        for stage in reached:
            stage.foresee(database, executor, summary.redone.get(stage.name, []))
        warn_of_displacing(database, choice, summary)
        summary.run = choice.record(database, VERSION)
        database.execute(PLANNED, [*loaded, summary.run])
        run = Run(database, summary.run, executor, summary, full)
        for stage in reached:
            started = time.monotonic()
            stage.describe(database, run.id)
            stage.build(run)
            summary.seconds[stage.name] = time.monotonic() - started
        _check_unchanged(database, plan, stages)
        goal = "replace the published result"
        patiently(database.connection, goal, lambda: _commit(run, reached, choice))
        summary.notes += kept_notes(choice, summary)
        sweep(database, stages)
        database.execute("select mistie_store.analyze_results()")
        return summary


def preview_stages(
    stages: Sequence[Stage], choice: Choice, db: Database, until: str, full: bool = False
) -> RunSummary:
    """What `run_stages` would change. It writes nothing, and needs no lock."""
    check_compilation(db)
    make_plan(db, stages, full)
    summary = _changes(db, up_to(stages, until), choice)
    summary.removed = summary.dropped.get("grids", [])
    if summary.changed:
        warn_of_displacing(db, choice, summary)
    return summary


def up_to(stages: Sequence[Stage], until: str) -> Sequence[Stage]:
    if until not in (names := [stage.name for stage in stages]):
        raise UsageError(f"There is no stage {until!r}. {suggestion(until, names)}")
    return stages[: names.index(until) + 1]


def make_plan(db: Database, stages: Sequence[Stage], full: bool = False) -> Plan:
    with db.transaction():
        loaded = dict(db.rows(LOADED_GRIDS))
        wanted = [source for stage in stages for source in stage.reads()]
        plan = Plan(wanted, loaded, dict(loaded), full=full)
        for stage in stages:
            stage.plan(db, plan)
    return plan


def check_compilation(db: Database) -> None:
    """Refuses an edition, and a name that a new compilation cannot have."""
    if db.value(IS_EDITION):
        raise MistieError(f"{db.compilation} is an edition, and never changes.")
    if db.value(IS_NEW):
        with explained("make the compilation"):
            db.execute("select mistie_store.check_new_compilation(mistie_store.here())")


def _changes(db: Database, stages: Sequence[Stage], choice: Choice) -> RunSummary:
    summary = RunSummary(remembered=choice.remembered)
    for stage in stages:
        if not (stale := stage.stale(db)):
            continue
        planned, ready = stage.planned(), set(stage.ready(db))
        gone = set() if planned is None else set(stale).difference(planned)
        for name in stale:
            kind = summary.reused if name in ready else summary.redone
            (summary.dropped if name in gone else kind).setdefault(stage.name, []).append(name)
    return summary


def _keep_record(
    db: Database, stages: Sequence[Stage], reached: Sequence[Stage], choice: Choice, loaded: Any
) -> None:
    """With nothing to redo, another text or place is still recorded, if the whole result fits it.

    It gets a row of its own, so that the record of the run that made the result stays true.
    """
    if choice.last is None:
        return
    news = choice.is_news and not any(stage.stale(db) for stage in stages[len(reached) :])
    with db.transaction():
        number = choice.record(db, VERSION, same_result=True) if news else choice.last.run
        for stage in reached:
            stage.describe(db, number)
        db.execute(PLANNED, [*loaded, number])
        if news:
            db.execute(PUBLISH, [number])
    if news and (other := choice.displaces):
        say(f"Warning: the result is the same, but this recipe is now remembered, not {other}.")


def _commit(run: Run, stages: Sequence[Stage], choice: Choice) -> None:
    for stage in stages:
        stage.hold(run.db)
    if choice.displaces:
        run.summary.kept_as = keep_displaced(run.db)
    if run.db.value(IS_NEW):
        run.db.execute("select mistie_store.add_compilation(mistie_store.here(), frozen => false)")
    for stage in stages:
        stage.commit(run)
    run.db.execute(PUBLISH, [run.id])


def sweep(db: Database, stages: Sequence[Stage]) -> None:
    """Whatever another session holds is left for a later run."""
    with suppress(BlockedError):
        for stage in reversed(stages):
            stage.sweep(db)
    give_back_space(db)


def _check_unchanged(db: Database, plan: Plan, stages: Sequence[Stage]) -> None:
    """Samples never change, but another job may replace a loaded grid while this one reads it."""
    if changed := plan.loaded_grids.items() - dict(db.rows(LOADED_GRIDS)).items():
        # Work done with the new grid must not be reused under the old one's fingerprint.
        sweep(db, stages)
        raise MistieError(
            f"The grid {min(changed)[0]!r} was replaced or removed during the run, so nothing was "
            "published. Run again."
        )
