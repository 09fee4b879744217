"""Picks out the few points that a tile needs, to tell how far each of its nodes is from any."""

from collections.abc import Iterator, Sequence

import numpy as np

from .....core.arrays import Floats, Ints
from .....core.grid import Frame
from ..nodes import Reach
from .layout import Tile, within


def nearby(
    tiles: Sequence[Tile], x: Floats, y: Floats, reach_km: Floats, frame: Frame
) -> Iterator[Ints]:
    """For each window, the points in it and those that reach furthest into it at each node of its
    rim. A point outside that is the nearest to some node is also the nearest on the way there."""
    if len(tiles) == 1 and tiles[0].alone:
        yield np.arange(len(x))
        return
    reach = Reach(x, y, reach_km, frame)
    for tile, inside in zip(tiles, within(tiles, x, y, frame), strict=True):
        own = tile.window(frame)
        east = np.r_[np.tile(own.x, 2), own.x[[0, -1]].repeat(own.ny)]
        north = np.r_[own.y[[0, -1]].repeat(own.nx), np.tile(own.y, 2)]
        yield np.union1d(inside, reach.reaching(east, north)).astype(np.int32)
