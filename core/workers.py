"""Threads, for work on what one process already holds: open files, and arrays in memory."""

import gc
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

from .progress import progress

T = TypeVar("T")
R = TypeVar("R")

# A worker may hold a connection, and a shared server allows about 100.
MOST_WORKERS = 16


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, MOST_WORKERS)


def collect_seldom() -> None:
    """For a process that is mistie's own. Python would search its imports for garbage many times.

    Arrays are freed by their counts of references, and do not wait for a collection.
    """
    gc.set_threshold(50_000)


def each(work: Callable[[T], R], items: Sequence[T], label: str, threads: int = 0) -> Iterator[R]:
    """As `in_threads`, with progress shown."""
    with closing(in_threads(work, items, threads)) as results:
        yield from progress(results, label, len(items))


def in_threads(
    work: Callable[[T], R], items: Sequence[T], threads: int = 0
) -> Generator[R, None, None]:
    """`work(item)` for every item, started and yielded in order.

    PostgreSQL, Arrow, numpy and numba all release the GIL. By default there is one thread more than
    the cores, to fill the waits for the database.
    """
    executor = ThreadPoolExecutor(min(threads or cores() + 1, MOST_WORKERS))
    try:
        yield from executor.map(work, items)
    finally:
        executor.shutdown(cancel_futures=True)
