"""Brings the database up to date with a recipe, redoing only what changed."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike

from ..core.errors import MistieError, UsageError, suggestion
from ..core.progress import say
from ..core.workers import each
from ..db.connection import Database, opened
from .crossovers.stage import missing_partners, store_crossovers
from .cruises.planning import CruisePlan, plan_cruises
from .edits.stage import record
from .fingerprint import VERSION
from .plan import LOADED_GRIDS, Plan, make_plan
from .publishing import Result, publish, stale, stored, sweep, unwanted_grids
from .recipe import Recipe, read_recipe
from .reduction import store_reduction

STAGES = ("tracks", "crossovers", "level", "reduce", "grids")
RUN_LOCK = 0x6D69_7374_0003
NEW_RUN = "insert into mistie_store.run (version, recipe, edits) values (%s, %s, %s) returning id"
# A new reason changes no result, but `mistie.edit` should show it.
RESTATE_EDITS = """
update mistie_store.run set edits = %(edits)s
where id = (select max(id) from mistie.run) and edits <> %(edits)s
"""


@dataclass
class RunSummary:
    """What a run made afresh. `run` is None if everything was up to date."""

    run: int | None = None
    tracks: list[str] = field(default_factory=list)
    levelled: list[str] = field(default_factory=list)
    grids: list[str] = field(default_factory=list)
    # Derived grids that were dropped because the recipe no longer calls for them.
    removed: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    reduced: list[str] = field(default_factory=list)


def run(
    recipe: str | PathLike[str] | None = None,
    db: Database | str | None = None,
    *,
    until: str = "grids",
) -> RunSummary:
    """Follow `recipe` (by default mistie.toml, if there is one) as far as the stage `until`.

    Results appear in one transaction at the end. Those of later stages stay as they were.
    """
    if until not in STAGES:
        raise UsageError(f"There is no stage {until!r}. {suggestion(until, STAGES)}")
    stages, parsed = STAGES[: STAGES.index(until) + 1], read_recipe(recipe)
    with opened(db) as database, only_run(database):
        loaded_grids = set(database.rows(LOADED_GRIDS))
        plan = make_plan(database, parsed, _processed(database, parsed))
        if not any(work for stage, work in stale(database, plan).items() if stage in stages):
            database.execute(RESTATE_EDITS, {"edits": record(plan.recipe_edits)})
            sweep(database)
            return RunSummary()
        described = [VERSION, parsed.text, record(plan.recipe_edits)]
        job = _Run(database, plan, database.value(NEW_RUN, described))
        steps = {
            "tracks": job.tracks,
            "crossovers": job.crossovers,
            "level": job.level,
            "reduce": job.reduce,
            "grids": job.grids,
        }
        for stage in stages:
            started = time.monotonic()
            steps[stage]()
            job.summary.seconds[stage] = time.monotonic() - started
        _check_unchanged(database, loaded_grids)
        publish(database, plan, job.result)
        sweep(database)
        database.execute("select mistie_store.analyze_results()")
        return job.summary


def _processed(db: Database, recipe: Recipe) -> dict[str, CruisePlan]:
    """Takes cruises through their steps. This comes first, since edits select from the result."""
    cruises = plan_cruises(db, recipe)
    if waiting := [cruise for cruise in cruises.values() if not cruise.id]:
        from .cruises.stage import store_cruise

        say(f"Processing {len(waiting):,} of {len(cruises):,} cruises.")

        def work(cruise: CruisePlan) -> tuple[str, CruisePlan]:
            return cruise.name, replace(cruise, id=store_cruise(db.url, recipe, cruise))

        cruises.update(each(work, waiting, "Cruises"))
        db.execute("select mistie_store.index_samples()")
    return cruises


def _check_unchanged(db: Database, loaded_grids: set[tuple[str, str]]) -> None:
    """Samples never change, but another job may replace a loaded grid while this one reads it."""
    if changed := loaded_grids - set(db.rows(LOADED_GRIDS)):
        # Work done with the new grid must not be reused under the old one's fingerprint.
        sweep(db)
        raise MistieError(
            f"The grid {min(changed)[0]!r} was replaced or removed during the run, so nothing was "
            "published. Run again."
        )


@contextmanager
def only_run(db: Database) -> Iterator[None]:
    """Waits for any other run to finish. The server frees the lock if its holder dies."""
    if not db.value("select pg_try_advisory_lock(%s)", [RUN_LOCK]):
        say("Waiting for another run to finish.")
        db.execute("select pg_advisory_lock(%s)", [RUN_LOCK])
    try:
        yield
    finally:
        if not db.connection.closed:
            db.execute("select pg_advisory_unlock(%s)", [RUN_LOCK])


class _Run:
    """The stages. Each imports its numerical code only if it has work to do."""

    def __init__(self, db: Database, plan: Plan, run_id: int) -> None:
        self.db, self.plan, self.id = db, plan, run_id
        self.summary, self.result = RunSummary(run_id), Result(run_id)

    def tracks(self) -> None:
        done, plans = stored(self.db, "track"), self.plan.tracks
        self.summary.tracks = [name for name, plan in plans.items() if plan.fingerprint not in done]
        if names := self.summary.tracks:
            from .tracks.stage import store_track

            say(f"Preparing {len(names):,} of {len(plans):,} tracks.")

            def work(name: str) -> tuple[str, int]:
                plan = plans[name]
                given = plan.fingerprint, plan.delivery, plan.channels, plan.settings, plan.edits
                return plan.fingerprint, store_track(self.db.url, self.id, *given)

            done.update(each(work, names, "Tracks"))
        self.result.tracks = [done[plan.fingerprint] for plan in plans.values()]

    def crossovers(self) -> None:
        if jobs := list(missing_partners(self.db, self.result.tracks).items()):
            say(f"Finding the crossovers of {len(jobs):,} of {len(self.result.tracks):,} tracks.")
            list(each(lambda job: store_crossovers(self.db.url, *job), jobs, "Crossovers"))

    def level(self) -> None:
        done, plans = stored(self.db, "adjustment"), self.plan.levels
        self.summary.levelled = [
            name for name, plan in plans.items() if plan.fingerprint not in done
        ]
        if channels := self.summary.levelled:
            from .levelling.stage import store_adjustment

            say(f"Levelling {', '.join(channels)}.")

            def work(channel: str) -> tuple[str, int]:
                plan = plans[channel]
                given = plan.fingerprint, channel, self.result.tracks, plan.settings
                return plan.fingerprint, store_adjustment(self.db.url, self.id, *given)

            done.update(each(work, channels, "Levelling"))
        self.result.adjustments = {name: done[plan.fingerprint] for name, plan in plans.items()}

    def reduce(self) -> None:
        done = stored(self.db, "reduction")
        self.result.reductions = ids = {}
        for name, plan in self.plan.reductions.items():
            if plan.fingerprint not in done:
                from .products import Inputs

                say(f"Reducing {name}.")
                done[plan.fingerprint] = store_reduction(plan, Inputs(self.db, self.result, name))
                self.summary.reduced.append(name)
            ids[name] = done[plan.fingerprint]

    def grids(self) -> None:
        done = dict(self.db.rows("select name, fingerprint from mistie_store.grid"))
        self.result.grids, self.summary.removed = {}, unwanted_grids(self.db, self.plan)
        plans = self.plan.grids
        wanted = {p.made_by or name for name, p in plans.items() if done.get(name) != p.fingerprint}
        for name in (name for name in plans if name in wanted):
            from .products import Inputs, build

            say(f"Making the grid {name}.")
            product = build(plans[name].settings, Inputs(self.db, self.result, name))
            self.result.grids[name], self.result.tables[name] = product.grid, product.tables
            self.result.grids |= {f"{name}_{key}": grid for key, grid in product.companions.items()}
            self.summary.grids.append(name)
