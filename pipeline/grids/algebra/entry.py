"""Builds the entries that resample, reproject, clip, mask and combine grids."""

import numpy as np
import shapely

from ....core.arrays import Bools
from ....core.earth.coast import SHORE_DETAIL_KM, on_land
from ....core.earth.sphere import wrap
from ....core.errors import MistieError
from ....core.grid import Frame, Grid
from ....core.progress import say
from ....core.sampling import from_frame
from ...engine.products import Inputs
from ..gridding.framing import round_the_globe
from .arithmetic import calculate
from .frames import beside, checked_crs, extent, like_cell, multiples, nodes_in, region_from
from .resampling import onto
from .settings import Arithmetic, Clip, Mask, Reproject, Resample
from .syntax import parse


def resample(inputs: Inputs, settings: Resample) -> Grid:
    grid = inputs.grid(settings.source)
    if settings.cell is None:
        frame = inputs.grid(str(settings.like)).frame
    else:
        crs = grid.frame.crs
        region = extent(grid.frame, crs)
        if grid.frame.geographic:
            region = round_the_globe(region, grid.frame.dx)
        frame = nodes_in(region, multiples(settings.cell, crs))
    inputs.announce(frame, settings.source)
    return _not_empty(onto(grid, frame), "the new nodes miss the data")


def reproject(inputs: Inputs, settings: Reproject) -> Grid:
    grid, crs = inputs.grid(settings.source), checked_crs(settings.crs)
    lattice = multiples(settings.cell or like_cell(grid.frame, crs), crs)
    given = settings.region
    region = region_from(given, lattice.geographic) if given else extent(grid.frame, crs)
    if lattice.geographic and not given:
        region = round_the_globe(region, lattice.dx)
    inputs.announce(frame := nodes_in(region, lattice), settings.source)
    return _not_empty(onto(grid, frame), "the new nodes miss the data")


def clip(inputs: Inputs, settings: Clip) -> Grid:
    grid = inputs.grid(settings.source)
    frame = grid.frame
    west, east, south, north = beside(region_from(settings.region, frame.geographic), frame)
    left, bottom, right, top = frame.edges
    # A region may leave a wide grid at one side and come back in at the other.
    if not (frame.ring or (frame.geographic and (east - 360 > left or west + 360 < right))):
        west, east = max(west, left), min(east, right)
    kept = nodes_in((west, east, max(south, bottom), min(north, top)), frame)
    return _not_empty(onto(grid, kept), "the region holds only holes")


def mask(inputs: Inputs, settings: Mask) -> Grid:
    grid = inputs.grid(settings.source)
    tested = (grid if settings.by is None else onto(inputs.grid(settings.by), grid.frame)).values
    kept = np.isfinite(tested)
    if settings.min is not None:
        kept &= tested >= settings.min
    if settings.max is not None:
        kept &= tested <= settings.max
    if settings.polygon:
        kept &= _inside(grid.frame, settings.polygon)
    if settings.keep:
        dry = on_land(*from_frame(grid.frame, *np.meshgrid(grid.frame.x, grid.frame.y)))
        kept &= dry == (settings.keep == "land")
        if dry.any() and not dry.all() and grid.frame.cell_km < SHORE_DETAIL_KM:
            say(
                f"Warning: the shoreline is simplified to about {SHORE_DETAIL_KM:g} km, but the "
                f"cells of {inputs.name} are {1000 * grid.frame.cell_km:,.0f} m. "
                "For a closer cut, mask `by` a topography."
            )
    if settings.invert:
        # A hole is neither within the limits nor beyond them.
        kept = ~kept & (np.isfinite(tested) | (settings.min is None and settings.max is None))
    return _not_empty(grid.with_values(np.where(kept, grid.values, np.nan)), "all is masked")


def arithmetic(inputs: Inputs, settings: Arithmetic) -> Grid:
    grids = {name: inputs.grid(name) for name in settings.source}
    made = calculate(parse(settings.expression), grids)
    return _not_empty(made, "the grids do not overlap, or the expression is nowhere finite")


def _inside(frame: Frame, vertices: list[list[float]]) -> Bools:
    polygon = shapely.Polygon(vertices)
    if not polygon.is_valid:
        raise MistieError(f"`polygon` is not a simple ring: {shapely.is_valid_reason(polygon)}.")
    lon, lat = from_frame(frame, *np.meshgrid(frame.x, frame.y))
    west, _, east, _ = polygon.bounds
    # The margin keeps the nodes on a side, whichever way their coordinates were rounded.
    widened = polygon.buffer(1e-9, join_style="mitre")
    return np.asarray(shapely.intersects_xy(widened, wrap(lon, (west + east) / 2), lat))


def _not_empty(grid: Grid, cause: str) -> Grid:
    if not np.isfinite(grid.values).any():
        raise MistieError(f"no node has a value: {cause}.")
    return grid
