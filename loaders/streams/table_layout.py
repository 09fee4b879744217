"""How a delimited log is laid out: where its records begin, and each column's name and unit."""

import math
import re
from dataclasses import replace
from pathlib import Path

from ...core.constants import KNOT
from ...core.errors import FileError, suggestion
from ...core.vocabulary.stream_channels import STREAM_UNITS
from ..columns.assignment import SKIPPED, is_named
from ..columns.headings import SCALES, Heading, is_unit, read_heading, unit_key
from ..columns.times import TIME_TERMS
from ..files.limits import check_width
from ..formats.layout import given_delimiter
from ..reader import ReadOptions, parse_pairs
from ..text.blocks import COMMENT
from ..text.rows import SPACE, split_cells

# Each name, with the position and the unit of its column.
Columns = dict[str, tuple[int, str]]

_KNOTS = dict.fromkeys(("knots", "knot", "kn", "kt", "kts"), 1.0)
STREAM_SCALES = {
    **SCALES,
    "degrees": SCALES["degrees"] | dict.fromkeys(("rad", "radians"), math.degrees(1)),
    "knots": _KNOTS | {"ms": 1 / KNOT, "mps": 1 / KNOT, "kmh": 1 / 1.852},
}
_SPELLINGS = {"hdg": "heading", "gyro": "heading", "cog": "course", "sog": "ground_speed"}
_VALUE = re.compile(r"[-+−]?[.,]?\d")


def find_layout(
    path: Path, sample: list[tuple[int, str]], options: ReadOptions
) -> tuple[str, int, list[str], int]:
    """The delimiter, the first record's line, the rows of headings and units, and the width."""
    plain = [(number, text) for number, text in sample if not re.match(COMMENT, text)]
    late = [text for _, text in plain[len(plain) // 2 :]]
    marks = (mark for mark in "\t;|," if sum(mark in text for text in late) > len(late) / 2)
    delimiter = given_delimiter(options) or next(marks, SPACE)

    def is_record(text: str) -> bool:
        cells = [cell for cell in split_cells(text, delimiter) if cell]
        values = sum(bool(_VALUE.match(cell)) for cell in cells)
        # A channel may start with words for a missing value, after a whole time.
        stamped = bool(cells and _VALUE.match(cells[0]) and ":" in cells[0])
        return values > len(cells) / 2 or values >= 2 or stamped

    first, record = next((item for item in plain if is_record(item[1])), (0, ""))
    if not first:
        raise FileError(path, "no row holds a time and numbers.")
    width = len(split_cells(record, delimiter))
    check_width(path, width, options, first)
    above = [text for number, text in plain if number < first]
    above = above or [text for number, text in sample if number < first]
    if not above:
        return delimiter, first, [], width
    last = split_cells(above[-1].lstrip("#%!/> "), delimiter)
    if len(above) > 1 and "time" not in map(str.lower, last) and any(map(_is_unit, last)):
        return delimiter, first, above[-2:], width
    if len(last) == width or any(read_heading(cell).term in TIME_TERMS for cell in last):
        return delimiter, first, above[-1:], max(n for n, c in enumerate(["-", *last]) if c)
    return delimiter, first, [], width


def _is_unit(text: str) -> bool:
    bracketed = text.startswith(("(", "["))
    return (
        bracketed
        or is_unit(text)
        or unit_key(text) in STREAM_SCALES["knots"] | STREAM_SCALES["degrees"]
    )


def read_headings(header: list[str], width: int, delimiter: str) -> list[Heading]:
    rows = [split_cells(text.lstrip("#%!/> "), delimiter) for text in header]
    names, units = ((row + [""] * width)[:width] for row in (*rows, [], [])[:2])
    found = map(_heading, names)
    return [replace(h, unit=h.unit or unit_key(u)) for h, u in zip(found, units, strict=True)]


def _heading(text: str) -> Heading:
    """As `read_heading`, with the channels and units that only streams have."""
    heading = read_heading(text)
    known = {name.replace("_", ""): name for name in STREAM_UNITS} | _SPELLINGS
    if heading.term in (*TIME_TERMS, *STREAM_UNITS):
        return heading
    if heading.spelling in known:
        return replace(heading, term=known[heading.spelling])
    words = heading.plain.split("_")
    for cut in range(len(words) - 1, 0, -1):
        stem, unit = "".join(words[:cut]), "".join(words[cut:])
        term = known.get(stem) or read_heading(stem).term or ""
        if unit in STREAM_SCALES.get(STREAM_UNITS.get(term, ""), ()):
            return replace(heading, term=term, unit=unit)
    return replace(heading, term=None)


def name_columns(path: Path, headings: list[Heading], options: ReadOptions, line: int) -> Columns:
    text, found = options.columns or "", Columns()
    if "=" in text:
        for name, wanted in parse_pairs(text, "--columns", "time=1,heading=gyro").items():
            places = [n for n, h in enumerate(headings) if h.text and is_named(h, wanted)]
            if not places and wanted.isdecimal() and 0 < int(wanted) <= len(headings):
                places = [int(wanted) - 1]
            if len(places) != 1:
                cause = f"{wanted!r}, for {name}, is not the heading or number of one column."
                raise FileError(path, f"{cause} There are {len(headings)}.", line)
            term = read_heading(name).term or ""
            found[term if term == "day_of_year" else name] = places[0], headings[places[0]].unit
    elif text:
        listed = [name.strip() for name in text.split(",")]
        if len(listed) != len(headings):
            cause = f"--columns names {len(listed)} columns, but the file has {len(headings)}."
            raise FileError(path, f"{cause} Write - for one to leave out.", line)
        given = (_heading("" if name in SKIPPED else name) for name in listed)
        headings = [replace(g, unit=g.unit or h.unit) for g, h in zip(given, headings, strict=True)]
    mapped, taken = set(found), {place for place, _ in found.values()}
    for place, heading in enumerate(headings):
        name = heading.term or heading.plain
        if name and place not in taken:
            name = f"file_{name}" if name in mapped else name
            if name in found:
                cause = f"two columns could each be {name}. Choose with --columns {name}=NUMBER."
                raise FileError(path, cause, line)
            found[name] = place, heading.unit
    if not found:
        cause = "no row names the columns. Name them, as in --columns time=1,heading=4."
        raise FileError(path, cause, line)
    for name, unit in parse_pairs(options.units, "--units", "lat=rad,speed=m/s").items():
        if name not in found and not (name == "time" and found.keys() & TIME_TERMS):
            raise FileError(
                path, f"--units names {name}, which it lacks. {suggestion(name, found)}"
            )
        if name in found:
            found[name] = found[name][0], unit_key(unit)
    if len(found.keys() & {"lon", "lat"}) == 1:
        raise FileError(path, "it has only one of lon and lat. Name both with --columns.", line)
    return found
