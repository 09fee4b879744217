"""The one list of the surveys that take part, which every stage that plans by survey consults.

By night, a stage that meets a survey's fault raises `SurveyError`. The roster notes it, and the run
is planned again without that survey. No finished work is lost, as it is stored by fingerprint.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from psycopg.types.json import Jsonb

from .... import sql
from ....core.errors import MistieError, suggestion
from ....core.progress import say
from ....core.settings.recipe import Recipe
from ....db.connection import Database
from ..fingerprint import build, digest
from ..wording import counted, listed
from .faults import Fault, SurveyError, attempt, attempt_each, fault_of
from .settings import SurveyChoice, matches

T = TypeVar("T")
R = TypeVar("R")

LAST_RUN = "select started_at, left_out from mistie_store.shown_run order by id desc limit 1"
RECORD = "update mistie_store.run set left_out = %(all)s where id = %(run)s and left_out <> %(all)s"
TRACKS = """
select survey, delivery_id, fingerprint from mistie_store.track
join (select id, survey from mistie.track) as shown using (id)
"""
EDITS = "select id, edit ->> 'survey' as survey from mistie_store.edit where undone_at is null"
YEAR = "select year from mistie_store.details(%s, '{}', %s)"
KINDS = ("tracks", "stations", "readings")
REASONS = {
    "name": "by name",
    "year": "by year",
    "no_year": "for want of a year",
    "region": "with no record in the region",
}


@dataclass(frozen=True)
class LeftOut:
    """`reason` is one of `REASONS`, or "failed". The rest is for a failure."""

    survey: str
    reason: str
    cause: str | None = None
    # The published delivery, if that takes part in place of the one that failed.
    kept: int | None = None
    # A fingerprint of all that the failure depends on. Until that changes, it is not tried again.
    inputs: str | None = None


@dataclass
class Roster:
    """With `by_night`, a survey that fails is left out. Otherwise its error stops the run."""

    recipe: Recipe
    by_night: bool = False
    # These two are by survey, and outlast an attempt.
    failed: dict[str, LeftOut] = field(default_factory=dict)
    unchosen: dict[str, LeftOut] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.choice = self.recipe.table("surveys", SurveyChoice)
        # By survey: its current deliveries, and the track that is published.
        self.loaded: dict[str, list[Any]] = {}
        self.published: dict[str, Any] = {}
        # The surveys that the published result has just as they are loaded now.
        self.settled: set[str] = set()
        self._inputs: dict[str, str] = {}
        self._inside: dict[int, bool] = {}
        self._faults: dict[str, Fault] = {}
        self._warned: set[str] = set()

    def call(self, db: Database, logs: Mapping[str, Collection[int]]) -> None:
        """Settles who takes part. `logs` are the streams of each cruise that has steps."""
        rows = db.rows(sql.query("roster/deliveries"))
        by_id = {row.id: row for row in rows}
        self.loaded = {row.name: [row] for row in rows if row.kind in KINDS}
        for name, own in logs.items():
            if found := [by_id[log] for log in own if log in by_id]:
                self.loaded[name] = self.loaded.get(name, []) + found
        self._choose(db)
        if self.by_night:
            self._recall(db, rows, logs)

    def takes(self, name: str) -> bool:
        """Whether the survey takes part, as loaded or as `kept`."""
        return name in self.loaded and not self.leaves_out(name)

    def leaves_out(self, name: str | None) -> bool:
        return name in self.unchosen or (name in self.failed and not self.failed[name].kept)

    @property
    def kept(self) -> dict[str, int]:
        return {name: own.kept for name, own in self.failed.items() if own.kept}

    def columns_left_out(self) -> set[str]:
        rows = (row for name in (*self.unchosen, *self.failed) for row in self.loaded.get(name, ()))
        return {column for row in rows for column in row.readings}

    def warn(self, message: object) -> None:
        """Once, however often the run is planned."""
        if (text := f"Warning: {message}") not in self._warned:
            self._warned.add(text)
            say(text)

    @contextmanager
    def trying(self, name: str) -> Iterator[None]:
        """By night, holds a fault of this survey back until `check`, to find the others too."""
        try:
            yield
        except Exception as error:
            if not (self.by_night and (fault := fault_of(error))):
                raise
            self._faults[name] = fault

    def job(self, function: Callable[..., R]) -> Callable[..., Any]:
        """For an executor. Its results must go through `check`."""
        return partial(attempt, function) if self.by_night else function

    def batch_job(
        self, function: Callable[[Sequence[T]], Sequence[R]]
    ) -> Callable[[Sequence[T]], Sequence[Any]]:
        return partial(attempt_each, function) if self.by_night else function

    def check(self, names: Sequence[str] = (), results: Sequence[object] = ()) -> None:
        """Raises the faults met while `trying`, and those among these surveys' `results`."""
        pairs = zip(names, results, strict=True)
        faults = self._faults | {name: own for name, own in pairs if isinstance(own, Fault)}
        self._faults = {}
        if faults:
            raise SurveyError(faults)

    def set_aside(self, error: SurveyError) -> None:
        """For the next attempt. Raises if the fault is unlikely to be the surveys' own."""
        for name, fault in error.faults.items():
            if not self.takes(name):
                raise error
            if before := self.failed.get(name):
                failure = replace(before, kept=None)
            else:
                track = self.published.get(name)
                inputs = self._inputs[name] if fault.foreseen else None
                failure = LeftOut(name, "failed", fault.cause, track and track.delivery_id, inputs)
            if name in self.settled and not (failure.kept or (fault.foreseen and failure.inputs)):
                cause = failure.cause if fault.foreseen else fault.cause
                raise MistieError(f"{name}: {cause}. Nothing was published.") from error
            self.failed[name] = failure
        lost = sorted(filter(self.leaves_out, self.settled))
        nothing = (self.settled or self.published) and not any(map(self.takes, self.loaded))
        if nothing or len(lost) > max(1, len(self.settled) / 2):
            raise MistieError(
                f"Most of the published surveys fail now ({listed(lost or sorted(self.failed))}), "
                "so nothing was published. Has the recipe changed?"
            ) from error

    def record(self, db: Database, run: int) -> None:
        entries = [asdict(own) for _, own in sorted((self.failed | self.unchosen).items())]
        stated = [{key: value for key, value in own.items() if value} for own in entries]
        db.execute(RECORD, {"run": run, "all": Jsonb(stated)})

    def notes(self) -> list[str]:
        if not self.unchosen:
            return []
        share = f"{len(self.unchosen):,} of {counted(len(self.loaded), 'survey')}"
        return [f"[surveys] leaves out {share}: {self._why()}."]

    def _why(self) -> str:
        names = defaultdict(list)
        for name, own in sorted(self.unchosen.items()):
            names[own.reason].append(name)
        return "; ".join(
            f"{len(names[reason]):,} {words} ({listed(names[reason])})"
            for reason, words in REASONS.items()
            if reason in names
        )

    def _choose(self, db: Database) -> None:
        choice, loaded = self.choice, self.loaded
        for key in ("include", "exclude"):
            for pattern in getattr(choice, key) or ():
                if not any(matches([pattern], name) for name in loaded):
                    cause = f"no survey matches {pattern!r}. {suggestion(pattern, loaded)}"
                    self.warn(self.recipe.error(("surveys", key), cause))
        reasons = {name: choice.against(name, _year(db, name, own)) for name, own in loaded.items()}
        if choice.region:
            sought = {name: loaded[name] for name, reason in reasons.items() if not reason}
            self._locate(db, [row.id for own in sought.values() for row in own])
            for name, own in sought.items():
                reasons[name] = None if any(self._inside[row.id] for row in own) else "region"
        self.unchosen = {name: LeftOut(name, reason) for name, reason in reasons.items() if reason}
        if loaded and len(self.unchosen) == len(loaded):
            raise self.recipe.error(("surveys",), f"it leaves out every survey: {self._why()}.")

    def _locate(self, db: Database, deliveries: list[int]) -> None:
        if unknown := [delivery for delivery in deliveries if delivery not in self._inside]:
            self._inside |= dict.fromkeys(unknown, False)
        for box in self.choice.boxes():
            if unknown := [delivery for delivery in unknown if not self._inside[delivery]]:
                edges = dict(zip(("west", "south", "east", "north"), box, strict=True))
                found = db.rows(sql.query("roster/inside"), {"deliveries": unknown, **edges})
                self._inside |= {row.id: True for row in found}

    def _recall(self, db: Database, rows: list[Any], cruises: Collection[str]) -> None:
        """Takes over the last run's failures, where nothing has changed that could mend them."""
        last = next(iter(db.rows(LAST_RUN)), None)
        earlier = {own["survey"]: LeftOut(**own) for own in last.left_out} if last else {}
        self.published = {row.survey: row for row in db.rows(TRACKS)}
        edits, of_kind = defaultdict(set), defaultdict(list)
        for edit in db.rows(EDITS):
            edits[edit.survey].add(edit.id)
        for row in rows:
            of_kind[row.kind].append(row.id)
        shared = digest(build(), self.recipe.document, of_kind["grid"], sorted(edits[None]))
        self.settled = set()
        for name, own in self.loaded.items():
            tracked = name in cruises or own[0].kind == "tracks"
            others = of_kind["stream"] * (name in cruises)
            others += of_kind["readings"] * (own[0].kind == "readings")
            inputs = digest(shared, [row.id for row in own], others, sorted(edits[name]))
            self._inputs[name] = inputs
            if name in self.unchosen:
                continue
            if name in earlier:
                if earlier[name].inputs == inputs:
                    self.failed.setdefault(name, earlier[name])
            elif last and all(row.loaded_at < last.started_at for row in own):
                self.settled |= {name} if name in self.published or not tracked else set()


def _year(db: Database, name: str, deliveries: list[Any]) -> int | None:
    """As in mistie.survey. A cruise of raw logs has that of the earliest, unless one was set."""
    first = deliveries[0]
    if first.kind in KINDS:
        year: int | None = first.year
    else:
        start = min((row.start_time for row in deliveries if row.start_time), default=None)
        year = db.value(YEAR, [name, start])
    return year
