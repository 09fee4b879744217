"""Parquet and GeoParquet."""

import json
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...core.errors import FileError
from ..columns.typed_tables import BATCH_ROWS, Geometry
from ..files.binary import plain_copy, scratch_for
from ..files.limits import check_size, check_width
from ..reader import Contents, ReadOptions
from .polygons import features_from


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    notes: list[str] = []
    return Contents("Parquet", _batches(path, options, notes), notes=notes)


def _batches(path: Path, options: ReadOptions, notes: list[str]) -> Iterator[pa.Table]:
    with scratch_for(path, "Parquet") as folder:
        copy = plain_copy(path, folder / "data.parquet", options)
        with pq.ParquetFile(copy, page_checksum_verification=True) as file:
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            check_size(path, sum(group.total_byte_size for group in groups), options)
            check_width(path, len(file.schema_arrow), options)
            geometry = _geometry(path, file.schema_arrow)
            yield from features_from(path, _tables(path, file), geometry, options, notes)


def _tables(path: Path, file: pq.ParquetFile) -> Iterator[pa.RecordBatch]:
    count = 0
    for table in file.iter_batches(BATCH_ROWS):
        count += len(table)
        yield table
    if count != file.metadata.num_rows:
        cause = f"it is damaged: {count:,} of {file.metadata.num_rows:,} records could be read."
        raise FileError(path, cause)


def _geometry(path: Path, schema: pa.Schema) -> Geometry | None:
    if b"geo" not in (schema.metadata or {}):
        return None
    facts = json.loads(schema.metadata[b"geo"])
    name = facts["primary_column"]
    column = facts["columns"][name]
    if column["encoding"].lower() not in ("wkb", "point"):
        cause = f"its geometry is encoded as {column['encoding']!r}. Save it with WKB geometry."
        raise FileError(path, cause)
    # In GeoParquet, no entry means WGS84 degrees, and null means unknown.
    crs = column.get("crs", "OGC:CRS84")
    return Geometry(name, json.dumps(crs) if isinstance(crs, dict) else crs)
