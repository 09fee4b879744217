"""The workers of a Dask cluster. Its scheduler gives a lost worker's jobs to another."""

import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from ....core.errors import MachineError
from ....core.passwords import redact
from ....core.progress import say
from ....db.sessions import is_lost, work_for_cluster
from . import Job

try:
    from distributed import Client, KilledWorker, get_worker
except ImportError:
    raise MachineError(
        "--scheduler needs Dask. In mistie's folder, run: pip install '.[cluster]'"
    ) from None

SECONDS_TO_CONNECT = 10
SECONDS_BETWEEN_CHECKS = 5
MOST_SECONDS_WITHOUT_WORKERS = 300
MOST_TRIES = 4
KEPT = "Nothing was published, and finished work is kept for the next run."


@dataclass(frozen=True)
class CutOff:
    worker: str
    cause: str


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        try:
            self._client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise MachineError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
        self._priority = 0

    def size(self) -> int:
        with self._explained():
            return sum(self._workers().values())

    def start(self, job: Job) -> tuple[Job, Any]:
        with self._explained():
            return job, self._submit(job)

    def results(self, tickets: list[tuple[Job, Any]]) -> Iterator[tuple[int, Any]]:
        ended: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        running, losses = {}, defaultdict[int, list[str]](list)

        def watch(index: int, future: Any) -> None:
            running[index] = future
            future.add_done_callback(lambda done: ended.put((index, done)))

        with self._explained():
            jobs = [job for job, _ in tickets]
            while tickets:
                watch(len(tickets) - 1, tickets.pop()[1])
            while running:
                index, future = self._next(ended)
                try:
                    result = future.result(MOST_SECONDS_WITHOUT_WORKERS)
                except TimeoutError:
                    if future.status == "error":
                        raise
                    # The result went with its worker, and the scheduler has it made again.
                    watch(index, future)
                    continue
                if isinstance(result, CutOff):
                    losses[index].append(result.worker)
                    watch(index, self._again(jobs[index], losses[index], result.cause))
                else:
                    running.pop(index).release()
                    yield index, result

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            raise MachineError(
                f"One job has killed several workers in turn, perhaps for want of memory. {KEPT}"
            ) from None
        except CancelledError:
            raise MachineError(f"The scheduler at {self.address} was lost. {KEPT}") from None

    def _submit(self, job: Job, **where: Any) -> Any:
        # Jobs start in the order given.
        key, self._priority = f"mistie-{uuid4().hex}", self._priority - 1
        return self._client.submit(_on_worker, job, key=key, priority=self._priority, **where)

    def _again(self, job: Job, failed: list[str], cause: str) -> Any:
        """A worker may lose the database and not the scheduler. Then another is asked, if any."""
        news = f"The worker at {failed[-1]} lost the database ({cause})."
        if len(failed) == MOST_TRIES:
            raise MachineError(f"{news} {KEPT}")
        say(f"{news} Its job is tried again.")
        if others := sorted(self._workers().keys() - {*failed}):
            return self._submit(job, workers=others, allow_other_workers=True)
        return self._submit(job)

    def _next(self, ended: SimpleQueue[tuple[int, Any]]) -> tuple[int, Any]:
        alone_since = None
        while True:
            with suppress(Empty):
                return ended.get(timeout=SECONDS_BETWEEN_CHECKS)
            if self._workers():
                alone_since = None
            elif alone_since is None:
                say(f"Waiting for a worker to join the scheduler at {self.address}.")
                alone_since = time.monotonic()
            elif time.monotonic() - alone_since > MOST_SECONDS_WITHOUT_WORKERS:
                raise MachineError(f"The scheduler at {self.address} has no workers. {KEPT}")

    def _workers(self) -> dict[str, int]:
        """The threads of each, by address."""
        try:
            return dict(self._client.nthreads())
        except (OSError, AttributeError):
            # The client has no scheduler while it tries to reconnect.
            raise CancelledError from None


def _on_worker(job: Job) -> Any:
    work_for_cluster()
    try:
        return job()
    except Exception as error:
        if not is_lost(error):
            raise
        return CutOff(get_worker().address, redact(" ".join(str(error).split())))
