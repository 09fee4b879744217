"""Progress of long work, on stderr: a bar on a terminal, and occasional lines in a log."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .passwords import redact

T = TypeVar("T")

SECONDS_BETWEEN_LOG_LINES = 10

_said: ContextVar[set[str]] = ContextVar("said")


@contextmanager
def without_repeats() -> Iterator[None]:
    """Within it, each message is said once."""
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)


def say(message: str) -> None:
    if message in (said := _said.get(set())):
        return
    said.add(message)
    # In one write, so that two workers' lines do not run together.
    print(f"{redact(message)}\n", end="", file=sys.stderr, flush=True)


def progress(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield `items`, showing how many of `total` are done."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import track

        yield from track(items, escape(label), total, console=Console(stderr=True), transient=True)
        return
    last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - last > SECONDS_BETWEEN_LOG_LINES:
            say(f"{label}: {done:,} of {total:,}")
            last = time.monotonic()
