"""Plain tables of gravimeter and barometer readings."""

import csv
from collections.abc import Iterator

from .rows import NUMBERS, Remarks, Row, checked, counted, utc

SYNONYMS = {"station": "name", "longitude": "lon", "latitude": "lat", "elevation": "height"}
SYNONYMS |= dict.fromkeys(("notes", "remark", "remarks", "comment", "comments"), "note")


def parse(texts: Iterator[str], remarks: Remarks, names: list[str] | None = None) -> list[Row]:
    """`names` are those of rows that were cut by their widths, with - for one to leave out."""
    header = "\t".join(names) if names else next(texts, "")
    delimiter = max(",;\t ", key=lambda mark: (mark in header and mark != " ", header.count(mark)))
    style: Row = {"delimiter": delimiter, "skipinitialspace": True}
    names = ["_".join(name.lower().split()) for name in next(csv.reader([header], **style))]
    names = [SYNONYMS.get(name, name) for name in names]
    known = [*NUMBERS, "name", "line", "meter", "date", "time", "note"]
    # A misspelt instrument_height must not pass for none.
    if odd := [
        name for name in names if name.strip("-") and (name not in known or names.count(name) > 1)
    ]:
        raise ValueError(f"column {odd[0]!r} is unknown or repeated. Known: {', '.join(known)}")
    rows = []
    for fields in csv.reader(texts, **style):
        if any(fields):
            row: Row = dict(zip(names, counted(fields, len(names)), strict=True))
            if any(cell.strip() for name, cell in zip(names, fields, strict=True) if not name):
                raise ValueError("a column with no heading holds a value")
            if delimiter == ";":
                row |= {key: row[key].replace(",", ".") for key in NUMBERS if key in row}
            time = utc(f"{row.get('date', '')} {row['time']}".strip())
            rows.append(checked(row | {"time": time, "meter": row.get("meter") or "meter"}))
    return rows
