"""Changes that may meet another session's lock: short waits, bounded retries, and who blocks.

PostgreSQL queues every new reader behind a session that waits for an exclusive lock. So an
attempt waits only briefly, then gives back all its locks and tries again later.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from threading import Event, Thread
from typing import Any

import psycopg
from psycopg import errors

from ..core.errors import MachineError, UsageError
from ..core.progress import say

# Well under deadlock_timeout, so that in a deadlock it is mistie that gives way.
LOCK_TIMEOUT = "200ms"
DEFAULT_WAIT_S = 300
LONGEST_PAUSE_S = 10
# Whoever holds this may change which deliveries and loaded grids are in use.
NAMING_LOCK = 0x6D69_7374_0002

# No query text: it may hold a password. Other roles' start times are hidden from most users.
BLOCKERS = """
select concat_ws(
    ', ', 'pid ' || pid, 'role ' || usename, nullif(application_name, ''),
    'in a transaction since ' || to_char(xact_start at time zone 'UTC', 'YYYY-MM-DD HH24:MI "UTC"')
)
from pg_stat_activity where pid = any(pg_blocking_pids(%s)) order by pid
"""

_attempting: ContextVar[object] = ContextVar("attempting", default=None)


class BlockedError(MachineError):
    """Another session held a lock for too long, and the change was rolled back."""


@contextmanager
def alone(conn: psycopg.Connection[Any], lock: int, job: str) -> Iterator[None]:
    """Waits for any other such `job` to finish. The server frees the lock if its holder dies."""
    [(free,)] = conn.execute("select pg_try_advisory_lock(%s)", [lock], prepare=False)
    if not free:
        say(f"Waiting for another {job} to finish.")
        conn.execute("select pg_advisory_lock(%s)", [lock], prepare=False)
    try:
        yield
    finally:
        if not conn.closed:
            conn.execute("select pg_advisory_unlock(%s)", [lock], prepare=False)


def patiently(conn: psycopg.Connection[Any], goal: str, work: Callable[[], None]) -> None:
    """Do `work` in a transaction or savepoint, again if need be. `goal` completes "Could not"."""
    if _attempting.get() is conn:
        # Only the outermost attempt can give back every lock.
        work()
        return
    patience_s = _patience_s()
    deadline, pause_s, announced = time.monotonic() + patience_s, 0.1, False
    blockers: list[str] = []
    if _attempt(conn, work):
        return
    while True:
        time.sleep(max(0, min(pause_s, deadline - time.monotonic())))
        with _watching(conn, blockers):
            if _attempt(conn, work):
                return
        who = "; ".join(blockers) or "another session"
        if time.monotonic() >= deadline:
            raise BlockedError(
                f"Could not {goal} in {patience_s:g} s: blocked by {who}. It was left as it was. "
                "End that transaction, or run `select pg_terminate_backend(PID)`, and try again."
            )
        if not announced:
            say(f"Waiting up to {patience_s:g} s to {goal}: blocked by {who}.")
        pause_s, announced = min(max(1, 2 * pause_s), LONGEST_PAUSE_S), True


def _patience_s() -> float:
    text = os.environ.get("MISTIE_LOCK_WAIT_S") or str(DEFAULT_WAIT_S)
    with suppress(ValueError):
        if 0 <= float(text) < float("inf"):
            return float(text)
    raise UsageError(f"MISTIE_LOCK_WAIT_S should be a number of seconds, not {text!r}.")


def _attempt(conn: psycopg.Connection[Any], work: Callable[[], None]) -> bool:
    # Without autocommit this also begins the caller's transaction, so the block below won't commit.
    [(usual,)] = conn.execute("show lock_timeout")
    token = _attempting.set(conn)
    try:
        with conn.transaction():
            conn.execute("select set_config('lock_timeout', %s, true)", [LOCK_TIMEOUT])
            work()
            conn.execute("select set_config('lock_timeout', %s, true)", [usual])
    except (errors.LockNotAvailable, errors.DeadlockDetected):
        return False
    finally:
        _attempting.reset(token)
    return True


@contextmanager
def _watching(conn: psycopg.Connection[Any], blockers: list[str]) -> Iterator[None]:
    """Keeps `blockers` up to date. Only a second connection can see whom the first waits for."""
    pid, finished = conn.info.backend_pid, Event()
    try:
        other = psycopg.connect(conn.info.dsn, password=conn.info.password or None, autocommit=True)
    except psycopg.OperationalError:
        yield
        return

    def watch() -> None:
        with suppress(psycopg.Error):
            while not finished.wait(0.02):
                if rows := other.execute(BLOCKERS, [pid]).fetchall():
                    blockers[:] = [row[0] for row in rows]

    with other:
        thread = Thread(target=watch)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()
