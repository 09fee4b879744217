"""What every reader takes and returns. Readers know nothing of the database."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import UsageError
from ..core.vocabulary.names import visible

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file, for the things that it does not say itself."""

    # As typed after --columns: "lon,lat,free_air" or "magnetic=tmi,line=flight_line".
    columns: str | None = None
    # Units that the header does not give, or gives wrongly: "depth=ft,free_air=um/s2,time=s".
    units: str | None = None
    # The coordinate system of the positions, such as "EPSG:28350". Without it, WGS84 degrees.
    crs: str | None = None
    # More markers of a missing value, such as "-999,nil". With "none", 9999 is a reading too.
    null: str | None = None
    # "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
    date_order: str | None = None
    # "point" or "comma".
    decimal: str | None = None
    # One character, or "tab" or "space".
    delimiter: str | None = None
    # For fixed-width text: the characters in each field, as in "10,4,3x2,8".
    widths: str | None = None
    # A code page such as "cp1252", for text that is not Unicode.
    encoding: str | None = None
    # Lines to pass over at the top of delimited text.
    skip_lines: int = 0
    # The sheet of a workbook, or the layer of a GeoPackage.
    layer: str | None = None
    # For streams and text tables: what to multiply columns by, and then add: "reading=0.01".
    scale: str | None = None
    offset: str | None = None
    # For streams whose times have no year: that of the first record.
    year: int | None = None
    # For NMEA logs that give no date: that of the first sentence, such as "2014-08-01".
    date: str | None = None
    # For NMEA logs in which several instruments give one channel: those to prefer, as "IN,HE".
    talker: str | None = None
    # For wells and horizons: what depths are measured from, where no column says.
    datum: str | None = None
    # For wells: the words in `reached_basement` that mean yes, such as "basement,granite".
    basement: str | None = None
    # For horizons: the horizon's name, where no column gives it.
    horizon: str | None = None
    # For grids: what is known of them, as in "positive=down" or "height_m=300,spacing_km=2".
    facts: str | None = None
    # Limits. A file's size is measured after decompression.
    max_file_gb: float = 100.0
    max_line_bytes: int = 1_000_000
    max_columns: int = 2_000
    max_archive_gb: float = 100.0
    max_archive_members: int = 100_000
    max_workbook_gb: float = 5.0
    max_grid_cells: int = 500_000_000
    # For horizons in two-way time: "2400", "v0=1800,k=0.6" or "stacking:1=2000,3=2900", in m/s.
    velocity: str | None = None

    @property
    def null_words(self) -> list[str]:
        """The items of `null`, in lower case."""
        return [word.strip().lower() for word in (self.null or "").split(",") if word.strip()]

    @property
    def keeps_markers(self) -> bool:
        """Whether numbers such as 9999 are readings, unless the file or `null` names them."""
        return "none" in self.null_words


@dataclass(frozen=True)
class KindOptions(ReadOptions):
    """The options of a file whose kind the user gave, since that changes what headings mean."""

    kind: str = ""


@dataclass
class Contents:
    """What an opened file or frame holds. The records arrive in batches so that memory stays flat.

    Each batch is a table in file order. Missing is null, never NaN or a marker. Its columns:

    - `lon` and `lat`: float64 degrees on WGS84, with longitude from -180 to 180. Always there.
    - `time`: timestamp in microseconds, UTC. Optional, like all that follow.
    - `survey` and `line`: strings, where the file names them.
    - the channels of `core.vocabulary.channels`: float64, in that module's units.
    - for polygons, `geom`: a MultiPolygon as WKB, within which `lon` and `lat` lie.
    - any other column of the file, as float64 or string, under a name that is none of the above.
      Such a column is left out of a batch in which it is wholly empty.

    Iterating raises `FileError` at the first bad record.
    """

    format: str
    batches: Iterator[pa.Table]
    # Facts from the file's header, by survey id. Complete once the batches are exhausted.
    headers: dict[str, dict[str, str]] = field(default_factory=dict)
    # Other files that were read with this one, such as an .h77t.
    companions: list[Path] = field(default_factory=list)
    # Choices made that the user should hear of. Complete once the batches are exhausted.
    notes: list[str] = field(default_factory=list)
    # What the file holds, where its format leaves no doubt.
    kind: str | None = None


def parse_pairs(text: str | None, flag: str, example: str) -> dict[str, str]:
    """An option such as "speed=3,heading=gyro"."""
    found: dict[str, str] = {}
    for item in filter(str.strip, (text or "").split(",")):
        name, _, value = map(visible, item.partition("="))
        if not name or not value:
            raise UsageError(f"{flag} has {item!r} where it needs pairs such as {example}.")
        if name.lower() in found:
            raise UsageError(f"{flag} names {name} twice.")
        found[name.lower()] = value
    return found


def parse_factors(text: str | None, flag: str) -> dict[str, float]:
    """--scale or --offset."""
    found = {}
    for name, value in parse_pairs(text, flag, "reading=0.01,speed=360/3920.4").items():
        above, slash, below = value.partition("/")
        try:
            found[name] = float(above) / (float(below) if slash else 1)
        except (ValueError, ZeroDivisionError):
            found[name] = math.nan
        if not math.isfinite(found[name]):
            raise UsageError(f"{flag}: {value!r} is not a number, or a ratio of two.")
    return found


def offer(flag: str, value: str) -> str:
    """An option as a message suggests it: ready to paste into a shell."""
    return f"{flag}{'=' if flag == '--null' or value[:1] == '-' else ' '}{shlex.quote(value)}"


def note_once(notes: list[str], note: str) -> None:
    """Add a note, unless an earlier batch has."""
    if note not in notes:
        notes.append(note)
