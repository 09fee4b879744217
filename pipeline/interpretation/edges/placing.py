"""From positions on a grid to longitude and latitude, and the areas of shapes there."""

import numpy as np
import shapely
from pyproj import Proj, Transformer
from pyproj.exceptions import ProjError

from ....core.arrays import Floats
from ....core.earth.cutting import Shapes
from ....core.errors import MistieError
from ....core.grid import WGS84, Frame


def lon_lat(frame: Frame, nodes: Floats) -> Floats:
    """Rows of (longitude, latitude) on WGS 84, from rows of fractional (column, row)."""
    x, y = frame.x0 + frame.dx * nodes[:, 0], frame.y0 + frame.dy * nodes[:, 1]
    try:
        transformer = Transformer.from_crs(frame.crs, WGS84, always_xy=True)
        lon, lat = transformer.transform(x, y, errcheck=True)
    except ProjError as error:
        raise MistieError(
            "the grid cannot be placed in longitude and latitude. Check its --crs."
        ) from error
    return np.column_stack([(lon + 180) % 360 - 180, lat])


def area_km2(polygons: Shapes) -> Floats:
    equal_area = Proj(proj="cea", ellps="WGS84", units="km")
    flat = shapely.transform(polygons, lambda points: np.column_stack(equal_area(*points.T)))
    return np.asarray(shapely.area(flat), float)
