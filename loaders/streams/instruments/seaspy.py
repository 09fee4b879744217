"""Marine Magnetics SeaSPY logs, as the SeaLINK program writes them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from ...columns.positions import to_degrees
from ...columns.times import TimeReader
from ...reader import Contents, ReadOptions
from ...text.numerals import find_spelling, to_numbers
from ...text.rows import SPACE, split_rows
from ..records import Records, filled_blocks, refuse_short, stream_contents

_HEADINGS = r"(?i)^[\s\x22]*/?\s*Date\W+Time\b"
_CHANNELS = {
    "field_mag1": "total_field",
    "field_mag2": "total_field_2",
    "depth_mag1": "sensor_depth",
    "depth_mag2": "sensor_depth_2",
    "longitude": "lon",
    "latitude": "lat",
}


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    notes: list[str] = []
    return stream_contents("SeaSPY log", path, options, _records(path, options, notes), notes)


def _records(path: Path, options: ReadOptions, notes: list[str]) -> Iterator[Records]:
    names: list[str] = []
    delimiter, times, zeros = ",", None, 0
    for block in filled_blocks(path, options):
        heading = block.opening_with(b'/Dd" ', _HEADINGS)
        for row in map(int, np.flatnonzero(heading)):
            found = re.findall(r"[^\s,;/\x22]+", block.text_of(row).lower())
            if names and found != names:
                raise block.error(row, "the columns change here. Split the file at this line.")
            if not names:
                delimiter = next((mark for mark in "\t;," if mark in block.text_of(row)), SPACE)
            names = found
        if not len(rows := block.keep(~heading & ~block.opening_with(b'/#" ', r'^[\s"]*[/#]'))):
            continue
        if "field_mag1" not in names:
            raise rows.error(0, "no row above names the columns, as /Date,Time,Field_Mag1 does.")
        refuse_short(rows, delimiter, len(names))
        raw = dict(zip(names, split_rows(rows, delimiter, names), strict=True))
        spelling = find_spelling(options, [raw["field_mag1"]])
        times = times or TimeReader(spelling, options.date_order, "")
        instants = times.read({term: raw.pop(term) for term in ("date", "time")})
        records = Records(rows.numbers, instants, {})
        for own, column in raw.items():
            name = _CHANNELS.get(own)
            if name is None:
                records.texts[f"file_{own}"] = column.cells
            elif name in ("lon", "lat"):
                records.channels[name] = to_degrees(
                    column, spelling, "EW" if name == "lon" else "NS"
                )
            elif name.startswith("sensor_depth"):
                cells = pc.replace_substring_regex(column.cells, r"\s*m$", "")
                records.channels[name] = to_numbers(replace(column, cells=cells), spelling)
            else:
                field = to_numbers(column, spelling)
                zeros += int((field == 0).sum())
                records.channels[name] = np.where(field == 0, np.nan, field)
        yield records.without_null_island()
    if zeros:
        notes.append(f"Fields of zero were read as missing: {zeros:,}.")
