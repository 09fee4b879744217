"""What a stage declares, and what the engine gives it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from ...core.settings.recipe import Recipe
from ...db.connection import Database
from .executor import Executor

RECORDS = "select id, coalesce(samples, 0) from mistie_store.delivery where id = any(%s::integer[])"


@dataclass
class RunSummary:
    """What a run made afresh. `run` is None if everything was up to date, and in a dry run."""

    run: int | None = None
    tracks: list[str] = field(default_factory=list)
    levelled: list[str] = field(default_factory=list)
    grids: list[str] = field(default_factory=list)
    # Derived grids that were dropped because the recipe no longer calls for them.
    removed: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    reduced: list[str] = field(default_factory=list)
    # What the stages chose, changed and left out, as `mistie run` prints it.
    notes: list[str] = field(default_factory=list)
    # By stage, the results that change: those made again, those taken from work that is already
    # stored, such as another compilation's, and those that go.
    redone: dict[str, list[str]] = field(default_factory=dict)
    reused: dict[str, list[str]] = field(default_factory=dict)
    dropped: dict[str, list[str]] = field(default_factory=dict)
    # Whether the compilation supplied its own recipe.
    remembered: bool = False
    # The compilation that now holds the result of someone else's recipe, which this run replaced.
    kept_as: str | None = None

    @property
    def changed(self) -> bool:
        """Whether any result changed, or in a dry run would."""
        return bool(self.redone or self.reused or self.dropped)


@dataclass
class Plan:
    """What the stages tell one another as they plan. Fingerprints are by name."""

    # The sources that any stage reads, such as "levelled.free_air".
    wanted: list[str]
    loaded_grids: dict[str, str]
    # The loaded grids, and the sources that the stages so far provide.
    sources: dict[str, str]
    # The source of each grid to make if the recipe lists none.
    default_grids: dict[str, str] = field(default_factory=dict)
    # Whether a result that was made from an earlier one is stale.
    full: bool = False


@dataclass(frozen=True)
class Run:
    db: Database
    id: int
    executor: Executor
    summary: RunSummary
    # Whether to redo from nothing whatever was made from an earlier result.
    full: bool = False


class Stage(ABC):
    """One step of one run. The engine calls these methods in the order in which they stand.

    The constructor reads the stage's tables. Only `prepare` and `build` may import numerical code,
    and only once they have work for it.
    """

    name: ClassVar[str]
    # The recipe's top-level keys that are this stage's.
    tables: ClassVar[tuple[str, ...]] = ()

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    def reads(self) -> list[str]:
        """The sources that its tables ask of earlier stages."""
        return []

    def prepare(self, db: Database, executor: Executor) -> None:
        """Does any work on which the plan itself depends. `mistie status` leaves it out."""
        return

    def plan(self, db: Database, plan: Plan) -> None:
        """Works out its results and their fingerprints. All stages plan in one transaction."""
        return

    @abstractmethod
    def stale(self, db: Database) -> list[str]:
        """The names whose published result is not the planned one."""

    def planned(self) -> Collection[str] | None:
        """The names that it should show. Any other that is stale is dropped. None drops nothing."""
        return None

    def ready(self, db: Database) -> Collection[str]:
        """The names whose planned result is already stored."""
        return ()

    def foresee(self, db: Database, executor: Executor, names: Sequence[str]) -> None:
        """Tells the executor what it will redo, before any stage builds: see `Executor.expect`."""
        return

    def describe(self, db: Database, run: int) -> None:
        """Adds to the record of a new run, or of the last one if nothing is stale."""
        return

    @abstractmethod
    def build(self, run: Run) -> None:
        """Makes the results that are not stored yet, out of readers' sight."""

    def hold(self, db: Database) -> None:
        """Keeps what it took from another compilation, which may be dropped before `commit`."""
        return

    def commit(self, run: Run) -> None:
        """Shows them. All stages commit in one transaction, which may be tried again."""
        return

    def sweep(self, db: Database) -> None:
        """Deletes what nothing shows or needs. Later stages sweep first."""
        return


def records_of(db: Database, deliveries: Iterable[int]) -> int:
    return sum(records_of_each(db, list(set(deliveries))))


def records_of_each(db: Database, deliveries: list[int]) -> list[int]:
    found = dict(db.rows(RECORDS, [deliveries]))
    return [found.get(delivery, 0) for delivery in deliveries]
