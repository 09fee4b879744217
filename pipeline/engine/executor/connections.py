"""Connections that outlast a job. A new one must read the catalogue and plan each query again."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

from ....db.connection import Database

_lock = Lock()
_keepers = 0
# Each with the URL and the settings that it was opened with.
_idle: list[tuple[tuple[str, str], Database]] = []


def start_keeping() -> None:
    """A cluster's workers never do: they outlive the run, and would hold its database open."""
    global _keepers
    with _lock:
        _keepers += 1


def stop_keeping() -> None:
    global _keepers
    with _lock:
        _keepers -= 1
        while _idle:
            _idle.pop()[1].close()


@contextmanager
def job_connection(url: str, settings: str = "") -> Iterator[Database]:
    """For work that can be redone, so it commits lazily. `settings` are SET statements."""
    with _lock:
        _idle.sort(key=lambda idle: idle[0] == (url, settings))
        key, db = _idle.pop() if _idle else (None, None)
    if db and key != (url, settings):
        db.close()
        db = None
    kept, db = db, db or Database(url)
    try:
        if not kept:
            db.commit_lazily()
            db.execute(settings)
        yield db
    except BaseException:
        db.close()
        raise
    with _lock:
        if _keepers:
            _idle.append(((url, settings), db))
        else:
            db.close()
