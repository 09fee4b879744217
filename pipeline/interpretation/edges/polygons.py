"""Source polygons: where the tilt angle is positive."""

from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ....core.arrays import Floats, Ints
from ....core.earth.cutting import Shapes, cut_polygons
from ....core.grid import Grid
from ...grids.filters.transforms import derived
from .field import Field
from .placing import area_km2, lon_lat


def source_polygons(
    grid: Grid, height_km: float = 0.0, min_area_km2: float = 0.0
) -> tuple[Grid, Shapes, Floats]:
    """The tilt angle, atan(∂f/∂z ÷ |∇ₕf|) with z down, its positive parts, and their areas.

    The outline is the zero of ∂f/∂z, which is the tilt's own but is more nearly linear between
    nodes. It stops at the last nodes with data.
    """
    field = Field(grid)
    down = field.downward(height_km)
    tilt = np.degrees(np.arctan2(down, np.hypot(*field.horizontal(height_km))))
    z = field.closed(down)
    contours = contour_generator(z=z, corner_mask=False, fill_type="ChunkCombinedOffsetOffset")
    found: Any = contours.filled(field.noise(height_km, order=1), np.inf)
    (nodes,), (rings,), (outlines,) = found
    shapes = np.empty(0, object)
    if nodes is not None:
        offsets = rings.astype(np.int64), outlines.astype(np.int64)
        points = lon_lat(grid.frame, nodes)
        shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets)
    shapes = cut_polygons(shapes)
    if nodes is not None and grid.frame.ring:
        shapes = _joined_at_seam(shapes, nodes, rings[outlines], grid.frame.ring)
    areas = area_km2(shapes)
    kept = areas > min_area_km2
    return derived(grid, tilt, "degrees", height_km), shapes[kept], areas[kept]


def _joined_at_seam(shapes: Shapes, nodes: Floats, bounds: Ints, ring: int) -> Shapes:
    """One shape for those that meet where the last column meets the first."""
    owner = np.repeat(np.arange(len(shapes)), np.diff(bounds))
    west, east = nodes[:, 0] == 0, nodes[:, 0] == ring
    _, i, j = np.intersect1d(nodes[west, 1].round(9), nodes[east, 1].round(9), return_indices=True)
    links = coo_array((np.ones(len(i)), (owner[west][i], owner[east][j])), (len(shapes),) * 2)
    group = connected_components(links, directed=False)[1]
    joined = shapes[np.unique(group, return_index=True)[1]]
    for number in np.flatnonzero(np.bincount(group) > 1):
        parts = shapely.get_parts(shapely.union_all(shapes[group == number]))
        joined[number] = shapely.MultiPolygon(list(parts))
    return joined
