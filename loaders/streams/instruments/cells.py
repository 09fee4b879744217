"""The parts of records that an instrument's pattern has matched, as numbers and times."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....core.arrays import Floats
from ...columns.instants import DAY, HOUR, MINUTE, SECOND
from ...text.blocks import Block

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def groups(block: Block, pattern: str) -> dict[str, pa.StringArray]:
    """The text of each named group. It is null where the pattern is not found."""
    found = pc.extract_regex(block.text, pattern)
    return dict(zip(found.type.names, found.flatten(), strict=True))


def numbers(cells: pa.StringArray) -> Floats:
    """NaN for anything else, such as the asterisks of a number too wide for its field."""
    cells = pc.ascii_trim_whitespace(cells)
    plain = pc.if_else(pc.match_substring_regex(cells, f"^{NUMBER}$"), cells, None)
    return np.array(plain.cast(pa.float64()).to_numpy(zero_copy_only=False))


def numbered_groups(block: Block, pattern: str) -> dict[str, Floats]:
    return {name: numbers(cells) for name, cells in groups(block, pattern).items()}


def no_clock(block: Block) -> Floats:
    return np.full(len(block), np.nan)


def own_clock(parts: Mapping[str, Floats]) -> Floats:
    """From `year`, `month`, `day`, `hour`, `minute` and `second`. `month` may be left out.

    An impossible time is NaN and is not refused here, since a logger's stamp may take its place.
    """
    year, day = parts["year"], parts["day"]
    year = np.where(year < 100, year + np.where(year < 80, 2000, 1900), year)
    month, span = (parts["month"], 1) if "month" in parts else (np.ones(len(year)), 12)
    hour, minute, second = parts["hour"], parts["minute"], parts["second"]
    good = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    good &= (hour <= 24) & (minute <= 60) & (second >= 0) & (second < 61)
    months = np.where(good, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    first, after = (m.astype("datetime64[D]").astype(float) for m in (months, months + span))
    since = np.round(hour * HOUR + minute * MINUTE + second * SECOND)
    good &= (first + day <= after) & (since <= DAY + SECOND)
    return np.where(good, (first + day - 1) * DAY + since, np.nan)


def degrees(block: Block, pattern: str) -> dict[str, Floats]:
    """`lon` and `lat`, from the groups `lat`, `lat_minutes` and `lat_side` and those of `lon`."""
    found, place = groups(block, pattern), {}
    for name in ("lon", "lat"):
        minutes = numbers(found[f"{name}_minutes"])
        size = numbers(found[name]) + np.where(minutes <= 60, minutes, np.nan) / 60
        negative = pc.is_in(found[f"{name}_side"], pa.array(["S", "W"]))
        place[name] = np.where(negative.to_numpy(zero_copy_only=False), -size, size)
    return on_earth(place["lon"], place["lat"])


def on_earth(lon: Floats, lat: Floats) -> dict[str, Floats]:
    """An instrument that has no fix may write -999 or the like."""
    good = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    return {"lon": np.where(good, lon, np.nan), "lat": np.where(good, lat, np.nan)}
