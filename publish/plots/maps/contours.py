"""Contours on a map, with their values written along them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from contourpy import contour_generator
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ....core.arrays import Floats
from ....core.errors import UsageError
from ....core.grid import Grid
from ...palette import COLOURED_PERCENTILES, INK
from .sheets import Sheet

MOST_LEVELS = 500
MOST_LEVELS_ALL_LABELLED = 12
# As shares of the map's longer side.
SHORTEST_LABELLED, LABELS_APART = 0.15, 0.09


def draw_contours(sheet: Sheet, grid: Grid, interval: float | Literal["auto"]) -> float:
    """Of a grid in the sheet's plane, at the multiples of the interval, which is returned."""
    known = grid.values[np.isfinite(grid.values)]
    if not len(known) or min(grid.values.shape) < 2:
        raise UsageError("--contours needs a grid with values in at least two rows and columns.")
    low, high = np.percentile(known, COLOURED_PERCENTILES)
    ticks = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low, high if high > low else low + 1)
    suited = float(f"{ticks[1] - ticks[0]:.1g}")
    step = suited if interval == "auto" else interval
    if interval == "auto":
        known = known.clip(low - 100 * step, high + 100 * step)
    if np.ptp(known) > MOST_LEVELS * step:
        raise UsageError(
            f"--contours {step:g} would draw over {MOST_LEVELS} levels between {known.min():g} and "
            f"{known.max():g}. Try {suited:g}, or auto."
        )
    levels = step * np.arange(np.ceil(known.min() / step), known.max() // step + 1) + 0.0
    trace = contour_generator(grid.frame.x, grid.frame.y, grid.values, line_type="Separate").lines
    traced = [(level, np.asarray(line)) for level in levels for line in trace(level)]
    draw_lines(sheet, [line for _, line in traced], np.array([level for level, _ in traced]))
    return step


def draw_lines(sheet: Sheet, lines: Sequence[Floats], levels: Floats) -> None:
    """Lines of x and y, each with its level. Of many levels, each fifth is heavier and labelled."""
    main = np.ones(len(levels), bool)
    if len(distinct := np.unique(levels)) > MOST_LEVELS_ALL_LABELLED:
        fifths = levels / (5 * np.diff(distinct).min())
        main = np.abs(fifths - fifths.round()) < 1e-6
    main |= not main.any()
    widths = np.where(main, 0.4 if main.all() else 0.55, 0.25)
    drawn = LineCollection(lines, colors=INK, linewidths=widths, alpha=0.8, gid="contours")
    sheet.add_collection(drawn, False)
    x0, y0, x1, y1 = sheet.plane.extent
    stretch = np.array([1, float(sheet.get_aspect())])
    side = (stretch * [x1 - x0, y1 - y0]).max()
    taken = np.empty((0, 2))
    for index in sorted(np.flatnonzero(main).tolist(), key=lambda index: -len(lines[index]))[:300]:
        line = lines[index]
        shares = (line - [x0, y0]) / [x1 - x0, y1 - y0]
        line = line[(np.abs(shares - 0.5) < 0.47).all(axis=1)]
        page = line * stretch / side
        if len(line) < 3 or np.hypot(*np.diff(page, axis=0).T).sum() < SHORTEST_LABELLED:
            continue
        for at in (np.array([0.5, 0.25, 0.75, 0.1, 0.9]) * (len(line) - 2)).astype(int).clip(1):
            if (np.hypot(*(taken - page[at]).T) > LABELS_APART).all():
                run, rise = page[min(at + 2, len(line) - 1)] - page[max(at - 2, 0)]
                angle = (np.degrees(np.arctan2(rise, run)) + 90) % 180 - 90
                text = f"{levels[index]:.10g}".replace("-", "−")
                sheet.write(line[at, 0], line[at, 1], text, rotation=angle, fontsize=6.5)
                taken = np.vstack([taken, page[at]])
                break
