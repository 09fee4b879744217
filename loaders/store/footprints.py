"""Where a delivery lies, as a few thousand points, and whether two lie in the same place."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import Transformer

from ...core.arrays import Floats
from ...core.earth.sphere import distance_km, to_xyz
from ...core.grid import WGS84, Frame
from ...core.vocabulary.kinds import KINDS
from ...db.connection import Database

POINTS = 20_000
NODES_A_SIDE = 100
# Better navigation or another datum moves a survey by less than this share of its size,
# kept within these limits.
SHIFT_SHARE, LEAST_SHIFT_KM, MOST_SHIFT_KM = 0.02, 0.5, 10.0

OUTLINE = (
    "select ST_AsBinary(geom) as outline, kind, samples from mistie_store.delivery where id = %s"
)
POSITIONS = """
select array_agg(ST_X(vertex.geom)) as lon, array_agg(ST_Y(vertex.geom)) as lat
from mistie_store.{} as record, ST_DumpPoints(record.geom) as vertex
where delivery_id = %s and mod(seq - 1, %s) = 0
"""


@dataclass(frozen=True)
class Footprint:
    """`xyz` is in km from the Earth's centre. The delivery may lie `gap_km` from any of them."""

    xyz: Floats
    gap_km: float = 0.0

    @property
    def size_km(self) -> float:
        return float(np.linalg.norm(np.ptp(self.xyz, axis=0)))

    def distances_km(self, other: "Footprint") -> Floats:
        """From each point to the nearest of the other's."""
        from scipy.spatial import KDTree

        points = self.xyz[:: max(1, len(self.xyz) // 1000)]
        return distance_km(points, other.xyz[KDTree(other.xyz).query(points)[1]])


def km_apart(old: Footprint, new: Footprint) -> float | None:
    """The median distance between them, or None if most of either lies on the other.

    So a part of a survey is in the same place as the whole, and one that only crosses it is not.
    """
    shift_km = np.clip(SHIFT_SHARE * min(old.size_km, new.size_km), LEAST_SHIFT_KM, MOST_SHIFT_KM)
    medians = []
    for one, other in (old, new), (new, old):
        medians.append(float(np.median(one.distances_km(other))))
        if medians[-1] <= shift_km + other.gap_km:
            return None
    return min(medians)


def of_records(db: Database, delivery: int) -> Footprint | None:
    """None if no record has a position."""
    [row] = db.rows(OUTLINE, [delivery])
    if row.outline and (length := (path := shapely.from_wkb(row.outline)).length):
        lon, lat = shapely.get_coordinates(path.segmentize(length / POINTS)).T
        return Footprint(to_xyz(lon, lat), 111 * length / POINTS)
    stride = 1 + row.samples // (10 * POINTS)
    [(lon, lat)] = db.rows(POSITIONS.format(KINDS[row.kind].table), [delivery, stride])
    return Footprint(to_xyz(np.array(lon), np.array(lat))) if lon else None


def of_frame(frame: Frame) -> Footprint | None:
    """None if the frame is nowhere on the Earth."""
    if not frame.crs:
        return None
    west, south, east, north = frame.edges
    x, y = np.meshgrid(*np.linspace([west, south], [east, north], NODES_A_SIDE).T)
    lon, lat = Transformer.from_crs(frame.crs, WGS84, always_xy=True).transform(x, y)
    placed = np.isfinite(lon) & np.isfinite(lat)
    if not placed.any():
        return None
    diagonal_km = np.hypot(east - west, north - south) * frame.cell_km / frame.dy
    return Footprint(to_xyz(lon[placed], lat[placed]), float(diagonal_km / NODES_A_SIDE))
