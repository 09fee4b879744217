"""Stops a surface from running on, past the last readings, to values that were never read."""

from dataclasses import dataclass

import numpy as np
import shapely

from .....core.arrays import Floats
from .....core.grid import Frame
from ..minimum_curvature import Plane


@dataclass(frozen=True)
class Limits:
    """Outside the data's `outline`, nodes are held between `low` and `high`.

    Inside it, a peak between two lines may rightly stand above both. Outside, only the `plane` that
    fits all the data may lead further.
    """

    low: float
    high: float
    outline: shapely.Geometry
    plane: Plane

    @classmethod
    def of(
        cls, data: tuple[Floats, Floats, Floats], frame: Frame, low: float, high: float
    ) -> "Limits":
        """They take in the data's own range."""
        x, y, z = data
        low, high = min(low, z.min()), max(high, z.max())
        if frame.ring:
            # Round the globe, only north and south lead away from the data.
            outline = shapely.box(-720, y.min(), 720, y.max())
            return cls(low, high, outline, Plane.through(0 * x, y, z, frame, thinnest=None))
        outline = shapely.linestrings(np.c_[x, y].repeat(1 + (len(x) == 1), axis=0)).convex_hull
        return cls(low, high, outline, Plane.through(x, y, z, frame, thinnest=None))

    def matter_in(self, frame: Frame) -> bool:
        west, south, east, north = frame.edges
        return not self.outline.covers(shapely.box(west, south, east, north))

    def held(self, values: Floats, frame: Frame) -> Floats:
        row, column = np.nonzero((values < self.low) | (values > self.high))
        outside = ~shapely.intersects_xy(self.outline, frame.x[column], frame.y[row])
        row, column = row[outside], column[outside]
        plane, values = self.plane.at(frame.x[column], frame.y[row]), values.copy()
        low, high = np.minimum(self.low, plane), np.maximum(self.high, plane)
        values[row, column] = values[row, column].clip(low, high)
        return values
