"""What one grid cannot show well: surveys too small for its cell, and unlike heights."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from scipy.spatial import cKDTree

from ....core.arrays import Floats
from ....core.earth.sphere import to_xyz
from ....core.grid import Frame, km_per_unit
from . import framing
from .coverage import Placed, extent
from .joining import RISE_M

# A survey is blurred if its lines are fewer cells apart than this, or if it spans fewer cells.
FEWEST_CELLS_APART, FEWEST_CELLS_ACROSS = 2, 50
POINTS_PER_SURVEY = 5000


def blurred(surveys: Sequence[Placed], frame: Frame) -> str | None:
    """A warning about the surveys that would show far more on a grid of their own."""
    if len(surveys) < 2:
        return None
    cell_km, found = frame.dy * km_per_unit(frame.crs), []
    for survey in surveys:
        west, east, south, north = region = extent([survey], frame.crs)
        across = max(east - west, north - south) / frame.dy
        merged = 0 < survey.planned_km < FEWEST_CELLS_APART * cell_km
        if merged or 0 < across < min(FEWEST_CELLS_ACROSS, max(frame.nx, frame.ny) / 10):
            found.append((len(survey.x), survey.readings.survey, region))
    if not found:
        return None
    _, name, (west, east, south, north) = max(found)
    step = 10 ** math.floor(math.log10(max(east - west, north - south) / 10))
    edges = (
        np.floor(west / step),
        np.ceil(east / step),
        np.floor(south / step),
        np.ceil(north / step),
    )
    region_text = ", ".join(f"{edge * step + 0:.10g}" for edge in edges)
    more = f" and {len(found) - 1} more" * (len(found) > 1)
    crs = "" if CRS(frame.crs).is_geographic else " the same `crs` and"
    return (
        f"cells of {framing.length_text(cell_km)} are too coarse for {name}{more}. For a finer "
        f"grid of {name}, add a [grids.NAME] entry with{crs} region = [{region_text}]."
    )


@dataclass(frozen=True)
class _Level:
    """A sample of a survey's readings, or of those at one of its distinct heights."""

    survey: str
    xyz: Floats
    height: Floats


def unlike_heights(surveys: Sequence[Placed], detail_km: float, reach_km: float) -> str | None:
    """A warning about readings within `reach_km` of one another at very different heights.

    Heights are compared place by place, so surveys that follow the same hills agree.
    """
    rise = float(np.clip(1000 * detail_km, *RISE_M))
    heights = [own for survey in surveys if (own := survey.readings.height) is not None]
    ends = [f.reduce(own) for own in heights for f in (np.fmin, np.fmax)]
    if not np.fmax.reduce(ends, initial=-np.inf) - np.fmin.reduce(ends, initial=np.inf) > rise:
        return None
    levels = [level for survey in surveys for level in _levels(survey, rise)]
    low = np.array([[*level.xyz.min(0), level.height.min()] for level in levels]).reshape(-1, 4)
    high = np.array([[*level.xyz.max(0), level.height.max()] for level in levels]).reshape(-1, 4)
    apart = low[:, None, :3] - high[:, :3]
    near = np.maximum(apart, apart.swapaxes(0, 1)).max(axis=2) < reach_km
    found = []
    for upper, lowers in zip(levels, near & (high[:, None, 3] - low[:, 3] > rise), strict=True):
        tree = cKDTree(upper.xyz)
        for lower in (levels[i] for i in np.flatnonzero(lowers) if levels[i] is not upper):
            km, nearest = tree.query(lower.xyz, distance_upper_bound=reach_km)
            if (met := np.isfinite(km)).any():
                metres = float(np.median(upper.height[nearest[met]] - lower.height[met]))
                found.append((metres, upper.survey, lower.survey))
    metres, above, below = max(found, default=(0.0, "", ""))
    if metres <= rise:
        return None
    what = f"part of {above} is {metres:,.0f} m above the rest"
    if above != below:
        what = f"{above} is {metres:,.0f} m above {below}"
    return (
        f"{what}, and this grid ignores heights. "
        'Use method = "equivalent_sources", which allows for them.'
    )


def _levels(survey: Placed, rise_m: float) -> Iterator[_Level]:
    own = survey.readings
    if own.height is None or not len(rows := np.flatnonzero(np.isfinite(own.height))):
        return
    rows = rows[:: len(rows) // POINTS_PER_SURVEY + 1]
    height = own.height[rows]
    # By percentiles, so that a climb from one level to the next does not join them.
    marks = np.percentile(height, np.arange(1, 100, 2), method="nearest")
    level = np.searchsorted(((marks[1:] + marks[:-1]) / 2)[np.diff(marks) > rise_m], height)
    for number in np.unique(level):
        at = rows[level == number]
        yield _Level(own.survey, to_xyz(own.lon[at], own.lat[at]), own.height[at])
