"""A grid as a shaded picture of one screen, from the overview and the tiles that it needs."""

import io
from typing import Any

import numpy as np
from PIL import Image

from ...core.arrays import Floats
from ...core.errors import MistieError, suggestion
from ...core.grid import WGS84, Frame, Grid, km_per_unit
from ...core.sampling import sample_xy, to_frame
from ...db.rasters.windows import HeldRaster, Raster, StoredRaster
from .. import palette
from ..planes import Plane
from ..tracks.reading import one_snapshot
from . import requests
from .session import Visit
from .state import grids_of, plane_of
from .unlevelled import without_levelling

# The colours are chosen from the finest overview that has no more cells than this.
MOST_CELLS_FOR_COLOURS = 300_000


def colours(visit: Visit, asked: requests.Scale) -> dict[str, Any]:
    scale, unit = _colours(visit, asked), _described(visit, asked.grid).unit
    return {"low": scale.low, "high": scale.high, "unit": unit, "stops": scale.stops()}


def image(visit: Visit, asked: requests.Picture) -> bytes:
    """Before and after share their colours and the strength of their shading."""
    plane = plane_of(visit)
    # A run may commit between reading the layout and the tiles.
    with one_snapshot(visit.db):
        values, slope = _surface(_raster(visit, asked.grid, "after"), plane, asked)
    # A quiet corner, seen alone, must not look as rough as the rest.
    steep = max(palette.steepness([slope[::3, ::3]]), _usual_steepness(visit, asked.grid))
    if asked.side == "before":
        values, slope = _surface(_raster(visit, asked.grid, "before"), plane, asked)
    if _described(visit, asked.grid).positive == "down":
        slope = -slope
    rgba = palette.shade(values, _colours(visit, asked), slope, steep)
    # It travels no further than this computer, so time matters more than size.
    Image.fromarray(rgba[::-1]).save(picture := io.BytesIO(), "png", compress_level=1)
    return picture.getvalue()


def value(visit: Visit, asked: requests.Value) -> dict[str, Any]:
    raster = _raster(visit, asked.grid, asked.side)
    lon, lat = plane_of(visit).lon_lat(np.array([asked.x]), np.array([asked.y]))
    x, y = to_frame(raster.frame, lon, lat)
    return {"lon": lon[0], "lat": lat[0], "value": sample_xy(raster.around(x, y), x, y)[0]}


def _described(visit: Visit, name: str) -> Any:
    if name not in (known := grids_of(visit)):
        raise MistieError(f"There is no grid named {name!r}. {suggestion(name, known)}")
    return known[name]


def _raster(visit: Visit, name: str, side: str) -> Raster:
    grid = _described(visit, name)
    if side == "after":
        return StoredRaster(visit.db.connection, name)
    return visit.memory.once(
        ("before", name), lambda: HeldRaster(without_levelling(visit.db, grid))
    )


def _overview(visit: Visit, name: str) -> Grid:
    def read() -> Grid:
        raster = _raster(visit, name, "after")
        cells = raster.frame.nx * raster.frame.ny
        return raster.overview(2 * np.sqrt(cells / MOST_CELLS_FOR_COLOURS))

    return visit.memory.once(("overview", name), read)


def _usual_steepness(visit: Visit, name: str) -> float:
    """Of the whole grid, for each km."""

    def measure() -> float:
        grid = _overview(visit, name)
        frame = grid.frame
        width_km = (
            frame.cell_km * frame.dx / frame.dy * (_narrowing(frame.y) if frame.geographic else 1)
        )
        return palette.steepness([palette.slope_to_light(grid.values, width_km, frame.cell_km)])

    return visit.memory.once(("steepness", name), measure)


def _narrowing(lat: Floats) -> float:
    return float(np.cos(np.radians(np.clip(lat.mean(), -80, 80))))


def _colours(visit: Visit, asked: requests.Scale) -> palette.Colours:
    unit, known = _described(visit, asked.grid).unit, _overview(visit, asked.grid).values
    usual = visit.memory.once(("colours", asked.grid), lambda: palette.choose_colours(known, unit))
    if asked.low in (None, usual.low) and asked.high in (None, usual.high):
        return usual
    return palette.choose_colours(known, unit, asked.low, asked.high)


def _surface(raster: Raster, plane: Plane, screen: requests.Screen) -> tuple[Floats, Floats]:
    """The grid's value and slope for each km at each pixel, with row 0 in the south."""
    frame, (across, up) = raster.frame, screen.centres()
    x, y = across[None, :], up[:, None]
    # Between the same coordinates, a row and a column stand for every pixel.
    if not (plane.geographic and frame.crs == WGS84):
        x, y = np.meshgrid(across, up)
    x, y = to_frame(frame, *plane.lon_lat(x, y))
    cells = _cells_in_pixel(frame, x, y)
    window = raster.around(x, y, cells)
    values = sample_xy(window, x, y)
    dx, dy = (side * km_per_unit(plane.crs) for side in screen.pixel)
    if plane.geographic:
        dx *= _narrowing(up)
    # Closer in, a slope between pixels would show each cell as a facet.
    reach = int(np.clip(0.5 / cells, 1, 64))
    eastward, northward = _rise(values.T, reach).T / dx, _rise(values, reach) / dy
    return values, eastward - northward


def _cells_in_pixel(frame: Frame, x: Floats, y: Floats) -> float:
    """Along the pixel's shorter side, as it is over most of the screen."""
    column, row = np.broadcast_arrays(x / frame.dx, y / frame.dy)
    sides = []
    for one, other in (
        (np.s_[::16, 1::16], np.s_[::16, :-1:16]),
        (np.s_[1::16, ::16], np.s_[:-1:16, ::16]),
    ):
        steps = np.hypot(column[one] - column[other], row[one] - row[other])
        if len(steps := steps[steps > 0]):
            sides.append(float(np.median(steps)))
    return min(sides, default=1.0)


def _rise(values: Floats, reach: int) -> Floats:
    """From each row to the next, as a mean over `reach` rows each way."""
    rows = np.arange(len(values))
    ahead, behind = np.minimum(rows + reach, rows[-1]), np.maximum(rows - reach, 0)
    return np.asarray((values[ahead] - values[behind]) / np.maximum(ahead - behind, 1)[:, None])
