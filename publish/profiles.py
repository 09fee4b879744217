"""Stacked profiles through grids."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from pyproj import CRS, Geod

from ..core.arrays import Floats
from ..core.errors import MistieError, UsageError
from ..core.grid import Frame, Grid
from ..core.sampling import sample
from ..core.sphere import KM_PER_DEGREE
from .maps import INK

ELLIPSOID = Geod(ellps="WGS84")
FEWEST_POINTS, MOST_POINTS = 200, 20_000
COLOURS = "#17548c", "#c2571a", "#2f7d4f", "#7b4397"
DASHES = "-", "--", "-.", ":"


def trace(corners: Floats, step_km: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Longitude, latitude and km along geodesics through `corners`, and the km of each corner."""
    lon, lat = corners.T
    azimuth, _, metres = ELLIPSOID.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])
    corner_km = np.r_[0, np.cumsum(metres)] / 1000
    count = int(np.clip(corner_km[-1] / step_km, FEWEST_POINTS, MOST_POINTS))
    km = np.union1d(np.linspace(0, corner_km[-1], count + 1), corner_km)
    leg = np.minimum(np.searchsorted(corner_km, km, side="right"), len(metres)) - 1
    x, y, _ = ELLIPSOID.fwd(lon[leg], lat[leg], azimuth[leg], 1000 * (km - corner_km[leg]))
    return x, y, km, corner_km


def stacked_profiles(panels: Sequence[Mapping[str, Grid]], corners: Floats) -> Figure:
    """A panel for each set of named grids. A curve breaks where its grid has no value."""
    for panel in panels:
        if len({grid.unit for grid in panel.values()}) > 1:
            units = ", ".join(f"{name} in {g.unit or 'no unit'}" for name, g in panel.items())
            raise UsageError(f"One panel cannot hold {units}. Put a comma between them, not +.")
        for name, grid in panel.items():
            if not grid.frame.crs:
                raise MistieError(f"{name} has no coordinate system. Load it again with --crs.")
    finest = min(_cell_km(grid.frame) for panel in panels for grid in panel.values())
    lon, lat, km, corner_km = trace(corners, finest / 2)
    curves = [{name: sample(grid, lon, lat) for name, grid in panel.items()} for panel in panels]
    if all(np.isnan(values).all() for panel in curves for values in panel.values()):
        raise MistieError("There is nothing to draw: the line meets no value. Points are lon,lat.")

    figure = Figure((9, 0.9 + 1.4 * len(panels)), layout="constrained")
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, grids, sampled in zip(stack, panels, curves, strict=True):
        drawn = [
            axes.plot(km, values, DASHES[n % 4], color=COLOURS[n % 4], linewidth=1.2)[0]
            for n, values in enumerate(sampled.values())
        ]
        legend = axes.legend(
            drawn, [""] * len(drawn), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
        for text, (name, values) in zip(legend.get_texts(), sampled.items(), strict=True):
            label = name + " (no values here)" * bool(np.isnan(values).all())
            text.set(text=label, parse_math=False, color=INK, fontsize=9)
        low, high = axes.get_ylim()
        if low < 0 < high:
            axes.axhline(0, color=INK, linewidth=0.4)
        for bend in corner_km[1:-1]:
            axes.axvline(bend, color=INK, linewidth=0.6, linestyle=":")
        axes.set_ylabel(next(iter(grids.values())).unit, color=INK, parse_math=False)
        axes.ticklabel_format(useOffset=False)
        axes.tick_params(colors=INK, labelsize=9, length=3, width=0.6)
        axes.spines[["top", "right"]].set_visible(False)
    for (x, y), side in ((corners[0], "left"), (corners[-1], "right")):
        stack[0].set_title(f"{x:.7g}°, {y:.7g}°", loc=side, color=INK, fontsize=10)
    stack[-1].set_xlim(0, km[-1])
    stack[-1].set_xlabel("Distance (km)", color=INK)
    return figure


def _cell_km(frame: Frame) -> float:
    if frame.geographic:
        return float(min(frame.dx, frame.dy) * KM_PER_DEGREE)
    return min(frame.dx, frame.dy) * CRS(frame.crs).axis_info[0].unit_conversion_factor / 1000
