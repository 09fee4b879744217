"""Shapes in longitude and latitude, cut at 180°. Each edge goes the short way round."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

from ..arrays import Floats

Shapes = NDArray[Any]

WORLD = shapely.box(-180, -90, 180, 90)


def cut_lines(lines: Shapes) -> Shapes:
    """A MultiLineString for each line."""
    cut = shapely.multilinestrings(lines[:, None]) if len(lines) else lines
    for index in crossing_180(lines):
        line = shapely.LineString(_unwrapped(lines[index]))
        cut[index] = shapely.MultiLineString(folded(line, dimension=1))
    return np.asarray(cut)


def cut_polygons(polygons: Shapes) -> Shapes:
    """A valid MultiPolygon for each polygon, which is empty if that had no area."""
    cut = shapely.multipolygons(polygons[:, None]) if len(polygons) else polygons
    crossing = crossing_180(polygons)
    for index in crossing:
        shell, *holes = map(_enclosed, shapely.get_rings(polygons[index]))
        cut[index] = shapely.MultiPolygon(parts_of(shell - shapely.union_all(holes), 2))
    for index in np.flatnonzero(~shapely.is_valid(cut)):
        cut[index] = shapely.MultiPolygon(parts_of(shapely.make_valid(cut[index]), 2))
    return np.asarray(cut)


def crossing_180(shapes: Shapes) -> NDArray[Any]:
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    return np.unique(owner[1:][(np.abs(np.diff(points[:, 0])) > 180) & (np.diff(owner) == 0)])


def _unwrapped(line: Any) -> Floats:
    points = shapely.get_coordinates(line)
    points[1:, 0] -= 360 * np.cumsum(np.round(np.diff(points[:, 0]) / 360))
    return np.asarray(points)


def _enclosed(ring: Any) -> Any:
    points = _unwrapped(ring)
    first, last = points[[0, -1], 0]
    if abs(last - first) > 180:
        # The ring goes round a pole. From its nearest vertex, a meridian reaches it unobstructed.
        pole = np.copysign(90, points[:, 1].mean())
        start = np.argmax(points[:-1, 1] * pole)
        points = np.vstack([points[start:-1], points[: start + 1] + np.array([last - first, 0])])
        # Rounding lets the two sides of that meridian meet exactly.
        points = np.round(np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]]) * 2**30)
        points /= 2**30
    return shapely.union_all(folded(shapely.make_valid(shapely.Polygon(points)), dimension=2))


def folded(shape: Any, dimension: int) -> list[Any]:
    """The parts of a shape whose longitudes keep counting, each moved to within ±180°."""
    west, _, east, _ = shape.bounds
    turns = range(int((west + 180) // 360), int((east + 180) // 360) + 1)
    moved = (translate(shape, -360 * turn) for turn in turns)
    return [part for copy in moved for part in parts_of(copy & WORLD, dimension)]


def parts_of(shape: Any, dimension: int) -> list[Any]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return list(parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)])
