"""The stage `level`: one adjustment for each channel."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext

from ... import sql
from ...core.errors import MistieError, suggestion
from ...core.progress import say
from ...core.settings.recipe import Recipe
from ...core.vocabulary.channels import ANOMALIES, UNITS
from ...db.connection import Database
from ..crossovers.db_carry import carry_over, is_shown, is_stored
from ..engine.commit import delete_old, differing, show_only, stored
from ..engine.conventions import GRID_FACTS, LEVELLED, agreed, of_facts
from ..engine.executor import Executor
from ..engine.fingerprint import digest, revision
from ..engine.method import channels_of
from ..engine.stage import Plan, Run, Stage, records_of
from ..tracks.stage import TrackStage
from .notes.db_scores import read_scores
from .notes.left_out import left_out
from .settings import Level, LevelPlan

PUBLISHED = """
select channel, fingerprint from mistie_store.adjustment where mistie_store.here() = any(shown_in)
"""
HOW_SOLVED = "select how_solved from mistie_store.adjustment where id = %s"
UNSWEPT = "select exists (select from mistie_store.adjustment where not shown)"
HAS_CROSSOVERS = "select exists (select from mistie_store.crossover offset %s)"
STATIONS = "select name from mistie_store.delivery where current and kind = 'stations' order by 1"
IN_UNIT = "select name from mistie.grid where name = any(%s) and unit = %s order by 1 limit 1"
# Of all channels together. With more of either, each channel's levelling takes gigabytes.
MOST_CROSSOVERS_AT_ONCE, MOST_RECORDS_AT_ONCE = 3_000_000, 40_000_000


class LevelStage(Stage):
    name = "level"
    tables = ("level",)

    def __init__(self, recipe: Recipe, tracks: TrackStage) -> None:
        super().__init__(recipe)
        self.tracks, self.settings = tracks, recipe.tables("level", Level)
        # Both are by channel.
        self.plans: dict[str, LevelPlan] = {}
        self.ids: dict[str, int] = {}
        self.loaded_grids: list[str] = []

    def reads(self) -> list[str]:
        return [f"levelled.{channel}" for channel in self.settings]

    def plan(self, db: Database, plan: Plan) -> None:
        self.loaded_grids = list(plan.loaded_grids)
        for channel in self.settings:
            self.tracks.check_channel(("level",), channel)
        for channel in sorted({*ANOMALIES, *channels_of(plan.wanted, "levelled")}):
            level = self.settings.get(channel) or Level.model_validate({})
            if not (holders := self.tracks.holding(channel)) or not level.enabled:
                continue
            self._check_datum(channel, level, set(holders), plan.loaded_grids)
            if channel == "free_air" and level.reference:
                self._check_reference(db, level.reference)
            land = self._topography(plan) if level.diagnose and not level.coast else []
            self.plans[channel] = self._planned(db, channel, level, land, plan)
            plan.sources[source := f"levelled.{channel}"] = self.plans[channel].inputs
            grid = f"{channel}_levelled" if channel in plan.loaded_grids else channel
            plan.default_grids[grid] = source

    def stale(self, db: Database) -> list[str]:
        return differing(dict(db.rows(PUBLISHED)), self.plans)

    def planned(self) -> list[str]:
        return list(self.plans)

    def ready(self, db: Database) -> list[str]:
        return [name for name, plan in self.plans.items() if is_stored(db, plan.inputs)]

    def foresee(self, db: Database, executor: Executor, names: Sequence[str]) -> None:
        records = records_of(db, (plan.delivery for plan in self.tracks.plans.values()))
        executor.expect(len(names), records, f"{__package__}.db_store")

    def build(self, run: Run) -> None:
        done, plans = stored(run.db, "adjustment"), self.plans
        for plan in plans.values():
            wanted = plan.fingerprint not in done and not run.full
            if wanted and (
                made := carry_over(run.db, plan.fingerprint, plan.inputs, self.tracks.ids)
            ):
                done[plan.fingerprint] = made
        waiting = {name: plan for name, plan in plans.items() if plan.fingerprint not in done}
        run.summary.levelled = list(waiting)
        if waiting:
            from .db_store import store_adjustment

            say(f"Levelling {', '.join(waiting)}.")
            tracks = self.tracks.ids
            dismissals = {name: plan.dismissals for name, plan in self.tracks.plans.items()}
            jobs = [(run.db.url, run.id, *own, tracks, dismissals) for own in waiting.items()]
            records = records_of(run.db, (plan.delivery for plan in self.tracks.plans.values()))
            crowded = run.db.value(HAS_CROSSOVERS, [MOST_CROSSOVERS_AT_ONCE])
            if crowded or records > MOST_RECORDS_AT_ONCE:
                ids = run.executor.map_in_turn("Levelling", store_adjustment, jobs)
            else:
                ids = run.executor.map("Levelling", store_adjustment, jobs, records)
            done.update(zip((plan.fingerprint for plan in waiting.values()), ids, strict=True))
        self.ids = {name: done[plan.fingerprint] for name, plan in plans.items()}
        run.summary.notes += self._notes(run.db)

    def commit(self, run: Run) -> None:
        show_only(run.db, "adjustment", self.ids.values())

    def sweep(self, db: Database) -> None:
        delete_old(db, UNSWEPT, sql.query("levelling/sweep"))

    def _planned(
        self, db: Database, channel: str, level: Level, land: list[str], plan: Plan
    ) -> LevelPlan:
        """A stored adjustment of these surveys stands, however it was solved, unless the run is to
        be full. Otherwise it starts from the one that is shown, if that was made the same way."""
        surveys = self.tracks.holding(channel)
        grids = [plan.loaded_grids[name] for name in (*level.grids(), *land)]
        same_way = digest(revision("adjustment"), channel, grids, level.model_dump())
        inputs = full_inputs = digest(same_way, surveys)
        known, earlier = db.rows(sql.query("levelling/candidates"), [channel]), None
        alike = [r for r in known if r.full_inputs == inputs and not (plan.full and r.resumed)]
        if alike:
            inputs, earlier = alike[0].inputs, alike[0].id if alike[0].resumed else None
        elif not plan.full:
            for row in (r for r in known if r.here and r.resumable and r.same_way == same_way):
                inputs, earlier = digest(full_inputs, row.inputs), row.id
        named = [self.tracks.plans[survey].fingerprint for survey in surveys]
        hashes = inputs, full_inputs, same_way
        return LevelPlan(digest(inputs, named), level, land, *hashes, surveys, earlier)

    def _notes(self, db: Database) -> Iterator[str]:
        """A channel that stays as it was is mentioned only if its levelling did harm."""
        stale = {name for name, plan in self.plans.items() if not is_shown(db, plan.inputs)}
        for channel, adjustment in self.ids.items():
            scores = read_scores(db, adjustment)
            yield from scores.notes() if channel in stale else scores.warnings()
            if channel in stale and (how := db.value(HOW_SOLVED, [adjustment])):
                yield f"  {how}"
            level = self.plans[channel].settings
            if channel in stale and level.diagnose and not (level.reference or level.check):
                for grid in db.rows(IN_UNIT, [self.loaded_grids, UNITS.get(channel)]):
                    yield (
                        f'If the grid {grid.name} holds {channel}, check = "{grid.name}" under '
                        f"[level.{channel}] would look for faults against it."
                    )
        surveys = {name: plan.channels for name, plan in self.tracks.plans.items()}
        disabled = [channel for channel, level in self.settings.items() if not level.enabled]
        stations = [row.name for row in db.rows(STATIONS) if self.tracks.roster.takes(row.name)]
        yield from left_out(surveys, self.plans, disabled, stations)

    def _topography(self, plan: Plan) -> list[str]:
        """That of `[reduce]`, whose own stage checks it."""
        table = self.recipe.document.get("reduce")
        given = table.get("topography") if isinstance(table, dict) else None
        names = given if isinstance(given, list) else [given]
        return [name for name in names if isinstance(name, str) and name in plan.loaded_grids]

    def _check_reference(self, db: Database, name: str) -> None:
        stated = of_facts(dict(db.rows(GRID_FACTS))[name])
        try:
            agreed({"levelled.free_air": LEVELLED, name: stated})
        except MistieError as error:
            raise self.recipe.error(("level", "free_air", "reference"), str(error)) from None

    def _check_datum(
        self, channel: str, level: Level, holders: set[str], grids: dict[str, str]
    ) -> None:
        for key in ("reference", "check", "coast"):
            if (name := getattr(level, key)) is not None and name not in grids:
                cause = f"no grid {name!r} is loaded. {suggestion(name, grids)}"
                raise self.recipe.error(("level", channel, key), cause)
        keys, roster = ("level", channel, "fixed"), self.tracks.roster
        missing = sorted(level.fixed_surveys() - holders)
        for name in (name for name in missing if not roster.leaves_out(name)):
            cause = f"no survey {name!r} has {channel}. {suggestion(name, holders)}"
            with roster.trying(name) if roster.takes(name) else nullcontext():
                raise self.recipe.error(keys, cause)
        roster.check()
        loose = not (level.reference or level.fixed_surveys() & holders)
        for name in missing:
            if loose and name in roster.failed and name in roster.published:
                cause = f"{name} fails, and without it the datum of every survey would move."
                raise self.recipe.error(keys, f"{cause} Nothing was published.")
            cause = f"{name} is left out, so " + (
                "no survey holds the datum." if loose else "it is not held."
            )
            roster.warn(self.recipe.error(keys, cause))
