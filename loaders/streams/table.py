"""Any delimited log with a time: its channels are named by its headings or by --columns."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...core.errors import FileError, suggestion
from ...core.stream_channels import STREAM_UNITS
from ..layout import COMMENT, given_delimiter
from ..lines import flags
from ..markers import drop_markers
from ..names import SCALES, TIME_UNITS, Heading, is_unit, read_heading, unit_key
from ..numerals import find_spelling, to_numbers, try_numbers, without_null_words
from ..positions import to_degrees
from ..raw import Column, RawTable
from ..roles import SKIPPED, is_named
from ..rows import SPACE, split_rows
from ..source import ReadOptions, Source
from ..times import TIME_ROLES, TimeReader
from .records import Records, filled_lines, pairs, refuse_short, stream_source
from .survey_time import JOINED, SurveyClock

_KNOTS = dict.fromkeys(("knots", "knot", "kn", "kt", "kts"), 1.0)
_SCALES = {
    **SCALES,
    "degrees": SCALES["degrees"] | dict.fromkeys(("rad", "radians"), math.degrees(1)),
    "knots": _KNOTS | {"ms": 3600 / 1852, "mps": 3600 / 1852, "kmh": 1 / 1.852},
}
_SPELLINGS = {"hdg": "heading", "gyro": "heading", "cog": "course", "sog": "ground_speed"}
_VALUE = re.compile(r"[-+−]?[.,]?\d")
# These would split a stream into surveys, or lose the place of its own time.
_RESERVED = ("survey", "time")


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Source:
    notes: list[str] = []
    return stream_source("delimited log", path, options, _records(path, options, notes), notes)


def _records(path: Path, options: ReadOptions, notes: list[str]) -> Iterator[Records]:
    blocks = filled_lines(path, options)
    if (opening := next(blocks, None)) is None:
        return
    more = next(blocks, None)  # A last line with no line end comes alone.
    sample = [
        (int(lines.numbers[n]), lines.line(n))
        for lines in filter(None, (opening, more))
        for n in range(min(len(lines), 500))
    ]
    delimiter, first_line, header, width = _layout(path, sample, options)
    headings = _headings(header, width, delimiter)
    columns = _name_columns(path, headings, options, first_line)
    names = [heading.text or f"column {n}" for n, heading in enumerate(headings, 1)]
    reader = None
    for lines in chain(filter(None, (opening, more)), blocks):
        wanted = (lines.numbers >= first_line) & ~lines.opening_with(b" \t#%!/>", COMMENT)
        for text in header:
            wanted &= ~flags(pc.equal(lines.text, text + "\n"))
        if not len(lines := lines.keep(wanted)):
            continue
        lines.refuse_guessed_letters()
        refuse_short(lines, delimiter, width)
        raw = split_rows(lines, delimiter, names, reader.numeric if reader else ())
        reader = reader or _Channels(columns, raw, options, notes)
        yield reader.records(raw)


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        return [a or b for a, b in re.findall(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)', text)]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def _layout(
    path: Path, sample: list[tuple[int, str]], options: ReadOptions
) -> tuple[str, int, list[str], int]:
    """The delimiter, the first record's line, the rows of headings and units, and the width."""
    plain = [(number, text) for number, text in sample if not re.match(COMMENT, text)]
    late = [text for _, text in plain[len(plain) // 2 :]]
    marks = (mark for mark in "\t;|," if sum(mark in text for text in late) > len(late) / 2)
    delimiter = given_delimiter(options) or next(marks, SPACE)

    def is_record(text: str) -> bool:
        cells = [cell for cell in _cells(text, delimiter) if cell]
        values = sum(bool(_VALUE.match(cell)) for cell in cells)
        # A channel may start with words for a missing value, after a whole time.
        stamped = bool(cells and _VALUE.match(cells[0]) and ":" in cells[0])
        return values > len(cells) / 2 or values >= 2 or stamped

    first, record = next((item for item in plain if is_record(item[1])), (0, ""))
    if not first:
        raise FileError(path, "no row holds a time and numbers.")
    width = len(_cells(record, delimiter))
    if width > options.max_columns:
        cause = f"there are over {options.max_columns:,} columns. Raise --max-columns."
        raise FileError(path, cause, first)
    above = [text for number, text in plain if number < first]
    above = above or [text for number, text in sample if number < first]
    if not above:
        return delimiter, first, [], width
    last = _cells(above[-1].lstrip("#%!/> "), delimiter)
    if len(above) > 1 and "time" not in map(str.lower, last) and any(map(_is_unit, last)):
        return delimiter, first, above[-2:], width
    if len(last) == width or any(read_heading(cell).role in TIME_ROLES for cell in last):
        return delimiter, first, above[-1:], max(n for n, c in enumerate(["-", *last]) if c)
    return delimiter, first, [], width


def _is_unit(text: str) -> bool:
    bracketed = text.startswith(("(", "["))
    return bracketed or is_unit(text) or unit_key(text) in _SCALES["knots"] | _SCALES["degrees"]


def _headings(header: list[str], width: int, delimiter: str) -> list[Heading]:
    rows = [_cells(text.lstrip("#%!/> "), delimiter) for text in header]
    names, units = ((row + [""] * width)[:width] for row in (*rows, [], [])[:2])
    found = map(_heading, names)
    return [replace(h, unit=h.unit or unit_key(u)) for h, u in zip(found, units, strict=True)]


def _heading(text: str) -> Heading:
    """As `read_heading`, with the channels and units that only streams have."""
    heading = read_heading(text)
    known = {name.replace("_", ""): name for name in STREAM_UNITS} | _SPELLINGS
    if heading.role in (*TIME_ROLES, *STREAM_UNITS):
        return heading
    if heading.spelling in known:
        return replace(heading, role=known[heading.spelling])
    words = heading.plain.split("_")
    for cut in range(len(words) - 1, 0, -1):
        stem, unit = "".join(words[:cut]), "".join(words[cut:])
        role = known.get(stem) or read_heading(stem).role or ""
        if unit in _SCALES.get(STREAM_UNITS.get(role, ""), ()):
            return replace(heading, role=role, unit=unit)
    return replace(heading, role=None)


def _name_columns(
    path: Path, headings: list[Heading], options: ReadOptions, line: int
) -> dict[str, tuple[int, str]]:
    """Each name, with the position and the unit of its column."""
    text, found = options.columns or "", dict[str, tuple[int, str]]()
    if "=" in text:
        for name, wanted in pairs(text, "--columns", "time=1,heading=gyro").items():
            places = [n for n, h in enumerate(headings) if h.text and is_named(h, wanted)]
            if not places and wanted.isdecimal() and 0 < int(wanted) <= len(headings):
                places = [int(wanted) - 1]
            if len(places) != 1:
                cause = f"{wanted!r}, for {name}, is not the heading or number of one column."
                raise FileError(path, f"{cause} There are {len(headings)}.", line)
            found[name] = places[0], headings[places[0]].unit
    elif text:
        listed = [name.strip() for name in text.split(",")]
        if len(listed) != len(headings):
            cause = f"--columns names {len(listed)} columns, but the file has {len(headings)}."
            raise FileError(path, f"{cause} Write - for one to leave out.", line)
        given = (_heading("" if name in SKIPPED else name) for name in listed)
        headings = [replace(g, unit=g.unit or h.unit) for g, h in zip(given, headings, strict=True)]
    mapped, taken = set(found), {place for place, _ in found.values()}
    for place, heading in enumerate(headings):
        name = heading.role or heading.plain
        if name and place not in taken:
            name = f"file_{name}" if name in mapped else name
            if name in found:
                cause = f"two columns could each be {name}. Choose with --columns {name}=NUMBER."
                raise FileError(path, cause, line)
            found[name] = place, heading.unit
    if not found:
        cause = "no row names the columns. Name them, as in --columns time=1,heading=4."
        raise FileError(path, cause, line)
    for name, unit in pairs(options.units, "--units", "lat=rad,speed=m/s").items():
        if name not in found and not (name == "time" and found.keys() & TIME_ROLES):
            raise FileError(
                path, f"--units names {name}, which it lacks. {suggestion(name, found)}"
            )
        if name in found:
            found[name] = found[name][0], unit_key(unit)
    if len(found.keys() & {"lon", "lat"}) == 1:
        raise FileError(path, "it has only one of lon and lat. Name both with --columns.", line)
    return found


class _Channels:
    """What the columns mean, settled by the first rows."""

    def __init__(
        self,
        columns: dict[str, tuple[int, str]],
        first: RawTable,
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.path, self.columns, self.options, self.notes = first[0].path, columns, options, notes
        self.spelling = find_spelling(options, [first[place] for place, _ in columns.values()])
        unit = columns.get("time", (0, ""))[1]
        if unit and unit not in TIME_UNITS and set(unit) - set("ymdhst"):
            cause = f"time is in {unit!r}, not UTC. If it is UTC, give --units time=utc."
            raise FileError(self.path, cause)
        self.times = TimeReader(self.spelling, options.date_order, unit)
        self.clock = SurveyClock(options.year)
        timing = {role: first[columns[role][0]] for role in TIME_ROLES if role in columns}
        self.joined = _opens_with(timing.get("time"), JOINED)
        self.apart = "time" in timing and _opens_with(timing.get("date"), r"^\d{1,3}[.,]\d+$")
        usable = ["time"] if self.joined else self.times.usable(timing)
        self.timing = ["date", "time"] if self.apart else usable
        if not self.timing:
            raise FileError(
                self.path,
                "a stream needs a date and a time of day. Name them with --columns "
                "date=NAME,time=NAME, or give --units time=unix for seconds since 1970.",
            )
        self.names = [name for name in columns if name not in self.timing]
        self.textual = {name for name in self.names if self._is_text(name, first[columns[name][0]])}
        if not set(self.names) - self.textual:
            raise FileError(self.path, "no column besides the time holds numbers.")
        plain = set(self.names) - self.textual - {"lon", "lat"}
        self.numeric = {columns[n][0] for n in plain} if self.spelling.decimal == "." else set()

    def _is_text(self, name: str, column: Column) -> bool:
        if name in STREAM_UNITS:
            return False
        values, text = try_numbers(column, self.spelling)
        words = len(text.cells) - text.cells.null_count if text else 0
        return bool(words > np.count_nonzero(~np.isnan(values)))

    def records(self, raw: RawTable) -> Records:
        cells = {name: raw[place] for name, (place, _) in self.columns.items()}
        if self.joined:
            instants = self.clock.joined(cells["time"])
        elif self.apart:
            instants = self.clock.apart(cells["date"], cells["time"], self.spelling)
        else:
            instants = self.times.read({role: cells[role] for role in self.timing})
        found = Records(raw[0].line_numbers, instants, {})
        for name in self.names:
            stored = f"file_{name}" if name in _RESERVED else name
            if name in self.textual:
                found.texts[stored] = without_null_words(cells[name], self.spelling).cells
            else:
                found.channels[stored] = self._values(name, cells[name])
        return found

    def _values(self, name: str, column: Column) -> Floats:
        if name in ("lon", "lat"):
            values = to_degrees(column, self.spelling, "EW" if name == "lon" else "NS")
        else:
            values = to_numbers(column, self.spelling)
        if "none" not in (self.options.null or "").lower().split(","):
            # A meter may read anything, so only negative nines mark a missing reading.
            role = name if STREAM_UNITS.get(name) else None
            values = drop_markers(values, column, role, self.notes, not self.options.null)
        unit, scales = self.columns[name][1], _SCALES.get(STREAM_UNITS.get(name, ""))
        scales = SCALES["mGal"] if name == "reading" and unit in SCALES["mGal"] else scales
        if not unit or scales is None:
            return values
        if unit not in scales:
            cause = f"the unit {unit!r} of {name} is not known. Give it with --units {name}=UNIT."
            raise FileError(self.path, f"{cause} {suggestion(unit, scales)}")
        return values * scales[unit]


def _opens_with(column: Column | None, pattern: str) -> bool:
    return bool(column and re.match(pattern, str(column.cells[0].as_py())))
