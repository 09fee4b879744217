"""The stage `grids`: the recipe's `[grids.NAME]` entries, which wait for the commit."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from psycopg.types.json import Jsonb

from ... import sql
from ...core.errors import MistieError, NoDataError, suggestion
from ...core.progress import say
from ...core.settings.recipe import Recipe
from ...db.connection import Database, open_grid, opened, read_grid
from ...db.grid_names import check_grid_name
from ..engine.commit import delete_old, differing
from ..engine.conventions import GRID_FACTS, Conventions, of_facts
from ..engine.fingerprint import digest, revision
from ..engine.method import Method, track_source
from ..engine.stage import Plan, Run, Stage
from ..engine.wording import listed
from ..gravity.stage import ReduceStage
from ..levelling.stage import LevelStage
from ..tracks.stage import TrackStage
from .gridding.settings import MinimumCurvature
from .gridding.tiles import RESUMED
from .joining import of_entry, of_source, stamped

if TYPE_CHECKING:
    from ...core.grid import Grid, Windowed
    from ...db.copy import Field
    from .db_inputs import Reader

DERIVED = "select name, fingerprint from mistie_store.shown_grid where run_id is not null"
RESUMED_GRIDS = """
select array(
    select name from mistie_store.grid join mistie_store.grid_part_use on grid_id = grid.id
    where label = %s and mistie_store.here() = any(shown_in))
"""
RECORD = """
insert into mistie_store.grid (name, unit, method, settings, fingerprint, facts, run_id, shown_in)
values (%s, %s, %s, %s, %s, %s, %s, array[mistie_store.here()]) returning id
"""
FORGET = "call mistie_store.release('grid', %s, mistie_store.here())"
ELSEWHERE = """
select name, fingerprint, id, shown_in[1] as holder from mistie_store.grid
where run_id is not null and mistie_store.here() <> all(shown_in)
"""
# No compilation can be named '', and SHARE replaces it before the transaction ends.
HOLD = "update mistie_store.grid set shown_in = shown_in || ''::text where id = any(%s::integer[])"
SHARE = """
update mistie_store.grid set shown_in = array_replace(shown_in, '', mistie_store.here())
where id = %s
"""
EMPTY = "select distinct key, value from mistie_store.run, jsonb_each_text(empty_grids)"
NOTE_EMPTY = "update mistie_store.run set empty_grids = empty_grids || %s where id = %s"
# Tables that mistie made, known by their key's name, for grids that are no longer listed.
RETIRED = """
select tablename from pg_indexes
where schemaname = mistie_store.grid_schema(mistie_store.here())
  and indexname ~ '^o_0_[0-9a-f]{16}_1_key$'
  and tablename not in (select name from mistie_store.shown_grid)
"""


@dataclass(frozen=True)
class GridPlan:
    fingerprint: str
    settings: Method
    # The entry that makes it, if it is a companion of that entry's grid.
    made_by: str | None = None


class GridStage(Stage):
    name = "grids"
    tables = ("grids",)

    def __init__(
        self,
        recipe: Recipe,
        methods: Mapping[str, type[Method]],
        tracks: TrackStage,
        level: LevelStage,
        reduce: ReduceStage,
    ) -> None:
        super().__init__(recipe)
        self.tracks, self.level, self.reduce = tracks, level, reduce
        self.settings: dict[str, Method] = {}
        for name, entry in recipe.unchecked("grids").items():
            method = entry.get("method")
            if not isinstance(method, str) or method not in methods:
                problem = "it needs a method." if method is None else f"unknown method {method!r}."
                raise recipe.error(("grids", name), f"{problem} {suggestion(str(method), methods)}")
            self.settings[name] = recipe.checked(("grids", name), methods[method], entry)
        # Each comes after those that it reads.
        self.plans: dict[str, GridPlan] = {}
        # What the gravity of each source was reduced with.
        self._conventions: dict[str, Conventions] = {}
        self._made: dict[str, Windowed] = {}
        # In a full run, those that were made from earlier tiles, and those that read them.
        self._afresh: set[str] = set()
        # The rows of those that another compilation had made.
        self._shared: dict[str, int] = {}
        # Why each default grid that has no data is not made.
        self._empty: dict[str, str] = {}
        # By grid, table and column.
        self._rows: dict[str, dict[str, dict[str, Field]]] = {}

    def reads(self) -> list[str]:
        return [source for entry in self.settings.values() for source in entry.reads()]

    def plan(self, db: Database, plan: Plan) -> None:
        entries, sources = self._entries(plan), plan.sources
        held = {grid: what for entry in entries.values() for grid, what in entry.assumes().items()}
        known, empty = self._conventions, {} if self.settings else dict(db.rows(EMPTY))
        known |= {name: of_facts(facts) for name, facts in db.rows(GRID_FACTS)}
        known |= {s: of_source(s, self.reduce.settings) for s in sources if track_source(s)}
        resumed = set(db.value(RESUMED_GRIDS, [RESUMED]) if plan.full else ())
        for name in self._in_order(entries, sources):
            entry = entries[name]
            with self._blaming(name):
                if quantity := entry.holds(held):
                    held[name] = quantity
                known[name] = of_entry(entry, known)
            query = entry.state(name)
            state = db.rows(sql.query(query[0]), query[1]) if query else None
            inputs = [sources[source] for source in entry.reads()]
            sources[name] = digest(revision(type(entry)), inputs, entry.model_dump(), state)
            if sources[name] in empty:
                self._empty[name] = empty[sources[name]]
                continue
            self.plans[name] = GridPlan(sources[name], entry)
            if name in resumed or self._afresh.intersection(entry.reads()):
                self._afresh |= {name, *(f"{name}_{suffix}" for suffix in entry.companions())}
            for suffix in entry.companions():
                fingerprint = sources[f"{name}_{suffix}"] = digest(sources[name], suffix)
                self.plans[f"{name}_{suffix}"] = GridPlan(fingerprint, entry, name)

    def stale(self, db: Database) -> list[str]:
        return differing(self._done(db), self.plans)

    def planned(self) -> list[str]:
        return list(self.plans)

    def build(self, run: Run) -> None:
        done, plans = self._done(run.db), self.plans
        wanted = {p.made_by or name for name, p in plans.items() if done.get(name) != p.fingerprint}
        if names := [name for name in plans if name in wanted]:
            from .db_inputs import Reader

            with closing(Reader()) as reader:
                for name, following in zip(names, [*names[1:], None], strict=True):
                    self._make(run, name, reader, plans[following].settings if following else None)
        run.summary.removed = sorted(done.keys() - plans.keys())
        run.summary.notes += [
            f"Warning: there is no grid {name}, since {why}" for name, why in self._empty.items()
        ]

    def _make(self, run: Run, name: str, reader: "Reader", following: Method | None) -> None:
        from .db_inputs import RunInputs

        if not run.full and self._borrow(run.db, name):
            reader.started.clear()
            run.summary.grids.append(name)
            return
        entry = self.plans[name].settings
        inputs = RunInputs(
            name,
            run.db,
            run.executor,
            self.tracks,
            adjustments=self.level.ids,
            reductions=self.reduce.ids,
            made=self._made,
            reduce=self.reduce.settings,
            sources=entry.reads(),
            asked=name in self.settings,
            held_by=self._holding(name),
            stores=True,
            full=run.full,
            reader=reader,
            next_source=following.sources[0] if isinstance(following, MinimumCurvature) else "",
        )
        # That method names its own nodes, as soon as the readings have set them.
        if not isinstance(entry, MinimumCurvature):
            say(f"Grid {name}: {entry.method} of {inputs.described(entry)}.")
        try:
            product = entry.product(inputs)
        except MistieError as error:
            if self.settings or not isinstance(error.__cause__, NoDataError):
                raise
            self._pass_over(run, name, str(error.__cause__))
            return
        grid = product.grid
        if not inputs.unstated and any(map(track_source, entry.reads())):
            grid = replace(grid, facts=stamped(grid.facts, self._conventions[name]))
        made = {name: grid} | {f"{name}_{k}": v for k, v in product.companions.items()}
        self._made |= {key: grid.from_180_west() for key, grid in made.items()}
        self._rows[name] = product.tables
        run.summary.grids.append(name)

    def hold(self, db: Database) -> None:
        db.execute(HOLD, [list(self._shared.values())])

    def commit(self, run: Run) -> None:
        from ...db import copy
        from ...db.rasters import retire_raster, write_raster
        from ...db.rasters.parts import TiledGrid, keep_parts

        db = run.db
        for name in sorted(dict(db.rows(DERIVED)).keys() - self.plans.keys()):
            retire_raster(db.connection, name)
            db.execute(FORGET, [name])
        for name, grid in self._made.items():
            entry = self.plans[name]
            settings = Jsonb(entry.settings.as_json(by_alias=True))
            write_raster(db.connection, name, grid)
            # The rows that were made with the old grid go with it.
            db.execute(FORGET, [name])
            if name in self._shared:
                db.execute(SHARE, [self._shared[name]])
                continue
            described = [name, grid.unit, entry.settings.method, settings, entry.fingerprint]
            described.append(Jsonb(grid.facts.stated()))
            number = db.value(RECORD, [*described, run.id])
            if isinstance(grid, TiledGrid):
                keep_parts(number, grid)
            grid_id = copy.numbers([number], "i4")
            for table, fields in self._rows.get(name, {}).items():
                copy.write(db, table, {"grid_id": copy.constant(grid_id), **fields})

    def sweep(self, db: Database) -> None:
        delete_old(db, sql.query("rasters/unswept_parts"), sql.query("rasters/sweep_parts"))
        for (name,) in db.rows(RETIRED):
            from ...db.rasters import drop_retired

            drop_retired(db.connection, name)

    def grid(self, db: Database, name: str) -> "Grid":
        """As the commit will leave it, for a later stage."""
        if name in self._empty:
            raise MistieError(f"there is no grid {name}, since {self._empty[name]}")
        return self._made[name].whole() if name in self._made else read_grid(db, name)

    def _holding(self, name: str) -> list[str]:
        """The entries that read this grid whole."""
        own = ((other, plan.settings) for other, plan in self.plans.items() if not plan.made_by)
        return [other for other, entry in own if name in entry.reads() and not entry.goes_by_strips]

    def _done(self, db: Database) -> dict[str, str]:
        """The fingerprint of each grid that is shown, unless it is to be made afresh."""
        return {name: "" if name in self._afresh else own for name, own in db.rows(DERIVED)}

    def _borrow(self, db: Database, entry: str) -> bool:
        """Takes an entry's grids from another compilation or edition, if one has the same."""
        stored = {(row.name, row.fingerprint): row for row in db.rows(ELSEWHERE)}
        own = [(n, p.fingerprint) for n, p in self.plans.items() if entry in (n, p.made_by)]
        if not all(key in stored for key in own):
            return False
        from ...db.rasters.parts import in_strips

        for row in map(stored.__getitem__, own):
            with opened(db, row.holder) as other:
                # Copied now, since the commit may drop the compilation that holds it.
                theirs = open_grid(other, row.name)
                self._made[row.name] = (
                    in_strips(db.connection, theirs.frame, theirs.window, f"Copying {row.name}")
                    if theirs.frame.large
                    else theirs.whole()
                )
            self._shared[row.name] = row.id
        say(f"Grid {entry}: the same as in {row.holder}.")
        return True

    def _pass_over(self, run: Run, name: str, why: str) -> None:
        """Nobody asked for a default grid, so one with no data stops nothing."""
        plan = self.plans.pop(name)
        kind, _, channel = plan.settings.reads()[0].partition(".")
        if kind == "levelled":
            why += f" It comes from {listed(list(self.tracks.holding(channel)))}."
        self._empty[name] = why
        run.db.execute(NOTE_EMPTY, [Jsonb({plan.fingerprint: why}), run.id])

    def _entries(self, plan: Plan) -> dict[str, Method]:
        """The recipe's, and the default grids that it reads. With none, all the default grids."""
        entries = {}
        for name, entry in self.settings.items():
            with self._blaming(name):
                entries[name] = entry.within(self.recipe, self.settings)
        read = {*plan.wanted, *(source for entry in entries.values() for source in entry.reads())}
        for name, source in plan.default_grids.items():
            if name not in (*entries, *plan.sources) and (not self.settings or name in read):
                default = {"method": "minimum_curvature", "from": source}
                entries[name] = MinimumCurvature.model_validate(default)
        return entries

    def _in_order(self, entries: dict[str, Method], sources: dict[str, str]) -> list[str]:
        makers = self._makers(entries, sources)
        for name, entry in entries.items():
            for source in entry.reads():
                if source not in makers and source not in sources:
                    hint = suggestion(source, [*sources, *makers.keys() - {name}])
                    cause = f"there is no {source!r} to read. {hint}"
                    raise self.recipe.error(("grids", name), cause)
        needs = {name: [makers.get(s, s) for s in entry.reads()] for name, entry in entries.items()}
        try:
            return [name for name in TopologicalSorter(needs).static_order() if name in entries]
        except CycleError as error:
            cause = f"it depends on itself: {' → '.join(error.args[1])}."
            raise self.recipe.error(("grids", error.args[1][0]), cause) from None

    def _makers(self, entries: dict[str, Method], loaded: dict[str, str]) -> dict[str, str]:
        """The entry that makes each grid, once its name is known to be sound and free."""
        makers: dict[str, str] = {}
        for name, entry in entries.items():
            for made in (name, *(f"{name}_{suffix}" for suffix in entry.companions())):
                with self._blaming(name):
                    check_grid_name(made)
                if made in loaded or made in makers or track_source(made):
                    holder = f"the entry {makers[made]!r}" if made in makers else "loaded data"
                    cause = f"the name {made!r} is taken by {holder}. Choose another."
                    raise self.recipe.error(("grids", name), cause)
                makers[made] = name
        return makers

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        """Gives an error the name and line of its entry."""
        try:
            yield
        except MistieError as error:
            raise self.recipe.error(("grids", name), str(error)) from None
