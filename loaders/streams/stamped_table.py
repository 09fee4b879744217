"""Records of no known instrument behind a logger's stamps. The stamp is column 1, with any tags
before it, and the record's cells follow, whatever parts them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Bools
from ...core.errors import FileError
from ...core.vocabulary.stream_channels import STREAM_UNITS
from ..columns.headings import read_heading
from ..columns.positions import ANGLE
from ..formats.layout import given_delimiter
from ..reader import Contents
from ..text.blocks import Block, empty_as_null, flags
from ..text.numerals import find_spelling, try_numbers
from ..text.raw import Column
from ..text.rows import SPACE
from .logged import Log
from .record_types import keep_one_type
from .records import Records, stream_contents
from .stamps import TAG, part
from .table import Channels
from .table_layout import Columns, name_columns, read_headings

_NUMBER = r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?"
_LABEL = r"^[A-Za-z]\w*[=:]"
_MISSING = r"(?i)^(nan|n/?a|null|none|inf|err\w*|\de\d+)$"
_CHECKSUM = r"\*[0-9A-Fa-f]{2}$"
# An angle may run on into the next cells: N20 10.1, 20 10.1 N, 2010.1 N or 20.2 N.
_RUN_ON = r"([NSEW]\d+\t[\d.]+|(\d+\t)?[\d.]+\t[NSEW])\t"
MOST_SHOWN = 40


class StampedTable:
    """The layout of a log whose first lines are mostly stamped: see `is_stamped`."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self.mixed = keep_one_type(log)
        parted = part(log.sample, log.form)
        stamped = ~np.isnan(parted.since)
        first = int(np.argmax(stamped))
        self.first_line = int(log.sample.numbers[first])
        self.above = log.sample.numbered(first)
        lines = [text for _, text in log.sample.keep(stamped).numbered()]
        records = [text.strip(" ") for _, text in parted.records.keep(stamped).numbered()]
        outer = given_delimiter(log.options) or _delimiter(lines)
        self.wrapped = _most(bool(re.fullmatch(r'"[^"]*[, ][^"]*"', text)) for text in records)
        self.summed = _most(bool(re.search(_CHECKSUM, text.strip('"'))) for text in records)
        records = self._bare(pa.array(records)).to_pylist()
        lone = outer in ";\t" and _most(bool(re.fullmatch(r"-?\d+,\d+", r)) for r in records)
        self.delimiter = given_delimiter(log.options) or (outer if lone else _delimiter(records))
        rows = [text.split(None if self.delimiter == SPACE else self.delimiter) for text in records]
        self.width = _commonest(map(len, rows))
        rows = [row for row in rows if len(row) == self.width]
        start = lines[0][: parted.widths[first]]
        # Whether the record's delimiter also sets the stamp apart, as in any table.
        self.uniform = not self.wrapped and (
            self.width == 1 or (outer == self.delimiter and start.rstrip(" ")[-1:] in outer)
        )
        self.uniform |= outer == self.delimiter == SPACE
        # Only the reader of plain tables knows quoted cells, and a zone set off by a space.
        firsts = {row[0] for row in rows if row}
        zoned = len(firsts) == 1 and re.fullmatch(r"[-+][01]\d(00|30|45)", min(firsts))
        self.is_plain = bool(zoned and not self.uniform) or (
            self.uniform and any('"' in text for text in records)
        )
        self.pieces = [self._pieces(rows, place) for place in range(self.width)]
        # For each column, its cell and its place among that cell's values, or None for all of it.
        self.places: list[tuple[int, int | None]] = []
        last: list[tuple[int, int | None]] = []
        for place, count in enumerate(self.pieces):
            # In a plain table the cells that follow keep their numbers, so its values come last.
            inner = self.uniform and place < self.width - 1
            self.places += [(place, None)] * (count == 1 or inner)
            if count > 1:
                (last if inner else self.places).extend((place, n) for n in range(count))
        self.places += last
        # A delimiter at the end of each record starts no column that a list of names must count.
        if _listed(log) == len(self.places) > 1 and not any(row[-1].strip() for row in rows):
            self.places.pop()
        # Counters aside, a record's first word names its type.
        self.types = {re.sub(r"\d", "", row[0]) for row in rows if row and row[0].startswith("$")}
        self.example = next(filter(None, map(self._cells, rows)), [])
        self.header = self._header([text for _, text in self.above] or log.comments)
        self.tagged = not (self.uniform or self.header) and all(
            re.fullmatch(TAG, word) and not re.search(_MISSING, word) and not re.match(ANGLE, word)
            for word in (row[0].strip() for row in rows)
        )

    def _bare(self, text: pa.StringArray) -> pa.StringArray:
        text = pc.ascii_trim(text, ' \n"' if self.wrapped else " \n")
        return pc.replace_substring_regex(text, _CHECKSUM, "") if self.summed else text

    def _pieces(self, rows: list[list[str]], place: int) -> int:
        """Into how many values spaces part a cell."""
        count = _commonest(len(row[place].split()) for row in rows)
        cell = next(row[place].strip() for row in rows if len(row[place].split()) == count)
        if count < 2 or not any(re.fullmatch(_NUMBER, word) for word in cell.split()):
            return 1
        if re.match(ANGLE, cell) and (self.uniform or re.search("[NSEW°]", cell)):
            return 1
        return 1 if _listed(self.log) == self.width + 1 else count

    def _cells(self, row: list[str]) -> list[str]:
        if any(1 < n != len(cell.split()) for cell, n in zip(row, self.pieces, strict=True)):
            return []
        return [row[at].strip() if n is None else row[at].split()[n] for at, n in self.places]

    def _header(self, above: list[str]) -> list[str]:
        """The names of the record's cells, from a row that names the stamp before them."""
        text = next((t for t in reversed(above) if re.search(r"\w", t)), "").lstrip("#%! ")
        names = re.split(r"[\t,;|]", text) if re.search(r"[\t,;|]", text) else text.split()
        extra = len(names) - len(self.places)
        if 0 < extra <= 4 and re.search("(?i)time|date|stamp|utc", " ".join(names[:extra])):
            return [name.strip(' "$') for name in names[extra:]]
        return []

    def hint(self) -> str:
        shown = [f"{n} is {cell[:20]!r}" for n, cell in enumerate(self.example, 2) if cell]
        values = [n for n, cell in enumerate(self.example, 2) if _is_number(cell)]
        return (
            f"Column 1 is the time stamp, {', '.join(shown[:MOST_SHOWN])}"
            f"{', and so on' if len(shown) > MOST_SHOWN else ''}. Name those that you want, "
            f"as in --as stream --columns time=1,value={min(values, default=2)}."
        )

    def unnamed(self, more: str = "") -> FileError:
        cause = f"no row names this log's columns. {self.hint()}{more}"
        return self.mixed or FileError(self.log.path, cause, self.first_line)

    def read(self) -> Contents:
        log = self.log
        if self.mixed:
            raise self.mixed
        if not (log.options.columns or self.header):
            raise self.unnamed()
        parts = self._records(self._columns())
        return stream_contents("delimited log", log.path, log.options, parts, log.notes)

    def _columns(self) -> Columns:
        options, count = self.log.options, len(self.places)
        headings = read_headings(["\t".join(self.header)], count, "\t")
        stamp = replace(read_heading("time"), text="time stamp")
        if not options.columns or re.search(r"(?i)(^|,)\s*time\s*=", options.columns):
            stamp = replace(stamp, term=None, plain="")
        try:
            columns = name_columns(self.log.path, [stamp, *headings], options, self.first_line)
        except FileError as error:
            raise FileError(error.path, f"{error.cause} {self.hint()}", error.line) from None
        columns = {name: (at - 1, unit) for name, (at, unit) in columns.items() if at}
        if not columns:
            raise FileError(self.log.path, f"--columns names only the time. {self.hint()}")
        if len(self.types) > 1:
            types = " and ".join(sorted(self.types)[:5])
            self.log.notes.append(f"Warning: {types} differ, but were read as one type of record.")
        # A channel cannot be the word that follows the stamp, so the user took that for its tag.
        on_word = any(at == 0 and name in STREAM_UNITS for name, (at, _) in columns.items())
        if on_word and self.tagged and max(at for at, _ in columns.values()) + 1 < count:
            self.log.notes.append(f"{self.example[0]!r} was counted with the stamp, as column 1.")
            return {name: (at + 1, unit) for name, (at, unit) in columns.items()}
        return columns

    def _records(self, columns: Columns) -> Iterator[Records]:
        log, channels, total = self.log, None, 0
        headed = self.above[-1][0] if self.above and self.header else 0
        for instants, block in log.lines():
            lists, good = self._split(block, columns)
            good &= ~np.isnan(instants)
            rows = block.keep(good) if good.any() else None
            if rows:
                if not good.all():
                    lists = [(found.filter(good), at) for found, at in lists]
                cells = {n: self._column(n, at, lists, rows) for n, (at, _) in columns.items()}
                if not channels:
                    spelling = find_spelling(log.options, list(cells.values()))
                    channels = Channels(log.path, columns, cells, spelling, log.options, log.notes)
                legible = _legible(channels, cells, len(rows))
                good[good.copy()] = legible
                if not total and not legible.any():
                    channels.records(rows.numbers, instants, cells)  # Raises, naming the cell.
                if not legible.all():
                    cells = {n: _kept(column, legible) for n, column in cells.items()}
                if channels.textual and legible.any():
                    block.keep(good).refuse_guessed_letters()
                if legible.any():
                    yield channels.records(block.numbers[good], instants[good], cells)
            log.pass_over(~good & (block.numbers > headed), block)
            total += len(block)
        advice = f"If a word marks a missing value, name it with --null. {self.hint()}"
        log.passed.refuse_if_many(total, "lacks the usual cells, or numbers in those named", advice)
        log.report()

    def _split(
        self, block: Block, columns: Columns
    ) -> tuple[list[tuple[pa.ListArray, int]], Bools]:
        """For each column, the lists that hold it and its place there. And the whole rows."""
        text = self._bare(block.text)
        if self.delimiter == SPACE:
            text = pc.ascii_trim_whitespace(text)
        whole = _lists(text, self.delimiter)
        counts = pc.list_value_length(whole).to_numpy()
        good = counts == self.width
        if self.delimiter != SPACE and (counts > self.width).any():
            filled = pc.count_substring(pc.ascii_rtrim(text, self.delimiter + " "), self.delimiter)
            good |= (counts > self.width) & (filled.to_numpy() < self.width)
        # A count of values that changes matters only if it moves a column that is wanted.
        furthest = max(at for at, _ in columns.values())
        moving = {place for place, n in self.places[: furthest + 1] if n is not None}
        words = {}
        for place in {place for place, n in self.places if n is not None}:
            cell = pc.list_element(pc.if_else(good, whole, None), place).fill_null("")
            words[place] = _lists(pc.ascii_trim_whitespace(cell), SPACE)
            if place in moving:
                good &= pc.list_value_length(words[place]).to_numpy() == self.pieces[place]
        return [(whole, at) if n is None else (words[at], n) for at, n in self.places], good

    def _column(
        self, name: str, at: int, lists: list[tuple[pa.ListArray, int]], rows: Block
    ) -> Column:
        def cells(place: int) -> pa.StringArray:
            return pc.ascii_trim(pc.list_element(*lists[place]), ' \t"')

        found, following = cells(at), "\t".join(self.example[at : at + 3]) + "\t"
        if re.match(_LABEL + _NUMBER + "\t", following):
            found = pc.replace_substring_regex(found, _LABEL, "")
        elif name in ("lon", "lat") and (angle := re.match(_RUN_ON, following)):
            parts = map(cells, range(at, at + angle[0].count("\t")))
            found = pc.ascii_trim_whitespace(pc.binary_join_element_wise(*parts, " "))
            found = pc.replace_substring_regex(found, r"^(\d{2,3})(\d\d\.\d* \D)$", r"\1 \2")
        return Column(rows.path, f"column {at + 2}", empty_as_null(found), rows.numbers)


def is_stamped(log: Log) -> bool:
    """Whether most of the first lines have a stamp, and a record after it."""
    parted = part(log.sample, log.form)
    filled = ~np.isnan(parted.since) & parted.records.matching(r"\d")
    return bool(filled.any() and filled.mean() >= 0.5)


def _listed(log: Log) -> int:
    """How many names --columns gives in order."""
    columns = log.options.columns or "="
    return 0 if "=" in columns else columns.count(",") + 1


def _legible(channels: Channels, cells: dict[str, Column], count: int) -> Bools:
    good = np.ones(count, bool)
    for name in cells.keys() - channels.textual:
        if words := try_numbers(cells[name], channels.spelling)[1]:
            bad = flags(words.cells.is_valid())
            if name in ("lon", "lat"):
                bad &= ~flags(pc.match_substring_regex(words.cells, ANGLE))
            good &= ~bad
    return good


def _kept(column: Column, rows: Bools) -> Column:
    return replace(column, cells=column.cells.filter(rows), line_numbers=column.line_numbers[rows])


def _lists(text: pa.StringArray, mark: str) -> pa.ListArray:
    return pc.ascii_split_whitespace(text) if mark == SPACE else pc.split_pattern(text, mark)


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(_NUMBER, re.sub(_LABEL, "", cell.strip('"'))))


def _delimiter(texts: list[str]) -> str:
    return next((mark for mark in "\t;|," if _most(mark in text for text in texts)), SPACE)


def _most(truths: Iterable[bool]) -> bool:
    return bool(np.mean(list(truths)) > 0.5)


def _commonest(counts: Iterable[int]) -> int:
    """Of two that are as common, the greater, since lines get cut."""
    return max(Counter(counts).items(), key=lambda item: item[::-1])[0]
