"""The project.txt in which Micro-g's program g reports a measurement by an FG5 or an A10."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from ....core.constants import FREE_AIR_GRADIENT
from .rows import Remarks, Row, checked

_NUMBER = r"[-+]?\d+(?:[.,]\d*)?"
# The µ is whatever the file's travels have made of it.
_MICROGAL = r"(?:[^\sm]{1,6}|micro)?Gal"
# Labels come again among the corrections and uncertainties, so each is told by its unit too.
_NUMBERS = {
    "Gravity": rf"^Gravity:\s*({_NUMBER})\s*{_MICROGAL}",
    "Total Uncertainty": rf"^Total Uncertainty:\s*({_NUMBER})\s*{_MICROGAL}",
    "Gradient": rf"^Gradient:\s*({_NUMBER})\s*{_MICROGAL}/cm",
    "Transfer Height": rf"^(?:Transfer|Datum) Height:\s*({_NUMBER})\s*cm",
    "Actual Height": rf"^Actual Height:\s*({_NUMBER})\s*cm",
    "Lat": rf"^Lat:\s*({_NUMBER})(?:\s|$)",
    "Long": rf"\bLong?:\s*({_NUMBER})(?:\s|$)",
    "Elev": rf"\bElev:\s*({_NUMBER})\s*m\b",
    "DOY": r"^DOY:\s*(\d{1,3})$",
    "Year": r"^Year:\s*(\d{4})$",
}
_TEXTS = ("Name", "Project Name", "Meter Type", "Meter S/N", "Date", "Time")
_ON_EARTH_MGAL = (970_000, 990_000)


def parse(texts: Iterator[str], remarks: Remarks) -> list[Row]:
    """One reading: absolute gravity at the transfer height, which is its instrument height."""
    numbers: dict[str, float] = {}
    words: dict[str, str] = {}
    for count, text in enumerate(map(str.strip, texts)):
        if count and re.match(r"(?i)Micro-?g .*Processing Report", text) and numbers:
            raise ValueError("a second report begins. Keep each in a file of its own")
        for key, pattern in _NUMBERS.items():
            if found := re.search(pattern, text, re.IGNORECASE):
                numbers.setdefault(key, float(found[1].replace(",", ".")))
        key, _, value = text.partition(":")
        if key in _TEXTS and value.strip():
            words.setdefault(key, value.strip())
    for key in ("Gravity", "Transfer Height", "Gradient"):
        if key not in numbers:
            raise ValueError(f"the report ends without giving the {key} in its usual unit")
    gravity, height = numbers["Gravity"] / 1000, numbers["Transfer Height"] / 100
    if not _ON_EARTH_MGAL[0] <= gravity <= _ON_EARTH_MGAL[1]:
        raise ValueError(f"the report's Gravity, {numbers['Gravity']:.2f} µGal, is not the Earth's")
    name = words.get("Name") or words.get("Project Name")
    gradient = -numbers["Gradient"] / 10
    if gradient <= 0:
        if "Actual Height" not in numbers:
            raise ValueError("the report's Gradient is not negative, and it has no Actual Height")
        # Undo the transfer, back to where gravity was measured.
        actual = numbers["Actual Height"] / 100
        gravity, height = gravity + gradient * (height - actual), actual
        gradient = FREE_AIR_GRADIENT
        remarks.doubt(
            f"The report's gradient of {numbers['Gradient']:g} µGal/cm does not fall with height, "
            f"so the normal one carries {name!r} from its Actual Height to the mark."
        )
    sigma = numbers.get("Total Uncertainty")
    meter = "-".join(words[key] for key in ("Meter Type", "Meter S/N") if key in words)
    row: Row = {"name": name, "meter": meter or "absolute", "time": _time(words, numbers)}
    row |= {"reading": gravity, "sigma": sigma and sigma / 1000}
    row |= {"instrument_height": height, "gradient": gradient, "height": numbers.get("Elev")}
    row = checked(row | {"lon": numbers.get("Long"), "lat": numbers.get("Lat")})
    error = f" ± {sigma / 1000:.4f}" if sigma else ""
    remarks.notes.append(
        f"Base {name!r} is {gravity:.5f} mGal{error} at {height:g} m above the mark, and "
        f"{gravity + gradient * height:.5f} at the mark. A station network holds it there."
    )
    return [row]


def _time(words: dict[str, str], numbers: dict[str, float]) -> datetime:
    """The program writes the month first. The day of the year needs no such trust."""
    clock = re.fullmatch(r"(\d\d?):(\d\d):(\d\d)", words.get("Time", "0:00:00"))
    date = re.fullmatch(r"(\d\d?)/(\d\d?)/(\d\d|\d{4})", words.get("Date", ""))
    if clock and "Year" in numbers and "DOY" in numbers:
        day = datetime(int(numbers["Year"]), 1, 1, tzinfo=UTC) + timedelta(numbers["DOY"] - 1)
    elif clock and date:
        form = "%m/%d/%Y" if len(date[3]) == 4 else "%m/%d/%y"
        day = datetime.strptime(date[0], form).replace(tzinfo=UTC)
    else:
        raise ValueError("the report has no Date like 05/31/21 with a Time like 14:05:00")
    return day + timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=int(clock[3]))
