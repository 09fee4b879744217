"""What the readers of each meter share: a reading as a row, and what is learnt of the file."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from ...reader import note_once

Row = dict[str, Any]
# Each numeric column, and the range outside which it is in the wrong unit or place.
NUMBERS = {
    **dict.fromkeys(("lon", "tide_lon"), (-180, 360)),
    **dict.fromkeys(("lat", "tide_lat"), (-90, 90)),
    **dict.fromkeys(("pressure", "base_pressure"), (300, 1100)),
    **dict.fromkeys(("temperature", "base_temperature"), (-70, 60)),
    "reading": (-1e6, 1e6),
    "sigma": (0, 100),
    "meter_tide": (-1, 1),
    "instrument_height": (-5, 5),
    "gradient": (0, 1),
    "height": (-11000, 9000),
    "humidity": (0, 100),
    "depth": (0, 11000),
    "sea_tide": (-20, 20),
    "height_error_m": (0, 1000),
    "position_error_m": (0, 100_000),
}


@dataclass
class Remarks:
    # Choices that were made, which the load prints.
    notes: list[str] = field(default_factory=list)
    # What may make the values wrong. These are stored, so that the adjustment repeats them.
    doubts: list[str] = field(default_factory=list)
    # The last value of each setting, by meter.
    settings: dict[tuple[str, str], str] = field(default_factory=dict)

    def doubt(self, text: str) -> None:
        note_once(self.doubts, text)

    def watch(self, meter: str, setting: str, value: str) -> None:
        """For a setting that the meter builds into its readings."""
        if self.settings.setdefault((meter, setting), value) != value:
            self.doubt(
                f"Meter {meter} changed its {setting} between readings, which may make a step "
                "that is taken for drift. Check mistie.network_misclosure."
            )


def number(key: str, given: object, like: str = "", scale: float = 1) -> float | None:
    """`like` is the column whose range applies, if that is not `key`."""
    text, (low, high) = "" if given is None else str(given).strip(), NUMBERS[like or key]
    try:
        value = None if text in ("", "--") else float(text) * scale
    except ValueError:
        raise ValueError(f"{key} {text!r} is not a number") from None
    if value is not None and not low <= value <= high:
        raise ValueError(f"{key} {text} is outside {low:g} to {high:g}")
    return value - 360 if value and (like or key).endswith("lon") and value > 180 else value


def checked(row: Row) -> Row:
    row |= {key: number(key, row.get(key)) for key in NUMBERS}
    if not row["name"]:
        raise ValueError("the reading names no station")
    if row["pressure"] is not None and None in (row["base_pressure"], row["temperature"]):
        raise ValueError("a pressure needs a base_pressure and a temperature")
    if row["reading"] is None and row["pressure"] is None:
        raise ValueError("there is neither a reading nor a pressure")
    return row


def utc(text: str) -> datetime:
    if not re.match(r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d", text):
        raise ValueError(f"the time {text!r} is not like 2024-03-01 14:05")
    time = datetime.fromisoformat(text.replace("/", "-"))
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def counted(fields: list[str], count: int) -> list[str]:
    if len(fields) != count:
        raise ValueError(f"there are {len(fields)} fields, where {count} are expected")
    return [field.strip() for field in fields]
