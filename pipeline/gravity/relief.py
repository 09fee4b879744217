"""What the relief around a meter adds to its simple Bouguer anomaly: terrain and isostasy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.earth.sphere import distance_km, to_xyz
from ...core.grid import km_per_unit
from ..engine.topography import Topography
from .reducing import Sites
from .settings import Reduction

if TYPE_CHECKING:
    from .terrain.correction import TerrainCorrection

KNOTS_PER_CELL = 3
NO_ISOSTASY = "the topography gives no isostatic correction here"


@dataclass(frozen=True)
class Relief:
    """Corrections to add to the simple Bouguer anomaly, and the terrain's error, in mGal."""

    terrain: Floats
    error: Floats
    isostasy: Floats
    reason: NDArray[np.object_]
    # The isostatic correction under each of `isostatic_models`.
    compared: dict[str, Floats] = field(default_factory=dict)


def terrain_at(sites: Sites, topography: Topography, settings: Reduction) -> "TerrainCorrection":
    from .terrain.correction import terrain_correction
    from .terrain.lakes import lake_terrain, with_rows

    dry = np.isnan(sites.level) & (sites.ground < 0)
    where = sites.lon, sites.lat, sites.meter, sites.ground
    found = terrain_correction(*where, topography, settings.terrain(), dry)
    if (lake := sites.lake).any():
        points, level = np.array(where)[:, lake], sites.level[lake]
        afloat = lake_terrain(points, level, topography, settings.terrain(), settings.lake_density)
        return with_rows(found, lake, afloat)
    return found


def relief(
    sites: Sites,
    topography: Topography | None,
    settings: Reduction,
    find_terrain: Callable[[Sites, Topography, Reduction], "TerrainCorrection"] = terrain_at,
) -> Relief:
    missing = np.full(len(sites.lon), np.nan)
    if topography is None or not len(missing):
        return Relief(missing, missing, missing, np.full(len(missing), "", object))
    topography.check_against(sites.lon, sites.lat, sites.ground)
    terrain = find_terrain(sites, topography, settings)
    reason = terrain.reason
    found: dict[str, Floats] = {}
    if models := settings.isostatic_models | ({"": settings.isostasy} if settings.isostasy else {}):
        from .isostasy.compensation import compensation_attractions

        where = sites.lon, sites.lat, sites.meter
        rows = -compensation_attractions(topography, *where, list(models.values()))
        reason[np.isnan(rows[0]) & np.isfinite(terrain.correction)] = NO_ISOSTASY
        found = dict(zip(models, rows, strict=True))
    isostasy = found.pop("", missing)
    return Relief(terrain.correction, terrain.error, isostasy, reason, found)


def relief_along(sites: Sites, topography: Topography, settings: Reduction) -> Relief:
    """Terrain and isostatic corrections, found a third of a cell apart and interpolated."""

    result, reason = np.full((3, len(sites.lon)), np.nan), np.full(len(sites.lon), "", object)
    rows = np.flatnonzero(np.isfinite(sites.lon + sites.meter + sites.ground))
    if len(rows):
        xyz = to_xyz(sites.lon[rows], sites.lat[rows])
        along = np.r_[0, np.cumsum(distance_km(xyz[:-1], xyz[1:]))]
        frames = [grid.frame for grid in topography.given]
        cells_km = np.array([min(f.dx, f.dy) * km_per_unit(f.crs) for f in frames])
        served = topography.served(sites.lon[rows], sites.lat[rows])[1]
        steps = np.diff(along) / cells_km[served[1:]] * KNOTS_PER_CELL
        knot = np.r_[True, np.diff(np.r_[0, np.cumsum(steps)] // 1) > 0]
        knot[1:] |= np.diff(served) != 0
        # Both ends of a gap are knots, so that nothing is carried across it.
        knot |= np.r_[(steps > 1) | (np.diff(served) != 0), True]
        found = relief(sites.at(rows[knot]), topography, settings)
        result[:, rows] = [
            np.interp(along, along[knot], v) for v in (found.terrain, found.error, found.isostasy)
        ]
        # Between two knots, what is missing at either is missing for that one's reason.
        before, after = np.cumsum(knot) - 1, np.cumsum(knot) - knot
        lost = np.isnan(found.terrain + (found.isostasy if settings.isostasy else 0))
        reason[rows] = found.reason[np.where(lost[after], after, before)]
    return Relief(result[0], result[1], result[2], reason)
