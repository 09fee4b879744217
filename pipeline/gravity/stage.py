"""The stage `reduce`: station networks are adjusted, then stations and tracks are reduced."""

from ...core.errors import MistieError, suggestion
from ...core.progress import say
from ...core.settings.recipe import Recipe
from ...core.vocabulary.heights import placing_columns, placing_names
from ...db.connection import Database
from ..edits.db_store import edits_of
from ..edits.settings import NETWORKS, STATION_CHANNELS, Edit, Planned
from ..engine.commit import delete_old, differing, finished, show_only, stored
from ..engine.fingerprint import digest, revision
from ..engine.roster.faults import Fault, SurveyError
from ..engine.shortfalls import shortfall_notes
from ..engine.stage import Plan, Run, Stage, records_of
from ..levelling.stage import LevelStage
from ..records.siting import siting_in, track_siting
from ..tracks.stage import TrackStage
from .db_plan import (
    AdjustedStations,
    LoadedStations,
    NetworkAdjustment,
    ReducedTrack,
    StationChecks,
    TrackRelief,
)
from .db_reduction import (
    CHECKS,
    Earlier,
    Job,
    ReductionPlan,
    Soundings,
    reduce_survey,
    store_reduction,
)
from .settings import MODEL_CHANNEL, Reduce, Reduction
from .station_networks.settings import StationNetwork

DELIVERIES = """
select * from (
    select id, name, kind, readings from mistie_store.delivery where current and kind = 'stations'
    union all select id, name, 'tracks', readings from mistie_store.surveys()
) as used order by name collate "C"
"""
# Grids that may be topography. One is used only if it fits the stations' heights.
HEIGHTS = """
select name from mistie_store.shown_grid where file_id is not null and (unit = 'm' or unit = ''
    and name ~* 'topo|elev|relief|terrain|height|gebco|srtm|(^|[^a-z])d[et]m([^a-z]|$)')
order by name collate "C"
"""
PUBLISHED = """
select name, fingerprint from mistie_store.reduction where mistie_store.here() = any(shown_in)
"""
SHORTFALLS = "select name, shortfalls from mistie_store.reduction where id = any(%s::integer[])"
UNSWEPT = "select exists (select from mistie_store.reduction where not shown)"
SWEEP = "delete from mistie_store.reduction where not shown"
REDUCIBLE = {"gravity", "free_air", "bouguer", "total_field"}
FEWEST_STATIONS_GRIDDED = 10
# These are one for each survey of tracks, and the second kind reads the first.
PER_TRACK = (TrackRelief, ReducedTrack)


class ReduceStage(Stage):
    name = "reduce"
    tables = ("reduce", "networks")

    def __init__(self, recipe: Recipe, tracks: TrackStage, level: LevelStage) -> None:
        super().__init__(recipe)
        self.tracks, self.level, self.roster = tracks, level, tracks.roster
        self.settings = recipe.table("reduce", Reduce)
        self.networks = recipe.tables("networks", StationNetwork)
        # Both are by name, each after those that it reads.
        self.plans: dict[str, ReductionPlan] = {}
        self.ids: dict[str, int] = {}

    def plan(self, db: Database, plan: Plan) -> None:
        self._plan_networks(db)
        networks = [network.fingerprint for network in self.plans.values()]
        asked, deliveries = self.settings, db.rows(DELIVERIES)
        self._check_names({delivery.name for delivery in deliveries}, plan)
        deliveries = [delivery for delivery in deliveries if self.roster.takes(delivery.name)]
        counts = dict.fromkeys(asked.channels(), 0)
        for delivery, name, kind, readings in deliveries:
            own = asked.of(name)
            if kind == "stations" and REDUCIBLE & set(readings):
                key = digest(
                    revision("stations"), delivery, own.model_dump(), self._grids(own, plan)
                )
                edits = edits_of(self.tracks.edits, delivery, STATION_CHANNELS)
                key = _edited(key, edits)
                self.plans[f"stations.{name}"] = LoadedStations(key, own, delivery, edits)
                for channel in counts:
                    counts[channel] += _expected(readings, own, channel)
            elif kind == "tracks":
                with self.roster.trying(name):
                    self._plan_track(own, delivery, name, readings, plan)
        self.roster.check()
        if networks:
            own = asked.of("").model_copy(update={"platform": "land"})
            edits = self._network_edits()
            key = digest(revision("stations"), networks, own.model_dump(), self._grids(own, plan))
            self.plans["stations.(networks)"] = AdjustedStations(_edited(key, edits), own, edits)
        self._plan_checks(db, plan)
        defaults = {}
        for kind in ("stations", "reduced"):
            parts = [p.fingerprint for name, p in self.plans.items() if name.startswith(f"{kind}.")]
            if kind == "stations" and CHECKS in self.plans:
                parts.append(self.plans[CHECKS].fingerprint)
            compared = [
                MODEL_CHANNEL + name for name in asked.isostatic_models if kind == "stations"
            ]
            for channel in asked.channels() + compared if parts else ():
                plan.sources[f"{kind}.{channel}"] = digest(channel, parts)
                if kind == "stations" and counts.get(channel, 0) >= FEWEST_STATIONS_GRIDDED:
                    defaults[f"stations_{channel}"] = f"stations.{channel}"
        plan.default_grids = defaults | plan.default_grids

    def stale(self, db: Database) -> list[str]:
        return differing(dict(db.rows(PUBLISHED)), self.plans)

    def planned(self) -> list[str]:
        return list(self.plans)

    def ready(self, db: Database) -> dict[str, int]:
        return finished(db, "reduction", self.plans)

    def build(self, run: Run) -> None:
        done, plans = stored(run.db, "reduction"), self.plans
        fresh = (name for name, plan in plans.items() if plan.fingerprint not in done)
        run.summary.reduced = [name for name in fresh if name != CHECKS]
        earlier = Earlier(run.id, self.tracks.ids, self.level.ids, self.ids)
        # Stations are reduced from here, because their terrain is shared out by tile.
        for name in (name for name in plans if not isinstance(plans[name], PER_TRACK)):
            if (plan := plans[name]).fingerprint not in done:
                say("Checking the stations." if name == CHECKS else f"Reducing {name}.")
                job = Job(run.db, earlier, name, run.executor)
                done[plan.fingerprint] = self._store(plan, job)
            self.ids[name] = done[plan.fingerprint]
        for kind in PER_TRACK:
            own = {name: plan for name, plan in plans.items() if isinstance(plan, kind)}
            if names := [name for name in run.summary.reduced if name in own]:
                more = f" and {len(names) - 1:,} more" * (len(names) > 1)
                say(f"Reducing {names[0]}{more}.")
                jobs = [(run.db.url, earlier, name, own[name]) for name in names]
                records = records_of(run.db, (own[name].soundings.delivery for name in names))
                made = run.executor.map("Reductions", self.roster.job(reduce_survey), jobs, records)
                self.roster.check([name.partition(".")[2] for name in names], made)
                done.update(zip((own[name].fingerprint for name in names), made, strict=True))
            self.ids |= {name: done[plan.fingerprint] for name, plan in own.items()}
        run.summary.notes += self._notes(run.db)

    def commit(self, run: Run) -> None:
        show_only(run.db, "reduction", self.ids.values())

    def sweep(self, db: Database) -> None:
        delete_old(db, UNSWEPT, SWEEP)

    def _store(self, plan: ReductionPlan, job: Job) -> int:
        made: int | Fault = self.roster.job(store_reduction)(plan, job)
        if not isinstance(made, Fault):
            return made
        if isinstance(plan, StationChecks):
            raise MistieError(made.cause)
        if isinstance(plan, LoadedStations):
            raise SurveyError({job.name.partition(".")[2]: made})
        # The survey without which the network can be adjusted, else the new ones, else all.
        names = {own[0].id: name for name, own in self.roster.loaded.items()}
        networks = [p for p in self.plans.values() if isinstance(p, NetworkAdjustment)]
        networks = [plan] if isinstance(plan, NetworkAdjustment) else networks
        members = sorted({key for network in networks for key in network.deliveries}, reverse=True)
        new = [key for key in members if names[key] not in self.roster.settled]
        blamed = new or members
        if isinstance(plan, NetworkAdjustment) and len(blamed) > 1:
            blamed = next(([key] for key in blamed if plan.works_without(job.db, key)), blamed)
        raise SurveyError({names[key]: made for key in blamed})

    def _notes(self, db: Database) -> list[str]:
        """Of every reduction in the run, whether it was made or reused."""
        rows = db.rows(SHORTFALLS, [list(self.ids.values())])
        notes = shortfall_notes((name.partition(".")[2].strip("()"), own) for name, own in rows)
        if len(names := self.settings.topographies) > 1 and self.stale(db):
            from ...db.rasters import read_frame
            from ..engine.topography import misordered

            notes += misordered(names, [read_frame(db.connection, name) for name in names])
        return notes

    def _plan_networks(self, db: Database) -> None:
        """With no entry in the recipe, all readings form one station network."""
        loaded = {
            name: own[0].id for name, own in self.roster.loaded.items() if own[0].kind == "readings"
        }
        for name, network in (self.networks or {"readings": StationNetwork()}).items():
            wanted = set(loaded if network.surveys is None else network.surveys)
            for survey in sorted(wanted - loaded.keys()):
                cause = f"no readings {survey!r} are loaded. {suggestion(survey, loaded)}"
                self.roster.warn(self.recipe.error(("networks", name, "surveys"), cause))
            present = sorted(wanted & loaded.keys(), key=loaded.__getitem__)
            ids = [loaded[survey] for survey in present if self.roster.takes(survey)]
            absent = [loaded[survey] for survey in present if not self.roster.takes(survey)]
            if ids:
                sea = self.settings.water_density, self.settings.sediment_density
                key = digest(revision("station network"), name, ids, network.model_dump(), sea)
                self.plans[f"networks.{name}"] = NetworkAdjustment(key, network, ids, absent, sea)

    def _network_edits(self) -> list[Planned]:
        edits = edits_of(self.tracks.edits, NETWORKS, STATION_CHANNELS)
        networks = [name for name in self.plans if name.startswith("networks.")]
        for planned in edits:
            if (name := planned.edit.survey) and name not in networks:
                cause = f"there is no {name}. {suggestion(name, networks)}"
                say(f"Warning: {planned.label} is not used: {cause}")
        return [planned for planned in edits if planned.edit.survey in (None, *networks)]

    def _plan_checks(self, db: Database, plan: Plan) -> None:
        """Stations are checked all together, since a survey's neighbours may be another's."""
        asked = self.settings
        parts = [p.fingerprint for name, p in self.plans.items() if name.startswith("stations.")]
        if not (parts and asked.diagnose):
            return
        grids = asked.topographies or [row.name for row in db.rows(HEIGHTS)]
        dismissals: dict[str, list[Edit]] = {}
        for planned in self.tracks.edits:
            edit, name = planned.edit, str(planned.edit.survey)
            if self.roster.leaves_out(name):
                continue
            if edit.action == "dismiss" and planned.deliveries and name not in self.tracks.plans:
                dismissals.setdefault(name, []).append(edit)
        effects = [edit.effect for own in dismissals.values() for edit in own]
        read = [plan.loaded_grids[name] for name in grids]
        key = digest(revision("station findings"), parts, read, effects)
        self.plans[CHECKS] = StationChecks(key, asked, grids, dismissals)

    def _grids(self, own: Reduction, plan: Plan) -> list[object]:
        return siting_in(own).fingerprint(self.recipe, plan.loaded_grids)

    def _plan_track(
        self, own: Reduction, delivery: int, name: str, readings: dict[str, int], plan: Plan
    ) -> None:
        track = self.tracks.settings.of(name)
        if ("gravity" if track.free_air_formula == "observed" else "free_air") not in readings:
            return
        self._check_track_keys(name, own)
        if not self.settings.tracks:
            return
        siting = track_siting(self.recipe, name, True).model_dump()
        own = own.model_copy(update=siting | {"isostatic_models": {}})
        edits = edits_of(self.tracks.edits, delivery, placing_names(readings))
        moves = [planned for planned in edits if planned.edit.channel]
        effects = [planned.edit.effect for planned in moves]
        # The track's settings decide its platform, and which samples are on a numbered line.
        settings = own.model_dump(), track.model_dump()
        key = digest(revision("relief"), delivery, settings, self._grids(own, plan), effects)
        soundings = Soundings(delivery, track, moves)
        if own.topography:
            self.plans[f"relief.{name}"] = TrackRelief(key, own, soundings)
        key = digest(revision("reduced track"), key, self.level.plans["free_air"].inputs)
        self.plans[f"reduced.{name}"] = ReducedTrack(key, own, soundings, name)

    def _check_track_keys(self, name: str, own: Reduction) -> None:
        """Tracks are put on one standard before they are levelled, so [reduce] comes too late."""
        table, track = self.settings.surveys.get(name), self.tracks.settings.of(name)
        for key in ("gravity_datum", "free_air_formula"):
            place: tuple[str, ...] = ("reduce", "surveys", name, key)
            if not (table and getattr(table, key)):
                usual = getattr(own, key) in (None, "IGSN71", "WGS84")
                if usual or not self.settings.tracks or getattr(track, key):
                    continue
                place = ("reduce", key)
            cause = (
                f"this is for stations. Give the `{key}` of {name} under [tracks.surveys.{name}]."
            )
            raise self.recipe.error(place, cause)

    def _check_names(self, surveys: set[str], plan: Plan) -> None:
        asked, grids = self.settings, plan.loaded_grids
        for name in sorted(asked.surveys.keys() - surveys):
            if self.roster.leaves_out(name):
                continue
            cause = f"no such survey is loaded, so this is not used. {suggestion(name, surveys)}"
            self.roster.warn(self.recipe.error(("reduce", "surveys", name), cause))
        for name in (name for name in asked.topographies if name not in grids):
            cause = f"no grid {name!r} is loaded. {suggestion(name, grids)}"
            raise self.recipe.error(("reduce", "topography"), cause)
        if asked.tracks and "free_air" not in self.level.plans:
            cause = "there is no levelled free_air to reduce."
            raise self.recipe.error(("reduce", "tracks"), cause)


def _edited(key: str, edits: list[Planned]) -> str:
    return digest(key, [planned.edit.effect for planned in edits]) if edits else key


def _expected(readings: dict[str, int], settings: Reduction, channel: str) -> int:
    """About how many of a survey's stations will have a value, judged from what was loaded."""
    columns = {*readings, *placing_columns(readings, {})}
    sunk = bool({"sensor_depth", "gravimeter_depth"} & columns or settings.sensor_depth_m)
    if settings.platform is None and "depth" in columns and not (sunk or "clearance" in columns):
        return readings.get(channel, 0)
    placed = max((readings.get(name, 0) for name in placing_names(readings)), default=0)
    if settings.carrier == "ship" and (channel == "free_air" or settings.depth == "grid"):
        placed = readings.get("gravity", 0)
    grounded = settings.topography or {"clearance", "terrain"} & columns
    if settings.carrier == "airborne" and channel != "free_air" and not grounded:
        placed = 0
    return max(readings.get(channel, 0), min(readings.get("gravity", 0), placed))
