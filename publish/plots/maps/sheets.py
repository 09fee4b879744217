"""Empty maps, with their land, coast, graticule and labels, and the colour bar beside one."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import FuncNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pyproj import CRS

from ....core.arrays import Floats
from ...palette import COAST, INK, LAND, SEA, Colours, ink_ticks
from ...planes import Plane, degrees

# From the bottom. A grid is at 0, lines and dots from 1 to 3, and lettering above all.
UNDER_GRID, COAST_LAYER, MARKS_LAYER, TEXT_LAYER = -1, 3.5, 4, 5
PIXELS_PER_INCH = 150


class Sheet(Axes):
    """The axes of one map, which know their plane."""

    plane: Plane

    def add_lines(self, lines: Iterable[Floats], **style: Any) -> LineCollection:
        """Each is an n × 2 array of longitude and latitude."""
        self.add_collection(drawn := LineCollection(self.plane.lines(lines), **style), False)
        return drawn

    def holds(self, x: Floats, y: Floats) -> Any:
        x0, y0, x1, y1 = self.plane.extent
        return (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)

    def write(self, x: float, y: float, text: str, rise: float = 0, **style: Any) -> None:
        """Lettering that shows on any colour, centred `rise` points above the place."""
        label = self.annotate(text, (x, y), (0, rise), textcoords="offset points")
        label.set(ha="center", va="center", color=INK, fontsize=8, parse_math=False, clip_on=True)
        label.set(path_effects=halo(2), zorder=TEXT_LAYER, in_layout=False, **style)


def halo(width: float, alpha: float = 0.85) -> list[AbstractPathEffect]:
    return [withStroke(linewidth=width, foreground="white", alpha=alpha)]


def sheets(
    planes: dict[str, Plane], inches: float, coast: bool = True
) -> tuple[Figure, list[Sheet]]:
    """A row of empty maps, one for each title. `inches` is a map's longer side."""
    figure = Figure(layout="compressed")
    made = figure.subplots(1, len(planes), squeeze=False, subplot_kw={"axes_class": Sheet})
    panels: list[Sheet] = list(made[0])
    pixels = round(PIXELS_PER_INCH * inches)
    shores = {plane: plane.land(pixels) if coast else [] for plane in set(planes.values())}
    tallness = 0.0
    for sheet, (title, plane) in zip(panels, planes.items(), strict=True):
        sheet.plane = plane
        west, south, east, north = plane.extent
        stretch = 1.0
        if plane.geographic:
            stretch = 1 / max(np.cos(np.radians((south + north) / 2)), 0.02)
        sheet.set(xlim=(west, east), ylim=(south, north), aspect=stretch, facecolor=SEA)
        sheet.set_title(title, loc="left", color=INK, fontsize=12, parse_math=False)
        shape = stretch * (north - south) / (east - west)
        ink_ticks(sheet)
        sheet.spines[:].set(color=INK, linewidth=0.6, zorder=TEXT_LAYER)
        if plane.polar:
            _graticule(sheet, inches)
        else:
            _ticks(sheet, shape, inches)
        _land(sheet, shores[plane], 0.7 if inches > 5 else 0.5)
        tallness = max(tallness, shape)
    if len(shores) == 1:
        for sheet in panels[1:]:
            sheet.tick_params(labelleft=False)
            sheet.set_ylabel("")
    width, height = inches / max(tallness, 1), inches * min(tallness, 1)
    figure.set_size_inches(len(panels) * max(width, 2) + 1.6, max(height, 2) + 0.8)
    return figure, panels


def norm_of(colours: Colours) -> Normalize:
    if len(colours.levels) == 2:
        return Normalize(colours.low, colours.high)
    return FuncNorm((colours.share, colours.value), colours.low, colours.high)


def colour_bar(sheet: Sheet, colours: Colours, label: str) -> Colorbar:
    scale = ScalarMappable(norm_of(colours), colours.colormap)
    bar = sheet.figure.colorbar(scale, ax=sheet, extend="both", shrink=0.85, aspect=28, pad=0.03)
    bar.set_label(label, color=INK, parse_math=False)
    if len(colours.levels) == 2:
        bar.ax.ticklabel_format(useOffset=False, style="plain")
    else:
        ticks = _uneven_ticks(colours)
        bar.set_ticks(ticks, labels=[f"{tick:,.10g}".replace("-", "−") for tick in ticks])
    ink_ticks(bar.ax)
    bar.ax.spines[:].set_visible(False)
    return bar


def _uneven_ticks(colours: Colours) -> list[float]:
    """The roundest value near each of nine even steps along the bar."""
    ticks = []
    for share in np.linspace(0, 1, 9):
        low, high = colours.value(share + np.array([-0.03, 0.03])).tolist()
        middle = (low + high) / 2
        rounded = (round(middle, digits) + 0.0 for digits in range(-7, 16))
        ticks.append(next((tick for tick in rounded if low <= tick <= high), middle))
    return ticks


def _land(sheet: Sheet, polygons: list[shapely.Polygon], width: float) -> None:
    """Land goes under the data, which stay visible, and the coast goes over them."""
    if not polygons:
        return
    rings, owner = shapely.get_rings(polygons, return_index=True)
    # Holes stay empty only if they wind against the outline.
    backward = shapely.is_ccw(rings) != (np.diff(owner, prepend=-1) > 0)
    rings[backward] = shapely.reverse(rings[backward])
    points, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    # A ragged coast would clot.
    width *= 0.65 if len(points) > 3000 else 1
    path = Path(points, codes.astype(Path.code_type))
    fill = PathPatch(path, facecolor=LAND, linewidth=0, zorder=UNDER_GRID, gid="land")
    line = PathPatch(path, fill=False, edgecolor=COAST, linewidth=width, gid="coast")
    line.set(zorder=COAST_LAYER, joinstyle="round", path_effects=halo(2.6 * width, 0.7))
    for patch in fill, line:
        # Unlike add_patch, this does not visit every vertex to find the limits.
        sheet.add_artist(patch).set_in_layout(False)


def _ticks(sheet: Sheet, tallness: float, inches: float) -> None:
    plane = sheet.plane
    sides = (sheet.xaxis, "EW", "Easting", 1 / tallness), (sheet.yaxis, "NS", "Northing", tallness)
    for axis, hemispheres, name, length in sides:
        most = max(round(min(6, 1.3 * inches) * min(length, 1)), 1)
        wide = plane.geographic and np.ptp(axis.get_view_interval()) > 100
        axis.set_major_locator(MaxNLocator(most, steps=[1, 3, 6, 9] if wide else [1, 2, 5]))
        if plane.geographic:
            axis.set_major_formatter(FuncFormatter(lambda at, _, h=hemispheres: degrees(at, h)))
        else:
            axis.set_major_formatter("{x:,.10g}")
            unit = CRS(plane.crs).axis_info[0].unit_name if plane.crs else "unknown unit"
            axis.set_label_text(f"{name} ({unit})", color=INK, fontsize=9, parse_math=False)


def _graticule(sheet: Sheet, inches: float) -> None:
    """Meridians are named where they leave the map, and parallels along their length."""
    plane = sheet.plane
    corner, size = np.array(plane.extent[:2]), np.subtract(plane.extent[2:], plane.extent[:2])
    ticks: dict[str, dict[float, str]] = {"left": {}, "bottom": {}, "right": {}, "top": {}}
    named: list[Floats] = []
    parallels: dict[str, Floats] = {}
    for label, line in plane.graticule():
        sheet.plot(*line.T, color=INK, linewidth=0.35, alpha=0.45, zorder=1, gid="graticule")
        if label[-1] in "NS":
            parallels[label] = max(line, parallels.get(label, line), key=len)
            continue
        ends = line[[0, -1]]
        end = ends[np.argmin(np.abs(plane.lon_lat(*ends.T)[1]))]
        shares = (end - corner) / size
        away = np.r_[shares, 1 - shares]
        crowded = any(np.hypot(*(end - other)) < 0.5 / inches * size.max() for other in named)
        if away[side := int(np.argmin(away))] < 1e-6 and not crowded:
            ticks[list(ticks)[side]][end[1 - side % 2]] = label
            named.append(end)
    for label, line in parallels.items():
        x, y = line[round(0.46 * (len(line) - 1))]
        if (np.abs(([x, y] - corner) / size - 0.5) < 0.47).all():
            sheet.write(x, y, label)
    sheet.set_xticks(list(ticks["bottom"]), ticks["bottom"].values())
    sheet.set_yticks(list(ticks["left"]), ticks["left"].values())
    for name, beside in ("top", sheet.secondary_xaxis), ("right", sheet.secondary_yaxis):
        if ticks[name]:
            edge = beside(name)  # type: ignore[arg-type]
            edge.set_ticks(list(ticks[name]), list(ticks[name].values()))
            ink_ticks(edge)  # type: ignore[arg-type]
            edge.spines[:].set_visible(False)
