"""Looks for faults before a channel is levelled, and stores what it finds."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
import shapely
from psycopg.types.json import Jsonb

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.earth.paths import outline
from ...core.samples import Samples
from ...core.series.ranges import ranged
from ...db.connection import Database
from ...db.samples import read_sample_columns, read_track_samples
from ..crossovers.network import Network
from ..tracks import flags
from ..tracks.db_values import read_cleaned
from .duplicate import find_duplicates
from .finding import Finding, usual_errors
from .network.faults import Focus, find_faults, find_unconnected

DELIVERY = """
select delivery.id, samples from mistie_store.delivery
join mistie_store.track on track.delivery_id = delivery.id where track.id = %s
"""
SUPERSEDE = "update mistie_store.adjustment set superseded = %s where id = %s"
MOST_VERTICES = 2000
LINE = """
select coalesce(name, number::text) as name, first_seq, last_seq
from mistie_store.line where track_id = %s and number = %s
"""


def diagnose(
    db: Database, channel: str, network: Network, track_ids: Ints, focus: Focus | None = None
) -> list[Finding]:
    """What the crossovers show, after what single tracks showed."""
    focus = focus or Focus(*np.ones((2, len(track_ids)), bool))

    @cache
    def line_of(survey: int, number: int) -> tuple[str, int, int]:
        (line,) = db.rows(LINE, [int(track_ids[survey]), number])
        return line.name, line.first_seq, line.last_seq

    @cache
    def readings_of(survey: int) -> tuple[Ints, Floats]:
        return read_readings(db, int(track_ids[survey]), channel)

    def samples_of(survey: int) -> Samples:
        samples = read_track_samples(db, int(track_ids[survey]), [channel])
        if channel not in samples.channels:
            # It was computed for the track, as free_air is from observed gravity.
            seq, value = readings_of(survey)
            samples.channels[channel] = np.full(len(samples.lon), np.nan)
            samples.channels[channel][seq - 1] = value
        return samples

    key = {"tracks": track_ids.tolist(), "channel": channel}
    findings = [Finding(**row._asdict()) for row in db.rows(sql.query("diagnosis/of_tracks"), key)]
    findings += find_unconnected(network, channel)
    findings += find_duplicates(network.surveys, channel, samples_of, focus.copied)
    sound = condemned(network, findings)
    return findings + find_faults(sound, channel, line_of, readings_of, focus.crossed)


def read_readings(db: Database, track: int, channel: str) -> tuple[Ints, Floats]:
    seq, value, marks = read_cleaned(db, track, channel)
    kept = (marks & flags.READING > 0) & (marks & flags.EXCLUDED == 0) & ~np.isnan(value)
    return seq[kept], value[kept]


def condemned(network: Network, findings: Sequence[Finding]) -> Network:
    """The network, with each finding's kind as the reason against the crossovers it condemns."""
    reason = network.reason.copy()
    number = {survey.name: index for index, survey in enumerate(network.surveys)}
    for finding in (finding for finding in findings if finding.condemns):
        first, last = finding.first_seq or 1, finding.last_seq or np.inf
        for side in (network.a, network.b):
            within = (side.survey == number[finding.survey]) & (side.next >= first)
            reason[within & (side.seq <= last) & (reason == "")] = finding.kind
    return network.with_reasons(reason)


def store_findings(
    db: Database,
    findings: Sequence[Finding],
    tracks: dict[str, int],
    adjustment: int | None = None,
) -> None:
    """`tracks` gives each survey's track id. Findings about a track alone have no adjustment."""
    for finding in (finding for finding in findings if finding.id is None):
        track = tracks[finding.survey]
        own = {"adjustment": adjustment, "track": track, "weight": usual_errors(finding)}
        encoded = {"evidence": Jsonb(finding.evidence), "fix": finding.fix and Jsonb(finding.fix)}
        shape = {"shape": shapely.to_wkb(_shape(db, track, finding))}
        db.execute(sql.query("diagnosis/store_finding"), asdict(finding) | own | encoded | shape)


def supersede(
    db: Database, adjustment: int, found: Sequence[Finding], kept: Sequence[Finding]
) -> None:
    """Hides the findings of single tracks that were `found` and not `kept`."""
    hidden = {finding.id for finding in found} - {finding.id for finding in kept}
    db.execute(SUPERSEDE, [sorted(filter(None, hidden)), adjustment])


def _shape(db: Database, track: int, finding: Finding) -> Any:
    """The finding's stretch as lines, or as points if it makes none. None for a whole survey."""
    if not ranged(finding):
        return None
    [(delivery, samples)] = db.rows(DELIVERY, [track])
    first = finding.first_seq or 1
    count = max((finding.last_seq or samples) - first + 1, 1)
    # Evenly, and with both ends.
    chosen = np.append(np.arange(0, count - 1, (count - 1) // MOST_VERTICES + 1), count - 1)
    places = read_sample_columns(db, delivery, count, ["lon", "lat"], first)[:, chosen]
    lon, lat = places[:, ~np.isnan(places[0])]
    lines = outline(lon, lat, 0) if len(lon) > 1 else []
    if len(lines) and shapely.length(lines).sum() > 0:
        return shapely.multilinestrings(lines)
    return shapely.multipoints(np.c_[lon, lat]) if len(lon) else shapely.MultiPoint()
