"""Reads a profile: the stored blocks say which samples matter, and an index fetches only those."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg.pq import TransactionStatus

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.errors import UsageError
from ...core.vocabulary.channels import UNITS
from ...db import copy
from ...db.connection import Database
from ...db.samples import read_sample_columns, read_samples
from ...pipeline.tracks import flags
from ...pipeline.tracks.db_values import read_corrections, read_stretch
from . import marks, others
from .profile import TrackProfile
from .surveys import StoredSurvey, array_text, find_survey
from .thinning import gaps_between, thin

MOST_POINTS, FEWEST_POINTS = 4000, 32
# A range of up to this many times the points wanted is as quick to read in full.
READ_IN_FULL = 4
# Bits beyond those of a block's flags.
GAP, SPOILED = 64, 128
# A later one wins, as in `mistie.levelled`.
MANNERS = {flags.TURN: "turn", flags.STATIONARY: "stationary", flags.SPIKE: "spike"}


@contextmanager
def one_snapshot(db: Database) -> Iterator[None]:
    """So that a run which commits meanwhile cannot mix two results in one picture."""
    outermost = db.connection.info.transaction_status == TransactionStatus.IDLE
    with db.transaction():
        if outermost:
            db.execute("set transaction isolation level repeatable read; set local jit = off")
        yield


def read_profile(
    db: Database,
    survey: str,
    channel: str | None = None,
    first_seq: int | None = None,
    last_seq: int | None = None,
    most_points: int = MOST_POINTS,
) -> TrackProfile:
    """One channel of a survey, by default its first anomaly, between two samples.

    A range with over `most_points` readings is thinned to the least and greatest of each bin,
    with its spikes, gaps and flags. About four points to a pixel lose nothing that can be seen.
    A survey that has not been run since it was loaded has only its loaded values.
    """
    if most_points < 1:
        raise UsageError("A profile needs at least one point.")
    with one_snapshot(db):
        stored = find_survey(db, survey)
        ends = stored.between(first_seq, last_seq)
        return _read(db, stored, stored.channel(channel), *ends, max(most_points, FEWEST_POINTS))


def _read(
    db: Database, survey: StoredSurvey, channel: str, first: int, last: int, most: int
) -> TrackProfile:
    key = {"survey": survey.name, "delivery": survey.delivery, "track": survey.track}
    key |= {"channel": channel, "first": first, "last": last, "samples": survey.samples}
    levelling = next(iter(db.rows(sql.query("tracks/profile/adjustment"), key)), None)
    key["adjustment"] = levelling and levelling.id
    edits = db.rows(sql.query("tracks/profile/edits"), key)
    spoiled = db.rows(sql.query("tracks/profile/spoiled"), key)

    value, bits = read_stretch(db, survey.track or 0, channel, first, last)
    for row in spoiled:
        bits[max(row.first_seq - first, 0) : row.last_seq - first + 1] |= SPOILED
    lagged = any(row.action == "lag" for row in edits)
    rows, thinned = _choose(db, survey, channel, first, value, bits, lagged, most)
    seq, bits = rows + first, bits[rows]

    at = _samples_at(db, survey, channel, key, seq)
    lon, lat = at["lon"], at["lat"]
    usable = bits & (flags.READING | flags.EXCLUDED) == flags.READING
    cleaned, levelled = np.where(usable, value[rows], np.nan), np.full(len(seq), np.nan)
    corrections, unit = None, UNITS.get(channel, "")
    if levelling and survey.track:
        corrections, unit = read_corrections(db, levelling.id, survey.track), levelling.unit
        levelled = cleaned + corrections.at(seq)
    lines = db.rows(sql.query("tracks/profile/lines"), key)
    return TrackProfile(
        survey.name,
        channel,
        survey.channels,
        unit,
        survey.samples,
        first,
        last,
        state="levelled" if levelling else "cleaned" if channel in survey.cleaning else "loaded",
        processed=survey.processed,
        thinned=thinned,
        seq=seq,
        km=at["km"],
        lon=lon,
        lat=lat,
        loaded=at["loaded"],
        cleaned=cleaned,
        levelled=levelled,
        depth=at["depth"],
        flag=_named_flags(seq, bits, spoiled),
        spike=bits & flags.SPIKE > 0,
        grids=others.grids_at(db, levelling.grids, channel, unit, lon, lat) if levelling else {},
        crossings=others.crossings(db, key, corrections, most // 4),
        neighbours=others.neighbours(db, key, corrections, most // 4),
        lines=marks.lines_of(lines),
        findings=marks.findings(db, key),
        edits=marks.edit_stretches(db, survey, edits, lines, seq, lon, lat),
    )


def _choose(
    db: Database,
    survey: StoredSurvey,
    channel: str,
    first: int,
    value: Floats,
    bits: NDArray[np.uint8],
    lagged: bool,
    most: int,
) -> tuple[Ints, bool]:
    """The places in the range of the samples to show, and whether any were left out.

    Cleaning flags each spike that it replaces, so the blocks alone tell where a long range is
    extreme. That fails if a lag moved the values, or if spikes were smoothed and never sought.
    """
    read, spike = bits & flags.READING > 0, bits & flags.SPIKE > 0
    cleaning, gap = survey.cleaning.get(channel), np.isnan(value)
    curves = [value if (read | gap).all() else np.where(read, value, np.nan)]
    if (excluded := bits & flags.EXCLUDED > 0).any():
        curves.append(np.where(excluded, np.nan, curves[0]))
    blocks_tell = cleaning and not lagged and (survey.despiked or not cleaning.get("window"))
    long = len(value) > READ_IN_FULL * most
    if not (blocks_tell and long and np.count_nonzero(spike) <= most // 4):
        column = survey.column(channel)
        [loaded] = read_sample_columns(db, survey.delivery, len(value), [column], first)
        read |= ~np.isnan(loaded)
        curves = [loaded, *curves, loaded - value] if cleaning else [loaded]
        spike, gap = np.zeros(len(value), bool), gap if cleaning else gaps_between(read)
    states = np.where(read, bits & ~np.uint8(flags.READING | flags.TIE), np.uint8(GAP))
    # Unflagged readings are a state too, or a flag would seem to last until the next bin.
    states |= states == 0
    shown = read | gap
    shown[[0, -1]] = True
    rows = thin(curves, shown, states, spike, most)
    return rows, bool(read[rows].sum() < np.count_nonzero(read))


def _samples_at(
    db: Database, survey: StoredSurvey, channel: str, key: dict[str, Any], seq: Ints
) -> dict[str, Floats]:
    query = sql.query("tracks/profile/samples").format(loaded=survey.column(channel))
    given = {"seqs": array_text(seq), "cleaned_depth": "depth" in survey.cleaning}
    found = copy.read(db, query, key | given)
    if not survey.has_distances:
        found["km"] = _distances(db, survey)[seq - 1]
    return found


def _distances(db: Database, survey: StoredSurvey) -> Floats:
    """As a run would store them, for a survey that has had none, or one by release 0.2.0."""
    from ...pipeline.tracks.geometry.route import sample_km, trace

    samples, km = read_samples(db, survey.delivery), np.empty(survey.samples)
    route = trace(samples.lon, samples.lat, samples.seconds, samples.line, None)
    km[route.order] = sample_km(route, samples.lon, samples.lat)
    return km


def _named_flags(seq: Ints, bits: NDArray[np.uint8], spoiled: list[Any]) -> NDArray[np.object_]:
    names = np.full(len(seq), None, object)
    for bit, name in MANNERS.items():
        names[bits & bit > 0] = name
    for row in spoiled:
        names[(seq >= row.first_seq) & (seq <= row.last_seq)] = row.kind
    names[bits & flags.EXCLUDED > 0] = "excluded"
    names[bits & flags.READING == 0] = None
    return names
