"""Contours of a grid, as lines in longitude and latitude."""

import math
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator

from ....core.arrays import Floats
from ....core.earth.cutting import Shapes, cut_lines
from ....core.errors import MistieError
from ....core.grid import Grid
from .placing import lon_lat

USUAL_STEPS = 20
MOST_LEVELS = 1000


def round_interval(values: Floats) -> float:
    """1, 2 or 5 times a power of ten: the least that spans all but the extremes in 20 steps."""
    known = values[np.isfinite(values)].astype(float)
    if not len(known) or not (full := np.ptp(known)):
        return 1.0
    usual = np.ptp(np.percentile(known, [0.5, 99.5])) or full
    least = max(usual / USUAL_STEPS, full / (MOST_LEVELS - 1))
    power = math.floor(math.log10(least))
    return next(step for n in (1, 2, 5, 10) if (step := float(f"{n}e{power}")) >= least * 0.999999)


def levels_of(values: Floats, interval: float) -> Floats:
    """The multiples of `interval` within the values, as typed: 0.3 and not 3 * 0.1."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.empty(0)
    low, high = float(known.min()), float(known.max())
    if high - low > MOST_LEVELS * interval:
        raise MistieError(
            f"its values run from {low:.4g} to {high:.4g}, so an interval of {interval:g} gives "
            f"over {MOST_LEVELS:,} levels. Try interval = {round_interval(values):g}."
        )
    steps = range(math.ceil(low / interval), math.floor(high / interval) + 1)
    return np.array([float(f"{n * interval:.12g}") for n in steps])


def contour_lines(grid: Grid, levels: Floats) -> tuple[Floats, Shapes]:
    """The level and the shape of each line. Only cells with a value at each corner are crossed."""
    frame, values = grid.frame, grid.values
    if not frame.crs:
        raise MistieError("contours need a grid with a coordinate system, and not a local plane.")
    if frame.ring:
        values = values[:, np.arange(frame.ring + 1) % frame.ring]
    found, shapes = [np.empty(0)], [np.empty(0, object)]
    if min(values.shape) < 2:
        return found[0], shapes[0]
    generator = contour_generator(z=values, corner_mask=False, line_type="ChunkCombinedOffset")
    for level in levels:
        traced: Any = generator.lines(level)
        (nodes,), (bounds,) = traced
        if nodes is None:
            continue
        owner = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        lines: Any = shapely.linestrings(lon_lat(frame, nodes), indices=owner)
        # A level that a pit just reaches gives a line of no length.
        lines = cut_lines(lines[shapely.length(lines) > 0])
        shapes.append(lines := lines[~shapely.is_empty(lines)])
        found.append(np.full(len(lines), level))
    return np.concatenate(found), np.concatenate(shapes)
