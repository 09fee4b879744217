"""The workers of a Dask cluster. Its scheduler gives a lost worker's jobs to another."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any
from uuid import uuid4

from ....core.errors import MachineError
from ....core.progress import say
from . import Job

try:
    from distributed import Client, KilledWorker, wait
except ImportError:
    raise MachineError(
        "--scheduler needs Dask. In mistie's folder, run: pip install '.[cluster]'"
    ) from None

SECONDS_TO_CONNECT = 10
SECONDS_BETWEEN_CHECKS = 5
MOST_SECONDS_WITHOUT_WORKERS = 300
KEPT = "Nothing was published, and finished work is kept for the next run."


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        try:
            self._client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise MachineError(f"Cannot reach a Dask scheduler at {address}: {error}") from None

    def results(self, jobs: Sequence[Job]) -> Iterator[Any]:
        futures = [self._client.submit(job, key=f"mistie-{uuid4().hex}") for job in jobs]
        try:
            for future in futures:
                yield self._result(future)
                future.release()
        except KilledWorker:
            raise MachineError(
                f"One job has killed several workers in turn, perhaps for want of memory. {KEPT}"
            ) from None
        except CancelledError:
            raise MachineError(f"The scheduler at {self.address} was lost. {KEPT}") from None

    def close(self) -> None:
        self._client.close()

    def _result(self, future: Any) -> Any:
        alone_since = None
        while not self._finishes(future):
            if self._has_workers():
                alone_since = None
            elif alone_since is None:
                say(f"Waiting for a worker to join the scheduler at {self.address}.")
                alone_since = time.monotonic()
            elif time.monotonic() - alone_since > MOST_SECONDS_WITHOUT_WORKERS:
                raise MachineError(f"The scheduler at {self.address} has no workers. {KEPT}")
        return future.result()

    def _finishes(self, future: Any) -> bool:
        try:
            with self._client.as_current():
                wait(future, SECONDS_BETWEEN_CHECKS)
        except TimeoutError:
            return False
        return True

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except (OSError, AttributeError):
            # The client has no scheduler while it tries to reconnect.
            raise CancelledError from None
