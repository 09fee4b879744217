"""Worker processes on this machine.

They come from loky, whose workers do not import the caller's script. So a script that calls `run`
needs no `if __name__ == "__main__"`.
"""

import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from loky import ProcessPoolExecutor

from ....core.errors import MachineError
from . import Job

SECONDS_BETWEEN_CHECKS = 0.5
# There is a process for each core already.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Otherwise glibc hands back the pages of each temporary array, and faults them in for the next.
KEEP_PAGES = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**24)}


class Processes:
    def __init__(self, count: int) -> None:
        self._pool = ProcessPoolExecutor(
            count, initializer=_attend, initargs=(os.getpid(),), env=ONE_THREAD | KEEP_PAGES
        )
        self._busy = False

    def results(self, jobs: Sequence[Job]) -> Iterator[Any]:
        self._busy = True
        try:
            for future in [self._pool.submit(job) for job in jobs]:
                yield future.result()
        except BrokenProcessPool:
            raise MachineError(
                "A worker process was killed, perhaps for want of memory. Nothing was published, "
                "and finished work is kept. Run again, with fewer --workers if memory is short."
            ) from None
        self._busy = False

    def close(self) -> None:
        self._pool.shutdown(kill_workers=self._busy)


def _attend(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends with it, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(SECONDS_BETWEEN_CHECKS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
