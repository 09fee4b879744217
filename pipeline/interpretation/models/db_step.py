"""Measures a step in gravity along a line across a stored grid."""

import numpy as np

from ....core.arrays import Floats
from ....core.earth.ellipsoid import ELLIPSOID, Traverse
from ....core.errors import MistieError
from ....core.sampling import sample
from ....db.connection import Database, read_grid
from .step import MeasuredStep, measure_step

POINTS = 400
# Each of these costs 5% or more of a depth.
LEAST_ANGLE, LEAST_SEEN = 72, 0.7


def step_along(
    db: Database, name: str, corners: Floats, change_mgal: float | None = None
) -> tuple[MeasuredStep, list[str]]:
    """The step, and any reasons to doubt it. `corners` are rows of longitude and latitude."""
    grid, line = read_grid(db, name), Traverse(corners)
    if grid.unit.lower() not in ("", "mgal"):
        raise MistieError(f"{name} is in {grid.unit}, and a step needs gravity in mGal.")
    km = np.linspace(0, line.length_km, POINTS)
    lon, lat = line.at(km)
    values = sample(grid, lon, lat)
    if np.isnan(values).all():
        raise MistieError(f"{name} has no values on that line. Each point is longitude,latitude.")
    found, doubts = measure_step(km, values, change_mgal), []
    if not grid.unit:
        doubts.append(
            f"{name} has no unit, and was taken for mGal. In µm/s² the step would be a tenth as "
            "high. Load it with --units."
        )
    if (missing := np.isnan(values).mean()) > 0.05:
        doubts.append(f"{missing:.0%} of the line has no values in {name}.")
    if change_mgal is None and found.seen < LEAST_SEEN:
        doubts.append(
            f"The line holds only {found.seen:.0%} of the change, and the rest is extrapolated. "
            "Lengthen it, or give an estimate with --change."
        )
    # Over the steep part, the mean gradient across the line beside that along it.
    reach = found.quarter_width_km
    heading = ELLIPSOID.inv(lon, lat, *line.at(km + 0.01))[0]
    sides = (
        ELLIPSOID.fwd(lon, lat, heading + 90 * n, np.full(POINTS, 250 * reach)) for n in range(4)
    )
    ahead, right, behind, left = (sample(grid, x, y) for x, y, _ in sides)
    steep = (np.abs(km - found.middle_km) < reach) & np.isfinite(ahead + right + behind + left)
    along, across = (abs(part[steep].sum()) for part in (ahead - behind, right - left))
    if steep.any() and (angle := np.degrees(np.arctan2(along, across))) < LEAST_ANGLE:
        doubts.append(
            f"The line crosses the contours at {angle:.0f}°, so widths and depths are "
            f"{1 / np.sin(np.radians(angle)):.2f} times too great. Draw it square to them."
        )
    return found, doubts
