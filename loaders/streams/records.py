"""What the readers of streams share: blocks of text in, and scaled and checked batches out."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...core.arrays import Floats, Ints
from ...core.errors import FileError, suggestion
from ..columns import positions
from ..columns.instants import to_timestamps
from ..reader import Contents, ReadOptions, parse_factors
from ..text.blocks import Block, read_blocks
from ..text.damage import PassedOver, without_nuls
from ..text.numerals import to_arrow
from ..text.raw import Column
from ..text.rows import SPACE, count_cells


@dataclass
class Records:
    """Part of a stream. `instants` are microseconds since 1970."""

    line_numbers: Ints
    instants: Floats
    channels: dict[str, Floats]
    texts: dict[str, pa.Array] = field(default_factory=dict)

    def without_null_island(self) -> "Records":
        """Loggers write a position of zero and zero while they have no fix."""
        if {"lon", "lat"} <= self.channels.keys():
            unplaced = (self.channels["lon"] == 0) & (self.channels["lat"] == 0)
            for name in ("lon", "lat", "ground_speed", "course"):
                if name in self.channels:
                    self.channels[name] = np.where(unplaced, np.nan, self.channels[name])
        return self


def filled_blocks(
    path: Path, options: ReadOptions, passed: PassedOver | None = None
) -> Iterator[Block]:
    """The lines that are not blank. NULs are refused, unless `passed` is there to count them."""
    for block in read_blocks(path, options, nuls=passed is not None):
        if passed and not len(block := without_nuls(block, passed)):
            continue
        blank = block.opening_with(b" \t\n\f,;", r"^[\s,;]*$")
        if len(block := block.keep(~blank & (block.numbers > options.skip_lines))):
            yield block


def stream_contents(
    name: str,
    path: Path,
    options: ReadOptions,
    parts: Iterable[Records],
    notes: list[str],
    header: dict[str, str] | None = None,
) -> Contents:
    """Apply --scale and --offset, and check positions."""
    scales = parse_factors(options.scale, "--scale")
    offsets = parse_factors(options.offset, "--offset")
    batches = _batches(path, parts, scales, offsets)
    return Contents(
        name, batches, {"": {} if header is None else header}, notes=notes, kind="stream"
    )


def _batches(
    path: Path, parts: Iterable[Records], scales: Mapping[str, float], offsets: Mapping[str, float]
) -> Iterator[pa.Table]:
    counts: Counter[str] = Counter()
    for part in parts:
        if not len(part.instants):
            continue
        if (untimed := np.isnan(part.instants)).any():
            raise FileError(path, "the record has no time.", int(part.line_numbers[untimed][0]))
        channels = {
            name: values * scales.get(name, 1) + offsets.get(name, 0)
            for name, values in part.channels.items()
        }
        counts.update({name: int((~np.isnan(v)).sum()) for name, v in channels.items()})
        lon, lat = (channels.pop(n, np.full(len(untimed), np.nan)) for n in ("lon", "lat"))
        east = Column(path, "longitude", to_arrow(lon), part.line_numbers)
        north = Column(path, "latitude", to_arrow(lat), part.line_numbers)
        lon, lat = positions.checked(lon, lat, east, north)
        columns = {"lon": to_arrow(lon), "lat": to_arrow(lat), "time": to_timestamps(part.instants)}
        others = {name: to_arrow(values) for name, values in channels.items()} | part.texts
        yield pa.table(columns | {n: v for n, v in others.items() if v.null_count < len(v)})
    if counts and (unknown := {*scales, *offsets} - counts.keys()):
        name = min(unknown)
        raise FileError(path, f"there is no channel {name!r} to scale. {suggestion(name, counts)}")
    if counts and not counts.total():
        raise FileError(path, "every value in it is missing.")


def refuse_short(block: Block, delimiter: str, width: int) -> None:
    """A logger writes every cell, so a short row was cut, perhaps in the middle of a number."""
    counts = count_cells(block.text, delimiter, quoted=False).to_numpy()
    if delimiter != SPACE and (short := counts < width).any():
        row = int(np.argmax(short))
        raise block.error(row, f"the row has {counts[row]} cells, but there are {width} columns.")
