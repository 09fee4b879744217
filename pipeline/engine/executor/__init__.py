"""The one way in which a run's work per survey and per tile is shared out.

A job is a function of a database URL and a few ids and settings. It reads and writes the database
itself, and may be run twice: a worker can die after it commits and before it reports.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any, Protocol, Self, TypeVar, TypeVarTuple

from ....core.errors import MachineError, UsageError
from ....core.progress import progress
from ....core.workers import cores, in_threads
from ..fingerprint import VERSION

Job = Callable[[], Any]
Arguments = TypeVarTuple("Arguments")
T = TypeVar("T")
R = TypeVar("R")

# A process takes a second or two to start, and in that time threads get through about this many.
FEWEST_RECORDS_FOR_PROCESSES = 1_000_000
# A new connection costs the server as much as a small survey does, so surveys share them.
LARGEST_BATCH, FEWEST_BATCHES = 8, 32


class Pool(Protocol):
    def results(self, jobs: Sequence[Job]) -> Iterator[Any]: ...

    def close(self) -> None: ...


class Executor:
    """Local processes, or the workers of a Dask `scheduler`. Neither starts until there is work.

    Unless `workers` sets the number of processes, small work stays in this process's threads.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        check_sharing(workers, scheduler)
        self.workers, self.scheduler = workers, scheduler
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close_pool()

    def _close_pool(self) -> None:
        if self._pool:
            self._pool.close()
            self._pool = None

    def map(
        self,
        label: str,
        function: Callable[[*Arguments], R],
        arguments: Sequence[tuple[*Arguments]],
        records: int = 0,
    ) -> list[R]:
        """`function`, called with each tuple of `arguments`. A worker imports it by its name.

        `records` is about how many the jobs read between them.
        """
        jobs = [partial(_call, VERSION, function, given) for given in arguments]
        return list(progress(self._results(jobs, records), label, len(jobs)))

    def map_batches(
        self,
        label: str,
        function: Callable[[Sequence[T]], Sequence[R]],
        items: Sequence[T],
        records: int = 0,
    ) -> list[R]:
        """As `map`, for a `function` that takes a few `items` and gives a result for each."""
        size = min(len(items) // FEWEST_BATCHES + 1, LARGEST_BATCH)
        batches = (items[start : start + size] for start in range(0, len(items), size))
        jobs = [partial(_call, VERSION, function, (batch,)) for batch in batches]
        return list(progress(chain.from_iterable(self._results(jobs, records)), label, len(items)))

    def map_in_turn(
        self,
        label: str,
        function: Callable[[*Arguments], R],
        arguments: Sequence[tuple[*Arguments]],
    ) -> list[R]:
        """As `map`, for jobs so large that one machine should hold only one at a time."""
        if self.scheduler:
            return self.map(label, function, arguments)
        self._close_pool()
        results = []
        for given in arguments:
            # Only a process that ends gives all its memory back.
            with Executor(workers=1) as alone:
                results += alone.map(label, function, [given])
        return results

    def _results(self, jobs: Sequence[Job], records: int) -> Iterator[Any]:
        large = records >= FEWEST_RECORDS_FOR_PROCESSES and len(jobs) > cores()
        if jobs and not self._pool:
            if self.scheduler:
                from .dask_workers import Cluster

                self._pool = Cluster(self.scheduler)
            elif self.workers or large:
                from .processes import Processes

                self._pool = Processes(self.workers or cores())
        return self._pool.results(jobs) if self._pool else in_threads(lambda job: job(), jobs)


@contextmanager
def sending_to(scheduler: str | None) -> Iterator[Callable[..., Any] | None]:
    """A function that runs another on a worker of `scheduler`, or None without one.

    Its first call connects. After that, several threads may call it at once.
    """
    with Executor(scheduler=scheduler) as executor:

        def send(function: Callable[..., Any], *arguments: Any) -> Any:
            [result] = executor._results([partial(_call, VERSION, function, arguments)], 0)
            return result

        yield send if scheduler else None


def check_sharing(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise UsageError("Give --workers or --scheduler, not both: a cluster has its own.")
    if workers is not None and workers < 1:
        raise UsageError("--workers must be at least 1.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise UsageError("--scheduler needs an address, such as tcp://head:8786.")


def _call(version: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    if version != VERSION:
        raise MachineError(
            f"A worker has mistie {VERSION}, and this is {version}. Install the same on all."
        )
    return function(*arguments)
