"""Maps of grids: shaded, contoured, alone or side by side."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....core.arrays import Floats
from ....core.earth.sphere import KM_PER_DEGREE, wrap
from ....core.errors import MistieError, UsageError
from ....core.grid import Frame, Grid
from ....core.sampling import sample, sample_xy, to_frame
from ....db.rasters.windows import PICTURE_CELLS, StoredRaster
from ...palette import GREYS, INK, Colours, choose_colours, shade, slope_to_light, steepness
from ...planes import Extent, Plane, plane_of_box, plane_of_frame
from .contours import draw_contours
from .options import PLAIN, MapOptions
from .sheets import Sheet, colour_bar, norm_of, sheets

NO_VALUE = "#d5d8dd"  # where white is a value
MOST_PIXELS = 2000  # along one side; a larger grid is thinned before it is shaded
PROJECTED_PIXELS = 1100
PROBES_ACROSS = 200


def to_show(raster: StoredRaster, area: Extent | None) -> Grid:
    """As much of a stored grid as a map of the area needs, in no more detail than it can show."""
    frame = raster.frame
    if area is None or not frame.large:
        return raster.for_picture()
    plane = _plane(frame, area)
    x0, y0, x1, y1 = plane.extent
    x: Floats
    y: Floats
    x, y = np.meshgrid(np.linspace(x0, x1, PROBES_ACROSS), np.linspace(y0, y1, PROBES_ACROSS))
    if frame.geographic:
        x, y = to_frame(frame, *plane.lon_lat(x, y))
    west, south, east, north = frame.edges
    # Without the widest gap, since the area may cross the grid's seam.
    spans = [
        np.sort(np.diff(np.sort(np.nan_to_num(places, nan=low).clip(low, high), None)))[:-1].sum()
        / step
        for places, low, high, step in ((x, west, east, frame.dx), (y, south, north, frame.dy))
    ]
    return raster.around(x, y, max(spans) / PICTURE_CELLS)


def grid_map(
    grid: Grid,
    title: str,
    tracks: Iterable[Floats] = (),
    grey: bool = False,
    options: MapOptions = PLAIN,
    pale: bool = False,
) -> Figure:
    """A grid lit from the north-west, under `tracks` (n × 2 arrays of longitude and latitude).

    `grey` leaves colour free for what is drawn on top, and `pale` lets black show on it, as
    contours do anyway. The colours suit the area that is shown.
    """
    plane = _plane(grid.frame, options.area) if options.area else _own_plane(grid)
    shown = _on(grid, plane)
    if options.area and not np.isfinite(shown.values).any():
        raise MistieError(
            f"There is nothing to draw: {title} has no value in that area. "
            "A box is west,east,south,north, in degrees."
        )
    colours = choose_colours(shown.values, grid.unit, options.low, options.high, options.equalise)
    colours = replace(colours, ramp=GREYS) if grey else colours
    if pale or options.contours is not None:
        colours = replace(colours, paleness=0.3)
    figure, (sheet,) = sheets({title: plane}, 7, options.coast)
    _shade([sheet], [shown], colours)
    sheet.add_lines(tracks, colors=INK, linewidths=0.3, alpha=0.5)
    label = grid.unit
    if options.contours is not None:
        interval = draw_contours(sheet, shown, options.contours)
        label = f"{label} (contours every {interval:g})".strip()
    colour_bar(sheet, colours, label)
    return figure


def side_by_side(grids: dict[str, Grid]) -> Figure:
    """Grids under their titles, with one colour scale and one scale of shading."""
    if len(units := {grid.unit for grid in grids.values()}) != 1:
        raise UsageError("Maps side by side need one or more grids, all in the same unit.")
    figure, panels = sheets({name: plane_of_frame(grid.frame) for name, grid in grids.items()}, 4.6)
    colour_bar(panels[-1], _shade_alike(panels, list(grids.values())), units.pop())
    return figure


def matching_maps(grids: Sequence[Grid], inches: float) -> list[Figure]:
    """As `side_by_side`, but with an untitled figure for each grid."""
    made = [sheets({"": _own_plane(grid)}, inches) for grid in grids]
    panels = [sheet for _, (sheet,) in made]
    colours = _shade_alike(panels, grids)
    for sheet, grid in zip(panels, grids, strict=True):
        colour_bar(sheet, colours, grid.unit)
    return [figure for figure, _ in made]


def change_maps(a: Grid, b: Grid, change: Grid, titles: Sequence[str]) -> Figure:
    """Two grids on one colour scale, and `change` unshaded on a scale that is white at zero."""
    grids = a, b, change
    frames = [change.frame if _within(grid.frame, change.frame) else grid.frame for grid in grids]
    figure, panels = sheets(dict(zip(titles, map(plane_of_frame, frames), strict=True)), 4.6)
    figure.set_figwidth(figure.get_figwidth() + 1)
    colour_bar(panels[1], _shade_alike(panels[:2], [a, b]), b.unit)
    for sheet in panels[:2]:
        sheet.set_facecolor(NO_VALUE)
    _show_change(panels[2], change)
    return figure


def change_map(change: Grid, inches: float) -> Figure:
    """The last of `change_maps` alone, and untitled."""
    figure, (sheet,) = sheets({"": _own_plane(change)}, inches)
    _show_change(sheet, change)
    return figure


def _show_change(sheet: Sheet, change: Grid) -> None:
    shown = _on(change, sheet.plane)
    # A change in one small place sets the scale, however much stayed as it was.
    sizes = np.abs(shown.values[np.isfinite(shown.values) & (shown.values != 0)])
    limit = float(max(np.percentile(sizes, 99), sizes.max() / 10)) if len(sizes) else 1.0
    colours = Colours((-limit, limit), "RdBu_r")
    _show(sheet, shown.values, shown.frame, cmap=colours.colormap, norm=norm_of(colours))
    sheet.set_facecolor(NO_VALUE)
    colour_bar(sheet, colours, change.unit)


def _own_plane(grid: Grid) -> Plane:
    """A sector in degrees near a pole is framed by its values, as most of it may be empty."""
    frame, plane = grid.frame, plane_of_frame(grid.frame)
    if not (frame.geographic and plane.polar) or frame.nx * frame.dx >= 360:
        return plane
    window = _thinned(frame)
    rows, columns = np.nonzero(np.isfinite(_on(grid, Plane(frame.crs, frame.edges)).values))
    if not len(rows):
        return plane
    x, y = plane.project(window.x[columns], window.y[rows].clip(-90, 90))
    pad = 0.03 * max(np.ptp(x), np.ptp(y)) + 1e3 * KM_PER_DEGREE * window.dy
    return replace(plane, extent=(x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad))


def _within(frame: Frame, other: Frame) -> bool:
    """Whether its middle is on the other's map."""
    west, south, east, north = other.edges
    inside = west <= frame.x.mean() <= east and south <= frame.y.mean() <= north
    return inside and frame.crs == other.crs


def _plane(frame: Frame, area: Extent) -> Plane:
    """A projected grid keeps its own system, and shows the box in it that holds the area."""
    if frame.geographic:
        return plane_of_box(area)
    own, (west, south, east, north) = plane_of_frame(frame), area
    x, y = own.project(*np.meshgrid(np.linspace(west, east, 91), np.linspace(south, north, 31)))
    if not np.isfinite([x, y]).all():
        raise MistieError("Part of that area has no place in the grid's coordinate system.")
    return replace(own, extent=(x.min(), y.min(), x.max(), y.max()))


def _on(grid: Grid, plane: Plane) -> Grid:
    """What the plane shows of the grid, with no more nodes than a picture has use for."""
    frame, (x0, y0, x1, y1) = grid.frame, plane.extent
    if frame.geographic and not plane.geographic:
        cell = max(x1 - x0, y1 - y0) / PROJECTED_PIXELS
        nx, ny = math.ceil((x1 - x0) / cell), math.ceil((y1 - y0) / cell)
        window = Frame(x0 + cell / 2, y0 + cell / 2, cell, cell, nx, ny, plane.crs)
        lon, lat = plane.lon_lat(*np.meshgrid(window.x, window.y))
        return Grid(sample(grid, lon, lat), window, grid.unit, grid.facts)
    if plane.extent == frame.edges:
        window = _thinned(frame)
        values = grid.values[:: round(window.dy / frame.dy), :: round(window.dx / frame.dx)]
        return Grid(values.astype(float), window, grid.unit, grid.facts)
    middle = (frame.edges[0] + frame.edges[2]) / 2
    turn = 360 * round(((x0 + x1) / 2 - middle) / 360) if frame.geographic else 0
    left, nx = _covering(frame.x0 + turn, frame.dx, x0, x1)
    bottom, ny = _covering(frame.y0, frame.dy, y0, y1)
    window = _thinned(replace(frame, x0=left, y0=bottom, nx=nx, ny=ny))
    x, y = np.meshgrid(wrap(window.x, middle) if frame.geographic else window.x, window.y)
    return Grid(sample_xy(grid, x, y), window, grid.unit, grid.facts)


def _covering(node: float, step: float, low: float, high: float) -> tuple[float, int]:
    """The first and the count of the nodes, in step with `node`, whose cells cover the range."""
    first, last = round((low - node) / step), round((high - node) / step)
    return node + first * step, last - first + 1


def _thinned(frame: Frame) -> Frame:
    across, up = -(-frame.nx // MOST_PIXELS), -(-frame.ny // MOST_PIXELS)
    nx, ny = -(-frame.nx // across), -(-frame.ny // up)
    return replace(frame, dx=frame.dx * across, dy=frame.dy * up, nx=nx, ny=ny)


def _shade_alike(panels: Sequence[Sheet], grids: Sequence[Grid]) -> Colours:
    shown = [_on(grid, sheet.plane) for sheet, grid in zip(panels, grids, strict=True)]
    colours = choose_colours(np.concatenate([grid.values.ravel() for grid in shown]), grids[0].unit)
    _shade(panels, shown, colours)
    return colours


def _shade(panels: Sequence[Sheet], shown: Sequence[Grid], colours: Colours) -> None:
    slopes = []
    for grid in shown:
        frame = grid.frame
        narrowing = np.cos(np.radians(frame.y)).clip(0.01)[:, None] if frame.geographic else 1.0
        slopes.append(slope_to_light(grid.counted("up").values, frame.dx * narrowing, frame.dy))
    steep = steepness(slopes)
    for sheet, grid, slope in zip(panels, shown, slopes, strict=True):
        _show(sheet, shade(grid.values, colours, slope, steep) / np.float32(255), grid.frame)


def _show(sheet: Sheet, image: Floats, frame: Frame, **scale: Any) -> None:
    west, south, east, north = frame.edges
    extent = west, east, south, north
    sheet.imshow(image, origin="lower", extent=extent, aspect=sheet.get_aspect(), **scale)
