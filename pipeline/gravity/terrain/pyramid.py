"""Ever coarser copies of a topography grid, which keep its variance and its tilt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats
from ....core.compiled import compiled

# A block holds the share of it that has heights, then four numbers for the surface above sea level
# and four for that below: mean, variance, and covariance with x and with y, in widths of the block.
COVER, LAND, SEA, FIELDS = 0, 1, 5, 9


class Pyramid(NamedTuple):
    """Level 0 is `heights`. Level k has blocks of 2^k cells a side, from `blocks[starts[k]]` on."""

    heights: Floats
    blocks: Floats
    starts: NDArray[np.int64]


def build_pyramid(heights: Floats, top: int) -> Pyramid:
    heights = np.ascontiguousarray(heights, dtype=float)
    ny, nx = heights.shape
    counts = [(((ny - 1) >> k) + 1) * (((nx - 1) >> k) + 1) for k in range(1, top + 1)]
    starts = np.cumsum([0, 0, *counts], dtype=np.int64)
    blocks = np.zeros((starts[-1], FIELDS))
    for level in range(1, top + 1):
        _summarise(heights, level, blocks[starts[level] : starts[level + 1]])
    return Pyramid(heights, blocks, starts)


@compiled
def _summarise(heights: Floats, level: int, blocks: Floats) -> None:
    ny, nx = heights.shape
    side, across = 1 << level, ((nx - 1) >> level) + 1
    for block in range(len(blocks)):
        row, column = block // across * side, block % across * side
        for layer in (LAND, SEA):
            n = sx = sy = sh = shh = sxh = syh = 0.0
            for j in range(min(side, ny - row)):
                for i in range(min(side, nx - column)):
                    h = heights[row + j, column + i]
                    if np.isfinite(h):
                        h = max(h, 0.0) if layer == LAND else min(h, 0.0)
                        n, sx, sy, sh = n + 1, sx + i, sy + j, sh + h
                        shh, sxh, syh = shh + h * h, sxh + i * h, syh + j * h
            if n:
                mean = sh / n
                blocks[block, COVER] = n / side**2
                blocks[block, layer] = mean
                blocks[block, layer + 1] = max(shh / n - mean * mean, 0.0)
                blocks[block, layer + 2] = (sxh - sx * mean) / n / side
                blocks[block, layer + 3] = (syh - sy * mean) / n / side
