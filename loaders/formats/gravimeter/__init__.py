"""Scintrex CG-5 and CG-6 dumps, Burris files, Micro-g reports and plain tables of readings."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa

from ....core.errors import FileError
from ...files.signatures import BURRIS, BURRIS_ROW, MICRO_G
from ...reader import Contents, ReadOptions
from ...text.blocks import read_blocks
from ...text.endings import noting_cut_end
from ...text.widths import with_tabs
from . import burris, cg5, cg6, microg, table
from .rows import NUMBERS, Remarks, Row


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    remarks = Remarks()
    blocks = (
        block.keep(block.numbers > options.skip_lines) for block in read_blocks(path, options)
    )
    blocks = (block.keep(block.matching(r"\S")) for block in blocks)
    cut = with_tabs(noting_cut_end(filter(len, blocks), remarks.notes), options, remarks.notes)
    numbered = [row for block in cut for row in block.numbered()]
    numbered = [(n, text) for n, text in numbered if text.strip() and not text.startswith("#")]
    start = "\n".join(text for _, text in numbered[:3])
    parse: Callable[[Iterator[str], Remarks], list[Row]]
    format_name, parse = "Table of readings", table.parse
    if found := re.search(r"(?m)^/\s+CG-([56])", start):
        format_name, parse = f"Scintrex CG-{found[1]}", cg5.parse if found[1] == "5" else cg6.parse
    elif re.match(MICRO_G, start):
        format_name, parse = "Micro-g absolute gravity report", microg.parse
    elif re.match(BURRIS, start):
        if not re.match(BURRIS_ROW, start):
            remarks.notes.append(f"Line {numbered.pop(0)[0]} was passed over as a title.")
        order = options.date_order or burris.proved_order([text for _, text in numbered])
        format_name, parse = "Burris", partial(burris.parse, date_order=order and order.lower())
    named = options.widths and options.columns and parse is table.parse
    if named:
        names = str(options.columns).split(",")
        parse = partial(table.parse, names=[name.strip() for name in names])
    ordered = options.date_order and format_name != "Burris"
    if (options.columns and not named) or options.units or options.crs or ordered or options.null:
        cause = "--columns, --units, --crs, --date-order and --null do not apply to readings."
        raise FileError(path, cause)
    place: list[int] = []

    def texts() -> Iterator[str]:
        for number, text in numbered:
            place[:] = [number]
            yield text

    try:
        rows = parse(texts(), remarks)
    except (ValueError, csv.Error) as error:
        raise FileError(path, f"{error}.", *place) from None
    except KeyError as error:
        raise FileError(path, f"the header does not give {error}.", *place) from None
    if not rows:
        raise FileError(path, "the file holds no readings.")
    if format_name != "Table of readings":
        _drop_unset_positions(rows, remarks)
    if len({row.get("line") for row in rows}) > 1:
        remarks.notes.append(
            "A station's name means one place on every line, unless stations_by_line."
        )
    fields = dict.fromkeys(NUMBERS, pa.float64()) | {"time": pa.timestamp("us", "UTC")}
    fields |= dict.fromkeys(("name", "line", "meter"), pa.string())
    if any(row.get("note") for row in rows):
        fields["note"] = pa.string()
    batch = pa.Table.from_pylist(rows, pa.schema(fields))
    header = {"doubts": "\n".join(remarks.doubts)} if remarks.doubts else {}
    if parse is microg.parse:
        header["absolute"] = rows[0]["meter"]
    notes = remarks.notes + [f"Warning: {doubt}" for doubt in remarks.doubts]
    return Contents(format_name, iter([batch]), {"": header}, notes=notes, kind="readings")


def _drop_unset_positions(rows: list[Row], remarks: Remarks) -> None:
    """A meter repeats the last position that it was given, or zeros."""
    if unset := [row for row in rows if row["lon"] == row["lat"] == 0]:
        remarks.notes.append(f"Positions of 0, 0 were read as missing: {len(unset):,}.")
        for row in unset:
            row.update(lon=None, lat=None, height=row["height"] or None)
    placed = [row for row in rows if row["lon"] is not None]
    places = {(row["lon"], row["lat"]) for row in placed}
    if len(places) == 1 and len({row["name"] for row in placed}) > 1:
        remarks.notes.append("All stations have one position, so it is used only for the tide.")
        for row in placed:
            row.update(tide_lon=row["lon"], tide_lat=row["lat"], lon=None, lat=None)
        if len({row["height"] for row in placed}) == 1:
            for row in placed:
                row["height"] = None
