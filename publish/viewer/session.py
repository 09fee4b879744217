"""The viewer's connections, and what it remembers until the results change."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from queue import Empty, LifoQueue
from threading import Lock
from typing import Any, TypeVar

from psycopg import OperationalError

from ...db.connection import Database, connect

T = TypeVar("T")

STAMP = """
select (select max(id) from mistie.run) as run,
    array(select id from mistie_store.shown_delivery order by id) as deliveries,
    array(select id from mistie.grid order by id) as grids
"""


@dataclass
class Memory:
    """What has been worked out from one state of the results."""

    stamp: object
    _known: dict[Hashable, Any] = field(default_factory=dict)
    _locks: dict[Hashable, Lock] = field(default_factory=dict)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Those who ask for the same thing together wait for the first."""
        with self._locks.setdefault(key, Lock()):
            if key not in self._known:
                self._known[key] = make()
            known: T = self._known[key]
            return known


@dataclass(frozen=True)
class Visit:
    """What one request works with."""

    db: Database
    memory: Memory


class Session:
    def __init__(self, url: str) -> None:
        self.url = url
        self._idle: LifoQueue[Database] = LifoQueue()
        self._memory = Memory(None)

    @contextmanager
    def visit(self) -> Iterator[Visit]:
        """A run, load or removal by anyone empties the memory."""
        db, stamp = self._working()
        try:
            if (memory := self._memory).stamp != stamp:
                memory = self._memory = Memory(stamp)
            yield Visit(db, memory)
        finally:
            self._idle.put(db)

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()

    def _working(self) -> tuple[Database, object]:
        """Idle connections are dead once the database has been restarted."""
        while True:
            try:
                db = self._idle.get_nowait()
                return db, db.rows(STAMP)
            except OperationalError:
                db.close()
            except Empty:
                db = connect(self.url)
                # Compiling a query takes longer than any of these take to run.
                db.execute("set jit = off")
                return db, db.rows(STAMP)
