"""A DataFrame or GeoDataFrame to load. Its columns mean what they would in a file."""

from collections.abc import Iterator
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from ...core.errors import FileError, UsageError
from ...core.vocabulary.kinds import KINDS
from ..columns.assignment import parse_columns
from ..columns.headings import read_heading
from ..columns.times import TIME_TERMS
from ..columns.typed_tables import BATCH_ROWS, Geometry
from ..formats.polygons import features_from
from ..grids import GridFile
from ..reader import Contents, ReadOptions, note_once
from .detection import completed, for_kind


class RowError(FileError):
    """A frame's row cannot be read. `line` counts from 1, and the message as `iloc` does."""

    label: object = None

    def __str__(self) -> str:
        row = (self.line or 1) - 1
        index = "" if str(self.label) == str(row) else f" (index {self.label})"
        return f"{self.path}, row {row}{index}: {self.cause}"


class FrameInput:
    default_name = ""

    def __init__(self, frame: pd.DataFrame, name: str | None, number: int) -> None:
        self.path, self.name = Path(f"<frame {name or number}>"), name
        self.format, self.index, self.geometry = "DataFrame", frame.index, None
        names = [_heading(label) for label in frame.columns]
        columns = [frame.iloc[:, n] for n in range(len(names))]
        if (active := getattr(frame, "active_geometry_name", None)) in list(frame.columns):
            self.format, crs = "GeoDataFrame", frame.crs
            self.geometry = Geometry(_heading(active), crs.to_string() if crs else None)
        self.width = len(names) - bool(self.geometry)
        self.indexed = _index_columns(frame.index, names)
        arrays = [_to_arrow(values) for values in (*columns, *self.indexed.values())]
        self.table = pa.Table.from_arrays(arrays, [*names, *self.indexed])

    def digest(self) -> str:
        found = sha256(repr((self.table.column_names, self.geometry)).encode())
        for column in self.table.columns:
            present = column.is_valid().to_numpy()
            # A fresh copy holds nothing but the values, however the frame was sliced.
            values = column.take(np.flatnonzero(present)).combine_chunks()
            for part in (str(column.type).encode(), np.packbits(present).tobytes()):
                found.update(part)
            found.update(pa.record_batch([values], ["values"]).serialize())
        return found.hexdigest()

    def origin(self) -> tuple[str, int]:
        return str(self.path), self.table.nbytes

    def holds_grid(self, kind: str | None) -> bool:
        return kind == "grid"

    def grid(self, options: ReadOptions) -> GridFile:
        raise UsageError("A frame cannot be loaded as a grid. Give an xarray DataArray.")

    def records(self, options: ReadOptions, kind: str | None) -> Contents:
        if (kind and KINDS[kind].raw) or options.scale or options.offset:
            raise UsageError(
                "Streams and a gravimeter's readings are loaded from their files, not from a "
                "frame. Only streams take scale and offset."
            )
        # A list of names need not cover the index.
        if len(listed := parse_columns(options).listed) == self.width:
            options = replace(options, columns=",".join([*listed, *self.indexed]))
        notes: list[str] = []
        opened = Contents(self.format, self._batches(for_kind(options, kind), notes), notes=notes)
        return completed(self.path, opened, kind, "frame")

    def _batches(self, options: ReadOptions, notes: list[str]) -> Iterator[pa.Table]:
        tables = self.table.to_batches(BATCH_ROWS)
        dated = [one.name for one in self.table.schema if pa.types.is_timestamp(one.type)]
        try:
            for batch in features_from(self.path, tables, self.geometry, options, notes):
                if dated and not {"time", "geom"} & {*batch.column_names}:
                    advice = f"If {dated[0]} holds them, give columns={{'time': {dated[0]!r}}}."
                    note_once(notes, f"No times were read. {advice}")
                yield batch
        except pa.ArrowException as error:
            raise FileError(self.path, f"a column cannot be read ({error}).") from error

    def located(self, error: FileError) -> FileError:
        if not error.line:
            return error
        found = RowError(error.path, error.cause, error.line)
        found.label = self.index[error.line - 1]
        return found


def _heading(label: object) -> str:
    return " ".join(map(str, label if isinstance(label, tuple) else [label])).strip()


def _index_columns(index: pd.Index, names: list[str]) -> dict[str, pd.Index]:
    """The levels that hold data: those with a name of their own, and times."""
    found = {}
    terms = {read_heading(name).term for name in names}
    for level in map(index.get_level_values, range(index.nlevels)):
        name = "" if level.name is None else _heading(level.name)
        if name in names:
            continue
        if isinstance(level, pd.DatetimeIndex) and read_heading(name).term not in TIME_TERMS:
            name = (name or "index") if "time" in terms or "time" in found else "time"
        if name:
            found[name] = level
    return found


def _to_arrow(values: Any) -> pa.Array:
    if values.dtype.name == "geometry":
        return pa.array(shapely.to_wkb(values.to_numpy()), pa.large_binary())
    if isinstance(values.dtype, np.dtype) and not values.dtype.isnative:
        values = values.to_numpy().astype(values.dtype.newbyteorder("="))
    try:
        found = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        # Numbers mixed with words, which are then judged as a file's cells are.
        cells = values.to_numpy(object)
        text = np.char.encode(np.frompyfunc(str, 1, 1)(cells).astype(str), errors="replace")
        found = pa.array(text, mask=pd.isna(cells)).cast(pa.string())
    if isinstance(found, pa.ChunkedArray):
        found = found.combine_chunks()
    return found.dictionary_decode() if pa.types.is_dictionary(found.type) else found
