"""Dates and times, in one column or several, to UTC instants."""

import re
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats, Ints
from ...core.errors import FileError, UsageError
from ..text.blocks import flags
from ..text.numerals import Spelling, group_numbers, to_numbers, try_numbers, without_null_words
from ..text.raw import Column
from . import instants
from .headings import TIME_UNITS
from .instants import DAY, HOUR, MINUTE, SECOND

TIME_TERMS = (
    *("time", "date", "year", "month", "day", "day_of_year"),
    *("hour", "minute", "second", "seconds_of_day"),
)
_MONTHS = re.findall(
    r"\w+", "january february march april may june july august september october november december"
)
_STAMP = (
    r"(?i)^(?:(?P<date>.*?)(?:T|,?\s+|_))?(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\.?)?\s*(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?$"
)
# Day 0 of a spreadsheet. The first makes up for the 29 February 1900 that spreadsheets count.
_SERIALS = {"excel": "1899-12-30", "excel1904": "1904-01-01"}
_UNIX = {"unix": 1, "unixms": 1000}
# Seconds of the day are as large as day numbers, but they take longer steps than this.
_LONGEST_SERIAL_STEP = 0.04
_ORDERS = ("dmy", "mdy", "ymd")
_CLOCK_UNITS = ("s", "h", "hhmmss", "hhmm", "excel")


class UnsettledError(FileError):
    """Dates or times could be read in several ways. The cause offers each one that works."""


class _DoubtError(ValueError):
    """A date needs an option."""


def require_utc(unit: str, path: Path, line: int | None = None, term: str = "time") -> None:
    """Refuse a time whose heading gives a zone, rather than a unit or a form such as hh:mm."""
    zoned = re.fullmatch(r"local.*|lt|\w{1,2}[sd]t|(utc|gmt)\d+", unit)
    unknown = term == "time" and unit not in TIME_UNITS and set(unit) - set("ymdhst")
    if unknown or zoned:
        cause = f"{term} is in {unit!r}, not UTC. If it is UTC, give --units {term}=utc."
        raise FileError(path, cause, line)


class TimeReader:
    """Reads the batches of one file, remembering what the first ones proved about its dates."""

    def __init__(
        self, spelling: Spelling, date_order: str | None, unit: str, date_unit: str = ""
    ) -> None:
        self.spelling, self.unit = spelling, unit
        self.serial = _SERIALS.get(date_unit) or _SERIALS.get(unit)
        # A heading such as "Date (dd/mm/yyyy)" gives the order.
        if form := re.match("(d+m+y+|m+d+y+|y+m+d+)", date_unit or unit):
            date_order = date_order or "".join(dict.fromkeys(form[1]))
        self.order = date_order.lower() if date_order else None
        self.order_given = bool(date_order)
        if self.order not in (None, *_ORDERS):
            raise UsageError(f"--date-order takes dmy, mdy or ymd, not {date_order!r}.")

    def usable(self, columns: Mapping[str, Column]) -> list[str]:
        """The terms that together give a date and a time of day. Empty if none do."""
        choices = (["date"], ["year", "month", "day"], ["year", "day_of_year"])
        dates = next((terms for terms in choices if set(terms) <= columns.keys()), [])
        if "time" in columns:
            time = without_null_words(columns["time"], self.spelling)
            if self.unit in _UNIX or self._holds(time, r"\d[-/. ]\w+[-/., ]+\d|^\d{8}[T ]|\d, "):
                return ["time"]
            if self.unit in _SERIALS and (try_numbers(time, self.spelling)[0] >= 2).any():
                return ["time"]
            if dates or time.empty:
                return [*dates, "time"]
        if dates and "seconds_of_day" in columns:
            return [*dates, "seconds_of_day"]
        if dates and {"hour", "minute"} <= columns.keys():
            return [*dates, *(term for term in ("hour", "minute", "second") if term in columns)]
        if dates != ["date"]:
            return []
        fractions = self.serial and (try_numbers(columns["date"], self.spelling)[0] % 1 > 0).any()
        return dates if fractions or self._holds(columns["date"], ":") else []

    def hint(self, columns: Mapping[str, Column]) -> str:
        """The unit that makes likely times of a column of numbers, as a sentence, or nothing."""
        if {"year", "day"} <= columns.keys() and not columns.keys() & {"month", "date"}:
            return " If day counts through the year, name it day_of_year in --columns."
        term = "time" if "time" in columns else "date"
        if term not in columns:
            return ""
        values = np.unique(try_numbers(columns[term], self.spelling)[0])
        if not len(values := values[values > 0]):
            return ""
        middle, now = float(values[len(values) // 2]), datetime.now(UTC).timestamp()
        fine = len(values) == 1 or np.median(np.diff(values)) < _LONGEST_SERIAL_STEP
        if _is_serial(middle) and fine and (values % 1).any():
            unit, meaning, seconds = "excel", "a spreadsheet's days", (middle - 25_569) * 86400
        elif term == "time" and 1e8 < middle < now:
            unit, meaning, seconds = "unix", "seconds since 1970", middle
        elif term == "time" and 1e11 < middle < now * 1000:
            unit, meaning, seconds = "unix_ms", "milliseconds since 1970", middle / 1000
        else:
            return ""
        day = np.datetime64(int(seconds), "s").astype("M8[D]")
        return f" If they are {meaning}, and so from about {day}, give --units {term}={unit}."

    def read(self, columns: Mapping[str, Column]) -> Floats:
        """Instants from the columns that `usable` chose."""
        columns = {term: without_null_words(c, self.spelling) for term, c in columns.items()}
        if len(columns) == 1:
            (column,) = columns.values()
            if self.unit not in _UNIX:
                return self._stamps(column)
            return instants.from_unix(self._numbers(column) / _UNIX[self.unit], column)
        try:
            since = self._since_midnight(columns)
        except UnsettledError as error:
            try:  # Ask for both options at once.
                self._midnights(columns)
            except UnsettledError as other:
                raise UnsettledError(
                    error.path, f"{error.cause} {other.cause}", error.line
                ) from None
            except FileError:
                pass
            raise
        return since + self._midnights(columns)

    def _holds(self, column: Column, pattern: str) -> bool:
        return column.textual and bool(flags(pc.match_substring_regex(column.cells, pattern)).any())

    def _numbers(self, column: Column) -> Floats:
        return to_numbers(column, self.spelling)

    def _midnights(self, columns: Mapping[str, Column]) -> Floats:
        if "date" in columns:
            stamps = self._stamps(columns["date"])
            columns["date"].refuse(
                stamps % DAY > 0, "has a time of day, and so has another column."
            )
            return stamps
        year = self._numbers(columns["year"])
        columns["year"].refuse(year < instants.FIRST_YEAR, "is not a year of four digits.")
        if "month" in columns:
            month, day = self._numbers(columns["month"]), self._numbers(columns["day"])
            columns["month"].refuse((month < 1) | (month > 12), "is not from 1 to 12.")
            return instants.midnights(year, month, day, columns["day"])
        days = columns["day_of_year"]
        return instants.ordinal_midnights(year, self._numbers(days), columns["year"], days)

    def _since_midnight(self, columns: Mapping[str, Column]) -> Floats:
        if "hour" in columns:
            hour, minute = self._numbers(columns["hour"]), self._numbers(columns["minute"])
            second = self._numbers(columns["second"]) if "second" in columns else 0.0
            return instants.clock(hour, minute, second, columns["hour"])
        column = columns.get("time") or columns["seconds_of_day"]
        if self._holds(column, ":") or column.empty:
            parts = pc.extract_regex(column.cells.cast(pa.string()), _STAMP)
            timed = flags(pc.equal(pc.struct_field(parts, "date"), ""))
            column.refuse(flags(column.cells.is_valid()) & ~timed, "is not a time of day.")
            return _clock(parts, column)
        values, unit = self._numbers(column), self.unit if "time" in columns else "s"
        if unit == "hhmm":
            return instants.from_hhmm(values, column)
        if unit == "hhmmss":
            return instants.from_hhmmss(values, column)
        if unit in _SERIALS:
            column.refuse(values >= 2, "is not a fraction of a day, as the first times were.")
            return instants.from_serial(values, _SERIALS[unit], column)
        rows = np.flatnonzero(~np.isnan(values))
        if unit not in ("s", "sec", "seconds", "h", "hours") and len(rows):
            advice = self.hint(columns) + self._clock_offers(column, values, int(rows[0]))
            cause = f"could be seconds, hours or a clock reading.{advice}"
            raise _unsettled(column, int(rows[0]), cause)
        since = values * (HOUR if unit.startswith("h") else SECOND)
        column.refuse((since < 0) | (since > 2 * DAY), "is not within two days after midnight.")
        return since

    def _clock_offers(self, column: Column, values: Floats, row: int) -> str:
        """The units in which every value is a time of day, and what each makes of one row."""
        offers = []
        for unit in _CLOCK_UNITS[: -1 if (values > 1).any() else None]:
            trial = copy(self)
            trial.unit = unit
            with suppress(FileError):
                seconds = round(trial._since_midnight({"time": column})[row] / SECOND)
                clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
                offers.append(f"--units time={unit} for {clock}")
        return f" Give {', or '.join(offers)}." if offers else ""

    def _stamps(self, column: Column) -> Floats:
        """Dates, with or without a time of day and a zone."""
        if self.serial and np.isfinite(try_numbers(column, self.spelling)[0]).any():
            days = self._numbers(column)
            column.refuse(days < 61, "is too small for a spreadsheet's date.")
            return instants.from_serial(days, self.serial, column)
        if not column.textual:
            column = replace(column, cells=column.cells.cast(pa.string()))
        for iso in (pa.timestamp("us"), instants.TIMESTAMP):
            with suppress(pa.ArrowInvalid):
                whole = column.cells.cast(iso).cast(pa.int64())
                found = np.asarray(whole.to_numpy(zero_copy_only=False), dtype=float)
                column.refuse(np.abs(found) > 8.6e15, "is not within 270 years of 1970.")
                return found
        cells = pc.replace_substring_regex(
            column.cells, r"^(\d{8})[T ](\d\d)(\d\d)(\d\d)", r"\1T\2:\3:\4"
        )
        parts = pc.extract_regex(cells, _STAMP)
        dates = pc.coalesce(pc.struct_field(parts, "date"), cells)
        return self._dates(dates, column) + np.nan_to_num(_clock(parts, column))

    def _dates(self, dates: pa.StringArray, column: Column) -> Floats:
        """Midnights. Each distinct date is read once."""
        encoded = dates.dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        index = encoded.indices.fill_null(len(texts)).to_numpy()
        words = [
            re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", t)) for t in texts
        ]
        self.order = self.order or _proven_order(words)
        try:
            return self._in_order(words, index, column)
        except FileError as error:
            row = int(np.argmax(column.line_numbers == error.line))
            offers = []
            for order in _ORDERS:
                trial = copy(self)
                trial.order, trial.order_given = order, True
                with suppress(FileError):
                    if np.isfinite(day := trial._in_order(words, index, column)[row]):
                        shown = np.datetime64(int(day // DAY), "D")
                        offers.append(f"--date-order {order} for {shown}")
            # Another order is no cure for a fault in a date that is plainly written.
            if not offers or not (self.order_given or isinstance(error, UnsettledError)):
                raise
            cause = f"{error.cause} Give {', or '.join(offers)}."
            raise type(error)(error.path, cause, error.line) from None

    def _in_order(self, words: list[list[str]], index: Ints, column: Column) -> Floats:
        fields = np.full((len(words) + 1, 3), np.nan)
        for n, parts in enumerate(words):
            try:
                fields[n] = self._year_month_day(parts)
            except _DoubtError as error:
                raise _unsettled(column, int(np.argmax(index == n)), str(error)) from None
            except ValueError as error:
                raise column.error(int(np.argmax(index == n)), str(error)) from None
        year, month, day = fields[index].T
        return instants.midnights(year, month, day, column)

    def _year_month_day(self, parts: list[str]) -> tuple[float, float, float]:
        digits = [part for part in parts if part.isdecimal()]
        names = [part.lower() for part in parts if not part.isdecimal()]
        months = [n for n, m in enumerate(_MONTHS, 1) for w in names if w[2:] and m.startswith(w)]
        if len(parts) == 1 == len(digits) and len(digits[0]) == 7 and self.order in ("dmy", "mdy"):
            digits = ["0" + digits[0]]  # As a number, 01022024 has lost its zero.
        short = len(parts) == 1 == len(digits) and 3 <= len(digits[0]) <= 5
        if short and self.order_given and not _is_serial(float(digits[0])):
            digits = [digits[0].zfill(6)]
        if len(parts) == 1 == len(digits) and len(digits[0]) == 8 and not self.order_given:
            if digits[0][4:6] in ("19", "20"):
                raise _DoubtError("ends with its year.")
            digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
        elif len(parts) == 1 == len(digits) and len(digits[0]) in (6, 8):
            text = digits[0]
            cut = 4 if len(text) == 8 and self.order == "ymd" else 2
            digits = [text[:cut], text[cut : cut + 2], text[cut + 2 :]]
        if len(digits) == 2 and len(months) == 1:
            order = "ymd" if self.order == "ymd" or len(digits[0]) == 4 else "dmy"
            digits.insert(1, str(months[0]))
        elif len(digits) == 3 and not names:
            order = "ymd" if len(digits[0]) == 4 else self.order or ""
        elif len(parts) == 1 == len(digits) and _is_serial(days := float(digits[0])):
            day_meant = np.datetime64(_SERIALS["excel"]) + int(days)
            raise _DoubtError(
                f"is a bare number. If it means {day_meant}, give --units date=excel."
            )
        elif short:
            raise _DoubtError("has too few digits for a date, unless it has lost leading zeros.")
        else:
            raise ValueError("is not a date that mistie reads. Write it as 2024-02-01T13:30:00.")
        if not order:
            raise _DoubtError("does not show the order of its day, month and year.")
        year, month, day = (float(digits[order.index(letter)]) for letter in "ymd")
        if len(digits[order.index("y")]) == 2:
            if not self.order_given:
                raise _DoubtError("has a two-digit year.")
            year += 2000 if 2000 + year <= date.today().year else 1900
        return year, month, day


def _unsettled(column: Column, row: int, cause: str) -> UnsettledError:
    error = column.error(row, cause)
    return UnsettledError(error.path, error.cause, error.line)


def _is_serial(days: float) -> bool:
    """Whether a spreadsheet would show this as a day from 1950 until now."""
    return 18_264 <= days < (date.today() - date.fromisoformat(_SERIALS["excel"])).days + 2


def _proven_order(dates: list[list[str]]) -> str | None:
    """Day-first or month-first, where a number above 12 leaves only one of them possible."""
    for parts in dates:
        if len(parts) == 3 and all(map(str.isdecimal, parts)) and len(parts[0]) <= 2:
            if float(parts[0]) > 12:
                return "dmy"
            if float(parts[1]) > 12:
                return "mdy"
    return None


def _clock(parts: pa.StructArray, column: Column) -> Floats:
    """UTC time since the written date's midnight, from matches of `_STAMP`."""

    def number(name: str) -> Floats:
        return group_numbers(parts, name, column)

    def starts(name: str, letter: str) -> Floats:
        return flags(pc.starts_with(pc.ascii_lower(pc.struct_field(parts, name)), letter)) * 1.0

    hour, twelve = number("hour"), starts("half", "a") + starts("half", "p") > 0
    column.refuse(twelve & (hour > 12), "has both an hour above 12 and AM or PM.")
    hour = np.where(twelve, hour % 12 + 12 * starts("half", "p"), hour)
    zone = number("zone_hour") * HOUR + number("zone_minute") * MINUTE
    column.refuse(zone > 14 * HOUR, "has a zone more than 14 hours from UTC.")
    local = instants.clock(hour, number("minute"), number("second"), column)
    return local - zone * (1 - 2 * starts("sign", "-"))
