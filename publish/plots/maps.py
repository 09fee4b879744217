"""Maps of grids, tracks and points, as matplotlib figures that need no display."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pyproj import CRS, Transformer

from ...core.arrays import Floats
from ...core.earth.sphere import longitude_span, wrap
from ...core.errors import MistieError, UsageError
from ...core.grid import WGS84, Frame, Grid
from ..palette import COLOURED_PERCENTILES, INK, colour_scale, ink_ticks, plain_legend

PAPER = "#f1f2f4"
NO_VALUE = "#d5d8dd"  # where white is a value
GREYS = LinearSegmentedColormap.from_list("greys", ["#a0a0a0", "#ffffff"])
MOST_PIXELS = 2000  # along one side; a larger grid is thinned before it is shaded
MOST_NAMES_IN_LEGEND = 20

Extent = tuple[float, float, float, float]  # west, south, east, north


def grid_map(grid: Grid, title: str, tracks: Iterable[Floats] = (), grey: bool = False) -> Figure:
    """A grid lit from the north-west, under `tracks` (n × 2 arrays of longitude and latitude).

    `grey` leaves colour free for what is drawn on top.
    """
    figure = _grid_panels({title: grid}, inches=7, grey=grey)
    lines = in_frame(tracks, grid.frame)
    figure.axes[0].add_collection(LineCollection(lines, colors=INK, linewidths=0.3, alpha=0.5))
    return figure


def side_by_side(grids: dict[str, Grid]) -> Figure:
    """Grids under their titles, with one colour scale and one scale of shading."""
    if len({grid.unit for grid in grids.values()}) != 1:
        raise UsageError("Maps side by side need one or more grids, all in the same unit.")
    return _grid_panels(grids, inches=4.6)


def change_maps(a: Grid, b: Grid, change: Grid, titles: Sequence[str]) -> Figure:
    """Two grids on one colour scale, and `change` unshaded on a scale that is white at zero."""
    grids = a, b, change
    frames = [change.frame if _within(grid.frame, change.frame) else grid.frame for grid in grids]
    places = {title: (f.edges, f.crs) for title, f in zip(titles, frames, strict=True)}
    figure, panels = _panels(places, inches=4.6)
    figure.set_figwidth(figure.get_figwidth() + 1)
    _colour_bar(panels[1], _shade(panels[:2], [a, b]), b.unit)
    shown = _thinned(change)
    # A change in one small place sets the scale, however much stayed as it was.
    sizes = np.abs(shown.values[shown.values != 0])
    limit = max(_percentile([sizes], 99), _percentile([sizes], 100) / 10) or 1.0
    west, south, east, north = shown.frame.edges
    image = panels[2].imshow(
        shown.values,
        cmap="RdBu_r",
        norm=Normalize(-limit, limit),
        origin="lower",
        extent=(west, east, south, north),
        aspect=panels[2].get_aspect(),
    )
    for axes in panels:
        axes.set_facecolor(NO_VALUE)
    _colour_bar(panels[2], image, change.unit)
    return figure


def _within(frame: Frame, other: Frame) -> bool:
    """Whether its middle is on the other's map."""
    west, south, east, north = other.edges
    inside = west <= frame.x.mean() <= east and south <= frame.y.mean() <= north
    return inside and frame.crs == other.crs


def matching_maps(grids: Sequence[Grid], inches: float) -> list[Figure]:
    """As `side_by_side`, but with an untitled figure for each grid."""
    made = [_panels({"": (grid.frame.edges, grid.frame.crs)}, inches) for grid in grids]
    panels = [axes for _, (axes,) in made]
    scale = _shade(panels, grids)
    for axes, grid in zip(panels, grids, strict=True):
        _colour_bar(axes, scale, grid.unit)
    return [figure for figure, _ in made]


def track_map(tracks: dict[str, list[Floats]], title: str) -> Figure:
    """Each survey's tracks (n × 2 arrays of longitude and latitude) in its own colour."""
    extent = _extent([line for lines in tracks.values() for line in lines])
    figure, (axes,) = _panels({title: (extent, WGS84)}, inches=7)
    # The strong colours of the palette first, then their pale partners.
    colours = colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    drawn = [
        LineCollection(_near(lines, extent), colors=[colours[n % len(colours)]], linewidths=0.7)
        for n, lines in enumerate(tracks.values())
    ]
    for collection in drawn:
        axes.add_collection(collection)
    if len(tracks) <= MOST_NAMES_IN_LEGEND:
        for sample in plain_legend(axes, drawn, tracks, (1.01, 1)).get_lines():
            sample.set_linewidth(2)
    return figure


def point_map(
    lon: Floats,
    lat: Floats,
    values: Floats,
    title: str,
    unit: str,
    tracks: Iterable[Floats] = (),
    limit: float | None = None,
    inches: float = 7,
) -> Figure:
    """Signed values such as mis-ties, coloured from -`limit` to `limit`, the largest on top."""
    tracks = list(tracks)
    known = np.flatnonzero(np.isfinite(lon) & np.isfinite(lat) & np.isfinite(values))
    order = known[np.argsort(np.abs(values[known]))]
    lon, lat, values = lon[order], lat[order], values[order]
    extent = _extent([np.column_stack([lon, lat]), *tracks])
    figure, (axes,) = _panels({title: (extent, WGS84)}, inches)
    axes.add_collection(LineCollection(_near(tracks, extent), colors="#b4b9c2", linewidths=0.4))
    limit = limit or _percentile([np.abs(values)], 98) or 1.0
    area = float(np.clip(600 * inches**2 / max(len(values), 1), 3, 5 * inches))
    dots = axes.scatter(
        wrap(lon, (extent[0] + extent[2]) / 2),
        lat,
        s=area,
        c=values,
        cmap="RdBu_r",
        norm=Normalize(-limit, limit),
        edgecolors=INK,
        linewidths=0.2 if area > 8 else 0,
        zorder=3,
        rasterized=len(values) > 5000,
    )
    _colour_bar(axes, dots, unit)
    return figure


def _grid_panels(grids: dict[str, Grid], inches: float, grey: bool = False) -> Figure:
    places = {title: (grid.frame.edges, grid.frame.crs) for title, grid in grids.items()}
    figure, panels = _panels(places, inches)
    shown = list(grids.values())
    _colour_bar(panels[-1], _shade(panels, shown, grey), shown[0].unit)
    return figure


def _shade(panels: Sequence[Axes], grids: Sequence[Grid], grey: bool = False) -> ScalarMappable:
    """Draw each grid on its panel, and return the colour scale that they share."""
    shown = [_thinned(grid) for grid in grids]
    slopes = [_slope_away_from_light(grid) for grid in shown]
    steep = _percentile([np.abs(slope) for slope in slopes], 80) or 1.0
    low, high = (_percentile([grid.values for grid in shown], at) for at in COLOURED_PERCENTILES)
    low, high, colours = colour_scale(low, high, shown[0].unit, signed=not grey)
    scale = ScalarMappable(Normalize(low, high), GREYS if grey else colours)
    for axes, grid, slope in zip(panels, shown, slopes, strict=True):
        image = scale.to_rgba(np.ma.masked_invalid(grid.values))
        light = np.tanh(0.6 * np.nan_to_num(slope) / steep)[..., None]
        image[..., :3] += light * np.where(
            light > 0, 0.35 * (1 - image[..., :3]), 0.5 * image[..., :3]
        )
        west, south, east, north = grid.frame.edges
        axes.imshow(
            image, origin="lower", extent=(west, east, south, north), aspect=axes.get_aspect()
        )
    return scale


def _thinned(grid: Grid) -> Grid:
    frame = grid.frame
    step_x, step_y = -(-frame.nx // MOST_PIXELS), -(-frame.ny // MOST_PIXELS)
    values = grid.values[::step_y, ::step_x].astype(float)
    ny, nx = values.shape
    thin = replace(frame, dx=frame.dx * step_x, dy=frame.dy * step_y, nx=nx, ny=ny)
    return Grid(values, thin, grid.unit)


def _slope_away_from_light(grid: Grid) -> Floats:
    """The rise towards the south-east, by true distance. Such a slope faces the light."""
    frame = grid.frame
    if min(frame.nx, frame.ny) < 2:
        return np.zeros(grid.values.shape)
    northward, eastward = np.gradient(grid.values, frame.dy, frame.dx)
    if frame.geographic:
        eastward /= np.maximum(np.cos(np.radians(frame.y)), 0.01)[:, None]
    return np.asarray(eastward - northward)


def _percentile(arrays: list[Floats], percent: float) -> float:
    known = np.concatenate([array[np.isfinite(array)] for array in arrays])
    return float(np.percentile(known, percent)) if len(known) else 0.0


def _extent(lines: list[Floats]) -> Extent:
    """The smallest box round the positions, with a margin. East may pass 180."""
    points = np.vstack([np.empty((0, 2)), *lines])
    lon, lat = points[np.isfinite(points).all(axis=1)].T
    if not len(lon):
        raise MistieError("There is nothing to draw: no track or point has a position.")
    west, east = longitude_span(lon)
    margin = 0.03 * max(east - west, np.ptp(lat)) or 0.1
    side = min(margin, (360 - (east - west)) / 2)
    return west - side, max(lat.min() - margin, -90), east + side, min(lat.max() + margin, 90)


def _near(lines: Iterable[Floats], extent: Extent) -> list[Floats]:
    """Each line at every whole turn of longitude that brings some of it into the extent."""
    west, _, east, _ = extent
    placed = []
    for line in lines:
        known = line[np.isfinite(line).all(axis=1)]
        if len(known):
            lon = np.unwrap(known[:, 0], period=360)
            turns = np.arange(np.ceil((west - lon.max()) / 360), (east - lon.min()) // 360 + 1)
            placed += [np.column_stack([lon + 360 * turn, known[:, 1]]) for turn in turns]
    return placed


def in_frame(lines: Iterable[Floats], frame: Frame) -> list[Floats]:
    """Lines of longitude and latitude in a map's coordinates. One may appear twice, or never."""
    if frame.geographic:
        return _near(lines, frame.edges)
    if not (lines := list(lines)):
        return []
    if not frame.crs:
        raise MistieError("The grid has no coordinate system. Load it again with --crs.")
    project = _projection(frame.crs).transform
    return [np.column_stack(project(line[:, 0], line[:, 1])) for line in lines]


@cache
def _projection(crs: str) -> Transformer:
    return Transformer.from_crs(WGS84, crs, always_xy=True)


def _panels(places: dict[str, tuple[Extent, str]], inches: float) -> tuple[Figure, list[Axes]]:
    """A row of empty maps, one for each title, extent and CRS. `inches` is a map's longer side."""
    figure = Figure(layout="compressed")
    panels = list(figure.subplots(1, len(places), squeeze=False)[0])
    tallness = 0.0
    for axes, (title, (extent, crs)) in zip(panels, places.items(), strict=True):
        west, south, east, north = extent
        stretch = 1.0
        system = CRS(crs) if crs else None
        if system and system.is_geographic:
            stretch = 1 / max(np.cos(np.radians((south + north) / 2)), 0.02)
        axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch, facecolor=PAPER)
        axes.set_title(title, loc="left", color=INK, fontsize=12, parse_math=False)
        shape = stretch * (north - south) / (east - west)
        _label(axes, system, shape)
        tallness = max(tallness, shape)
    if len(set(places.values())) == 1:
        for axes in panels[1:]:
            axes.tick_params(labelleft=False)
            axes.set_ylabel("")
    width, height = inches / max(tallness, 1), inches * min(tallness, 1)
    figure.set_size_inches(len(panels) * max(width, 2) + 1.6, max(height, 2) + 0.8)
    return figure, panels


def _label(axes: Axes, crs: CRS | None, tallness: float) -> None:
    geographic = crs is not None and crs.is_geographic
    ink_ticks(axes)
    axes.spines[:].set(color=INK, linewidth=0.6)
    sides = (axes.xaxis, "EW", "Easting", 1 / tallness), (axes.yaxis, "NS", "Northing", tallness)
    for axis, hemispheres, name, length in sides:
        most = max(round(6 * min(length, 1)), 1)
        steps = [1, 3, 6, 9] if np.ptp(axis.get_view_interval()) > 100 else [1, 2, 5]
        axis.set_major_locator(MaxNLocator(most, steps=steps if geographic else [1, 2, 5]))
        if geographic:
            axis.set_major_formatter(FuncFormatter(partial(_degrees, hemispheres)))
        else:
            axis.set_major_formatter("{x:,.10g}")
            unit = crs.axis_info[0].unit_name if crs else "unknown unit"
            axis.set_label_text(f"{name} ({unit})", color=INK, fontsize=9, parse_math=False)


def _degrees(hemispheres: str, angle: float, _position: int | None) -> str:
    angle = round((angle + 180) % 360 - 180, 6)
    side = "" if abs(angle) in (0, 180) else hemispheres[int(angle < 0)]
    return f"{abs(angle):.9g}°{side}"


def _colour_bar(axes: Axes, scale: ScalarMappable, unit: str) -> None:
    bar = axes.figure.colorbar(scale, ax=axes, extend="both", shrink=0.85, aspect=28, pad=0.03)
    bar.set_label(unit, color=INK, parse_math=False)
    bar.ax.ticklabel_format(useOffset=False, style="plain")
    ink_ticks(bar.ax)
    bar.ax.spines[:].set_visible(False)
