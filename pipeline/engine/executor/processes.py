"""Worker processes on this machine.

They come from loky, whose workers do not import the caller's script. So a script that calls `run`
needs no `if __name__ == "__main__"`.
"""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from loky import ProcessPoolExecutor

from ....core.errors import MachineError
from ....core.workers import collect_seldom
from ..fingerprint import build
from . import Job
from .connections import start_keeping

SECONDS_BETWEEN_CHECKS = 0.5
# There is a process for each core already.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Otherwise glibc hands back the pages of each temporary array, and faults them in for the next.
KEEP_PAGES = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**24)}


class Processes:
    def __init__(self, count: int, module: str | None = None) -> None:
        """They start at once, and import `module`."""
        self._count = count
        self._pool = ProcessPoolExecutor(
            count, initializer=_attend, initargs=(os.getpid(),), env=ONE_THREAD | KEEP_PAGES
        )
        for _ in range(count if module else 0):
            self.start(partial(_import, str(module)))

    def size(self) -> int:
        return self._count

    def start(self, job: Job) -> Future[Any]:
        with _explained():
            future: Future[Any] = self._pool.submit(job)
        return future

    def results(self, tickets: list[Future[Any]]) -> Iterator[tuple[int, Any]]:
        waiting = {future: index for index, future in enumerate(tickets)}
        tickets.clear()
        with _explained():
            for future in as_completed(waiting):
                yield waiting.pop(future), future.result()

    def close(self) -> None:
        # Whatever was waited for is committed, and Python is slow to end by itself.
        self._pool.shutdown(kill_workers=True)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool:
        raise MachineError(
            "A worker process was killed, perhaps for want of memory. Nothing was published, "
            "and finished work is kept. Run again, with fewer --workers if memory is short."
        ) from None


def _import(module: str) -> None:
    build()
    if get_ready := getattr(import_module(module), "get_ready", None):
        get_ready()


def _attend(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends with it, however it ends."""
    collect_seldom()
    start_keeping()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(SECONDS_BETWEEN_CHECKS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
