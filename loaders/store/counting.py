"""Splits a file's records by survey, flags the awkward ones and counts them, with no database."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Bools, Floats, Ints, row_digests
from ...core.errors import FileError
from ...core.vocabulary.kinds import FLAGS, KINDS, REPEATED
from ..reader import Contents

# The ids in mistie.levelled have 28 bits for seq.
MOST_SAMPLES = 2**28 - 1


def by_survey(
    path: Path, contents: Contents, name: str | None, fallback: str
) -> Iterator[tuple[str, str, pa.Table]]:
    """Runs of records, each with its survey's id in the file and the name to store it under."""
    counts: Counter[str] = Counter()
    for batch in contents.batches:
        for own_name, records in _split(batch):
            stored_name = name or own_name or fallback
            if not stored_name:
                raise FileError(path, "it has records that name no survey. Give it a name=.")
            counts[own_name] += len(records)
            if name and len(counts) > 1:
                raise FileError(path, "it holds several surveys, so --name cannot name it.")
            if counts[own_name] > MOST_SAMPLES:
                raise FileError(path, f"a survey can have at most {MOST_SAMPLES:,} records.")
            if fallback and "" in counts and fallback in counts:
                cause = f"some records are of survey {fallback!r}, and others name no survey."
                raise FileError(path, f"{cause} Fill those in, or rename the file.")
            yield own_name, stored_name, records
    if not counts:
        raise FileError(path, "it has no records.")


def _split(batch: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    if "survey" not in batch.column_names:
        yield from [("", batch)] if len(batch) else []
        return
    survey = batch["survey"].fill_null("")
    names = pc.unique(survey).to_pylist()
    for name in names:
        yield name, batch if len(names) == 1 else batch.filter(pc.equal(survey, name))


class RecordCounts:
    """The summary of one survey. It grows with its records only for stations, by 8 bytes each."""

    def __init__(self, name: str, kind: str) -> None:
        self.name, self.kind, self.records = name, KINDS[kind], 0
        self.readings: Counter[str] = Counter()
        self.flagged: Counter[str] = Counter()
        self.positioned = False
        self._last_time = np.nan
        self._seen = np.empty(0, np.uint64)

    def add(self, records: pa.Table) -> Ints:
        """Count the records that come next, and return their flags."""
        numeric = [
            field.name
            for field in records.schema
            if field.type == pa.float64() and field.name not in ("lon", "lat")
        ]
        self.readings += Counter({n: len(records) - records[n].null_count for n in numeric})
        self.records += len(records)
        known = [name for name in numeric if name in self.kind.readings]
        unread = np.ones(len(records), bool)
        for name in known if known or not self.kind.others_stand_in else numeric:
            unread &= np.isnan(floats(records[name]))
        step = self._time_steps(records)
        masks = np.isnan(positions(records)[0]), step < 0, step == 0, unread
        found = dict(zip(FLAGS, masks, strict=True))
        self.positioned |= not found["no_position"].all()
        if self.kind.position == "optional":
            found["no_reading"] &= found.pop("no_position")
        elif self.kind.position == "elsewhere":
            del found["no_position"]
        if "geom" in self.kind.columns:
            del found["no_reading"]
        if self.kind.unordered:
            found["repeated_record"] = self._repeats(records, numeric) & ~found["no_position"]
        self.flagged += Counter({name: int(mask.sum()) for name, mask in found.items()})
        bits = FLAGS | {"repeated_record": REPEATED}
        return np.asarray(sum(bits[name] * mask for name, mask in found.items()))

    def _repeats(self, records: pa.Table, numeric: list[str]) -> Bools:
        """Those with the position, the time and every number of an earlier record."""
        columns = [*positions(records), *(floats(records[name]) for name in numeric)]
        if "time" in records.column_names:
            columns.append(floats(records["time"].cast(pa.int64())))
        known = len(self._seen)
        self._seen, first = np.unique(np.r_[self._seen, row_digests(columns)], return_index=True)
        repeats = np.ones(len(records), bool)
        repeats[first[first >= known] - known] = False
        return repeats

    def _time_steps(self, records: pa.Table) -> Floats:
        step = np.full(len(records), np.nan)
        if "time" in records.column_names and records["time"].null_count < len(records):
            time = floats(records["time"].cast(pa.int64()))
            timed = ~np.isnan(time)
            step[timed] = np.diff(time[timed], prepend=self._last_time)
            self._last_time = time[timed][-1]
        return step


def positions(records: pa.Table) -> tuple[Floats, Floats]:
    """Longitudes and latitudes, both NaN where either is missing."""
    lon, lat = floats(records["lon"]), floats(records["lat"])
    missing = np.isnan(lon) | np.isnan(lat)
    return np.where(missing, np.nan, lon), np.where(missing, np.nan, lat)


def floats(column: Any) -> Floats:
    return np.asarray(column.to_numpy(zero_copy_only=False), float)
