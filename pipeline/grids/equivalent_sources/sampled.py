"""A grid as readings: every few of its nodes, or its values at the stations behind it."""

import numpy as np

from ....core.arrays import Floats
from ....core.errors import MistieError
from ....core.grid import LEVEL_ENOUGH_M, Grid
from ....core.progress import say
from ....core.samples import Points
from ....core.sampling import from_frame, sample
from ...engine.products import Inputs
from ...engine.units import as_field, may_be_metres
from ..filters.spacing import cell_km
from .settings import SurveySettings


def grid_points(inputs: Inputs, name: str, own: SurveySettings) -> Points:
    """Values that are taken at stations keep those stations' uncertainties."""
    grid = as_field(name, inputs.grid(name))
    if own.at is None:
        lon, lat, value = _nodes(name, grid, own.sample_m)
        sigma = np.full(len(value), np.nan)
    else:
        stations = [[part.lon, part.lat, part.sigma] for part in inputs.points(own.at)]
        lon, lat, sigma = np.hstack([np.empty((3, 0)), *stations])
        value = sample(grid, lon, lat)
        say(f"{name}: taken at {np.isfinite(value).sum():,} of {len(value):,} stations.")
    if not (kept := np.isfinite(lon + lat + value)).any():
        raise MistieError(f"{name} has no values where it is sampled.")
    lon, lat, value, sigma = (column[kept] for column in (lon, lat, value, sigma))
    if own.drape is not None:
        height = heights_at(inputs, own.drape, lon, lat)
    else:
        height = np.full(len(lon), _level(name, grid) if own.height_m is None else own.height_m)
    return Points(name, grid.unit, lon, lat, height, value.astype(float), sigma)


def heights_at(inputs: Inputs, drape: str, lon: Floats, lat: Floats) -> Floats:
    surface = inputs.grid(drape)
    if not may_be_metres(surface.unit):
        raise MistieError(f"`drape` should be heights in metres, not {surface.unit}.")
    return sample(surface.as_heights("`drape`"), lon, lat)


def _nodes(name: str, grid: Grid, sample_m: float | None) -> tuple[Floats, Floats, Floats]:
    """Nodes closer than the readings behind them would count the same evidence many times."""
    frame, apart_km = grid.frame, sample_m / 1e3 if sample_m else grid.facts.spacing_km or 0
    sizes = [float(np.mean(size)) for size in cell_km(frame)]
    steps = [max(int(apart_km / size + 0.05), 1) for size in sizes]
    columns, rows = (
        slice((count - 1) % step // 2, None, step)
        for count, step in zip((frame.nx, frame.ny), steps, strict=True)
    )
    x, y = np.meshgrid(frame.x[columns], frame.y[rows])
    values = grid.values[rows, columns]
    known = np.isfinite(values)
    say(f"{name}: taken at {known.sum():,} nodes, {1e3 * steps[1] * sizes[1]:,.0f} m apart.")
    return *from_frame(frame, x[known], y[known]), values[known]


def _level(name: str, grid: Grid) -> float:
    height, spread = grid.facts.height_m, grid.facts.height_spread_m or 0
    if height is None or spread > LEVEL_ENOUGH_M:
        fault = "states no height" if height is None else "is on an uneven surface"
        raise MistieError(f"{name} {fault}. Give `height_m` or `drape` under `surveys.{name}`.")
    return height
