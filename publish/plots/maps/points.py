"""Maps of tracks, crossovers and stations."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import MistieError
from ...palette import DIVERGING, INK, Colours, choose_colours, plain_legend
from ...planes import choose_plane, plane_of_box
from .options import PLAIN, MapOptions
from .sheets import MARKS_LAYER, Sheet, colour_bar, norm_of, sheets
from .stamps import Stamps

MOST_NAMES_IN_LEGEND, MOST_DOTS_ONE_BY_ONE = 20, 4000
PALE_TRACK = "#a9afb9"
# Of more stations than this, one is drawn in each cell of a net with so many cells across.
MOST_STATIONS, CELLS_ACROSS = 50_000, 700


def track_map(tracks: dict[str, list[Floats]], title: str, options: MapOptions = PLAIN) -> Figure:
    """Each survey's tracks (n × 2 arrays of longitude and latitude) in its own colour."""
    figure, sheet = _sheet(title, [line for lines in tracks.values() for line in lines], 7, options)
    # The strong colours of the palette first, then their pale partners.
    colours = colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    drawn = [
        sheet.add_lines(lines, colors=[colours[n % len(colours)]], linewidths=0.7)
        for n, lines in enumerate(tracks.values())
    ]
    if len(tracks) <= MOST_NAMES_IN_LEGEND:
        corner = 1.08 if sheet.plane.polar else 1.01, 1
        for sample in plain_legend(sheet, drawn, tracks, corner).get_lines():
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
    options: MapOptions = PLAIN,
) -> Figure:
    """Signed values such as mis-ties, coloured from -`limit` to `limit`, the largest on top."""
    tracks = list(tracks)
    known = np.flatnonzero(np.isfinite(lon) & np.isfinite(lat) & np.isfinite(values))
    order = known[np.argsort(np.abs(values[known]))]
    figure, sheet = _sheet(title, [np.c_[lon[order], lat[order]], *tracks], inches, options)
    sheet.add_lines(tracks, colors=PALE_TRACK, linewidths=0.4)
    x, y = sheet.plane.project(lon[order], lat[order])
    inside = sheet.holds(x, y)
    x, y, values = x[inside], y[inside], values[order][inside]
    if options.recoloured:
        colours = choose_colours(values, unit, options.low, options.high, options.equalise)
        colours = replace(colours, ramp="RdBu_r") if colours.ramp == DIVERGING else colours
    else:
        limit = limit or (float(np.percentile(np.abs(values), 98)) if len(values) else 0) or 1.0
        colours = Colours((-limit, limit), "RdBu_r")
    _dots(sheet, x, y, values, colours, inches)
    colour_bar(sheet, colours, unit)
    return figure


def station_map(
    lon: Floats,
    lat: Floats,
    values: Floats,
    flagged: Bools,
    title: str,
    label: str,
    unit: str,
    tracks: Iterable[Floats] = (),
    options: MapOptions = PLAIN,
) -> Figure:
    """Stations coloured by value. Those with none are grey, and the `flagged` are crosses."""
    figure, sheet = _sheet(title, [np.c_[lon, lat]], 7, options)
    sheet.add_lines(tracks, colors=PALE_TRACK, linewidths=0.4)
    x, y = sheet.plane.project(lon, lat)
    if not (inside := sheet.holds(x, y)).any():
        raise MistieError(
            "There is nothing to draw: no station lies in that area. "
            "A box is west,east,south,north, in degrees."
        )
    good = inside & ~flagged & np.isfinite(values)
    colours = choose_colours(values[good], unit, options.low, options.high, options.equalise)
    blank = distinct(sheet, x, y, inside & ~flagged & ~good)
    sheet.scatter(x[blank], y[blank], s=4, color="#868c96", linewidths=0, rasterized=True)
    shown = distinct(sheet, x, y, good)
    _dots(sheet, x[shown], y[shown], values[shown], colours, 7)
    if len(bad := distinct(sheet, x, y, inside & flagged)):
        crosses = sheet.scatter(x[bad], y[bad], s=14, marker="x", color="#d7191c", linewidths=0.7)
        crosses.set_zorder(MARKS_LAYER)
        plain_legend(sheet, [crosses], [f"{(inside & flagged).sum():,} flagged"], (0, -0.04))
    if good.any():
        colour_bar(sheet, colours, f"{label} ({unit})")
    return figure


def distinct(sheet: Sheet, x: Floats, y: Floats, wanted: Bools) -> Ints:
    """The indices of the wanted points, or of so many that the rest would be hidden by them."""
    rows = np.flatnonzero(wanted)
    if len(rows) <= MOST_STATIONS:
        return rows
    x0, y0, x1, y1 = sheet.plane.extent
    cell = max(x1 - x0, y1 - y0) / CELLS_ACROSS
    cells = (x[rows] - x0) // cell * (CELLS_ACROSS + 1) + (y[rows] - y0) // cell
    return np.asarray(rows[np.unique(cells, return_index=True)[1]])


def _sheet(
    title: str, lines: list[Floats], inches: float, options: MapOptions
) -> tuple[Figure, Sheet]:
    points = np.vstack([np.empty((0, 2)), *lines])
    plane = plane_of_box(options.area) if options.area else choose_plane(*points.T)
    figure, (sheet,) = sheets({title: plane}, inches, options.coast)
    return figure, sheet


def _dots(
    sheet: Sheet, x: Floats, y: Floats, values: Floats, colours: Colours, inches: float
) -> None:
    area = float(np.clip(600 * inches**2 / max(len(values), 1), 3, 5 * inches))
    if len(values) > MOST_DOTS_ONE_BY_ONE:
        stamps = Stamps([], [area], offsets=np.c_[x, y], offset_transform=sheet.transData, zorder=3)
        stamps.set(array=values, cmap=colours.colormap, norm=norm_of(colours), rasterized=True)
        sheet.add_collection(stamps, autolim=False)
        return
    sheet.scatter(
        x,
        y,
        s=area,
        c=values,
        cmap=colours.colormap,
        norm=norm_of(colours),
        edgecolors=INK,
        linewidths=0.2 if area > 8 else 0,
        zorder=3,
    )
