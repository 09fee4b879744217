"""Stacked profiles through grids."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.arrays import Floats
from ...core.earth.ellipsoid import Traverse
from ...core.errors import MistieError, UsageError
from ...core.grid import Windowed, km_per_unit
from ...core.sampling import sample
from ..palette import INK, ink_ticks, plain_legend
from .strata import Strata, draw_strata

FEWEST_POINTS, MOST_POINTS = 200, 20_000
COLOURS = "#17548c", "#c2571a", "#2f7d4f", "#7b4397"
DASHES = "-", "--", "-.", ":"


def stacked_profiles(panels: Sequence[Mapping[str, Windowed]], corners: Floats) -> Figure:
    """A panel for each set of named grids. A curve breaks where its grid has no value."""
    for panel in panels:
        if not isinstance(panel, Strata) and len({grid.unit for grid in panel.values()}) > 1:
            units = ", ".join(f"{name} in {g.unit or 'no unit'}" for name, g in panel.items())
            raise UsageError(f"One panel cannot hold {units}. Put a comma between them, not +.")
        for name, grid in panel.items():
            if not grid.frame.crs:
                raise MistieError(f"{name} has no coordinate system. Load it again with --crs.")
    frames = [grid.frame for panel in panels for grid in panel.values()]
    finest_km = min(min(frame.dx, frame.dy) * km_per_unit(frame.crs) for frame in frames)
    traverse = Traverse(corners)
    count = int(np.clip(2 * traverse.length_km / finest_km, FEWEST_POINTS, MOST_POINTS))
    km = np.union1d(np.linspace(0, traverse.length_km, count + 1), traverse.corner_km)
    lon, lat = traverse.at(km)
    curves = [
        panel.heights(lon, lat)
        if isinstance(panel, Strata)
        else {name: sample(grid, lon, lat) for name, grid in panel.items()}
        for panel in panels
    ]
    if all(np.isnan(values).all() for panel in curves for values in panel.values()):
        raise MistieError("There is nothing to draw: the line meets no value. Points are lon,lat.")

    figure = Figure((9, 0.9 + 1.4 * len(panels)), layout="constrained")
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, grids, sampled in zip(stack, panels, curves, strict=True):
        if isinstance(grids, Strata):
            draw_strata(axes, km, sampled)
        else:
            _draw_curves(axes, km, sampled, next(iter(grids.values())).unit)
            if all(grid.facts.sign < 0 for grid in grids.values()):
                axes.invert_yaxis()
        for bend in traverse.corner_km[1:-1]:
            axes.axvline(bend, color=INK, linewidth=0.6, linestyle=":")
        axes.ticklabel_format(useOffset=False)
        ink_ticks(axes)
        axes.spines[["top", "right"]].set_visible(False)
    for (x, y), side in ((corners[0], "left"), (corners[-1], "right")):
        stack[0].set_title(f"{x:.7g}°, {y:.7g}°", loc=side, color=INK, fontsize=10)
    stack[-1].set_xlim(0, km[-1])
    stack[-1].set_xlabel("Distance (km)", color=INK)
    return figure


def _draw_curves(axes: Axes, km: Floats, curves: Mapping[str, Floats], unit: str) -> None:
    drawn = [
        axes.plot(km, values, DASHES[n % 4], color=COLOURS[n % 4], linewidth=1.2)[0]
        for n, values in enumerate(curves.values())
    ]
    labels = [n + " (no values here)" * bool(np.isnan(v).all()) for n, v in curves.items()]
    plain_legend(axes, drawn, labels, (1, 1))
    low, high = axes.get_ylim()
    if low < 0 < high:
        axes.axhline(0, color=INK, linewidth=0.4)
    axes.set_ylabel(unit, color=INK, parse_math=False)
