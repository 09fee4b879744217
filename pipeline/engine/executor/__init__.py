"""The one way in which a run's work per survey and per tile is shared out.

A job is a function of a database URL and a few ids and settings. It reads and writes the database
itself, and may be run twice: a worker can die after it commits and before it reports.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from importlib import import_module
from typing import Any, Protocol, Self, TypeVar, TypeVarTuple

from ....core.errors import MachineError, UsageError
from ....core.progress import progress
from ....core.workers import cores, in_threads
from ..fingerprint import build
from .connections import start_keeping, stop_keeping

Job = Callable[[], Any]
Ticket = Any
Records = int | Sequence[int]
Arguments = TypeVarTuple("Arguments")
T = TypeVar("T")
R = TypeVar("R")

# A process takes a second or two to start, and in that time threads get through about this many.
FEWEST_RECORDS_FOR_PROCESSES = 1_000_000
# A job costs as much to begin as a small survey does to finish, so surveys share jobs.
LARGEST_BATCH, FEWEST_BATCHES = 8, 32
# Threads take turns at Python, which leaves a core for the server. It is offered work this often.
BATCHES_BETWEEN_OFFERS = 7


class Pool(Protocol):
    def size(self) -> int:
        """How many jobs it works on at once."""

    def start(self, job: Job) -> Ticket:
        """After those that wait."""

    def results(self, tickets: list[Ticket]) -> Iterator[tuple[int, Any]]:
        """Each job's index and result, as it ends. It empties the list, to let results go."""

    def close(self) -> None: ...


class Executor:
    """Local processes, or the workers of a Dask `scheduler`. Neither starts until there is work.

    Unless `workers` sets the number of processes, small work stays in this process's threads.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        check_sharing(workers, scheduler)
        self.workers, self.scheduler = workers, scheduler
        self._pool: Pool | None = None
        # Too few processes for a pool. They take all but the first of a few large jobs.
        self._beside: Pool | None = None
        # Batches from `start_batches`, with their lengths.
        self._early: list[tuple[Ticket, int]] = []
        # Without a pool, these threads run them.
        self._lane: ThreadPoolExecutor | None = None
        # Modules that later work will want.
        self._expected: list[str] = []

    def __enter__(self) -> Self:
        start_keeping()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._close_pools()
        finally:
            stop_keeping()

    def expect(self, jobs: int, records: int, module: str) -> None:
        """Starts the processes that such work will want, to import `module` in the meantime.

        If it has a function `get_ready`, each then calls that.
        """
        if not jobs or self.scheduler:
            return
        self._open(jobs, records, module)
        self._expected.append(module)
        others = min(jobs, cores()) - 1
        if others and records >= FEWEST_RECORDS_FOR_PROCESSES and not (self._pool or self._beside):
            from .processes import Processes

            self._beside = Processes(others, module)

    def map(
        self,
        label: str,
        function: Callable[[*Arguments], R],
        arguments: Sequence[tuple[*Arguments]],
        records: Records = 0,
    ) -> list[R]:
        """`function`, called with each tuple of `arguments`. A worker imports it by its name.

        `records` is about how many the jobs read between them, or else each. Then the longest
        start first, so that no core is left with one at the end.
        """
        order = self._order(len(arguments), records)
        jobs = [partial(_call, build(), function, arguments[number]) for number in order]
        ended = progress(self._results(jobs, _total(records)), label, len(jobs))
        results = {order[index]: result for index, result in ended}
        return [results[number] for number in range(len(jobs))]

    def map_batches(
        self,
        label: str,
        function: Callable[[Sequence[T]], Sequence[R]],
        items: Sequence[T],
        records: Records = 0,
        when_idle: Callable[[list[R]], None] | None = None,
    ) -> list[R]:
        """As `map`, for a `function` that takes a few `items` and gives a result for each.

        `when_idle` is given the results so far, once, when a worker is first left with no job.
        Without workers, it is given them after every few batches.
        """
        order = self._order(len(items), records)
        batches = _batches(order, records)
        jobs = [partial(_call, build(), function, ([items[n] for n in own],)) for own in batches]
        results: dict[int, R] = {}
        early, self._early = self._early, []
        lengths = [*map(len, batches), *(length for _, length in early)]

        def ended(tell: Callable[[list[R]], None] | None) -> Iterator[int]:
            size = self._pool.size() if self._pool and tell else 0
            found = self._results(jobs, _total(records), [ticket for ticket, _ in early])
            for count, (index, own) in enumerate(found, 1):
                if index < len(batches):
                    results.update(zip(batches[index], own, strict=True))
                if tell and 0 < len(lengths) - count < size:
                    tell(list(results.values()))
                    tell = None
                elif tell and not self._pool and count % BATCHES_BETWEEN_OFFERS == 0:
                    tell(list(results.values()))
                yield from range(lengths[index])

        deque(progress(ended(when_idle), label, sum(lengths)), 0)
        return [results[number] for number in range(len(items))]

    def map_in_turn(
        self,
        label: str,
        function: Callable[[*Arguments], R],
        arguments: Sequence[tuple[*Arguments]],
    ) -> list[R]:
        """As `map`, for jobs so large that one machine should hold only one at a time."""
        if self.scheduler:
            return self.map(label, function, arguments)
        self._close_pools()
        results = []
        for given in arguments:
            # Only a process that ends gives all its memory back.
            with Executor(workers=1) as alone:
                results += alone.map(label, function, [given])
        return results

    def start_batches(self, function: Callable[[Sequence[T]], object], items: Sequence[T]) -> None:
        """From `when_idle`: gives the workers more, which the next `map_batches` also waits for."""
        start: Callable[[Job], Ticket]
        if self._pool:
            start = self._pool.start
        else:
            self._lane = self._lane or ThreadPoolExecutor(cores())
            start = self._lane.submit
        for own in _batches(range(len(items)), 0):
            job = partial(_call, build(), function, ([items[n] for n in own],))
            self._early.append((start(job), len(own)))

    def _open(self, jobs: int, records: int, module: str | None = None) -> None:
        if self._pool or not jobs:
            return
        if self.scheduler:
            from .dask_workers import Cluster

            self._pool = Cluster(self.scheduler)
        elif self.workers or (records >= FEWEST_RECORDS_FOR_PROCESSES and jobs > cores()):
            from .processes import Processes

            self._close_pools()
            self._pool = Processes(self.workers or cores(), module)

    def _close_pools(self) -> None:
        for pool in filter(None, (self._pool, self._beside)):
            pool.close()
        if self._lane:
            self._lane.shutdown(cancel_futures=True)
        self._pool, self._beside, self._lane, self._early = None, None, None, []

    def _order(self, count: int, records: Records) -> Sequence[int]:
        self._open(count, _total(records))
        if self._pool and isinstance(records, Sequence):
            return sorted(range(count), key=records.__getitem__, reverse=True)
        return range(count)

    def _results(
        self, jobs: Sequence[Job], records: int, early: Sequence[Ticket] = ()
    ) -> Iterator[tuple[int, Any]]:
        if self._pool:
            yield from self._pool.results([*map(self._pool.start, jobs), *early])
        elif self._beside and jobs and records >= FEWEST_RECORDS_FOR_PROCESSES:
            others = self._beside.results([*map(self._beside.start, jobs[1:])])
            yield 0, jobs[0]()
            yield from ((index + 1, result) for index, result in others)
        else:
            # One more thread imports, while the others wait for the database.
            modules, self._expected = self._expected, []
            jobs = [*jobs, *(ticket.result for ticket in early)]
            tasks: list[Job] = [*jobs, lambda: [*map(import_module, modules)]]
            with closing(in_threads(lambda job: job(), tasks)) as results:
                yield from zip(range(len(jobs)), results, strict=False)


def _total(records: Records) -> int:
    return sum(records) if isinstance(records, Sequence) else records


def _batches(order: Sequence[int], records: Records) -> list[list[int]]:
    """Runs of items, of which none is added to once it has its share of the work."""
    sizes = records if isinstance(records, Sequence) and any(records) else [1] * len(order)
    share, load = sum(sizes) / FEWEST_BATCHES, 0
    batches: list[list[int]] = []
    for number in order:
        if not batches or load > share or len(batches[-1]) == LARGEST_BATCH:
            batches.append([])
            load = 0
        batches[-1].append(number)
        load += sizes[number]
    return batches


@contextmanager
def sending_to(scheduler: str | None) -> Iterator[Callable[..., Any] | None]:
    """A function that runs another on a worker of `scheduler`, or None without one.

    Its first call connects. After that, several threads may call it at once.
    """
    with Executor(scheduler=scheduler) as executor:

        def send(function: Callable[..., Any], *arguments: Any) -> Any:
            executor._open(1, 0)
            [(_, result)] = executor._results([partial(_call, build(), function, arguments)], 0)
            return result

        yield send if scheduler else None


def check_sharing(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise UsageError("Give --workers or --scheduler, not both: a cluster has its own.")
    if workers is not None and workers < 1:
        raise UsageError("--workers must be at least 1.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise UsageError("--scheduler needs an address, such as tcp://head:8786.")


def _call(wanted: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    if wanted != build():
        raise MachineError(
            f"A worker has mistie {build()}, and this is {wanted}. Install the same on all."
        )
    return function(*arguments)
