"""What `--over` draws on a map."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely

from ....core.errors import MistieError, suggestion
from ....db import copy
from ....db.connection import Database
from . import edges
from .contours import draw_lines
from .points import distinct
from .sheets import MARKS_LAYER, Sheet, halo

# The view behind each kind of layer, and its column that holds what follows the dot.
KINDS = {
    "stations": ("station", "survey"),
    "wells": ("well", "survey"),
    "polygons": ("polygon", "name"),
    "contours": ("contour", "grid"),
    "worms": ("worm", "grid"),
    "lineaments": ("lineament", "grid"),
    "source_polygons": ("source_polygon", "grid"),
    "euler": ("euler_solution", "grid"),
}
# With no name, these draw all that were loaded.
LOADED = ("stations", "wells", "polygons")
MOST_LABELS = 60
CUTS = shapely.MultiLineString([[(lon, -90), (lon, 90)] for lon in (-180, 180)])

STATIONS = """
select array_agg(ST_X(geom)) as lon, array_agg(ST_Y(geom)) as lat from mistie.station
where geom is not null and %(name)s in ('', survey)
"""
WELLS = """
select ST_X(geom) as lon, ST_Y(geom) as lat, name, reached_basement from mistie.well
where geom is not null and %(name)s in ('', survey)
"""
POLYGONS = """
select label, ST_AsBinary(geom) as wkb from mistie.polygon
where geom is not null and %(name)s in ('', name)
"""
CONTOURS = "select level, ST_AsBinary(geom) from mistie.contour where grid = %s order by id"


def overlay(db: Database, sheet: Sheet, layer: str) -> None:
    """Draw a layer, named as KIND.NAME."""
    kind, _, name = layer.partition(".")
    if layer not in _names(db, [kind] if kind in KINDS else []):
        advice = "Load stations, wells or polygons, or add contours or worms to the recipe."
        known = _names(db, list(KINDS))
        raise MistieError(
            f"There is no layer named {layer!r}. {suggestion(layer, known) if known else advice}"
        )
    DRAWN_BY[kind](db, sheet, name)


def _names(db: Database, kinds: Sequence[str]) -> list[str]:
    names = []
    for kind in kinds:
        view, column = KINDS[kind]
        rows = db.rows(f"select distinct {column} from mistie.{view} order by 1")
        names += [kind] * (kind in LOADED and bool(rows)) + [f"{kind}.{name}" for (name,) in rows]
    return names


def _stations(db: Database, sheet: Sheet, name: str) -> None:
    found = copy.read(db, STATIONS, {"name": name})
    x, y = sheet.plane.project(found["lon"], found["lat"])
    shown = distinct(sheet, x, y, sheet.holds(x, y))
    area = float(np.clip(6000 / max(len(shown), 1), 0.6, 9))
    dots = sheet.scatter(x[shown], y[shown], s=area, color="black", gid="stations")
    dots.set(edgecolor="white", linewidth=0.3 if area > 4 else 0, zorder=3)
    dots.set_rasterized(len(shown) > 5000)


def _wells(db: Database, sheet: Sheet, name: str) -> None:
    """Filled where basement was reached."""
    rows = db.rows(WELLS, {"name": name})
    x, y = sheet.plane.project(*np.array([row[:2] for row in rows], float).reshape(-1, 2).T)
    shown = np.flatnonzero(sheet.holds(x, y))
    fills = ["black" if rows[n].reached_basement else "white" for n in shown]
    few = len(shown) <= MOST_LABELS
    marks = sheet.scatter(x[shown], y[shown], s=24 if few else 8, gid="wells", zorder=MARKS_LAYER)
    marks.set(facecolor=fills, edgecolor="black", linewidth=0.7, path_effects=halo(2))
    for n in shown if few else ():
        sheet.write(x[n], y[n], rows[n].name or "", rise=8, fontsize=7)


def _polygons(db: Database, sheet: Sheet, name: str) -> None:
    rows = db.rows(POLYGONS, {"name": name})
    shapes = shapely.from_wkb([row.wkb for row in rows])
    # A side is straight in degrees, and a cut at 180° is no side.
    sides = shapely.segmentize(shapely.difference(shapely.boundary(shapes), CUTS), 0.25)
    lines = map(shapely.get_coordinates, shapely.get_parts(sides))
    drawn = sheet.add_lines(lines, colors="black", linewidths=1.1, gid="polygons", zorder=3)
    drawn.set_path_effects(halo(2.4, 0.6))
    west, south, east, north = sheet.plane.degrees()
    view = shapely.union_all(
        [shapely.box(west + n, south, east + n, north) for n in (-360, 0, 360)]
    )
    seen = shapely.intersection(shapely.make_valid(shapes), view)
    labelled = [n for n in np.flatnonzero(shapely.area(seen) > 0) if rows[n].label]
    if len(labelled) <= MOST_LABELS:
        places = shapely.get_coordinates(shapely.point_on_surface(seen[labelled]))
        for n, x, y in zip(labelled, *sheet.plane.project(*places.T), strict=True):
            sheet.write(x, y, rows[n].label, fontstyle="italic", fontsize=9)


def _contours(db: Database, sheet: Sheet, entry: str) -> None:
    levels, wkb = zip(*db.rows(CONTOURS, [entry]), strict=True)
    lines, owner = edges.placed(shapely.from_wkb(wkb), sheet)
    draw_lines(sheet, lines, np.array(levels, float)[owner])


DRAWN_BY: dict[str, Callable[[Database, Sheet, str], None]] = {
    "stations": _stations,
    "wells": _wells,
    "polygons": _polygons,
    "contours": _contours,
    "worms": edges.worms,
    "lineaments": edges.lineaments,
    "source_polygons": edges.source_polygons,
    "euler": edges.euler_solutions,
}
