"""The one route by which a track's edited, cleaned and levelled values are read back."""

from collections.abc import Sequence

import numpy as np

from ... import sql
from ...core.arrays import Bools, Floats, Ints, ranges
from ...core.earth.evidence import Use
from ...core.earth.sites import Sites
from ...core.samples import Readings, Samples
from ...db import copy
from ...db.connection import Database
from ...db.samples import read_samples
from ..edits.settings import Planned
from ..records.db_read import read_records
from ..records.db_sites import Described
from ..records.siting import Siting
from . import flags
from .corrections import Corrections
from .settings import TrackSettings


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


def read_cleaned(
    db: Database, track: int, channel: str, first_seq: int = 0, last_seq: int = 2**31 - 1
) -> tuple[Ints, Floats, Ints]:
    """The seq, cleaned value and flags of each sample that is stored, with or without a reading."""
    key = {"track": track, "channel": channel, "first": first_seq, "last": last_seq}
    blocks = copy.read(db, sql.query("tracks/read_blocks"), key)
    marks = np.frombuffer(db.value(sql.query("tracks/read_block_flags"), key), np.uint8)
    seq = ranges(blocks["first_seq"], blocks["stop_seq"])[0]
    part = slice(*np.searchsorted(seq, [first_seq, last_seq + 1]))
    return seq[part], blocks["value"][part], marks[part].astype(int)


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
    url: str, track: int, delivery: int, channel: str, adjustment: int | None
) -> tuple[Ints, Readings]:
    """The seq of each reading, and the readings: levelled, unless `adjustment` is None."""
    with Database(url) as db:
        samples = read_samples(db, delivery)
        seq, value, marks = _read_corrected(db, track, channel, adjustment)
    kept = (marks & flags.READING > 0) & ~np.isnan(samples.lon[seq - 1])
    rows = seq[kept] - 1
    return seq[kept], Readings(samples.lon[rows], samples.lat[rows], value[kept], marks[kept])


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
    lost = spoiled(db, track, channel, adjustment, np.c_[seq, seq])
    return seq, value, np.where(lost, marks | flags.EXCLUDED, marks)
