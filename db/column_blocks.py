"""A copy of a delivery's numeric columns in blocks, which are quicker to read than its rows.

A column goes by its name in mistie_store.sample, or is `lon`, `lat` or `numbers[N]`. `time` is in
seconds since 1970. `line` counts from 0 among its block's labels.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from .. import sql
from ..core.arrays import Floats
from .connection import Database

LINE = "line"
MOST_DECIMALS = 9
# How many values of a block are tried in choosing its decimals.
TRIED = 64
ZSTD = pa.Codec("zstd", 1)


def write_block(
    db: Database,
    delivery_id: int,
    first_seq: int,
    columns: Mapping[str, Floats],
    labels: Sequence[str] = (),
) -> None:
    """One run of records. A column that is left out is missing throughout, but `lon` must be in."""
    block = {
        "id": delivery_id,
        "first": first_seq,
        "count": len(columns["lon"]),
        "names": list(columns),
        "packed": [pack(values) for values in columns.values()],
        "labels": list(labels),
    }
    db.connection.execute(sql.query("loading/write_block"), block)


def read_blocks(
    db: Database, delivery_id: int, count: int, names: Sequence[str], first_seq: int = 1
) -> tuple[Floats, list[str]] | None:
    """A row for each name, of `count` records from `first_seq` on, and the labels of `line`.

    None if the delivery has no copy.
    """
    wanted = {"id": delivery_id, "names": list(names), "first": first_seq, "count": count}
    blocks = db.connection.execute(sql.query("loading/read_blocks"), wanted, binary=True).fetchall()
    if not blocks:
        return None
    table, numbered = np.full((len(names), count), np.nan), dict[str, int]()
    for name, first, size, packed, labels in blocks:
        if name not in names:
            continue
        values, start = unpack(packed, size), first - first_seq
        if name == LINE:
            numbers = [numbered.setdefault(label, len(numbered)) for label in labels]
            values = np.array([*numbers, np.nan])[np.nan_to_num(values, nan=-1).astype(int)]
        rows = [row for row, each in enumerate(names) if each == name]
        table[rows, max(start, 0) : start + size] = values[max(-start, 0) : count - start]
    return table, list(numbered)


def pack(values: Floats) -> bytes:
    """Keeps every bit of any values, and takes a byte or two for each that was written in decimals.

    A value is counted in units of its last decimal, and the steps between counts are stored. So is
    the difference between its bits and those that its count gives back, which is nearly always 0.
    """
    values = np.ascontiguousarray(values, float)
    decimals = _decimals(values)
    counts = np.zeros(len(values), np.int64)
    if decimals is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.rint(values * 10.0**decimals)
        np.copyto(counts, scaled, casting="unsafe", where=np.abs(scaled) < 2.0**53)
    rest = values.view(np.int64) - (counts / 10.0 ** (decimals or 0)).view(np.int64)
    steps = np.diff(counts, prepend=0)
    # With the sign in the lowest bit, and like bytes together, most bytes are runs of zeros.
    folded = ((steps << 1) ^ (steps >> 63)).astype("<i8", copy=False)
    width = (int(folded.max(initial=0)).bit_length() + 7) // 8
    planes = folded.view(np.uint8).reshape(-1, 8).T[:width].tobytes()
    inexact = bool(rest.any())
    body = planes + rest.astype("<i8", copy=False).tobytes() if inexact else planes
    return bytes([decimals or 0, width, inexact]) + bytes(ZSTD.compress(body, asbytes=True))


def unpack(packed: bytes, count: int) -> Floats:
    decimals, width, inexact = packed[:3]
    size = (width + 8 * inexact) * count
    body = np.frombuffer(ZSTD.decompress(memoryview(packed)[3:], size) if size else b"", np.uint8)
    spread = np.zeros((count, 8), np.uint8)
    for place, plane in enumerate(body[: width * count].reshape(width, count)):
        spread[:, place] = plane
    folded = spread.view("<i8").ravel()
    values: Floats = np.cumsum((folded >> 1) ^ -(folded & 1)) / 10.0**decimals
    if inexact:
        bits = values.view(np.int64)
        bits += body[width * count :].view("<i8")
    return values


def _decimals(values: Floats) -> int | None:
    """The fewest that write a selection of the values, if any few do."""
    tried = values[:: len(values) // TRIED + 1]
    scaled = tried[np.abs(tried) < 2.0**53, None] * 10.0 ** np.arange(MOST_DECIMALS + 1)
    # The slack is for a longitude that was wrapped, or a reading that was converted.
    fits = (np.abs(scaled - np.rint(scaled)) < 1e-4).all(axis=0)
    return int(fits.argmax()) if fits.any() else None
