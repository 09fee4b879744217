"""Worms, lineaments, source polygons and Euler solutions over a map."""

import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ....core.arrays import Floats, Ints
from ....db.connection import Database
from ...palette import INK, STRIKE_COLOURS, ink_ticks
from .sheets import Sheet

# The highest are drawn last. They are few, and would be lost under the others.
WORMS = "select height_km, ST_AsBinary(geom) from mistie.worm where grid = %s order by 1, id"
LINEAMENTS = """
select strike, ST_AsBinary(geom), length_km from mistie.lineament where grid = %s
order by height_km, id
"""
# Holes stay empty only if they wind against the outline.
POLYGONS = "select ST_AsBinary(ST_ForcePolygonCCW(geom)) from mistie.source_polygon where grid = %s"
# The best fits are drawn last.
EULER = """
select ST_X(geom), ST_Y(geom), depth_m from mistie.euler_solution where grid = %s
order by sigma_m / depth_m desc, id
"""
MOST_HEIGHTS_LABELLED = 17


def worms(db: Database, sheet: Sheet, entry: str) -> None:
    height_km, wkb = zip(*db.rows(WORMS, [entry]), strict=True)
    # Heights usually grow by a ratio, so each takes an equal share of the colours.
    heights, rank = np.unique(height_km, return_inverse=True)
    lines, owner = placed(shapely.from_wkb(wkb), sheet)
    count = len(heights)
    norm = BoundaryNorm(np.arange(count + 1) - 0.5, 256)
    drawn = LineCollection(lines, array=rank[owner], cmap="turbo", norm=norm, linewidths=0.9)
    sheet.add_collection(drawn)
    ticks = range(0, count, -(-count // MOST_HEIGHTS_LABELLED))
    _key(sheet, drawn, f"Height of {entry} (km)", {n: f"{heights[n]:g}" for n in ticks})


def lineaments(db: Database, sheet: Sheet, entry: str) -> None:
    strike, wkb, _ = zip(*db.rows(LINEAMENTS, [entry]), strict=True)
    lines, owner = placed(shapely.from_wkb(wkb), sheet)
    drawn = LineCollection(
        lines, array=np.array(strike)[owner], cmap=STRIKE_COLOURS, norm=Normalize(0, 180)
    )
    drawn.set_linewidth(1.2)
    sheet.add_collection(drawn)
    _key(sheet, drawn, f"Strike of {entry}", {n: f"{n}°" for n in range(0, 181, 30)})


def source_polygons(db: Database, sheet: Sheet, entry: str) -> None:
    polygons = shapely.get_parts(shapely.from_wkb([wkb for (wkb,) in db.rows(POLYGONS, [entry])]))
    rings, _ = placed(shapely.get_rings(polygons), sheet)
    outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
    # Unlike add_patch, this does not visit every vertex to find the limits.
    sheet.add_artist(PathPatch(outline, facecolor=(INK, 0.25), edgecolor=INK, linewidth=0.8))


def euler_solutions(db: Database, sheet: Sheet, entry: str) -> None:
    lon, lat, depth = np.array(db.rows(EULER, [entry])).T
    x, y = sheet.plane.project(lon, lat)
    shown = sheet.holds(x, y)
    deepest = np.percentile(depth[shown] if shown.any() else depth, 98)
    ticks = MaxNLocator(7).tick_values(0, deepest)
    area = float(np.clip(20000 / max(shown.sum(), 1), 3, 20))
    dots = sheet.scatter(x[shown], y[shown], area, depth[shown], cmap="turbo", linewidths=0)
    dots.set(clim=(0, ticks[-1]), gid="euler", zorder=3, rasterized=shown.sum() > 5000)
    labels = {tick: f"{tick:,g}" for tick in ticks}
    _key(sheet, dots, f"Depth of {entry} below the survey (m)", labels)


def placed(geometries: Floats, sheet: Sheet) -> tuple[list[Floats], Ints]:
    """Every part in the map's coordinates, and the geometry that each came from."""
    parts, owners = shapely.get_parts(geometries, return_index=True)
    copies = [sheet.plane.lines([shapely.get_coordinates(part)]) for part in parts]
    return [line for lines in copies for line in lines], np.repeat(owners, [len(c) for c in copies])


def _key(sheet: Sheet, scale: ScalarMappable, label: str, ticks: dict[float, str]) -> None:
    bar = sheet.figure.colorbar(scale, ax=sheet, location="bottom", shrink=0.9, aspect=40, pad=0.02)
    bar.set_ticks(list(ticks), labels=list(ticks.values()))
    bar.set_label(label, color=INK, parse_math=False)
    bar.minorticks_off()
    ink_ticks(bar.ax, 8)
    bar.ax.spines[:].set_visible(False)
