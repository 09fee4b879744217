"""What changes when one delivery replaces another, and whether that looks like an accident."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from psycopg.sql import SQL, Identifier

from ... import sql
from ...core.errors import MistieError
from ...core.grid import Grid
from ...core.vocabulary.kinds import KINDS
from ...db.connection import Database
from ...db.rasters import read_frame
from . import footprints
from .footprints import Footprint

# "Much shorter" is to lose more than this share, and more than one record.
MOST_LOST = 0.2
MOST_EDITS_LISTED = 10

DELIVERY = "select kind, samples, readings, flagged from mistie_store.delivery where id = %s"
LOADED_GRID = "select from mistie_store.delivery where name = %s and kind = 'grid' and current"
FILLED_CELLS = SQL("select coalesce(sum(ST_Count(rast)), 0)::bigint from {}")


@dataclass(frozen=True)
class Coverage:
    """How much a delivery holds, and where. Its records or cells come first in `counts`."""

    counts: dict[str, int]
    footprint: Footprint | None


@dataclass(frozen=True)
class Replacement:
    """The delivery that gave way, compared with the new one."""

    file: str
    # Of records, positions and each channel's readings; or of a grid's cells and values.
    before: dict[str, int]
    after: dict[str, int]
    # Why it may be an accident.
    doubts: list[str] = field(default_factory=list)
    # Those that no longer apply: `id`, `action` and `reason`, as in `mistie.edit`.
    edits: list[dict[str, Any]] = field(default_factory=list)

    @property
    def counts(self) -> str:
        """Each count before and after, but for those that only repeat the first."""
        names = self.before | self.after
        pairs = {name: (self.before.get(name, 0), self.after.get(name, 0)) for name in names}
        first, whole = next(iter(pairs.items()))
        return ", ".join(
            f"{name} {pair[0]:,} -> {pair[1]:,}"
            for name, pair in pairs.items()
            if name == first or pair != whole
        )

    @property
    def listed_edits(self) -> str:
        named = [
            f"{edit['id'] if edit['id'] > 0 else 'in the recipe'} "
            f"({edit['action']}: {edit['reason']})"
            for edit in self.edits[:MOST_EDITS_LISTED]
        ]
        more = len(self.edits) - len(named)
        return ", ".join(named) + f" and {more:,} more" * (more > 0)


def compare(file: str, old: Coverage, new: Coverage, edits: list[dict[str, Any]]) -> Replacement:
    doubts = []
    lost = [
        name
        for name, count in old.counts.items()
        if count - new.counts.get(name, 0) > max(1, MOST_LOST * count)
    ]
    if lost and lost[0] == next(iter(old.counts)):
        doubts.append("is much shorter")
    elif lost:
        doubts.append(f"has far fewer {' and '.join(map(_plural, lost))}")
    if (
        old.footprint
        and new.footprint
        and (km := footprints.km_apart(old.footprint, new.footprint))
    ):
        doubts.append(f"lies elsewhere (typically {km:,.{int(km < 10)}f} km away)")
    return Replacement(file, old.counts, new.counts, doubts, edits)


def _plural(name: str) -> str:
    return name if name in ("positions", "values") else f"{name} readings"


def of_records(db: Database, delivery: int) -> Coverage:
    [row] = db.rows(DELIVERY, [delivery])
    kind, footprint = KINDS[row.kind], footprints.of_records(db, delivery)
    counts = {"records": row.samples}
    if kind.position == "needed":
        counts["positions"] = row.samples - row.flagged.get("no_position", 0)
    channels = {n: count for n, count in row.readings.items() if n in kind.listed + kind.readings}
    if kind.open_ended or not channels:
        channels = row.readings
    return Coverage(counts | {n: c for n, c in channels.items() if n not in counts}, footprint)


def of_grid(grid: Grid) -> Coverage:
    counts = {"cells": grid.values.size, "values": int(np.isfinite(grid.values).sum())}
    return Coverage(counts, footprints.of_frame(grid.frame))


def of_loaded_grid(db: Database, name: str) -> Coverage | None:
    """None if there is none, or if it was damaged and a load is to mend it."""
    if db.rows(LOADED_GRID, [name]):
        with suppress(MistieError):
            frame = read_frame(db.connection, name)
            values = db.connection.execute(FILLED_CELLS.format(Identifier("grid", name))).fetchall()
            counts = {"cells": frame.nx * frame.ny, "values": values[0][0]}
            return Coverage(counts, footprints.of_frame(frame))
    return None


def edits_in_force(db: Database, delivery: int) -> list[dict[str, Any]]:
    """The edits that apply to the survey of this delivery's name, or to a cruise made from it."""
    rows = db.rows(sql.query("loading/edits_in_force"), {"delivery": delivery})
    return [row._asdict() for row in rows]
