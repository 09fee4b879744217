"""Arrays to and from PostgreSQL in its binary format, with no loop over rows.

A `Field` is one column, already encoded: an Arrow binary array whose elements each hold a length
and a value as COPY wants them. Arrow joins the columns into rows.

Arrow arrays are made from buffers, and read as buffers, where a run needs them. Arrow's own
conversions import pandas, which takes longer than storing a track does.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from hashlib import sha256
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import ArrayLike, NDArray
from psycopg import sql

from ..core.arrays import Bools, Floats, Ints
from .connection import Database, Parameters

Field = Any

HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
TRAILER = b"\xff\xff"
NULL = b"\xff\xff\xff\xff"
OIDS = {"i4": 23, "text": 25, "f4": 700, "f8": 701}
MICROSECONDS_1970_TO_2000 = 946_684_800_000_000
BYTES_PER_WRITE = 1 << 18
# Keeps each result far below PostgreSQL's limit of 1 GB a row.
VALUES_PER_READ = 10_000_000
WHERE = "where delivery_id = %(id)s and seq between %(first)s and %(last)s"
# Little-endian EWKB with SRID 4326.
POINT = struct.pack("<BII", 1, 0x20000001, 4326)
LINE_WITH_M = struct.pack("<BII", 1, 0x60000002, 4326)


def numbers(values: ArrayLike, kind: str, present: Bools | None = None) -> Field:
    """`kind` is i2, i4, i8, f4 or f8. NaN becomes NULL."""
    records = _sized_numbers(values, kind)
    if present is None and kind[0] == "f":
        present = ~np.isnan(np.asarray(values))
    return _slices(records, present=present)


def times(values: pa.Array) -> Field:
    """From Arrow timestamps in microseconds."""
    microseconds = values.cast(pa.int64()).fill_null(0).to_numpy() - MICROSECONDS_1970_TO_2000
    return numbers(microseconds, "i8", values.is_valid().to_numpy(zero_copy_only=False))


def texts(values: Any) -> Field:
    """From Arrow strings or a sequence of str, bytes and None."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    elif not isinstance(values, pa.Array):
        values = _from_python(values)
    return _sized(values.cast(pa.large_binary()))


def constant(field: Field) -> Field:
    """A field of one row, repeated for every row of the others."""
    return field[0]


def points(lon: Floats, lat: Floats) -> Field:
    records = np.empty(len(lon), [("size", ">i4"), ("type", "V9"), ("x", "<f8"), ("y", "<f8")])
    records["size"], records["type"], records["x"], records["y"] = 25, np.void(POINT), lon, lat
    return _slices(records, present=~np.isnan(lon))


def measured_lines(xym: Floats, bounds: Ints) -> Field:
    """Row i is the line through `xym[bounds[i] : bounds[i + 1]]`."""
    vertices = np.ascontiguousarray(xym, "<f8").view("V24").ravel()
    counts = _slices(np.diff(bounds).astype("<u4"))
    return _sized(LINE_WITH_M, counts, _slices(vertices, bounds))


def geometries(shapes: Any) -> Field:
    """From an array of Shapely geometries in longitude and latitude."""
    return texts(shapely.to_wkb(shapely.set_srid(shapes, 4326), include_srid=True))


def byte_strings(values: NDArray[Any], bounds: Ints) -> Field:
    return _sized(_slices(values, bounds))


def arrays(values: ArrayLike, kind: str, bounds: Ints) -> Field:
    """Row i is the array `values[bounds[i] : bounds[i + 1]]`. NaN stays NaN."""
    counts = _slices(np.diff(bounds).astype(">i4"))
    elements = _slices(_sized_numbers(values, kind), bounds)
    start, lower_bound = struct.pack(">iii", 1, 0, OIDS[kind]), struct.pack(">i", 1)
    return _sized(start, counts, lower_bound, elements)


def array_of(fields: list[Field], kind: str) -> Field:
    """Row i is the array of row i of each field. An element given as NULL is null throughout."""
    return _sized(_join(struct.pack(">iiiii", 1, 1, OIDS[kind], len(fields), 1), *fields))


def write(
    db: Database,
    table: str,
    fields: Mapping[str, Field],
    turn: AbstractContextManager[Any] | None = None,
) -> None:
    """Append rows to a table of the schema mistie_store. `turn` is held while they are sent."""
    rows = _join(struct.pack(">h", len(fields)), *fields.values())
    if not len(rows):
        return
    data = _bytes(rows)
    statement = sql.SQL("copy {} ({}) from stdin (format binary)").format(
        sql.Identifier("mistie_store", table), sql.SQL(", ").join(map(sql.Identifier, fields))
    )
    with turn or nullcontext(), db.connection.cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(HEADER)
        for start in range(0, len(data), BYTES_PER_WRITE):
            copy.write(data[start : start + BYTES_PER_WRITE])
        copy.write(TRAILER)


def digest(fields: Mapping[str, Field]) -> str:
    """A hash of the rows that `write` would send."""
    hashed = sha256()
    for field in fields.values():
        hashed.update(field.as_buffer() if isinstance(field, pa.Scalar) else _bytes(field))
    return hashed.hexdigest()


def read(db: Database, query: str, parameters: Parameters = None) -> dict[str, NDArray[Any]]:
    """The columns of a query whose values are all arrays of numbers without nulls.

    The arrays of successive rows are joined end to end. One `array_agg` a column is several times
    faster than sending rows.
    """
    cursor = db.connection.execute(query, parameters, binary=True, prepare=False)
    result, columns = cursor.pgresult, {}
    assert result is not None
    for number, column in enumerate(cursor.description or []):
        kind = {1007: "i4", 1016: "i8", 1021: "f4", 1022: "f8"}[column.type_code]
        values = (result.get_value(row, number) or b"" for row in range(result.ntuples))
        elements = b"".join(memoryview(value)[20:] for value in values)
        records = np.frombuffer(elements, [("size", ">i4"), ("value", f">{kind}")])
        if (records["size"] != int(kind[1])).any():
            raise ValueError(f"column {column.name} has null elements")
        columns[column.name] = records["value"].astype(kind)
    return columns


def read_columns(
    db: Database,
    table: str,
    delivery_id: int,
    count: int,
    expressions: Sequence[str],
    first_seq: int = 1,
) -> Floats:
    """A row for each SQL expression, with NaN for NULL, of `count` records from `first_seq` on."""
    sent = ["int4send(seq)", *(f"float8send(coalesce({e}, 'NaN'))" for e in expressions)]
    # The server joins bytes in two thirds of the time that it takes to make and send arrays.
    aggregates = ", ".join(f"coalesce(string_agg({each}, null), '')" for each in sent)
    query = f"select {aggregates} from {table} {WHERE}"
    found = np.empty((len(expressions), count))
    for chunk in chunks(delivery_id, count, len(expressions), first_seq):
        [(seq, *columns)] = db.connection.execute(query, chunk, binary=True, prepare=False)
        index = np.frombuffer(seq, ">i4").astype(int) - first_seq
        for row, column in zip(found, columns, strict=True):
            row[index] = np.frombuffer(column, ">f8")
    return found


def chunks(
    delivery_id: int, count: int, width: int, first_seq: int = 1
) -> Iterator[dict[str, int]]:
    """The parameters of `WHERE` for each read of `width` columns."""
    step, stop = VALUES_PER_READ // width, first_seq + count
    for first in range(first_seq, stop, step):
        yield {"id": delivery_id, "first": first, "last": min(first + step, stop) - 1}


def _sized_numbers(values: ArrayLike, kind: str) -> NDArray[Any]:
    values = np.asarray(values)
    records = np.empty(len(values), [("size", ">i4"), ("value", f">{kind}")])
    records["size"], records["value"] = int(kind[1]), values
    return records


def _slices(records: NDArray[Any], bounds: Ints | None = None, present: Bools | None = None) -> Any:
    """The bytes of each record, or of each run of records between `bounds`."""
    offsets = np.arange(len(records) + 1) if bounds is None else bounds.astype(np.int64)
    valid = None if present is None else pa.py_buffer(np.packbits(present, bitorder="little"))
    data = np.ascontiguousarray(records).view(np.uint8)
    buffers = [valid, pa.py_buffer(offsets * records.itemsize), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def _sized(*parts: Any) -> Field:
    """The parts end to end, after their size. A row is NULL if any of its parts is."""
    sizes = sum(len(part) if isinstance(part, bytes) else _lengths(part) for part in parts)
    return pc.binary_join_element_wise(_slices(np.asarray(sizes, ">i4")), *_binary(*parts, b""))


def _lengths(part: Any) -> Ints:
    if not len(part):
        return np.zeros(0, np.int64)
    offsets: Ints = np.frombuffer(part.buffers()[1], np.int64, len(part) + 1, 8 * part.offset)
    return offsets[1:] - offsets[:-1]


def _from_python(values: Iterable[str | bytes | None]) -> Any:
    given = [value.encode() if isinstance(value, str) else value for value in values]
    data = np.frombuffer(b"".join(filter(None, given)), np.uint8)
    bounds = np.cumsum([0, *(len(value or b"") for value in given)])
    return _slices(data, bounds, np.array([value is not None for value in given], bool))


def _join(*parts: Any) -> Any:
    encoded = _binary(*parts, b"")
    return pc.binary_join_element_wise(*encoded, null_handling="replace", null_replacement=NULL)


def _binary(*parts: Any) -> list[Any]:
    return [_scalar(part) if isinstance(part, bytes) else part for part in parts]


@lru_cache(64)
def _scalar(value: bytes) -> Any:
    return _from_python([value])[0]


def _bytes(field: Field) -> memoryview:
    offsets = np.frombuffer(field.buffers()[1], np.int64)[field.offset :]
    return memoryview(field.buffers()[2]).cast("B")[offsets[0] : offsets[len(field)]]
