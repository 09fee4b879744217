"""The results of the stage `reduce`, which are all stored in one way."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from psycopg.types.json import Jsonb

from ...core.errors import MistieError
from ...core.settings import Settings
from ...db.connection import Database, read_grid
from ..edits.settings import Planned
from ..engine.executor import Executor
from ..engine.fingerprint import claim
from ..tracks.settings import TrackSettings
from .settings import Reduction

if TYPE_CHECKING:
    from ..engine.topography import Topography

# The reduction that holds the findings of all stations.
CHECKS = "checks.stations"
INSERT = """
insert into mistie_store.reduction (run_id, fingerprint, name, settings)
values (%s, %s, %s, %s) returning id
"""


@dataclass(frozen=True)
class Earlier:
    """The ids of a run, and of the results that it has so far."""

    run: int
    tracks: list[int]
    adjustments: dict[str, int]  # by channel
    reductions: dict[str, int]  # by name


@dataclass(frozen=True)
class Soundings:
    """A delivery, and the edits of the columns that place its sensor."""

    delivery: int
    track: TrackSettings
    edits: list[Planned]


@dataclass(frozen=True)
class Job:
    """One reduction in the making."""

    db: Database
    earlier: Earlier
    name: str
    executor: Executor = field(default_factory=Executor)


@dataclass(frozen=True)
class ReductionPlan(ABC):
    fingerprint: str
    settings: Settings

    @abstractmethod
    def write(self, job: Job, reduction: int) -> None:
        """Writes the rows of the new `reduction`. Numerical code is imported only now."""


def read_topography(db: Database, settings: Reduction) -> "Topography | None":
    from ..engine.topography import Topography

    names = settings.topographies
    return Topography.read(names, partial(read_grid, db), settings.holes) if names else None


def store_reduction(plan: ReductionPlan, job: Job) -> int:
    """Stores it, unpublished, in one transaction."""
    settings = Jsonb(plan.settings.as_json(by_alias=True))
    with job.db.transaction():
        if done := claim(job.db, "reduction", plan.fingerprint):
            return done
        described = [job.earlier.run, plan.fingerprint, job.name, settings]
        reduction: int = job.db.value(INSERT, described)
        try:
            plan.write(job, reduction)
        except MistieError as error:
            raise MistieError(f"Reducing {job.name}: {error}") from error
    return reduction


def reduce_survey(url: str, earlier: Earlier, name: str, plan: ReductionPlan) -> int:
    with Database(url) as db:
        return store_reduction(plan, Job(db, earlier, name))
