"""How closely readings cover the ground, and the defaults that follow. All are lengths in km, so
none depends on a grid's cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import cKDTree

from ....core.arrays import Bools, Floats
from ....core.earth.paths import gaps
from ....core.earth.sphere import distance_km, to_xyz, wrap
from ....core.grid import km_per_unit
from ....core.samples import Readings
from ....core.workers import in_threads
from . import framing

# Further than this from a reading, a value is invention, however sparse the tracks.
FURTHEST_KM = 120
# Values reach this many spacings from the readings, which bridges a missing line.
REACH_SPACINGS = 2
# Those of tracks that keep no spacing reach between these numbers of `detail_km`.
REACH_DETAILS = (5, 15)
# Just enough to close the gaps between a survey's own lines, where they wander a little.
CLOSING_SPACINGS = 0.75
# Lines further apart than this are more often a cruise's legs than a survey's plan.
WIDEST_PLAN_KM = 30
# The stiffness of a tension of 0.25, in cells. Irregular tracks need that much, since they may
# disagree at close range and leave wide gaps to swing in. Regular lines do neither.
STIFF_CELLS = 3**0.5
STIFF_SPACINGS = 1.0
# Surveys whose outlines add up to more than this times their union lie on top of one another.
MOST_OVERLAP = 1.5
MOST_POINTS, PROBES = 20_000, 4000


@dataclass(frozen=True)
class Placed:
    """A survey's readings, and their positions in the grid's coordinate system."""

    readings: Readings
    x: Floats
    y: Floats

    def only(self, kept: Bools) -> "Placed":
        if kept.all():
            return self
        own = self.readings
        arrays = {name: getattr(own, name)[kept] for name in ("lon", "lat", "value", "flags")}
        height = None if own.height is None else own.height[kept]
        return Placed(replace(own, height=height, **arrays), self.x[kept], self.y[kept])

    @property
    def batch(self) -> tuple[Floats, Floats, Floats]:
        return self.x, self.y, self.readings.value

    @property
    def planned_km(self) -> float:
        """The spacing of its lines, or 0 if they follow no plan."""
        spacing = self.readings.line_spacing_km or 0.0
        return spacing if spacing <= WIDEST_PLAN_KM else 0.0


@dataclass(frozen=True)
class Coverage:
    """`detail_km` is the cell that the readings deserve. Beyond `stiff_km`, tension takes over
    from bending, and nodes beyond `reach_km` are blank. `spacing_km` is that of the lines or
    stations: the widest of those planned, or else the mean."""

    detail_km: float
    stiff_km: float
    reach_km: float
    spacing_km: float

    def reach_of(self, survey: Placed) -> float:
        return max(self.reach_km, CLOSING_SPACINGS * survey.planned_km)


def extent(surveys: Sequence[Placed], crs: str) -> framing.Region:
    # A survey's outline is enough to find the extent, and far quicker to sort.
    x = [np.r_[s.x[:: len(s.x) // 2000 + 1], framing.region_of(s.x, s.y, crs)[:2]] for s in surveys]
    y = [[s.y.min(), s.y.max()] for s in surveys]
    return framing.region_of(np.concatenate(x), np.concatenate(y), crs)


def of_stations(surveys: Sequence[Placed], crs: str) -> Coverage:
    """The spacing is the side of the square that each station would have, spread evenly."""
    region = extent(surveys, crs)
    spacing = (framing.area_km2(region, crs) / sum(len(survey.x) for survey in surveys)) ** 0.5
    detail = framing.detail_km(region, spacing, crs)
    reach = max(REACH_SPACINGS * spacing, REACH_DETAILS[0] * detail)
    stiff = STIFF_CELLS * max(detail, spacing / framing.CELLS_PER_SPACING)
    return Coverage(detail, stiff, min(reach, FURTHEST_KM), spacing)


def of_tracks(surveys: Sequence[Placed], crs: str) -> Coverage:
    region = extent(surveys, crs)
    lengths = np.array(list(in_threads(_length_km, [s.readings for s in surveys]))) + 1e-9
    stride = sum(len(survey.x) for survey in surveys) // MOST_POINTS + 1
    points = [_on_plane_km(s.x[::stride], s.y[::stride], region, crs) for s in surveys]
    planned = _planned_spacing(surveys, points, lengths)
    if spacing := planned or _even_spacing(np.vstack(points), lengths.sum()):
        reach = min(REACH_SPACINGS * spacing, FURTHEST_KM)
        widest = max(survey.planned_km for survey in surveys) if planned else spacing
        return Coverage(
            spacing / framing.CELLS_PER_SPACING, STIFF_SPACINGS * spacing, reach, widest
        )
    spread = framing.area_km2(region, crs) / lengths.sum()
    detail = framing.detail_km(region, spread, crs)
    reach = np.clip(REACH_SPACINGS * spread, *np.multiply(REACH_DETAILS, detail))
    return Coverage(detail, STIFF_CELLS * detail, min(float(reach), FURTHEST_KM), float(spread))


def _on_plane_km(x: Floats, y: Floats, region: framing.Region, crs: str) -> Floats:
    if CRS(crs).is_geographic:
        middle = (region[0] + region[1]) / 2
        x = (wrap(x, middle) - middle) * np.cos(np.radians(y))
    return np.column_stack([x, y]) * km_per_unit(crs)


def _planned_spacing(
    surveys: Sequence[Placed], points: Sequence[Floats], lengths: Floats
) -> float | None:
    """That of the closest quarter of the lines, if most of the track is in surveys that follow a
    plan, and the surveys are not piled on one another."""
    own = np.array([survey.planned_km or np.inf for survey in surveys])
    order = np.argsort(own)
    share = np.cumsum(lengths[order]) / lengths.sum()
    closest, middle = own[order[np.searchsorted(share, [0.25, 0.5])]]
    if np.isinf(middle):
        return None
    outlines = [shapely.multipoints(part).convex_hull for part in points]
    piled = shapely.area(outlines).sum() > MOST_OVERLAP * shapely.union_all(outlines).area
    return None if piled else float(closest)


def _even_spacing(points: Floats, track_km: float) -> float | None:
    """The width of the gaps, if the tracks together cover their outline evenly, as when each line
    is a survey of its own."""
    outline, low, high = shapely.multipoints(points).convex_hull, points.min(0), points.max(0)
    longest = float((high - low).max())
    # Any narrower, and they are passes over one line.
    if outline.area <= longest**2 / 50:
        return None
    probes = np.random.default_rng(0).uniform(low, high, (PROBES, 2))
    probes = probes[shapely.contains_xy(outline, *probes.T)]
    gap = 2 * float(np.percentile(cKDTree(points).query(probes)[0], 95)) / 0.95
    # Lines side by side leave gaps of area / length, a lattice 1.6 times that, and chance 3 times.
    return gap if gap < min(2 * outline.area / track_km, longest / 3, FURTHEST_KM) else None


def _length_km(survey: Readings) -> float:
    stride = len(survey.lon) // MOST_POINTS + 1
    xyz = to_xyz(survey.lon[::stride], survey.lat[::stride])
    step = distance_km(xyz[:-1], xyz[1:])
    return float(step[~gaps(step)].sum())
