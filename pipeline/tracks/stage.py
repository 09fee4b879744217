"""The stage `tracks`: cruises go through their steps, then each survey is cleaned and split."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from ... import sql
from ...core.errors import MistieError, suggestion
from ...core.progress import say
from ...core.settings.recipe import Recipe
from ...core.vocabulary.channels import CHANNELS, CROSSED
from ...core.vocabulary.heights import placing_names
from ...db.connection import Database
from ..edits.db_store import dismissals_of, edits_of, plan_edits, record_edits
from ..edits.settings import Planned, read_edits
from ..engine.commit import delete_old, differing, finished, show_only, stored
from ..engine.executor import Executor
from ..engine.fingerprint import digest, revision
from ..engine.method import TRACK_SOURCES, channels_of
from ..engine.roster.db_roster import Roster
from ..engine.shortfalls import shortfall_notes
from ..engine.stage import Plan, Run, Stage, records_of, records_of_each
from ..engine.wording import listed
from ..raw_logs.cruises.db_plan import CruisePlan, plan_cruises
from ..raw_logs.cruises.settings import Steps
from ..records.siting import Siting, track_siting
from .db_notes import track_notes
from .settings import TrackPlan, TrackSettings, TracksTable, bearing_on, names_potsdam, shifts_datum

if TYPE_CHECKING:
    from .db_store import Check

DELIVERIES = "select id, name, readings, header from mistie_store.surveys()"
# See mistie_store.surveys. It lasts until the transaction ends, so later stages' plans share it.
PLANNED = """
select set_config('mistie.planned', %s::integer[]::text, true),
    set_config('mistie.kept', %s::integer[]::text, true)
"""
PUBLISHED = """
select name, fingerprint, track.id from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
where mistie_store.here() = any(shown_in)
"""


class TrackStage(Stage):
    name = "tracks"
    tables = ("surveys", "tracks", "edits")

    def __init__(
        self,
        recipe: Recipe,
        check: "Callable[[], Check]",
        unchecked: Collection[str] = (),
        roster: Roster | None = None,
    ) -> None:
        """`check` imports the function that looks for each new track's own faults.

        It seeks none in the readings of the channels that are `unchecked`.
        """
        super().__init__(recipe)
        self.settings = recipe.table("tracks", TracksTable)
        self.roster = roster or Roster(recipe)
        self.plans: dict[str, TrackPlan] = {}  # by survey
        # The recipe's edits, then the stored ones.
        self.edits: list[Planned] = []
        # The channels of the surveys that take part.
        self.present: set[str] = set()
        self.ids: list[int] = []
        # Finds work for idle workers, given the tracks that are reused and the results so far.
        self.when_idle: Callable[[Run, list[int], list[Any]], None] | None = None
        self._check, self._unchecked, self._written = check, unchecked, read_edits(recipe)
        self._cruises: dict[str, CruisePlan] | None = None
        # The surveys whose headers set their datum.
        self._potsdam: set[str] = set()

    def prepare(self, db: Database, executor: Executor) -> None:
        """Takes cruises through their steps, before edits select from the result."""
        # A first load that was killed leaves them unbuilt.
        db.execute("select mistie_store.index_samples() from mistie_store.missing_sample_indexes()")
        self._cruises = cruises = self._plan_cruises(db)
        if waiting := [cruise for cruise in cruises.values() if not cruise.id]:
            from ..raw_logs.cruises.db_process import store_cruise

            say(f"Processing {len(waiting):,} of {len(cruises):,} cruises.")
            jobs = [(db.url, self.recipe, cruise) for cruise in waiting]
            records = records_of(db, (delivery for cruise in waiting for delivery in cruise.inputs))
            ids = executor.map("Cruises", self.roster.job(store_cruise), jobs, records)
            db.execute("select mistie_store.index_samples()")
            self.roster.check([cruise.name for cruise in waiting], ids)
            cruises |= {c.name: replace(c, id=made) for c, made in zip(waiting, ids, strict=True)}

    def plan(self, db: Database, plan: Plan) -> None:
        deliveries = self._deliveries(db)
        self.present = {name for delivery in deliveries for name in delivery.readings}
        self._check_names()
        prepared = {*CROSSED, *channels_of(plan.wanted, *TRACK_SOURCES)}
        self.edits = plan_edits(db, self._written, self.roster.leaves_out)
        for delivery in deliveries:
            with self.roster.trying(delivery.name):
                self._plan_track(delivery, prepared, plan)
        self.roster.check()
        for channel in sorted(prepared & self.present):
            holders = list(self.holding(channel).values())
            plan.sources[f"unlevelled.{channel}"] = digest(channel, holders)

    def stale(self, db: Database) -> list[str]:
        return differing({row.name: row.fingerprint for row in db.rows(PUBLISHED)}, self.plans)

    def planned(self) -> list[str]:
        return list(self.plans)

    def ready(self, db: Database) -> dict[str, int]:
        return finished(db, "track", self.plans)

    def foresee(self, db: Database, executor: Executor, names: Sequence[str]) -> None:
        records = records_of(db, (self.plans[name].delivery for name in names))
        executor.expect(len(names), records, f"{__package__}.db_store")

    def describe(self, db: Database, run: int) -> None:
        record_edits(db, run, self.edits[: len(self._written)])
        self.roster.record(db, run)

    def build(self, run: Run) -> None:
        done, plans = stored(run.db, "track"), self.plans
        run.summary.tracks = [name for name, plan in plans.items() if plan.fingerprint not in done]
        if waiting := [plans[name] for name in run.summary.tracks]:
            from .db_store import store_tracks

            say(f"Preparing {len(waiting):,} of {len(plans):,} tracks.")
            job = self.roster.batch_job(partial(store_tracks, run.db.url, run.id, self._check()))
            records = records_of_each(run.db, [plan.delivery for plan in waiting])
            kept = [done[plan.fingerprint] for plan in plans.values() if plan.fingerprint in done]
            idle = self.when_idle and partial(self.when_idle, run, kept)
            ids = run.executor.map_batches("Tracks", job, waiting, records, idle)
            self.roster.check(run.summary.tracks, ids)
            done.update(zip((plan.fingerprint for plan in waiting), ids, strict=True))
        self.ids = [done[plan.fingerprint] for plan in plans.values()]
        stale = set(self.stale(run.db))
        new = [done[plan.fingerprint] for name, plan in plans.items() if name in stale]
        run.summary.notes += [*self.roster.notes(), *track_notes(run.db, new)]
        if shifted := sorted(self._potsdam & stale):
            run.summary.notes.append(
                f"{listed(shifted)}: the header puts gravity on the Potsdam datum, so 14 mGal were "
                'taken off. If it is wrong, set `gravity_datum = "IGSN71"` under '
                "[tracks.surveys.NAME]."
            )
        run.summary.notes += shortfall_notes(
            run.db.rows(sql.query("tracks/shortfalls"), [self.ids])
        )

    def commit(self, run: Run) -> None:
        show_only(run.db, "track", self.ids)

    def sweep(self, db: Database) -> None:
        delete_old(db, sql.query("tracks/unswept"), sql.query("tracks/sweep"))

    def holding(self, channel: str) -> dict[str, str]:
        """The fingerprint of `channel` in each track that has it, by survey.

        It outlasts the track, which is stored anew when any other channel changes.
        """
        plans = self.plans.items()
        return {name: p.fingerprints[channel] for name, p in plans if channel in p.channels}

    def check_channel(self, table: tuple[str, ...], channel: str) -> None:
        """A channel that no file could give is a mistake."""
        if channel not in (known := self.present | set(CHANNELS) | self.roster.columns_left_out()):
            cause = f"no survey has a column {channel!r}. {suggestion(channel, known)}"
            raise self.recipe.error((*table, channel), cause)

    def _plan_track(self, delivery: Any, prepared: set[str], plan: Plan) -> None:
        channels = sorted(prepared & set(delivery.readings))
        edits = edits_of(self.edits, delivery.id, [*channels, *placing_names(delivery.readings)])
        siting = self._siting(delivery.name, delivery.readings, delivery.header)
        settings = self._with_datum(delivery, edits).levelled_as(siting)
        dismissals = dismissals_of(self.edits, delivery.id)
        made = [*(planned.edit for planned in edits), *dismissals]
        checked = [channel for channel in channels if channel not in self._unchecked]
        placed = siting.fingerprint(self.recipe, plan.loaded_grids)
        joined_as = digest(revision("crossings"), delivery.id)
        shared = digest(revision("track"), joined_as, channels, placed)
        key = digest(shared, settings.model_dump(), [edit.effect for edit in made], checked)
        by_channel = {
            name: digest(shared, name, name in checked, bearing_on(name, channels, settings, made))
            for name in channels
        }
        # Under other settings or edits, it would be neither what was published nor what is wanted.
        kept = delivery.name in self.roster.kept
        if kept and key != self.roster.published[delivery.name].fingerprint:
            raise MistieError(f"What was published of {delivery.name} cannot be kept.")
        self.plans[delivery.name] = TrackPlan(
            key,
            delivery.id,
            channels,
            settings,
            edits,
            dismissals,
            checked,
            siting,
            by_channel,
            joined_as,
        )

    def _siting(self, name: str, readings: Collection[str], header: Mapping[str, Any]) -> Siting:
        gravity = bool({"gravity", "free_air", "reading"} & {*readings})
        return track_siting(self.recipe, name, gravity).placing_only(readings, header)

    def _with_datum(self, delivery: Any, edits: list[Planned]) -> TrackSettings:
        """An anomaly that is computed from observed gravity is on the datum of that gravity."""
        settings, steps = self.settings.of(delivery.name), self._steps.get(delivery.name)
        observed = settings.free_air_formula == "observed"
        if settings.gravity_datum or not (observed or (steps and steps.gravity)):
            return settings
        reach = ("free_air", "gravity") if observed else ("free_air",)
        shifted = shifts_datum(planned.edit for planned in edits if planned.edit.channel in reach)
        if shifted or "gravity" not in delivery.readings or not names_potsdam(delivery.header):
            return settings
        self._potsdam.add(delivery.name)
        return settings.model_copy(update={"gravity_datum": "potsdam"})

    @cached_property
    def _steps(self) -> dict[str, Steps]:
        surveys = self.settings.surveys
        return {name: steps for name in surveys if (steps := surveys[name].steps())}

    def _plan_cruises(self, db: Database) -> dict[str, CruisePlan]:
        return plan_cruises(db, self.recipe, self.roster, self._steps, self._siting)

    def _deliveries(self, db: Database) -> list[Any]:
        """A cruise that is still to be processed stands with the channels that it should have."""
        if (cruises := self._cruises) is None:
            cruises = self._plan_cruises(db)
        processed = [cruise.id for cruise in cruises.values() if cruise.id]
        db.execute(PLANNED, [processed, list(self.roster.kept.values())])
        by_name = {row.name: row for row in db.rows(DELIVERIES)}
        by_name |= {name: cruise for name, cruise in cruises.items() if not cruise.id}
        deliveries = [by_name[name] for name in sorted(by_name) if self.roster.takes(name)]
        for delivery in deliveries:
            if self.settings.of(delivery.name).free_air_formula != "observed":
                continue
            if "gravity" in delivery.readings:
                delivery.readings["free_air"] = delivery.readings["gravity"]
            elif "free_air" in delivery.readings:
                cause = f"{delivery.name} has no observed gravity to compute free_air from."
                with self.roster.trying(delivery.name):
                    raise self.recipe.error(("tracks",), cause)
        self.roster.check()
        return deliveries

    def _check_names(self) -> None:
        """A survey that is not there may simply not have arrived yet."""
        tables: dict[tuple[str, ...], TrackSettings] = {("tracks",): self.settings}
        for survey, own in self.settings.surveys.items():
            tables["tracks", "surveys", survey] = own
        for table, settings in tables.items():
            for channel in settings.smooth if isinstance(settings.smooth, dict) else ():
                self.check_channel((*table, "smooth"), channel)
        loaded = self.roster.loaded.items()
        surveys = {name for name, own in loaded if own[0].kind in ("tracks", "stream")}
        for survey in self.settings.surveys.keys() - surveys:
            cause = f"no such survey is loaded, so this is not used. {suggestion(survey, surveys)}"
            self.roster.warn(self.recipe.error(("tracks", "surveys", survey), cause))
