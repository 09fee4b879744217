"""Arrow tables, with or without geometry, to batches. Their columns mean what they do in text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from ...core.arrays import Floats, Ints
from ...core.errors import FileError, UsageError
from ...core.vocabulary.channels import CHANNELS
from ..files.limits import check_size, check_width
from ..reader import ReadOptions, note_once
from ..text.blocks import empty_as_null
from ..text.raw import Column
from .assignment import OF_GEOMETRY, SKIPPED, parse_columns
from .conversion import Converter
from .headings import Heading, read_heading
from .positions import transformer_from

BATCH_ROWS = 65_536
_X, _Y, _Z = (f"{OF_GEOMETRY}{axis}" for axis in "xyz")
# Shapely's numbers for no geometry, and for points and lines, single or multiple.
_POINTS_AND_LINES = (-1, 0, 1, 4, 5)


@dataclass(frozen=True)
class Geometry:
    """A column of WKB or of x and y pairs, and its coordinate system if the file names one."""

    column: str
    crs: str | None


@dataclass(frozen=True)
class _Vertices:
    xyz: Floats
    # For each vertex: its row in the table, and the part of that row's geometry, from 0.
    row: Ints
    part: Ints
    of_lines: bool = False


def batches_from(
    path: Path,
    tables: Iterable[pa.RecordBatch],
    geometry: Geometry | None,
    options: ReadOptions,
    notes: list[str],
) -> Iterator[pa.Table]:
    """Errors give the number of the record or feature, from 1, in place of a line."""
    given = parse_columns(options)
    named = {*given.mapped, *(read_heading(name).term for name in given.listed)}
    located = geometry if not named & {"lon", "lat", "x", "y"} else None
    mapped = given.mapped | given.parts
    if located:
        mapped |= {"lon": _X, "lat": _Y}
        options = replace(options, crs=system_of(path, located.crs, options, notes))
    options = replace(options, columns=",".join(map("=".join, mapped.items())) or None)
    converter, done, size, has_z, has_lines = None, 0, 0, False, False
    for table in filter(len, tables):
        check_width(path, table.num_columns, options)
        check_size(path, size := size + table.nbytes, options)
        table.validate(full=True)
        numbers = np.arange(done + 1, done + len(table) + 1)
        done += len(table)
        raw = attributes(path, table, geometry, numbers, given.listed, notes)
        if located:
            found = _vertices(path, table[located.column], numbers)
            numbers = numbers[found.row]
            if converter is None:
                has_z = not np.isnan(found.xyz[:, 2]).all()
            has_lines |= found.of_lines
            raw = [replace(c, cells=c.cells.take(found.row), line_numbers=numbers) for c in raw]
            for name, values in zip((_X, _Y, _Z)[: 2 + has_z], found.xyz.T, strict=False):
                raw.append(Column(path, name, pa.array(values, from_pandas=True), numbers))
        if not raw:
            raise FileError(path, "it has no columns of numbers or text.")
        if converter is None:
            headings = [read_heading(column.name) for column in raw]
            converter = _converter(path, headings, raw, options, notes)
            if has_lines and converter.plan.terms.keys() & CHANNELS:
                notes.append("Each line's attributes were repeated at all of its vertices.")
        batch = converter.batch(raw)
        if has_lines:
            batch = _with_lines(batch, numbers, found.part)
        yield batch


def _converter(
    path: Path, headings: list[Heading], raw: list[Column], options: ReadOptions, notes: list[str]
) -> Converter:
    """These files have headings, but on no line, so errors about them name none."""
    try:
        return Converter(headings, 0, raw, options, notes)
    except FileError as error:
        raise FileError(path, error.cause, error.line or None) from None


def system_of(path: Path, own: str | None, options: ReadOptions, notes: list[str]) -> str | None:
    if options.crs:
        if own and own != options.crs:
            notes.append(f"--crs {options.crs} was used in place of the file's own system.")
        return options.crs
    if own in ("EPSG:4326", "OGC:CRS84"):
        return None
    try:
        system = transformer_from(own).source_crs if own else None
    except UsageError:
        system = None
    if system is None or system.name.lower().startswith("undefined"):
        cause = "its coordinate system is not known. Name it with --crs (EPSG:4326 for degrees)."
        raise FileError(path, cause)
    if not system.equals("EPSG:4326", ignore_axis_order=True):
        notes.append(f"Positions were converted from {system.name} to WGS84.")
    return own


def attributes(
    path: Path,
    table: pa.RecordBatch,
    geometry: Geometry | None,
    numbers: Ints,
    listed: list[str],
    notes: list[str],
) -> list[Column]:
    raw = []
    for name, values in zip(table.schema.names, table.columns, strict=True):
        if geometry and name == geometry.column:
            continue
        if (cells := _cells(values)) is not None:
            raw.append(Column(path, name, cells, numbers))
        else:
            note_once(notes, f"{name} is neither numbers nor text, so it was left out.")
    if not listed:
        return raw
    if len(listed) != len(raw):
        raise FileError(path, f"--columns names {len(listed)} columns, but there are {len(raw)}.")
    return [
        replace(column, name=_renamed(column.name, name))
        for column, name in zip(raw, listed, strict=True)
        if name not in SKIPPED
    ]


def _renamed(own: str, given: str) -> str:
    """The user's name for a column, unless the file's own says the same and adds a unit."""
    old, new = read_heading(own), read_heading(given)
    return own if new.term and old.term == new.term and not new.unit else given


def _cells(values: pa.Array) -> pa.Array | None:
    """Values as float64 or trimmed strings, or None for lists, bytes and the like."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if pa.types.is_nested(kind) or "binary" in str(kind) or isinstance(kind, pa.BaseExtensionType):
        return None
    if pa.types.is_floating(kind):
        if kind != pa.float64():  # By way of text, so that -9999.9 is still seen as a marker.
            values = values.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
        return pc.if_else(pc.is_nan(values), None, values)
    if pa.types.is_boolean(kind):
        return values.cast(pa.float64())
    if pa.types.is_duration(kind):
        return pc.divide(values.cast(pa.duration("us"), safe=False).cast(pa.int64()), 1e6)
    if pa.types.is_timestamp(kind):  # Arrow holds a zoned time as UTC.
        values = values.cast(pa.timestamp("us"), safe=False)
    return empty_as_null(pc.utf8_trim_whitespace(values.cast(pa.string())))


def _vertices(path: Path, cells: pa.Array, numbers: Ints) -> _Vertices:
    """Every vertex in order. A feature with no geometry keeps one record, with no position."""
    cells = getattr(cells, "storage", cells)
    rows = np.arange(len(cells))
    if pa.types.is_struct(cells.type):
        xyz = np.full((len(cells), 3), np.nan)
        for axis, name in enumerate("xyz"):
            if cells.type.get_field_index(name) >= 0:
                xyz[:, axis] = pc.struct_field(cells, name).to_numpy(zero_copy_only=False)
        return _Vertices(xyz, rows, np.zeros_like(rows))
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(cells.to_numpy(zero_copy_only=False))
    kinds = shapely.get_type_id(shapes)
    if (other := ~np.isin(kinds, _POINTS_AND_LINES)).any():
        first = int(np.argmax(other))
        cause = (
            f"this is a {shapes[first].geom_type}, where points or lines are wanted. "
            "Polygons load from a layer of their own, with --as polygons or no --as."
        )
        raise FileError(path, cause, int(numbers[first]))
    parts, owner = shapely.get_parts(shapes, return_index=True)
    xyz, index = shapely.get_coordinates(parts, include_z=True, return_index=True)
    row = owner[index]
    part = np.where(kinds[row] == 5, index - np.searchsorted(owner, row), 0)
    bare = np.setdiff1d(rows, row)
    order = np.argsort(row := np.append(row, bare), kind="stable")
    xyz = np.vstack([xyz, np.full((len(bare), 3), np.nan)])
    part = np.append(part, np.zeros_like(bare))
    return _Vertices(xyz[order], row[order], part[order], bool(np.isin(kinds, (1, 5)).any()))


def _with_lines(batch: pa.Table, numbers: Ints, part: Ints) -> pa.Table:
    """Name lines by feature where the file does not, and keep the parts of a feature apart."""
    line = pa.array(numbers).cast(pa.string())
    if "line" in batch.column_names:
        line, batch = pc.coalesce(batch["line"].combine_chunks(), line), batch.drop_columns("line")
    later = pc.binary_join_element_wise(line, pa.array(part + 1).cast(pa.string()), "/")
    return batch.append_column("line", pc.if_else(pa.array(part > 0), later, line))
