"""Whether text of no known format is a plain table, or a logger's stamps and records."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from ...core.errors import FileError
from ..columns.headings import read_heading
from ..columns.times import TIME_TERMS
from ..reader import Contents, ReadOptions
from ..streams.logged import Log
from ..streams.stamped_table import StampedTable, is_stamped
from ..streams.table_layout import find_layout
from ..text.damage import CUT
from .known_formats import NMEA
from .logs import open_log

Plain = Callable[[ReadOptions], Contents]
_STREAM = " Its rows have times, so if it is an instrument's log, give --as stream."
_TRACK = " For a track, leave out --as and name every column in order, lon and lat among them."


def open_table(path: Path, options: ReadOptions, kind: str | None, plain: Plain) -> Contents:
    """`plain` reads the file as a table: of a stream if that is its `kind`, or else of a track."""
    try:
        log = Log(path, options)
    except FileError:
        return plain(options)
    # Long comments hide the first sentences from the test of a file's opening.
    if log.comments and len(log.sample) and re.match(NMEA.opening, _middle_line(log)):
        return NMEA.reader()(path, options, [])
    if not len(log.sample) or not is_stamped(log):
        return plain(options)
    table = StampedTable(log)
    if kind:
        try:
            return _tried(_as_stream(table, plain))
        except FileError:
            if not (known := options.columns and open_log(path, options)):
                raise
            known.notes.append(f"--columns does not fit, so it was read as a {known.format}.")
            return known
    if table.header and not table.uniform:
        return table.read()
    try:
        return plain(options)
    except FileError as error:
        if table.header or _is_headed(table):
            if "positions" not in error.cause or "--as stream" in error.cause:
                raise
            raise FileError(path, error.cause + _STREAM, error.line) from None
        raise table.unnamed(_TRACK * (table.uniform and table.width > 1)) from None


def _tried(contents: Contents) -> Contents:
    """Raises now if the first records cannot be read."""
    contents.batches = chain(list(islice(contents.batches, 1)), contents.batches)
    return contents


def _middle_line(log: Log) -> str:
    return log.sample.text_of(len(log.sample) // 2)


def _as_stream(table: StampedTable, plain: Plain) -> Contents:
    options, headed = table.log.options, _is_headed(table)
    own_time = _places_time(options)
    if not own_time and not table.is_plain and not (headed and (table.uniform or not table.header)):
        return table.read()
    cut = len(table.above) == 1 and not headed and re.search(r"\d\W*$", table.above[0][1])
    try:
        contents = _tried(plain(replace(options, skip_lines=table.above[0][0]) if cut else options))
    except FileError as error:
        # A title that speaks of the time is taken for headings, but too few.
        if not own_time and (table.header or not headed or "--columns names" in error.cause):
            return table.read()
        if headed or "--date-order" in error.cause:
            raise
        raise FileError(error.path, f"{error.cause} {table.hint()}", error.line) from None
    if cut:
        contents.notes.append(f"{CUT} were passed over: 1, the first on line {table.above[0][0]}.")
    return contents


def _places_time(options: ReadOptions) -> bool:
    """Whether the user says that the time is anything but the stamp."""
    items = [item.partition("=") for item in (options.columns or "").split(",")]
    places = {
        read_heading(name.strip()).term: at.strip() or str(n)
        for n, (name, _, at) in enumerate(items, 1)
    }
    timing = {term: at for term, at in places.items() if term in TIME_TERMS}
    unit = re.search(r"(?i)\btime\s*=\s*(?!\s|unix|utc)", options.units or "")
    return bool(unit) or timing not in ({}, {"time": "1"})


def _is_headed(table: StampedTable) -> bool:
    """Whether a row above the records names the columns of a plain table."""
    log = table.log
    lines = [*((0, text) for text in log.comments[-2:]), *log.sample.numbered()]
    try:
        return bool(find_layout(log.path, lines, log.options)[2])
    except FileError:
        return False
