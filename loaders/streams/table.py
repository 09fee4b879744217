"""Any delimited log with a time: its channels are named by its headings or by --columns."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from ...core.arrays import Floats, Ints
from ...core.errors import FileError
from ...core.vocabulary.stream_channels import STREAM_UNITS
from ..columns.headings import SCALES, known_scale
from ..columns.markers import unmarked
from ..columns.positions import to_degrees
from ..columns.times import TIME_TERMS, TimeReader, require_utc
from ..reader import Contents, ReadOptions, note_once
from ..text.blocks import flags
from ..text.damage import CUT, PassedOver
from ..text.numerals import Spelling, find_spelling, to_numbers, try_numbers, without_null_words
from ..text.raw import Column, RawTable
from ..text.rows import split_cells, split_rows
from ..text.widths import with_tabs
from .records import Records, filled_blocks, refuse_short, stream_contents
from .survey_time import JOINED, SurveyClock
from .table_layout import STREAM_SCALES, Columns, find_layout, name_columns, read_headings

# These would split a stream into surveys, or lose the place of its own time.
_RESERVED = ("survey", "time")
# A log with positions as near as this to 0, 0 may really pass through it.
NEAR_ZERO_DEGREES = 0.1


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    notes: list[str] = []
    return stream_contents("delimited log", path, options, _records(path, options, notes), notes)


def _records(path: Path, options: ReadOptions, notes: list[str]) -> Iterator[Records]:
    passed = PassedOver(path, notes)
    blocks = with_tabs(filled_blocks(path, options, passed), options, notes)
    if (opening := next(blocks, None)) is None:
        return
    more = next(blocks, None)  # A last line with no line end comes alone.
    sample = [line for block in filter(None, (opening, more)) for line in block.numbered(500)]
    delimiter, first_line, header, width = find_layout(path, sample, options)
    headings = read_headings(header, width, delimiter)
    columns = name_columns(path, headings, options, first_line)
    names = [heading.text or f"column {n}" for n, heading in enumerate(headings, 1)]
    readers: tuple[_Times, Channels] | None = None
    total = 0
    for block in chain(filter(None, (opening, more)), blocks):
        wanted = (block.numbers >= first_line) & ~block.comments()
        for text in header:
            wanted &= ~flags(pc.equal(block.text, text + "\n"))
        if not len(block := block.keep(wanted)):
            continue
        if block.unterminated and readers and len(split_cells(block.text_of(0), delimiter)) < width:
            passed.add(CUT, np.ones(1, bool), block)
            continue
        total += len(block)
        block.refuse_guessed_letters()
        refuse_short(block, delimiter, width)
        raw = split_rows(block, delimiter, names, readers[1].numeric if readers else ())
        if not readers:
            spelling = find_spelling(options, [raw[place] for place, _ in columns.values()])
            times = _Times(columns, raw, spelling, options)
            others = {name: at for name, at in columns.items() if name not in times.terms}
            cells = {name: raw[place] for name, (place, _) in others.items()}
            readers = times, Channels(path, others, cells, spelling, options, notes)
        cells = {name: raw[place] for name, (place, _) in columns.items()}
        yield readers[1].records(block.numbers, readers[0].read(cells), cells)
    passed.refuse_if_many(total, "has a NUL byte in it")
    passed.report()


class _Times:
    """Which columns give the time, and how, settled by the first rows."""

    def __init__(
        self, columns: Columns, first: RawTable, spelling: Spelling, options: ReadOptions
    ) -> None:
        path, self.spelling = first[0].path, spelling
        unit, date_unit = (columns.get(term, (0, ""))[1] for term in ("time", "date"))
        require_utc(unit, path)
        self.times = TimeReader(spelling, options.date_order, unit, date_unit)
        self.clock = SurveyClock(options.year)
        timing = {term: first[columns[term][0]] for term in TIME_TERMS if term in columns}
        self.joined = _opens_with(timing.get("time"), JOINED)
        self.apart = "time" in timing and _opens_with(timing.get("date"), r"^\d{1,3}[.,]\d+$")
        usable = ["time"] if self.joined else self.times.usable(timing)
        self.terms = ["date", "time"] if self.apart else usable
        if not self.terms:
            raise FileError(
                path,
                "a stream needs a date and a time of day. Name them with --columns "
                f"date=NAME,time=NAME.{self.times.hint(timing)}",
            )

    def read(self, cells: Mapping[str, Column]) -> Floats:
        if self.joined:
            return self.clock.joined(cells["time"])
        if self.apart:
            return self.clock.apart(cells["date"], cells["time"], self.spelling)
        return self.times.read({term: cells[term] for term in self.terms})


class Channels:
    """What the columns besides the time mean, settled by their `first` cells."""

    def __init__(
        self,
        path: Path,
        columns: Columns,
        first: Mapping[str, Column],
        spelling: Spelling,
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.path, self.columns, self.options, self.notes = path, columns, options, notes
        self.spelling = spelling
        self.textual = {name for name in columns if self._is_text(name, first[name])}
        if not columns.keys() - self.textual:
            raise FileError(path, "no column besides the time holds numbers.")
        plain = columns.keys() - self.textual - {"lon", "lat"}
        self.numeric = {columns[n][0] for n in plain} if spelling.decimal == "." else set()

    def _is_text(self, name: str, column: Column) -> bool:
        if name in STREAM_UNITS:
            return False
        values, text = try_numbers(column, self.spelling)
        words = len(text.cells) - text.cells.null_count if text else 0
        return bool(words > np.count_nonzero(~np.isnan(values)))

    def records(self, numbers: Ints, instants: Floats, cells: Mapping[str, Column]) -> Records:
        found = Records(numbers, instants, {})
        for name in self.columns:
            stored = f"file_{name}" if name in _RESERVED else name
            if name in self.textual:
                found.texts[stored] = without_null_words(cells[name], self.spelling).cells
            else:
                found.channels[stored] = self._values(name, cells[name])
        if "lon" in found.channels:
            away = np.abs(found.channels["lon"]) + np.abs(found.channels["lat"])
            if (away == 0).any() and not ((away > 0) & (away < NEAR_ZERO_DEGREES)).any():
                note_once(self.notes, "Positions of 0, 0 were read as missing.")
                return found.without_null_island()
        return found

    def _values(self, name: str, column: Column) -> Floats:
        if name in ("lon", "lat"):
            values = to_degrees(column, self.spelling, "EW" if name == "lon" else "NS")
        else:
            values = to_numbers(column, self.spelling)
        # A meter may read anything, so only negative nines mark a missing reading.
        term = name if STREAM_UNITS.get(name) else None
        values = unmarked(values, column, term, self.options, self.notes)
        unit, scales = self.columns[name][1], STREAM_SCALES.get(STREAM_UNITS.get(name, ""))
        scales = SCALES["mGal"] if name == "reading" and unit in SCALES["mGal"] else scales
        return values * known_scale(unit, name, scales, self.path) if scales else values


def _opens_with(column: Column | None, pattern: str) -> bool:
    return bool(column and re.match(pattern, str(column.cells[0].as_py())))
