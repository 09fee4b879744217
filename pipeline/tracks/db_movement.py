"""How far published corrections moved between two states of the database."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import sql
from ...db.connection import Database
from .corrections import Corrections, span_ends
from .db_values import read_corrections


@dataclass(frozen=True)
class Movement:
    """Over every record of the deliveries that were levelled both before and after."""

    channel: str
    unit: str
    surveys: int
    rms: float
    largest: float
    largest_survey: str


def levelled_tracks(db: Database) -> list[Any]:
    """Each track in each adjustment that `db` shows."""
    return db.rows(sql.query("tracks/levelled_tracks"))


def movements(before: Database, after: Database) -> list[Movement]:
    """One for each channel that was levelled again."""
    earlier = {(row.channel, row.delivery): row for row in levelled_tracks(before)}
    channels: dict[tuple[str, str], list[tuple[float, str, float, int]]] = {}
    for new in levelled_tracks(after):
        old = earlier.get((new.channel, new.delivery))
        if old is None or old.run == new.run:
            continue
        was = read_corrections(before, old.adjustment_id, old.track_id)
        now = read_corrections(after, new.adjustment_id, new.track_id)
        if len(was.first_seq) and len(now.first_seq):
            squares, largest = difference(was, now, new.samples)
            entry = largest, new.name, squares, new.samples
            channels.setdefault((new.channel, new.unit), []).append(entry)
    moved = []
    for (channel, unit), entries in channels.items():
        largest, survey, _, _ = max(entries)
        mean_square = sum(entry[2] for entry in entries) / sum(entry[3] for entry in entries)
        moved.append(Movement(channel, unit, len(entries), mean_square**0.5, largest, survey))
    return moved


def difference(old: Corrections, new: Corrections, records: int) -> tuple[float, float]:
    """The sum of squares and the largest size of new - old, over seq 1 to `records`.

    The difference is linear between the starts of either's spans, so no record need be visited.
    """
    ends = span_ends(np.union1d(old.first_seq, new.first_seq), records)
    change, counts = new.at(ends) - old.at(ends), np.diff(ends)[:, 0] + 1.0
    step = np.diff(change)[:, 0] / np.maximum(counts - 1, 1)
    squares = counts * (change.mean(axis=1) ** 2 + step**2 * (counts**2 - 1) / 12)
    return float(squares.sum()), float(np.abs(change).max())
