"""Grids the readings along tracks, or at stations."""

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from ...core.errors import MistieError
from ...core.grid import WGS84, Grid
from ...core.paths import gaps
from ...core.sphere import distance_km, to_xyz
from ..products import Inputs, Readings
from ..tracks import flags
from . import framing
from .blocks import block_sums, combine
from .minimum_curvature import minimum_curvature
from .settings import MinimumCurvature

# The blanking distance, unless set: twice the line spacing, but within these numbers of cells.
BLANK_CELLS = (5, 15)
# Further than this from a reading, a value is invention, however sparse the tracks.
FURTHEST_KM = 120
LARGEST_CELL_DEGREES = 30


def grid_tracks(inputs: Inputs, settings: MinimumCurvature) -> Grid:
    try:
        project = Transformer.from_crs(WGS84, crs := settings.crs, always_xy=True).transform
    except CRSError:
        raise MistieError(f"{settings.crs!r} is no known coordinate system.") from None
    surveys, unit = inputs.readings(settings.source)
    scattered = settings.source.startswith("stations.")
    track_km = 0 if scattered else sum(map(_length_km, surveys))
    unwanted = flags.EXCLUDED | (0 if settings.keep_turns else flags.TURN)
    points = []
    while surveys:
        survey = surveys.pop(0)
        x, y = (survey.lon, survey.lat) if crs == WGS84 else project(survey.lon, survey.lat)
        if (kept := (survey.flags & unwanted == 0) & np.isfinite(x)).any():
            points.append((x[kept], y[kept], survey.value[kept]))
    if not points:
        raise MistieError(f"{settings.source} has no readings with a position.")

    # A survey's outline is enough to find the extent, and far quicker to sort.
    x = np.concatenate(
        [np.r_[x[:: len(x) // 2000 + 1], framing.region_of(x, y, crs)[:2]] for x, y, _ in points]
    )
    region = framing.region_of(x, np.concatenate([[y.min(), y.max()] for _, y, _ in points]), crs)
    spacing_km = framing.line_spacing_km(region, track_km, crs)
    if scattered:
        # The side of the square that each station would have, spread evenly over the region.
        count = sum(len(part[0]) for part in points)
        spacing_km = framing.line_spacing_km(region, count, crs) ** 0.5
    geographic = CRS(crs).is_geographic
    if settings.region:
        west, east, south, north = settings.region
        region = west, east + 360 * (geographic and east <= west), south, north
        if region[1] <= west or (geographic and max(-south, north) > 90):
            raise MistieError("`region` should be [west, east, south, north].")
    cell = settings.cell or framing.choose_cell(region, spacing_km, crs)
    if geographic and cell > LARGEST_CELL_DEGREES:
        raise MistieError(f"`cell` is {cell:g} degrees. For metres, give a projected `crs`.")
    frame = framing.frame_over(region, cell, crs)
    means = combine([block_sums(*part, frame) for part in points])
    if not len(means[0]):
        raise MistieError(f"{settings.source} has no readings inside the region.")
    nearest, furthest = (cells * cell * framing.km_per_unit(crs) for cells in BLANK_CELLS)
    furthest = min(np.inf if scattered else furthest, max(FURTHEST_KM, nearest / 2))
    blank_km = settings.blank_km or min(max(2 * spacing_km, nearest), furthest)
    values = minimum_curvature(
        *means, frame, settings.tension, None if np.isinf(blank_km) else blank_km
    )
    return Grid(values, frame, unit)


def _length_km(survey: Readings) -> float:
    stride = len(survey.lon) // 20_000 + 1
    xyz = to_xyz(survey.lon[::stride], survey.lat[::stride])
    step = distance_km(xyz[:-1], xyz[1:])
    return float(step[~gaps(step)].sum())
