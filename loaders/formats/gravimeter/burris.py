"""ZLS Burris files: 16 fields or, with no operator, 15. The tablet's have four more."""

import csv
import re
from collections.abc import Iterator
from datetime import datetime

from .rows import Remarks, Row, checked, counted, utc

_DATE = re.compile(r"(\d{1,4})[-/](\d\d?)[-/](\d{1,4})")
_HEADINGS = re.compile(r"(?i)\W*station\b.*\b(obs\W?g|dial)\b")
# From the date on: those that every file has, and with elapsed time, scatter and frequency too.
_FIELDS, _TABLET_FIELDS = 13, 16
# The corrections are each rounded to 0.001 mGal.
_ROUNDING_MGAL = 0.005


def parse(texts: Iterator[str], remarks: Remarks, date_order: str | None = None) -> list[Row]:
    rows = []
    for text in texts:
        if text.strip(",; \t") and not _HEADINGS.match(text):
            rows.append(_reading(text, remarks, date_order))
    # No flag says whether the tide was on, but a real one is not zero all day.
    tidal = {(row["meter"], row["time"].date()) for row in rows if row["meter_tide"]}
    if plain := [row for row in rows if (row["meter"], row["time"].date()) not in tidal]:
        remarks.notes.append(
            f"The meter's tide is zero in {len(plain):,} readings, so it is taken as switched off."
        )
        for row in plain:
            row["meter_tide"] = None
    return rows


def proved_order(texts: list[str]) -> str | None:
    """The order of dates that end with the year, if a day beyond the 12th shows it."""
    dates = re.findall(r"(?<![\d/-])(\d\d?)[-/](\d\d?)[-/]\d{4}\W+\d\d?:", "\n".join(texts))
    orders = {"dmy" for first, _ in dates if int(first) > 12}
    orders |= {"mdy" for _, second in dates if int(second) > 12}
    return orders.pop() if len(orders) == 1 else None


def _reading(text: str, remarks: Remarks, date_order: str | None) -> Row:
    mark = next((mark for mark in "\t;," if text.count(mark) >= _FIELDS), None)
    cells = next(csv.reader([text], delimiter=mark)) if mark else text.split()
    cells = [cell.strip() for cell in cells]
    dated = next((n for n in (3, 2) if n < len(cells) and _DATE.fullmatch(cells[n])), None)
    if dated is None:
        raise ValueError("no date follows the station, operator and meter")
    while len(cells) > dated + _FIELDS and not cells[-1]:
        cells.pop()
    note = ""
    if mark and len(cells) >= dated + _TABLET_FIELDS:
        note = mark.join(cells[dated + _TABLET_FIELDS :])
        cells = cells[: dated + _FIELDS]
    day, clock, *numbers = counted(cells, dated + _FIELDS)[dated:]
    if mark != ",":
        numbers = [cell.replace(",", ".") for cell in numbers]
    reading, dial, feedback, tide, level, temperature, _, sensor, height, lat, lon = numbers
    row: Row = {"name": cells[0], "meter": cells[dated - 1], "time": _time(day, clock, date_order)}
    row |= {"reading": reading, "meter_tide": tide, "instrument_height": sensor}
    row = checked(row | {"height": height, "lat": lat, "lon": lon})
    if row["meter_tide"]:
        row |= {"tide_lon": row["lon"], "tide_lat": row["lat"]}
    if _is_sum(row["reading"], [feedback, tide, level, temperature]):
        remarks.watch(row["meter"], "dial, which its readings leave out,", dial)
    return row | {"note": None if note.lower() in ("", "no notes.") else note}


def _is_sum(total: float, parts: list[str]) -> bool:
    try:
        return abs(total - sum(map(float, parts))) < _ROUNDING_MGAL
    except ValueError:
        return False


def _time(day: str, clock: str, order: str | None) -> datetime:
    parts = re.split("[-/]", day)
    order = "ymd" if len(parts[0]) == 4 else order
    if order not in ("ymd", "mdy", "dmy"):
        raise ValueError(f"{day!r} has no plain order. Give --date-order mdy, or dmy")
    year, month, date = (parts[order.index(letter)] for letter in "ymd")
    return utc(f"{year}-{month:0>2}-{date:0>2} {'0' * (clock.find(':') == 1)}{clock}")
