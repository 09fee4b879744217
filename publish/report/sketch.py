"""Grids before and after levelling, only as fine as a picture, built a survey at a time."""

from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.earth.sphere import KM_PER_DEGREE
from ...core.grid import WGS84, Frame, Grid
from ...pipeline.grids.gridding import framing
from ...pipeline.grids.gridding.blocks import Blocks, block_sums, combine
from ...pipeline.grids.gridding.minimum_curvature import minimum_curvature

CELLS_ACROSS = 360
SMALLEST_CELL_DEGREES = 1e-4
BLANK_CELLS = 10


class Sketch:
    def __init__(self, outlines: list[Floats]) -> None:
        lon, lat = np.vstack(outlines).T
        west, east, south, north = framing.region_of(lon, lat, WGS84)
        cell = max(max(east - west, north - south) / CELLS_ACROSS, SMALLEST_CELL_DEGREES)
        pad = BLANK_CELLS * cell / 2
        region = west - pad, east + pad, south - pad, north + pad
        self.frame = framing.frame_over(region, cell, WGS84)
        self.cell_km = cell * KM_PER_DEGREE
        self.blank_km = BLANK_CELLS * self.cell_km
        self._before: list[Blocks] = []
        self._after: list[Blocks] = []

    def add(self, lon: Floats, lat: Floats, values: Floats, correction: Floats) -> None:
        self._before.append(block_sums(lon, lat, values, self.frame))
        self._after.append(block_sums(lon, lat, values + correction, self.frame))

    def solves(self, unit: str) -> list[partial[Grid]]:
        """What makes the grids before and after, or neither if no reading has a position."""
        if not any(len(blocks.cells) for blocks in self._after):
            return []
        return [
            partial(_gridded, combine(batches), self.frame, self.blank_km, unit)
            for batches in (self._before, self._after)
        ]


def _gridded(
    means: tuple[Floats, Floats, Floats], frame: Frame, blank_km: float, unit: str
) -> Grid:
    return Grid(minimum_curvature(*means, frame, blank_km=blank_km), frame, unit)
