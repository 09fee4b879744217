"""A logger's line is a stamp and a record. This parts them, and reads the stamp in any form."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import FileError
from ..columns.instants import DAY, HOUR, MINUTE, SECOND
from ..columns.times import TimeReader
from ..reader import ReadOptions, note_once
from ..text.blocks import Block, bytes_of
from ..text.damage import PassedOver
from ..text.numerals import Spelling
from ..text.raw import Column
from .records import filled_blocks

# The name of a logger, a port or an instrument. It has a letter, so that it is not a value.
TAG = r"\d{0,4}[A-Za-z_][\w./-]{0,40}"
SAMPLE_LINES = 200

_YEAR = r"(?:19|20)\d\d"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]{0,6}"
_ORDINAL = rf"(?:{_YEAR}[-+:/., ]|\d\d[+:])\d{{3}}"
_DATES = (
    rf"{_YEAR}[-/. ]\d\d?[-/. ]\d\d?",
    _ORDINAL,
    rf"\d\d?[-/. ]\d\d?[-/. ]{_YEAR}",
    rf"\d{{1,4}}[-/. ]?{_MONTH}[-/., ]{{0,2}}\d{{1,4}}|{_MONTH}[-/. ]{{1,2}}\d\d?[-/., ]+{_YEAR}",
    r"\d\d?[-/.]\d\d?[-/.]\d\d",
    r"\d{8}|\d{6}",
)
_JOINT = r'(?:[T_:-]|"?[,;\t] *"?| +)'
_FRACTION = r"(?:\.(?P<fraction>\d{1,12}))?"
_UTC = r"(?: ?(?:Z|UTC|GMT))?"
_PACKED = rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d){_FRACTION}Z?"
_BEFORE = rf'^[ \t]*(?:["\[<]?{TAG}["\]>:]?[ \t,;|]+){{0,3}}?["\[<($@*]?'
_AFTER = r'["\]>)]?(?: *[,;|\t] *|:? +|:?(?P<early>[$\n]))'


def _clock(point: str, gap: str) -> str:
    return (
        rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:{point}(?P<fraction>\d{{1,12}}))?)?"
        rf"(?: ?(?P<half>[AaPp][Mm]))?{_UTC}(?P<zone>{gap}[-+]\d\d(?::?\d\d)?| [-+]\d\d:\d\d)?"
    )


def _spaced(mark: str) -> str:
    return rf"{mark}(?P<hour>\d\d?){mark}(?P<minute>\d\d?){mark}(?P<second>\d\d?)"


def _form(stamp: str, after: str = _AFTER) -> str:
    return f"{_BEFORE}(?P<stamp>{stamp}){after}"


# The form that fits most lines is used, and of those the first.
FORMS = (
    # Only before a sentence is it certain that ",250" or " -0500" is not a value.
    *(
        _form(f"(?P<date>{date}){_JOINT}{_clock('[.,]', ' ?')}", r'[\] \t,;"]*(?P<early>\$)')
        for date in _DATES
    ),
    *(_form(f"(?P<date>{date}){_JOINT}{_clock('(?:[.]|:[.]?)', '')}") for date in _DATES),
    _form(rf"(?P<date>{_YEAR}[01]\d[0-3]\d|{_YEAR}-\d\d-\d\d)[-T_ ,]?{_PACKED}"),
    _form(rf"(?P<date>{_YEAR} \d{{3}}){_spaced(' ')} (?P<fraction>\d{{3}})"),
    _form(rf"(?P<date>{_YEAR}[ ,]\d{{3}}){_spaced('[ ,]')}{_FRACTION}"),
    _form(rf"(?P<date>{_YEAR}[ ,]\d\d?[ ,]\d\d?){_spaced('[ ,]')}{_FRACTION}"),
    _form(rf"(?P<unix>[12]\d{{9}}|[6-9]\d{{8}}){_FRACTION}"),
    _form(r"(?P<unix>1\d{9})(?P<fraction>\d{3}|\d{6}|\d{9})"),
    # The tag block of NMEA 4.
    r"^\\(?:[^\\]*,)?c:(?P<stamp>(?P<unix>\d{10})(?P<fraction>\d{3})?)[,*][^\\]*\\",
    # UHDAS gives the days since the year began, on a line before each record.
    rf"^\$PYRTM,(?P<stamp>(?P<date>{_YEAR}), *(?P<days>\d{{1,3}}){_FRACTION}),[ \d.]*",
    rf"^\$UNIXD, *(?P<stamp>(?P<days>\d{{1,3}}){_FRACTION})[ \d.,]*",
)
_LOCAL = r"(?:[ECMP][SD]T|A[EWC][SD]T|NZ[SD]T|CES?T|[BHJ]ST|(?i:local))\b"
_ORDERS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}


def find_form(sample: Block) -> str | None:
    """The pattern of the stamps on the first lines, if any has one."""
    lines = sample.text[:SAMPLE_LINES].to_pylist()
    timed = [line for line in lines if re.search(r"\d:\d\d|\d{6}|\d{4}[ ,]\d", line[:200])]
    # A few lines narrow the choice, since most files that come here are not logs.
    few = timed[:: max(1, len(timed) // 12)] + timed[:3]
    forms = [form for form in FORMS if any(re.match(form, line, re.ASCII) for line in few)]
    return max(
        forms,
        key=lambda form: sum(bool(re.match(form, line, re.ASCII)) for line in timed),
        default=None,
    )


@dataclass(frozen=True)
class Parted:
    """Lines without their stamps. A line that has none is whole, and has NaN for its time."""

    records: Block
    # Microseconds since the midnight of `dates`, which are as written, or since 1970.
    since: Floats
    dates: pa.StringArray
    widths: Ints


def part(block: Block, form: str | None) -> Parted:
    """Stamps of one shape have their digits in the same places, so each shape is read at once."""
    data, offsets = bytes_of(block.text)
    since, widths = np.full(len(block), np.nan), np.zeros(len(block), np.int32)
    date_spans = np.zeros((2, len(block)), np.int32)
    left: Bools = block.matching(form) if form else np.zeros(len(block), bool)
    while form and left.any():
        line = block.text_of(first := int(np.argmax(left))) + "\n"
        if not (found := re.match(form, line, re.ASCII)):
            left[first] = False
            continue
        rows = np.flatnonzero(left)[block.keep(left).matching(_shape(found))]
        since[rows] = _since(found, data, offsets[rows])
        widths[rows] = record_start(found)
        if "date" in found.groupdict():
            date_spans[:, rows] = np.array(found.span("date"))[:, None]
        left[rows] = left[first] = False
    records = _slices(block.text, widths, np.diff(offsets)) if widths.any() else block.text
    return Parted(replace(block, text=records), since, _slices(block.text, *date_spans), widths)


def record_start(stamp: re.Match[str]) -> int:
    return stamp.start("early") if stamp.groupdict().get("early") else stamp.end()


def _shape(found: re.Match[str]) -> str:
    def mark(place: int, letter: str) -> str:
        if letter.isdecimal():
            return r"\d"
        tagged = place < found.start("stamp") and letter.isalpha()
        return "[A-Za-z]" if tagged else f"\\x{{{ord(letter):x}}}"

    return "^" + "".join(mark(place, letter) for place, letter in enumerate(found[0]))


def _since(found: re.Match[str], data: Ints, starts: Ints) -> Floats:
    groups = {name: text for name, text in found.groupdict().items() if text}

    def digits(first: int, last: int) -> Floats:
        total = np.zeros(len(starts))
        for place in range(first, last):
            total = total * 10 + (data[starts + place] - ord("0"))
        return total

    def number(name: str) -> Floats:
        return digits(*found.span(name)) if name in groups else np.zeros(len(starts))

    fraction = number("fraction") / 10.0 ** len(groups.get("fraction", ""))
    for name, unit in (("unix", SECOND), ("days", DAY)):
        if name in groups:
            return np.asarray(number(name) * unit + np.round(fraction * unit))
    hour, minute, second = number("hour"), number("minute"), number("second")
    if "half" in groups:
        hour = np.where(hour > 12, np.nan, hour % 12 + 12 * (groups["half"][0] in "Pp"))
    since = hour * HOUR + minute * MINUTE + second * SECOND + np.round(fraction * SECOND)
    since[(minute > 59) | (second > 60) | (since > DAY + SECOND)] = np.nan
    if zone := groups.get("zone", "").strip():
        first, last = found.end("zone") - len(zone) + 1, found.end("zone")
        ahead = digits(first, first + 2) * HOUR + (len(zone) > 3) * digits(last - 2, last) * MINUTE
        since -= np.where(ahead > 14 * HOUR, np.nan, ahead) * (-1 if zone[0] == "-" else 1)
    return np.asarray(since)


def _slices(text: pa.StringArray, starts: Ints, ends: Ints) -> pa.StringArray:
    """The bytes from `starts` to `ends` of each string."""
    data, offsets = bytes_of(text)
    cuts = np.column_stack([offsets[:-1] + starts, offsets[:-1] + ends]).astype(np.int32)
    pieces = pa.StringArray.from_buffers(cuts.size - 1, pa.py_buffer(cuts), pa.py_buffer(data))
    return pieces.take(np.arange(0, cuts.size, 2))


class Stamps:
    """Reads the blocks of one file, whose stamps have the `form` that `find_form` gave."""

    def __init__(
        self, path: Path, form: str | None, options: ReadOptions, notes: list[str]
    ) -> None:
        self.path, self.form, self.options, self.notes = path, form, options, notes
        self.order: str | None = None
        self.year = options.year
        self.started = False

    def split(self, block: Block) -> tuple[Floats, Block]:
        """Each line's time in microseconds since 1970, or NaN, and its record."""
        parted = part(block, self.form)
        instants = parted.since
        if "<date>" in (self.form or "") and parted.widths.any():
            self.order = self.order or self._find_order(block, parted)
            instants = self._instants(parted, self.order)
            if (
                not self.started
                and np.isnan(instants).all()
                and np.count_nonzero(parted.widths) > 1
            ):
                row = int(np.argmax(parted.widths > 0))
                stamp = block.text_of(row)[: parted.widths[row]].strip()
                raise block.error(row, f"time stamp {stamp!r} is not a real date and time.")
        elif "<days>" in (self.form or "") and parted.widths.any():
            instants = instants + self._new_year(block, parted)
        if not self.started and len(block) > 1:
            # 11/16/2021 that has lost its first digit is still a date.
            shorter = parted.widths[0] < parted.widths[1]
            if shorter and abs(instants[1] - instants[0]) > 7 * DAY:
                instants[0] = np.nan
            if parted.widths[1] and (zone := re.match(_LOCAL, parted.records.text_of(1))):
                note_once(self.notes, f"Warning: stamps marked {zone[0]} were read as UTC.")
        self.started = True
        return instants, parted.records

    def _new_year(self, block: Block, parted: Parted) -> float:
        """The start of the year that --year gives, or a name such as km2015_323_07200."""
        row = int(np.argmax(parted.widths > 0))
        named = re.search(rf"({_YEAR})_(\d{{3}})_", self.path.name)
        if not self.year and named and abs(parted.since[row] / DAY - int(named[2])) < 2:
            self.year = int(named[1])
        if np.isnan(start := self._midnight(str(self.year), "ymd")):
            raise block.error(row, "the stamp has no year. Give it, as in --year 2015.")
        return start

    def _instants(self, parted: Parted, order: str) -> Floats:
        encoded = parted.dates.dictionary_encode()
        midnights = [self._midnight(text, order) for text in encoded.dictionary.to_pylist()]
        return np.asarray(parted.since + np.array(midnights)[encoded.indices.to_numpy()])

    def _midnight(self, text: str, order: str) -> float:
        """NaN for a date that the calendar lacks."""
        numbers = [int(digits) for digits in re.findall(r"\d+", text)]
        with suppress(FileError, ValueError):
            if re.fullmatch(f"{_ORDINAL}|{_YEAR}", text):
                year, day = (*numbers, 1)[:2]
                year += 0 if year > 99 else 1900 if year >= 80 else 2000
                found = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
                return found.timestamp() * SECOND if found.year == year else np.nan
            if len(numbers) == 3 and numbers[order.index("y")] >= 1900:
                year, month, day = (numbers[order.index(letter)] for letter in "ymd")
                return datetime(year, month, day, tzinfo=UTC).timestamp() * SECOND
            if text:  # With a month's name, a short year or no marks.
                column = Column(self.path, "time stamp", pa.array([text]), np.zeros(1, int))
                return float(TimeReader(Spelling(), order, "").read({"date": column})[0])
        return np.nan

    def _find_order(self, block: Block, parted: Parted) -> str:
        """The order of day, month and year that the user gives or the file proves."""
        given = TimeReader(Spelling(), self.options.date_order, "").order
        row = int(np.flatnonzero(parted.widths)[:2][-1])
        text = parted.dates[row].as_py()
        if re.fullmatch(rf"{_ORDINAL}|{_YEAR}(\D.*)?", text):
            return "ymd"
        if re.fullmatch(rf"{_YEAR}[01]\d[0-3]\d", text):
            return "ymd"
        if given:
            if np.isnan(self._instants(parted, given)).all():
                raise block.error(row, f"time stamp {text!r} is not a date in the order {given}.")
            return given
        orders = ["mdy", "dmy", *(() if re.search(rf"{_YEAR}$", text) else ["ymd"])]
        if re.search("[A-Za-z]", text):
            orders.remove("mdy")
        said = self.path.name + "\n" + "".join(parted.records.text[:SAMPLE_LINES].to_pylist())
        named = [one for one in orders if _is_named(self._midnight(text, one), said)]
        read = {one: self._instants(parted, one) for one in orders}
        most = max(np.isfinite(found).sum() for found in read.values())
        orders = [one for one in orders if np.isfinite(read[one]).sum() == most]
        if len(orders) == 1:
            return orders[0]
        if len(named) == 1 and named[0] in orders:
            return self._told(named[0], "the same date stands in the file's name or its records")
        for earlier, later in self._turns():
            steps = {o: self._midnight(later, o) - self._midnight(earlier, o) for o in orders}
            if len(fitting := [one for one in orders if steps[one] == DAY]) == 1:
                return self._told(fitting[0], f"{later} follows {earlier} at midnight")
        if self._same_either_way(orders):
            return orders[0]
        choices = f"{', '.join(orders[:-1])} or {orders[-1]}"
        doubt = "two-digit year first or last" if "ymd" in orders else "day or its month first"
        raise block.error(
            row,
            f"time stamp {text!r} could have its {doubt}. Say which with --date-order {choices}."
            + " SCS writes mdy." * ("ymd" not in orders),
        )

    def _told(self, order: str, reason: str) -> str:
        note_once(self.notes, f"Dates were read {_ORDERS[order]}, because {reason}.")
        return order

    def _whole_file(self) -> Iterator[Parted]:
        blocks = filled_blocks(self.path, self.options, PassedOver(self.path, []))
        return (part(block, self.form) for block in blocks)

    def _turns(self) -> Iterator[tuple[str, str]]:
        """The dates on each side of a midnight that the log runs through."""
        date, since = "", np.nan
        for parted in self._whole_file():
            if len(rows := np.flatnonzero(~np.isnan(parted.since))):
                dates = pa.concat_arrays([pa.array([date]), parted.dates.take(rows)])
                steps = np.diff(parted.since[rows], prepend=since)
                for row in np.flatnonzero(steps < -22 * HOUR):
                    yield dates[row].as_py(), dates[row + 1].as_py()
                date, since = dates[-1].as_py(), parted.since[rows[-1]]

    def _same_either_way(self, orders: list[str]) -> bool:
        """As in a file of 05/05/2021 alone."""
        return all(
            len({str(self._midnight(text, order)) for order in orders}) == 1
            for parted in self._whole_file()
            for text in pc.unique(parted.dates).to_pylist()
        )


def _is_named(midnight: float, text: str) -> bool:
    """Whether the text has this date in a form that leaves no doubt."""
    if np.isnan(midnight):
        return False
    day = datetime.fromtimestamp(midnight / SECOND, UTC)
    forms = (
        rf"(?<![\d.]){day:%Y}([-/_, ]*{day:%m}[-/_, ]*{day:%d}|[-_+:d]{day:%j}(?!\d))",
        rf"ZDA,[^,]*,{day:%d,%m,%Y}",
        rf"RMC,([^,]*,){{8}}{day:%d%m%y},",
    )
    return any(re.search(form, text) for form in forms)


def time_in_name(path: Path) -> float:
    """The date and time in a name such as gps_20210506-1200.log, in microseconds, or NaN."""
    found = re.search(rf"(?<!\d)({_YEAR})-?(\d\d)-?(\d\d)[-_T]?(\d\d)(\d\d)", path.name)
    with suppress(ValueError):
        if found:
            year, month, day, hour, minute = map(int, found.groups())
            return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() * SECOND
    return np.nan
