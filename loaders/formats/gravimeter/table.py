"""Plain tables of gravimeter and barometer readings."""

import csv
from collections.abc import Iterator

from .rows import NUMBERS, Remarks, Row, checked, counted, number, utc

SYNONYMS = {"station": "name", "longitude": "lon", "latitude": "lat", "elevation": "height"}
SYNONYMS |= dict.fromkeys(("notes", "remark", "remarks", "comment", "comments"), "note")
# A bare "tide" may be the Earth's, in mGal.
SYNONYMS |= {"tide_m": "sea_tide", "tide_ft": "sea_tide_ft", "elevation_ft": "height_ft"}
ABOVE_WATER = "height_above_water"
LENGTHS = ("height", "depth", "sea_tide", ABOVE_WATER)
SYNONYMS |= {f"{name}_m": name for name in LENGTHS}
FOOT_M = 0.3048


def parse(texts: Iterator[str], remarks: Remarks, names: list[str] | None = None) -> list[Row]:
    """`names` are those of rows that were cut by their widths, with - for one to leave out."""
    header = "\t".join(names) if names else next(texts, "")
    delimiter = max(",;\t ", key=lambda mark: (mark in header and mark != " ", header.count(mark)))
    style: Row = {"delimiter": delimiter, "skipinitialspace": True}
    names = ["_".join(name.lower().split()) for name in next(csv.reader([header], **style))]
    bare = [key for key in LENGTHS if key in names or (key == "height" and "elevation" in names)]
    names = [SYNONYMS.get(name, name) for name in names]
    in_feet = [name for name in LENGTHS if f"{name}_ft" in names]
    names = [{f"{own}_ft": own for own in in_feet}.get(name, name) for name in names]
    known = [*NUMBERS, ABOVE_WATER, "name", "line", "meter", "date", "time", "note"]
    # A misspelt instrument_height must not pass for none.
    if odd := [
        name for name in names if name.strip("-") and (name not in known or names.count(name) > 1)
    ]:
        raise ValueError(f"column {odd[0]!r} is unknown or repeated. Known: {', '.join(known)}")
    if in_feet and bare:
        cause = f"{in_feet[0]} is in feet, but {bare[-1]} has no unit"
        advice = f"Head it {bare[-1]}_ft or {bare[-1]}_m"
        if bare != ["height"]:
            raise ValueError(f"{cause}. {advice}")
        remarks.notes.append(f"Warning: {cause}, and was read as metres. {advice}.")
    rows = []
    for fields in csv.reader(texts, **style):
        if any(fields):
            row: Row = dict(zip(names, counted(fields, len(names)), strict=True))
            if any(cell.strip() for name, cell in zip(names, fields, strict=True) if not name):
                raise ValueError("a column with no heading holds a value")
            if delimiter == ";":
                numeric = row.keys() & {*NUMBERS, ABOVE_WATER}
                row |= {key: row[key].replace(",", ".") for key in numeric}
            row |= _lengths(row, in_feet)
            time = utc(f"{row.get('date', '')} {row['time']}".strip())
            rows.append(checked(row | {"time": time, "meter": row.get("meter") or "meter"}))
    return rows


def _lengths(row: Row, in_feet: list[str]) -> Row:
    """In metres, with a height above the water of the moment brought to mean sea level."""
    found = {
        key: number(
            key, row.get(key), "height" * (key == ABOVE_WATER), FOOT_M if key in in_feet else 1
        )
        for key in LENGTHS
    }
    if (above := found.pop(ABOVE_WATER)) is not None:
        if found["sea_tide"] is None or found["height"] is not None:
            raise ValueError(f"a {ABOVE_WATER} needs a sea_tide, and no height beside it")
        found["height"] = above + found["sea_tide"]
    return found
