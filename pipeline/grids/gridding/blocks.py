"""Means of scattered data in each cell of a frame, built up one batch at a time."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.earth.sphere import wrap
from ....core.grid import Frame


@dataclass(frozen=True)
class Blocks:
    """The cells that hold data, as `row * nx + column`, and their totals.

    `sums` has one column for each cell and four rows: count, x, y and value.
    """

    cells: Ints
    sums: Floats


def block_sums(x: Floats, y: Floats, values: Floats, frame: Frame) -> Blocks:
    """Totals for each cell. Points outside the frame, or with a NaN, are left out."""
    x, y, values = (np.asarray(array, dtype=float) for array in (x, y, values))
    if not x.shape == y.shape == values.shape:
        raise ValueError(f"x, y and values differ in shape: {x.shape}, {y.shape}, {values.shape}")
    x = _on_side_of(frame, x)
    west, south, _, _ = frame.edges
    column, row = (x - west) / frame.dx, (y - south) / frame.dy
    slack = 1e-6  # of a cell: a point on the outer edge stays in, however the edge was rounded
    inside = np.isfinite(values) & (column >= -slack) & (column <= frame.nx + slack)
    inside &= (row >= -slack) & (row <= frame.ny + slack)
    if not inside.all():
        x, y, values, column, row = (array[inside] for array in (x, y, values, column, row))
    cells = np.minimum(row.astype(np.int64), frame.ny - 1) * frame.nx
    cells += np.minimum(column.astype(np.int64), frame.nx - 1)
    # Along a track, many points in a row share a cell.
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    if not len(starts):
        return Blocks(cells, np.empty((4, 0)))
    runs = [np.add.reduceat(array, starts) for array in (x, y, values)]
    return _totals(cells[starts], [np.diff(starts, append=len(cells)).astype(float), *runs])


def in_cells(x: Floats, y: Floats, frame: Frame) -> tuple[Ints, Ints]:
    """The column and row of the cell that holds each point, or else of the nearest."""
    west, south, _, _ = frame.edges
    column = np.clip((_on_side_of(frame, x) - west) / frame.dx, 0, frame.nx - 1)
    row = np.clip((y - south) / frame.dy, 0, frame.ny - 1)
    return column.astype(np.int32), row.astype(np.int32)


def _on_side_of(frame: Frame, x: Floats) -> Floats:
    west, _, east, _ = frame.edges
    return wrap(x, min((west + east) / 2, west + 180)) if frame.geographic else x


def combine(batches: list[Blocks]) -> tuple[Floats, Floats, Floats]:
    """Mean x, y and value in each cell that any batch reached. All must share one frame."""
    if not batches:
        return np.empty(0), np.empty(0), np.empty(0)
    cells = np.concatenate([batch.cells for batch in batches])
    count, x, y, values = _totals(cells, list(np.hstack([batch.sums for batch in batches]))).sums
    return x / count, y / count, values / count


def _totals(cells: Ints, rows: list[Floats]) -> Blocks:
    if len(cells) and len(cells) > cells.max() // 8:
        # Crowded cells are quicker to count than to sort.
        held = np.flatnonzero(np.bincount(cells))
        return Blocks(held, np.stack([np.bincount(cells, row)[held] for row in rows]))
    held, owner = np.unique(cells, return_inverse=True)
    return Blocks(held, np.stack([np.bincount(owner, row) for row in rows], dtype=float))
