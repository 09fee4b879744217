"""The features of a GIS layer or a GeoDataFrame. Polygons are kept whole, one to a record."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from ...core.arrays import Floats, Ints
from ...core.earth.cutting import Shapes, crossing_180, cut_polygons, folded, parts_of
from ...core.errors import FileError, UsageError, suggestion
from ...core.vocabulary.names import visible
from ..columns.assignment import parse_columns
from ..columns.positions import transformer_from
from ..columns.typed_tables import Geometry, attributes, batches_from, system_of
from ..files.limits import check_size, check_width
from ..reader import ReadOptions, note_once

# Shapely's numbers for a Polygon and a MultiPolygon.
AREAS = (3, 6)
# An edge is straight in the file's projection, so it gains corners this far apart on its way to
# degrees. A very long outline gains no more than this many.
STEP_M, MOST_STEPS = 2000, 10_000
# A column of the file with one of these names is kept as file_NAME.
TAKEN = ("lon", "lat", "time", "survey", "label", "geom")


def features_from(
    path: Path,
    tables: Iterable[pa.RecordBatch],
    geometry: Geometry | None,
    options: ReadOptions,
    notes: list[str],
) -> Iterator[pa.Table]:
    """Batches of polygons if the first shape is one, and otherwise of positions."""
    tables = filter(len, tables)
    if (first := next(tables, None)) is None:
        return
    tables, kind = chain([first], tables), getattr(options, "kind", "")
    placed = parse_columns(options).mapped.keys() & {"lon", "lat", "x", "y"}
    if geometry and not placed and kind in ("", "polygons"):
        first.validate(full=True)
        if _starts_with_area(first[geometry.column], otherwise=bool(kind)):
            yield from _polygons(path, tables, geometry, options, notes)
            return
    yield from batches_from(path, tables, geometry, options, notes)


def only_polygons(path: Path, batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
    for batch in batches:
        if (batch.schema.metadata or {}).get(b"kind") != b"polygons":
            cause = "it holds no polygons. They come from GIS layers, such as a GeoPackage's."
            raise FileError(path, cause)
        yield batch


def _starts_with_area(cells: pa.Array, otherwise: bool) -> bool:
    cells = getattr(cells, "storage", cells)
    if pa.types.is_struct(cells.type):
        return False
    shapes = _shapes(cells.drop_null()[:1])
    return shapely.get_type_id(shapes[0]) in AREAS if len(shapes) else otherwise


def _shapes(cells: pa.Array) -> Shapes:
    with np.errstate(invalid="ignore"):
        wkb = getattr(cells, "storage", cells).to_numpy(zero_copy_only=False)
        return np.asarray(shapely.from_wkb(wkb, on_invalid="raise"))


def _polygons(
    path: Path,
    tables: Iterable[pa.RecordBatch],
    geometry: Geometry,
    options: ReadOptions,
    notes: list[str],
) -> Iterator[pa.Table]:
    given = parse_columns(options)
    if given.mapped.keys() - {"name"} or options.units:
        raise UsageError("Polygons take no --units, and of --columns only name=COLUMN.")
    crs, label = system_of(path, geometry.crs, options, notes), given.mapped.get("name")
    done = size = 0
    for table in tables:
        check_width(path, table.num_columns, options)
        check_size(path, size := size + table.nbytes, options)
        table.validate(full=True)
        numbers = np.arange(done + 1, done + len(table) + 1)
        columns = {
            column.name: column.cells
            for column in attributes(path, table, geometry, numbers, given.listed, notes)
        }
        if not done:
            label = _label_column(path, table, columns, label, notes)
        done += len(table)
        shapes = _in_degrees(path, _shapes(table[geometry.column]), numbers, crs, notes)
        within = shapely.point_on_surface(shapes)
        batch = {
            "lon": pa.array(shapely.get_x(within), from_pandas=True),
            "lat": pa.array(shapely.get_y(within), from_pandas=True),
            "geom": pa.array(shapely.to_wkb(shapes), pa.large_binary()),
        }
        if label:
            words = columns.pop(label).cast(pa.string()).to_pylist()
            batch["label"] = pa.array([visible(word or "") or None for word in words], pa.string())
        for name, cells in columns.items():
            while name in TAKEN or name in batch:
                name = f"file_{name}"
            batch[name] = cells
        yield pa.table(batch, metadata={"kind": "polygons"})


def _label_column(
    path: Path, table: pa.RecordBatch, columns: dict[str, Any], wanted: str | None, notes: list[str]
) -> str | None:
    """The user's choice, else `label`, `name`, a heading with "name" in it, or the first text."""
    if wanted:
        found = [name for name in columns if name.lower() == wanted.lower()]
        if not found:
            raise FileError(path, f"there is no column {wanted!r}. {suggestion(wanted, columns)}")
        return wanted if wanted in found else found[0]
    texts = [field.name for field in table.schema if "string" in str(field.type)]
    named = [name for key in ("label", "name") for name in columns if name.lower() == key]
    if named:
        return named[0]
    likely = [name for name in columns if "name" in name.lower()] + texts
    if chosen := next((name for name in likely if name in columns), None):
        notes.append(f"Labels are from {chosen}. --columns name=COLUMN changes that.")
    return chosen


def _in_degrees(
    path: Path, shapes: Shapes, numbers: Ints, crs: str | None, notes: list[str]
) -> Shapes:
    """A valid MultiPolygon on WGS84 for each feature, cut at 180°, or None if it has no area."""
    if (other := ~np.isin(shapely.get_type_id(shapes), (-1, *AREAS))).any():
        cause = f"this is a {shapes[other][0].geom_type}, among polygons. Put it in another layer."
        raise FileError(path, cause, int(numbers[other][0]))
    parts, owner = shapely.get_parts(shapely.force_2d(shapes), return_index=True)
    parts, owner = parts[~shapely.is_empty(parts)], owner[~shapely.is_empty(parts)]

    def refuse(limits: tuple[float, float], cause: str) -> None:
        points, part = shapely.get_coordinates(parts, return_index=True)
        if (wrong := ~(np.abs(points) <= limits).all(axis=1)).any():
            raise FileError(path, cause, int(numbers[owner[part[wrong][0]]]))

    refuse((1e12, 1e12), "a corner of this polygon has no position.")
    projected = False
    if crs:
        transformer = transformer_from(crs)
        system: Any = transformer.source_crs
        if projected := system.is_projected:
            step = STEP_M / system.axis_info[0].unit_conversion_factor
            parts = shapely.segmentize(parts, np.maximum(step, shapely.length(parts) / MOST_STEPS))
        parts = shapely.transform(parts, lambda xy: np.column_stack(transformer.transform(*xy.T)))
    refuse(
        (360 + 1e-6, 90 + 1e-6),
        f"this polygon is not within {crs or 'the range of degrees'}. Name its system with --crs.",
    )
    made = _cut(parts, projected, notes)
    pieces, part = shapely.get_parts(made, return_index=True)
    whole = np.full(len(shapes), None, object)
    if len(pieces):
        shapely.multipolygons(pieces, indices=owner[part], out=whole)
    # Parts that overlap, or that met at the edge of the file's map.
    for index in np.flatnonzero(~shapely.is_valid(whole) & ~shapely.is_missing(whole)):
        whole[index] = shapely.MultiPolygon(parts_of(shapely.union_all(whole[index].geoms), 2))
    return whole


def _cut(polygons: Shapes, projected: bool, notes: list[str]) -> Shapes:
    """An edge goes the short way round, but for one that a map draws from side to side."""
    jumps = np.zeros(len(polygons), bool)
    for index in crossing_180(polygons):
        steps: Floats = np.concatenate(
            [np.abs(np.diff(ring.xy[0])) for ring in shapely.get_rings(polygons[index])]
        )
        long = steps[steps > 180]
        drawn = not projected and (long > 360 - 1e-6).all() and shapely.is_valid(polygons[index])
        jumps[index] = len(long) and not drawn
    if jumps.any() and not projected:
        note_once(notes, "Edges over 180° long were taken to go the short way round the world.")
    if not shapely.is_valid(polygons[~jumps]).all():
        note_once(notes, "Outlines that cross themselves were mended.")
    made = np.empty(len(polygons), object)
    made[jumps] = cut_polygons(polygons[jumps])
    west, _, east, _ = shapely.bounds(polygons).T
    plain = ~jumps & (west >= -180) & (east <= 180) & shapely.is_valid(polygons)
    made[plain] = polygons[plain]
    for index in np.flatnonzero(~jumps & ~plain):
        areas = parts_of(shapely.make_valid(polygons[index]), 2)
        made[index] = shapely.MultiPolygon([part for area in areas for part in folded(area, 2)])
    return made
