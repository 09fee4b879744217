"""What every reader takes and returns. Readers know nothing of the database."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file, for the things that it does not say itself."""

    # As typed after --columns: "lon,lat,free_air" or "magnetic=tmi,line=flight_line".
    columns: str | None = None


@dataclass
class Source:
    """An opened file, whose records arrive in batches so that memory stays flat.

    Each batch is a table in file order. Missing is null, never NaN or a marker. Its columns:

    - `lon` and `lat`: float64 degrees on WGS84, with longitude from -180 to 180. Always there.
    - `time`: timestamp in microseconds, UTC. Optional, like all that follow.
    - `survey` and `line`: strings, where the file names them.
    - the channels of `core.channels`: float64, in that module's units.
    - any other column of the file, as float64 or string, under a name that is none of the above.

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
