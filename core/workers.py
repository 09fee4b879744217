"""The one way in which work per survey uses every core."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .progress import progress

T = TypeVar("T")
R = TypeVar("R")

# Each worker holds a connection, and a shared server allows about 100.
MOST_WORKERS = 16


def each(work: Callable[[T], R], items: Sequence[T], label: str) -> Iterator[R]:
    """`work(item)` for every item, started and yielded in order, with progress shown.

    Threads are enough, because the time goes to PostgreSQL, Arrow, numpy and numba, which all
    release the GIL. There is one more than the cores, to fill the waits for the database.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    executor = ThreadPoolExecutor(min((cores or 1) + 1, MOST_WORKERS))
    try:
        yield from progress(executor.map(work, items), label, len(items))
    finally:
        executor.shutdown(cancel_futures=True)
