"""Builds the entries that resample, reproject, clip, mask and combine grids."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from ....core.arrays import Bools
from ....core.earth.coast import SHORE_DETAIL_KM, on_land
from ....core.earth.sphere import wrap
from ....core.errors import MistieError
from ....core.grid import Frame, Grid, Windowed
from ....core.progress import say
from ....core.sampling import from_frame
from ...engine.products import Built, Inputs
from ..gridding.framing import round_the_globe
from .arithmetic import calculate
from .frames import beside, checked_crs, extent, like_cell, multiples, nodes_in, region_from
from .resampling import onto
from .settings import Arithmetic, Clip, Mask, Reproject, Resample
from .syntax import parse


def resample(inputs: Inputs, settings: Resample) -> Grid:
    grid = inputs.grid(settings.source)
    if settings.cell is None:
        frame = inputs.windowed(str(settings.like)).frame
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


def clip(inputs: Inputs, settings: Clip) -> Built:
    grid = inputs.windowed(settings.source)
    frame = grid.frame
    west, east, south, north = beside(region_from(settings.region, frame.geographic), frame)
    left, bottom, right, top = frame.edges
    # A region may leave a wide grid at one side and come back in at the other.
    if not (frame.ring or (frame.geographic and (east - 360 > left or west + 360 < right))):
        west, east = max(west, left), min(east, right)
    kept = nodes_in((west, east, max(south, bottom), min(north, top)), frame)
    cause = "the region holds only holes"
    if not frame.large:
        return _not_empty(onto(inputs.grid(settings.source), kept), cause)
    return _by_strips(inputs, kept, lambda rows: _nodes_of(grid, kept.window(rows)), cause)


def _nodes_of(grid: Windowed, wanted: Frame) -> Grid:
    """Those of its rows, at any of its columns or beyond them."""
    frame = grid.frame
    x = wrap(wanted.x, (frame.x0 + frame.x[-1]) / 2) if frame.geographic else wanted.x
    columns = np.round((x - frame.x0) / frame.dx).astype(int)
    taken, south = frame.wrapped(columns), round((wanted.y0 - frame.y0) / frame.dy)
    window = grid.window(slice(south, south + wanted.ny), slice(taken.min(), taken.max() + 1))
    values = window.values[:, taken - taken.min()].astype(float)
    if not frame.ring:
        values[:, taken != columns] = np.nan
    return Grid(values, wanted, grid.unit, grid.facts)


def mask(inputs: Inputs, settings: Mask) -> Built:
    masked = partial(_masked, settings, inputs.name)
    return _node_by_node(inputs, settings.reads(), masked, "all is masked")


def _masked(settings: Mask, name: str, grids: Mapping[str, Grid]) -> Grid:
    grid = grids[settings.source]
    tested = (grid if settings.by is None else onto(grids[settings.by], grid.frame)).values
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
                f"cells of {name} are {1000 * grid.frame.cell_km:,.0f} m. "
                "For a closer cut, mask `by` a topography."
            )
    if settings.invert:
        # A hole is neither within the limits nor beyond them.
        kept = ~kept & (np.isfinite(tested) | (settings.min is None and settings.max is None))
    return grid.with_values(np.where(kept, grid.values, np.nan))


def arithmetic(inputs: Inputs, settings: Arithmetic) -> Built:
    cause = "the grids do not overlap, or the expression is nowhere finite"
    work = partial(calculate, parse(settings.expression))
    return _node_by_node(inputs, settings.source, work, cause)


def _node_by_node(
    inputs: Inputs, names: list[str], work: Callable[[Mapping[str, Grid]], Grid], cause: str
) -> Built:
    """Large grids go by strips if they have the same nodes. Resampling needs them whole."""
    grids = {name: inputs.windowed(name) for name in names}
    frame = grids[names[0]].frame
    if not frame.large or any(grid.frame != frame for grid in grids.values()):
        return _not_empty(work({name: inputs.grid(name) for name in names}), cause)
    return _by_strips(
        inputs, frame, lambda rows: work({n: grid.window(rows) for n, grid in grids.items()}), cause
    )


def _by_strips(inputs: Inputs, frame: Frame, make: Callable[[slice], Grid], cause: str) -> Built:
    facts = []

    def noting(rows: slice) -> Grid:
        if np.isfinite((strip := make(rows)).values).any():
            facts.append(strip.facts)
        return strip

    made = inputs.by_strips(frame, noting)
    if not facts:
        raise MistieError(f"no node has a value: {cause}.")
    # Strips differ only where a factor's sign does.
    alike = all(own == facts[0] for own in facts)
    return replace(made, facts=facts[0] if alike else facts[0].unsigned())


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
