"""Where tiles wait between jobs: in the database, or in memory if nothing may be stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from .....core.arrays import Floats
from .....core.grid import Frame, Grid
from .....core.workers import each
from .....db.connection import Database
from .....db.rasters.parts import Part, TiledGrid, read_part, store_part, stored_notes
from ....engine.products import Inputs

T = TypeVar("T")
R = TypeVar("R")

# In choosing between threads and processes. Threads serve a few tiles well, since the kernels
# release the GIL, and a new process would spend as long on imports as on a tile.
NODES_PER_RECORD = 8


@dataclass(frozen=True)
class Shelf:
    """With no `db`, it keeps the parts itself."""

    db: Database | None
    held: dict[str, tuple[Floats, bytes]] = field(default_factory=dict)

    def put(self, fingerprint: str, values: Floats, notes: bytes = b"") -> None:
        if self.db:
            store_part(self.db.connection, fingerprint, values, notes)
        else:
            self.held[fingerprint] = values, notes

    def get(self, fingerprint: str, rows: range | None = None) -> Floats:
        if self.db:
            return read_part(self.db.connection, fingerprint, rows)
        values = self.held[fingerprint][0]
        return values if rows is None else values[rows.start : rows.stop]

    def notes(self, fingerprints: Sequence[str]) -> dict[str, bytes]:
        """Of those that it has."""
        if self.db:
            return stored_notes(self.db.connection, fingerprints)
        return {key: self.held[key][1] for key in fingerprints if key in self.held}

    def map(
        self,
        inputs: Inputs,
        label: str,
        function: Callable[["Shelf", T], R],
        jobs: Sequence[T],
        nodes: Sequence[int],
    ) -> list[R]:
        """`function(shelf, job)` for each job: through the executor, if workers can reach it."""
        if not self.db:
            return list(each(lambda job: function(self, job), jobs, label))
        arguments = [(self.db.url, function, job) for job in jobs]
        records = [own // NODES_PER_RECORD for own in nodes]
        return inputs.executor.map(label, _with_shelf, arguments, records)

    def grid(
        self, frame: Frame, parts: Sequence[Part], pixel: str, kept: Sequence[Part] = ()
    ) -> Grid | TiledGrid:
        if self.db:
            return TiledGrid(self.db.connection, frame, parts, kept=kept, pixel=pixel)
        values = np.full((frame.ny, frame.nx), np.nan, pixel)
        for part in parts:
            place = values[part.row : part.row + part.ny, part.column : part.column + part.nx]
            place[:] = self.get(part.fingerprint)[:, : place.shape[1]]
        return Grid(values, frame)


def _with_shelf(url: str, function: Callable[[Shelf, Any], R], job: Any) -> R:
    with Database(url) as db:
        return function(Shelf(db), job)
