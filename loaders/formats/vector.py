"""GeoPackage, shapefile, GeoJSON and FlatGeobuf, through GDAL.

Some of GDAL's formats name other files or addresses to read. So GDAL gets only a checked copy,
alone in a folder, under a name that selects one of these four drivers.
"""

import json
import re
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyogrio

from ...core.errors import FileError, UsageError
from ..columns.positions import transformer_from
from ..columns.typed_tables import BATCH_ROWS, Geometry
from ..files.binary import choose_layer, plain_copy, scratch_for
from ..files.compression import first_bytes, plain_name
from ..files.limits import check_width
from ..reader import Contents, ReadOptions
from .polygons import features_from

_KINDS = {
    "GeoPackage": rb"SQLite format 3\x00",
    "shapefile": rb"\x00\x00\x27\x0a",
    "FlatGeobuf": rb"fgb\x03fgb.{0,4}\x00",
    "GeoJSON": rb"(\xef\xbb\xbf)?[\s\x1e]*\{",
}
_BETWEEN_TEXTS = re.compile(r"[\s\x1e]*")


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    start = first_bytes(path, 4096)
    kind = next((kind for kind, magic in _KINDS.items() if re.match(magic, start, re.S)), None)
    if kind is None:
        raise FileError(path, f"its content is none of {', '.join(_KINDS)}. Is it damaged?")
    contents = Contents(kind, iter(()), companions=companions)
    contents.batches = _batches(path, options, contents)
    return contents


def _batches(path: Path, options: ReadOptions, contents: Contents) -> Iterator[pa.Table]:
    kind, known_system = contents.format, True
    with scratch_for(path, kind) as folder:
        if kind == "GeoPackage":
            name = _geopackage(path, folder, options)
        elif kind == "shapefile":
            name = _shapefile(path, contents.companions, folder, options)
        elif kind == "GeoJSON":
            name, known_system = _geojson(path, folder, options)
        else:
            name = str(plain_copy(path, folder / "data.fgb", options))
        layer = None
        if kind == "GeoPackage":
            layers = [str(row[0]) for row in pyogrio.list_layers(name)]
            # QGIS saves its styles as a table beside the data.
            layers = [found for found in layers if found != "layer_styles"]
            layer = choose_layer(path, layers, options, "layer")
        facts = pyogrio.read_info(name, layer=layer)
        check_width(path, len(facts["fields"]), options)
        with pyogrio.open_arrow(
            name, layer=layer, batch_size=BATCH_ROWS, use_pyarrow=True, datetime_as_string=True
        ) as (meta, reader):
            geometry = None
            if meta["geometry_type"]:
                crs = meta["crs"] if known_system else None
                geometry = Geometry(meta["geometry_name"] or "wkb_geometry", crs)
            # A shapefile's count includes deleted records. Its sizes have been checked instead.
            tables = _counted(path, reader, -1 if kind == "shapefile" else facts["features"])
            yield from features_from(path, tables, geometry, options, contents.notes)


def _counted(path: Path, reader: pa.RecordBatchReader, expected: int) -> Iterator[pa.RecordBatch]:
    count = 0
    for table in reader:
        count += len(table)
        yield table
    if count < expected:
        cause = f"it is damaged or cut short: {count:,} of {expected:,} features could be read."
        raise FileError(path, cause)


def _geopackage(path: Path, folder: Path, options: ReadOptions) -> str:
    journal = path.with_name(path.name + "-wal")
    if journal.is_file() and journal.stat().st_size:
        cause = (
            f"some of its edits are still in {journal.name}. Close the program that has it open."
        )
        raise FileError(path, cause)
    copy = plain_copy(path, folder / "data.gpkg", options)
    with closing(sqlite3.connect(copy)) as db:
        tables = dict(db.execute("select name, sql from sqlite_master where type = 'table'"))
        if "gpkg_contents" not in tables:
            raise FileError(path, "this SQLite database is not a GeoPackage.")
        virtual = db.execute("select sql from sqlite_master where type = 'table' and rootpage = 0")
        index = r'(?i)create virtual table ("([^"]|"")*"|\w+) using rtree\s*\('
        if not all(re.match(index, sql) for (sql,) in virtual):
            raise FileError(path, "it has a virtual table, which may read other files.")
        if db.execute("pragma quick_check(1)").fetchone() != ("ok",):
            raise FileError(path, "the GeoPackage is damaged.")
    return str(copy)


def _shapefile(path: Path, companions: list[Path], folder: Path, options: ReadOptions) -> str:
    """GDAL reads a cut shapefile as features with nothing in them, so check the parts' sizes."""
    parts = {plain_name(other).suffix.lower(): other for other in companions} | {".shp": path}
    copies = {end: plain_copy(part, folder / f"data{end}", options) for end, part in parts.items()}
    records: dict[str, int] = {}
    for suffix in (".shp", ".shx", ".dbf"):
        if suffix not in copies:
            raise FileError(path, f"its {suffix} file is missing. Put that beside it.")
        start = first_bytes(copies[suffix], 100).ljust(100, b"\xff")
        if suffix == ".dbf":
            records[suffix], header, width = struct.unpack_from("<IHH", start, 4)
            size = header + records[suffix] * width
        else:
            size = 2 * struct.unpack_from(">I", start, 24)[0]
            records[suffix] = (size - 100) // 8
        if copies[suffix].stat().st_size < size:
            raise FileError(path, f"{parts[suffix].name} is damaged or cut short.")
    if records[".shx"] != records[".dbf"]:
        cause = f"it has {records['.shx']:,} shapes, but its .dbf has {records['.dbf']:,} records."
        raise FileError(path, cause)
    return str(copies[".shp"])


def _geojson(path: Path, folder: Path, options: ReadOptions) -> tuple[str, bool]:
    """GDAL's name for the file, and whether any coordinate system that it names is known."""
    copy, systems = plain_copy(path, folder / "data.json", options), set()

    def inspect(pairs: list[tuple[str, Any]]) -> dict[str, Any] | None:
        # GDAL would fetch a linked system, and would take one it does not know for WGS84.
        pairs = [(key.lower().partition("\0")[0], value) for key, value in pairs]
        for key, value in pairs:
            if key == "crs" and isinstance(value, dict) and "type" in value:
                if str(value["type"]).lower() not in ("name", "epsg"):
                    cause = "its crs entry is a link. Remove that, and name the system with --crs."
                    raise FileError(path, cause)
                named = value.get("properties") or {}
                systems.add(str(named.get("name") or f"EPSG:{named.get('code')}"))
        kinds = [value for key, value in pairs if key == "type"]
        found = dict(pairs) | ({"type": kinds} if len(set(map(str, kinds))) > 1 else {})
        # Features are dropped as they are parsed, to save memory.
        return None if found.get("type") == "Feature" and "geometry" in found else found

    text, decoder = copy.read_text("utf-8-sig"), json.JSONDecoder(object_pairs_hook=inspect)
    place = texts = 0
    while (gap := _BETWEEN_TEXTS.match(text, place)) and gap.end() < len(text):
        try:
            place, texts = decoder.raw_decode(text, gap.end())[1], texts + 1
        except json.JSONDecodeError as error:
            cause = f"the JSON is damaged or cut short ({error.msg.lower()})."
            raise FileError(path, cause, error.lineno) from None
    name = f"{'GeoJSONSeq' if texts > 1 or text[0] == chr(30) else 'GeoJSON'}:{copy}"
    try:
        for system in systems:
            transformer_from(system)
    except UsageError:
        return name, False
    return name, True
