"""Rows of x, y and value, in any order, to a grid."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import FileError
from ...reader import ReadOptions
from ...text.lattice import Axis, find_axis, unwrapped
from ..stored import Stored, check_cells

# Scattered points lie on the lattice of their last decimal place, but leave it nearly empty.
LEAST_FILLED = 0.05
_AS_POINTS = "Leave out --as grid to load them as points, which a recipe can grid."

# Line numbers, x, y and values.
Part = tuple[Ints, Floats, Floats, Floats]


def gridded(
    path: Path, parts: Iterable[Part], options: ReadOptions, degrees: bool | None
) -> tuple[Stored, int]:
    """The grid, and how many of its nodes have no row."""
    held, count = [], 0
    for part in parts:
        held.append(part)
        check_cells(path, max(count := count + len(part[0]), 1), 1, options)
    if not count:
        raise FileError(path, "the file holds no nodes.")
    lines, x, y, values = (np.concatenate(columns) for columns in zip(*held, strict=True))
    held.clear()
    if (unplaced := np.isnan(x + y)).any():
        raise FileError(path, "the node has no position.", int(lines[unplaced][0]))
    if degrees or (degrees is None and np.abs(y).max() <= 90):
        x = unwrapped(x)
    across, up = _axis(path, x, "x or longitude"), _axis(path, y, "y or latitude")
    if count < LEAST_FILLED * across.count * up.count:
        cause = f"its {count:,} points fill too little of {across.count:,} by {up.count:,} nodes."
        raise FileError(path, f"{cause} {_AS_POINTS}")
    check_cells(path, across.count, up.count, options)
    node = up.nodes(y) * across.count + across.nodes(x)
    cells, given = np.full(up.count * across.count, np.nan), np.zeros(up.count * across.count, bool)
    cells[node], given[node] = values, True
    if (rival := (cells[node] != values) & ~(np.isnan(cells[node]) & np.isnan(values))).any():
        first, *_, last = lines[node == node[rival][0]]
        cause = f"this node has another value on line {first}. {_AS_POINTS}"
        raise FileError(path, cause, int(last))
    rows = cells.reshape(up.count, across.count)
    stored = Stored(rows, across.first, up.first, across.step, up.step, degrees=degrees)
    return stored, int(np.count_nonzero(~given))


def _axis(path: Path, values: Floats, name: str) -> Axis:
    if (axis := find_axis(values)) is None:
        raise FileError(path, f"the points are not evenly spaced in {name}. {_AS_POINTS}")
    return axis
