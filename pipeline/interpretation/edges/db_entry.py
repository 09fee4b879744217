"""The recipe entries that draw contours, source polygons, worms and lineaments."""

from typing import Any

import numpy as np

from ....core.grid import Grid
from ....core.progress import progress, say
from ....db import copy
from ...engine.products import Inputs, Product
from ...grids.filters.transforms import derived, per_km
from .contours import contour_lines, levels_of, round_interval
from .field import Field
from .lineaments import fit_lineaments
from .polygons import source_polygons
from .settings import Contours, SourcePolygons, Worms
from .worms import Tracer

SHORTEST_LINEAMENT_CELLS = 10

# Arrays by column. `geom` holds shapes, and the others numbers.
Rows = dict[str, Any]


def draw_contours(inputs: Inputs, settings: Contours) -> Product:
    grid, chosen = inputs.grid(settings.source), ""
    if settings.levels:
        wanted = np.unique(settings.levels)
    else:
        interval = settings.interval or round_interval(grid.values)
        wanted = levels_of(grid.values, interval)
        chosen = f", every {interval:g} {grid.unit}".rstrip()
    levels, shapes = contour_lines(grid, wanted)
    say(f"Contours: {len(shapes):,} lines at {len(np.unique(levels)):,} levels{chosen}.")
    return Product(grid, tables=_encoded({"contour": {"level": levels, "geom": shapes}}))


def outline_sources(inputs: Inputs, settings: SourcePolygons) -> Product:
    grid = inputs.grid(settings.source)
    tilt, shapes, areas = source_polygons(grid, settings.height_km, settings.min_area_km2)
    say(f"Source polygons: {len(shapes):,}.")
    rows = {"height_km": np.full(len(shapes), settings.height_km), "area_km2": areas}
    return Product(tilt, tables=_encoded({"source_polygon": rows | {"geom": shapes}}))


def trace_worms(inputs: Inputs, settings: Worms) -> Product:
    gradient, tables = multiscale_edges(inputs.grid(settings.source), settings)
    return Product(gradient, tables=_encoded(tables))


def multiscale_edges(grid: Grid, settings: Worms) -> tuple[Grid, dict[str, Rows]]:
    """The horizontal gradient at the lowest height, and any rows for `worm` and `lineament`."""
    field, heights = Field(grid), settings.heights_km
    tracer = Tracer(field, settings.min_strength_share, settings.min_points)
    shortest = settings.min_lineament_km or SHORTEST_LINEAMENT_CELLS * field.cell_km
    worms: list[Rows] = []
    lineaments: list[Rows] = []
    bare = []
    for height in progress(heights, "Tracing worms", len(heights)):
        size, level = tracer.trace(height)
        if height == heights[0]:
            lowest = derived(grid, size, per_km(grid.unit), height)
        if level is None:
            bare.append(f"{height:g}")
            continue
        measures = {"strength": level.strengths(), "length_km": level.lengths_km()}
        worms.append(_rows(height, level.shapes(), **measures))
        if fit := fit_lineaments(level, settings.straightness, shortest):
            measures = {"strength": fit.strength, "length_km": fit.length_km}
            lineaments.append(_rows(height, fit.shapes, strike=fit.strike, **measures))
    counts = [sum(len(rows["geom"]) for rows in parts) for parts in (worms, lineaments)]
    say(f"Worms: {counts[0]:,}. Lineaments: {counts[1]:,}.")
    if bare:
        say(
            f"There are no worms at {', '.join(bare)} km. "
            "A worm must be about its height away from the border of the data."
        )
    return lowest, {
        table: {column: np.concatenate([rows[column] for rows in parts]) for column in parts[0]}
        for table, parts in (("worm", worms), ("lineament", lineaments))
        if parts
    }


def _rows(height_km: float, shapes: Any, **measures: Any) -> Rows:
    return {"height_km": np.full(len(shapes), height_km), **measures, "geom": shapes}


def _encoded(tables: dict[str, Rows]) -> dict[str, dict[str, copy.Field]]:
    return {
        table: {
            column: copy.geometries(values) if column == "geom" else copy.numbers(values, "f8")
            for column, values in rows.items()
        }
        for table, rows in tables.items()
        if len(rows["geom"])
    }
