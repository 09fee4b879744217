"""The one route by which a track's edited, cleaned and levelled values are read back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ... import sql
from ...core.arrays import Bools, Floats, Ints, ranges
from ...core.earth.evidence import Use
from ...core.earth.sites import Sites
from ...core.samples import Readings, Samples
from ...db import copy
from ...db.connection import Database
from ...db.samples import read_positions
from ..edits.settings import Planned
from ..records.db_read import read_records
from ..records.db_sites import Described
from ..records.siting import Siting
from . import flags
from .corrections import Corrections
from .settings import TrackSettings

# As an array is sent: a header of 20 bytes, then each element after its length.
BLOCKS = """
select number, substr(array_send(value), 21), flags from mistie_store.block
where track_id = %s and channel = %s and number >= %s and number < %s order by number
"""
ELEMENT = np.dtype([("size", ">i4"), ("value", ">f8")])


def read_sites(
    db: Database,
    delivery: int,
    settings: TrackSettings,
    edits: Sequence[Planned],
    siting: Siting,
    usual: str,
    use: Use,
) -> tuple[Samples, Sites]:
    """Each sample's site, from columns such as height that are edited but not cleaned."""
    from .restating import as_edited

    described = Described.read(db, delivery)
    loaded = read_records(db, delivery, described.placing, settings.exclude_quality).samples
    values = as_edited(loaded, described.placing, settings, edits)
    return loaded, described.sites(db, loaded.lon, loaded.lat, values, siting, usual, use)


def read_cleaned(db: Database, track: int, channel: str) -> tuple[Ints, Floats, Ints]:
    """The seq, cleaned value and flags of each sample that is stored, with or without a reading."""
    key = {"track": track, "channel": channel}
    found = db.connection.execute(sql.query("tracks/read_blocks"), key, binary=True).fetchall()
    numbers, sizes, values, marks = (column or b"" for column in found[0])
    first = np.frombuffer(numbers, ">i4").astype(int) * flags.SAMPLES_PER_BLOCK
    seq = ranges(first, first + np.frombuffer(sizes, ">i4"))[0]
    value = np.frombuffer(values, ELEMENT)["value"].astype(float)
    return seq, value, np.frombuffer(marks, np.uint8).astype(int)


def read_stretch(
    db: Database, track: int, channel: str, first_seq: int, last_seq: int
) -> tuple[Floats, NDArray[np.uint8]]:
    """The cleaned value and flags of every sample in a range. NaN and 0 where none is stored."""
    size = flags.SAMPLES_PER_BLOCK
    start, stop = first_seq // size, last_seq // size + 1
    value = np.full((stop - start, size), np.nan)
    marks = np.zeros(value.shape, np.uint8)
    found = db.connection.execute(BLOCKS, [track, channel, start, stop], binary=True, prepare=False)
    if rows := found.fetchall():
        numbers, values, bits = zip(*rows, strict=True)
        # Only a track's last block is short.
        missing, at = size - len(bits[-1]), np.array(numbers) - start
        elements = np.frombuffer(b"".join([*values, bytes(ELEMENT.itemsize * missing)]), ELEMENT)
        value[at] = elements["value"].reshape(-1, size)
        marks[at] = np.frombuffer(b"".join([*bits, bytes(missing)]), np.uint8).reshape(-1, size)
        value[at[-1], size - missing :] = np.nan
    wanted = slice(first_seq - start * size, last_seq - start * size + 1)
    return value.ravel()[wanted], marks.ravel()[wanted]


def read_corrections(db: Database, adjustment: int, track: int) -> Corrections:
    key = {"track": track, "adjustment": adjustment}
    return Corrections(**copy.read(db, sql.query("tracks/read_corrections"), key))


def spoiled(db: Database, track: int, channel: str, adjustment: int | None, ends: Ints) -> Bools:
    """Which runs of samples, given by their first and last seq, hold any that is beyond repair."""
    key = {"track": track, "channel": channel, "adjustment": adjustment}
    marks = np.zeros(len(ends), bool)
    for first, last in db.rows(sql.query("tracks/read_spoiled"), key):
        marks |= (ends[:, 1] >= first) & (ends[:, 0] <= last)
    return marks


def read_track(
    db: Database, track: int, delivery: int, channel: str, adjustment: int | None
) -> tuple[Ints, Readings]:
    """The seq of each reading, and the readings: levelled, unless `adjustment` is None."""
    lon, lat = read_positions(db, delivery)
    seq, value, marks = _read_corrected(db, track, channel, adjustment)
    kept = (marks & flags.READING > 0) & ~np.isnan(lon[seq - 1])
    rows = seq[kept] - 1
    return seq[kept], Readings(lon[rows], lat[rows], value[kept], marks[kept])


def read_levelled(db: Database, track: int, channel: str, adjustment: int, records: int) -> Floats:
    """A value for each record. NaN where there is no reading, or it is excluded or spoiled."""
    seq, value, marks = _read_corrected(db, track, channel, adjustment)
    kept = marks & (flags.READING | flags.EXCLUDED) == flags.READING
    levelled = np.full(records, np.nan)
    levelled[seq[kept] - 1] = value[kept]
    return levelled


def _read_corrected(
    db: Database, track: int, channel: str, adjustment: int | None
) -> tuple[Ints, Floats, Ints]:
    seq, value, marks = read_cleaned(db, track, channel)
    if adjustment is not None:
        value += read_corrections(db, adjustment, track).at(seq)
    key = {"track": track, "channel": channel, "adjustment": adjustment}
    for first, last in db.rows(sql.query("tracks/read_spoiled"), key):
        marks[slice(*np.searchsorted(seq, [first, last + 1]))] |= flags.EXCLUDED
    return seq, value, marks
