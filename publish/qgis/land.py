"""Land and coast as files, which the project carries so that it needs no network."""

from io import BytesIO

import numpy as np
import shapely
from pyogrio.raw import write

from ...core.earth.cutting import Shapes, parts_of
from ..planes import Extent, Plane

# Land reaches at least this far beyond the data.
LEAST_MARGIN_DEGREES, LEAST_MARGIN_M = 3, 300_000
# Detail is chosen for a map this wide, so that it bears a close zoom.
PIXELS = 20_000


def land_files(view: Plane, reach: Extent, past_180: bool) -> dict[str, bytes]:
    """FlatGeobuf in the view's system, as "land" and "coast", for `reach` and half as far again."""
    if not view.crs:
        return {}
    if view.polar:
        west, south, east, north = view.extent
        margin = max(LEAST_MARGIN_M, (east - west) / 2, (north - south) / 2)
        box = west - margin, south - margin, east + margin, north + margin
    else:
        if reach[2] > 180 and not past_180:
            reach = min(-180, view.extent[0]), reach[1], max(180, view.extent[2]), reach[3]
        west, south, east, north = reach
        margin = max(LEAST_MARGIN_DEGREES, (east - west) / 2, (north - south) / 2)
        side = max(0, min(margin, (360 - (east - west)) / 2))
        box = west - side, max(south - margin, -90), east + side, min(north + margin, 90)
    land = np.array(Plane(view.crs, box, view.polar).land(PIXELS), object)
    if not len(land):
        return {}
    coast = np.array(parts_of(shapely.clip_by_rect(shapely.boundary(land), *box), 1), object)
    layers = {"land": land, "coast": coast}
    return {name: _encoded(shapes, view.crs) for name, shapes in layers.items() if len(shapes)}


def _encoded(shapes: Shapes, crs: str) -> bytes:
    file = BytesIO()
    kind = shapes[0].geom_type
    write(file, shapely.to_wkb(shapes), [], [], driver="FlatGeobuf", geometry_type=kind, crs=crs)
    return file.getvalue()
