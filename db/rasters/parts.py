"""Grids in parts, which workers store as they make them and a later run may use again."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self
from uuid import uuid4

import numpy as np
from psycopg import Connection

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.errors import MistieError
from ...core.facts import Facts
from ...core.grid import Frame, Grid
from .memory import check_fits
from .tiles import pixel_of

STRIP_PART_COLUMNS = 2048

STORE = """
insert into mistie_store.grid_part (fingerprint, ny, nx, pixel, nodes, notes)
values (%s, %s, %s, %s, %b, %b) on conflict do nothing
"""
READ = """
select nx, pixel, substring(nodes from %(first)s::integer * row_bytes + 1
    for (least(%(end)s::integer, ny) - %(first)s::integer) * row_bytes)
from mistie_store.grid_part, lateral (select nx * right(pixel, 1)::integer) as _ (row_bytes)
where fingerprint = %(fingerprint)s
"""
NOTES = "select fingerprint, notes from mistie_store.grid_part where fingerprint = any(%s::text[])"
KEEP = """
insert into mistie_store.grid_part_use (grid_id, fingerprint, first_row, first_column, label, seq)
select %s, * from unnest(%s::text[], %s::integer[], %s::integer[], %s::text[]) with ordinality
"""


@dataclass(frozen=True)
class Part:
    """Stored nodes, and the row and column of the south-west one. It may reach off the frame."""

    fingerprint: str
    row: int
    column: int
    ny: int
    nx: int
    # For its maker, to tell one kind of part from another.
    label: str = ""


def store_part(conn: Connection[Any], fingerprint: str, values: Floats, notes: bytes = b"") -> None:
    """In float32 unless `values` are float64. The first part stored under a fingerprint stays."""
    pixel = pixel_of(values)
    nodes = values.astype(pixel, copy=False).tobytes()
    conn.execute(STORE, [fingerprint, *values.shape, pixel, nodes, notes])


def read_part(conn: Connection[Any], fingerprint: str, rows: range | None = None) -> Floats:
    """Its values, or only some rows of them. The array is read-only."""
    first, end = (0, 2**31 - 1) if rows is None else (rows.start, rows.stop)
    wanted = {"fingerprint": fingerprint, "first": first, "end": end}
    if (found := conn.execute(READ, wanted, binary=True).fetchone()) is None:
        raise MistieError("A part of a grid was deleted while it was needed. Run again.")
    return np.frombuffer(found[2], found[1]).reshape(-1, found[0])


def stored_notes(conn: Connection[Any], fingerprints: Iterable[str]) -> dict[str, bytes]:
    """The notes of those of these parts that are stored."""
    return dict(conn.execute(NOTES, [list(fingerprints)], binary=True).fetchall())


def shown_parts(conn: Connection[Any], name: str) -> list[Part]:
    """The `parts` and then the `kept` of the grid that this compilation shows under `name`."""
    return [Part(*row) for row in conn.execute(sql.query("rasters/shown_parts"), [name])]


@dataclass(frozen=True)
class TiledGrid:
    """A grid that waits in the database. A node that no part covers is a hole.

    A subclass may override `assemble`, as to blend parts that overlap.
    """

    conn: Connection[Any]
    frame: Frame
    parts: Sequence[Part]
    unit: str = ""
    facts: Facts = field(default_factory=Facts)
    # Other parts that the next run will want. They are not in the grid.
    kept: Sequence[Part] = ()
    pixel: str = "<f4"
    # After `from_180_west`, the column among the parts' of each of the frame's.
    turned: Ints | None = None
    # Whether its parts outlast the run.
    reusable: bool = True

    def assemble(self, rows: range, columns: range) -> Floats:
        """These nodes, counted as the parts count them. A later part covers an earlier."""
        values = np.full((len(rows), len(columns)), np.nan, self.pixel)
        for part in self.parts:
            south, north = max(rows.start, part.row), min(rows.stop, part.row + part.ny)
            west, east = max(columns.start, part.column), min(columns.stop, part.column + part.nx)
            if south < north and west < east:
                own = read_part(
                    self.conn, part.fingerprint, range(south - part.row, north - part.row)
                )
                values[
                    south - rows.start : north - rows.start,
                    west - columns.start : east - columns.start,
                ] = own[:, west - part.column : east - part.column]
        return values

    def window(self, rows: slice, columns: slice = slice(None)) -> Grid:
        up = range(self.frame.ny)[rows]
        if self.turned is None:
            values = self.assemble(up, range(self.frame.nx)[columns])
        else:
            own = self.turned[columns]
            values = self.assemble(up, range(own.min(), own.max() + 1))[:, own - own.min()]
        return Grid(values, self.frame.window(rows, columns), self.unit, self.facts)

    def whole(self) -> Grid:
        check_fits(self.frame)
        return self.window(slice(None))

    def from_180_west(self) -> Self:
        frame, turned = self.frame.from_180_west()
        return replace(self, frame=frame, turned=self.turned if turned is None else turned)


def in_strips(
    conn: Connection[Any], frame: Frame, make: Callable[[slice], Grid], label: str
) -> TiledGrid:
    """The grid whose rows `make` gives, stored a strip at a time. It lasts until the sweep."""
    parts = []
    for rows in frame.strips(label):
        strip = make(rows)
        # Narrow, so that a window reads little more than it needs.
        for column in range(0, frame.nx, STRIP_PART_COLUMNS):
            values = strip.values[:, column : column + STRIP_PART_COLUMNS]
            parts.append(Part(uuid4().hex, rows.start, column, *values.shape))
            store_part(conn, parts[-1].fingerprint, values)
    pixel = pixel_of(strip.values)
    return TiledGrid(conn, frame, parts, strip.unit, strip.facts, pixel=pixel, reusable=False)


def keep_parts(grid_id: int, grid: TiledGrid) -> None:
    """From the sweep, for as long as the row `grid_id` of mistie_store.grid lasts."""
    rows = [(p.fingerprint, int(p.row), int(p.column), p.label) for p in (*grid.parts, *grid.kept)]
    if rows and grid.reusable:
        grid.conn.execute(KEEP, [grid_id, *map(list, zip(*rows, strict=True))])
