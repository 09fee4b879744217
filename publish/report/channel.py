"""One channel's part of the report."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import sql
from ...core.arrays import Floats
from ...core.progress import progress
from ...db import copy
from ...db.connection import Database
from ...pipeline.levelling.notes.scores import Scores
from ...pipeline.tracks.db_values import read_corrections, spoiled
from ...pipeline.tracks.profile import Profile
from ...pipeline.tracks.spans import Spans
from . import charts, drawing
from .pictures import Picture, Pictures
from .sketch import Sketch

PANELS = {"before": "Before levelling", "after": "After levelling", "held_out": "Held out"}
MOST_DOTS_ON_A_MAP = 20_000

BRIEF = "select spans, profile from mistie_store.track where id = %s"

Table = dict[str, Any]


@dataclass(frozen=True)
class Panel:
    """The used crossovers before levelling, after it, or held out."""

    key: str
    title: str
    picture: Picture
    histogram: charts.Histogram


@dataclass
class Channel:
    name: str
    unit: str
    adjustment: int | None
    statistics: Any
    surveys: list[Any]
    groups: list[Any]
    scores: Scores | None
    panels: list[Panel] = field(default_factory=list)
    maps_thinned: bool = False
    curves: dict[str, charts.Curve] = field(default_factory=dict)
    sketch: Sketch | None = None
    grids: dict[str, Picture] = field(default_factory=dict)


def illustrate(
    db: Database,
    channel: Channel,
    outlines: dict[str, list[Floats]],
    detail: int,
    pictures: Pictures,
) -> None:
    """Fill in the channel's maps and charts."""
    parameters = {"channel": channel.name, "adjustment": channel.adjustment}
    ties = copy.read(db, sql.query("report/crossovers"), parameters)
    lines = [line for row in channel.surveys for line in outlines.get(row.survey, [])]
    if len(ties["before"]):
        channel.panels = _panels(ties, channel.unit, lines, pictures)
        channel.maps_thinned = len(ties["before"]) > MOST_DOTS_ON_A_MAP
    if channel.adjustment is not None:
        channel.sketch = Sketch(lines) if lines else None
        _follow_surveys(db, channel, ties, detail)
    if channel.sketch and (solves := channel.sketch.solves(channel.unit)):
        titles = PANELS["before"], PANELS["after"], "After minus before"
        drawn = pictures.of(len(titles), drawing.grid_maps, *solves, solve=True)
        channel.grids.update(zip(titles, drawn, strict=True))


def _panels(ties: Table, unit: str, lines: list[Floats], pictures: Pictures) -> list[Panel]:
    known = {key: values for key in PANELS if len(values := ties[key][np.isfinite(ties[key])])}
    limit = max(float(np.percentile(np.abs(values), 98)) for values in known.values()) or 1.0
    # In an order that does not depend on the query's plan, or the same dots would seem new.
    order = np.lexsort([ties["before"], ties["lat"], ties["lon"]])
    drawn = np.random.default_rng(0).permutation(order)[:MOST_DOTS_ON_A_MAP]
    shown = ties["lon"][drawn], ties["lat"][drawn], [ties[key][drawn] for key in known]
    dots = pictures.of(len(known), drawing.mistie_maps, *shown, unit, lines, limit)
    made = zip(known, dots, charts.histograms(list(known.values()), limit), strict=True)
    return [Panel(key, PANELS[key], picture, histogram) for key, picture, histogram in made]


def _follow_surveys(db: Database, channel: Channel, ties: Table, detail: int) -> None:
    """Draw each survey's curve, and add its profile to the sketch."""
    owner = np.r_[ties["track_a"], ties["track_b"]]
    order = np.argsort(owner, kind="stable")
    owner, tie_seq = owner[order], np.r_[ties["seq_a"], ties["seq_b"]][order]
    # What each side would have to add to its correction to close the crossover.
    shortfall = np.r_[-ties["after"], ties["after"]][order]
    levelled = db.rows(sql.query("tracks/levelled_tracks"))
    tracks = [row for row in levelled if row.adjustment_id == channel.adjustment]
    for track in progress(tracks, f"Drawing {channel.name}", len(tracks)):
        (brief,) = db.rows(BRIEF, [track.track_id])
        ends = Spans.from_bytes(brief.spans).seq
        corrections = read_corrections(db, track.adjustment_id, track.track_id)
        seq = ends.ravel().astype(float)
        correction, sigma = corrections.at(ends.ravel()), corrections.sigma_at(ends.ravel())
        own = slice(*np.searchsorted(owner, [track.track_id, track.track_id + 1]))
        closing = np.interp(tie_seq[own], seq, correction) + shortfall[own]
        channel.curves[track.name] = charts.curve(
            seq, correction, sigma, tie_seq[own], closing, detail
        )
        if channel.sketch:
            profile = Profile.from_bytes(brief.profile)
            values = profile.channels[channel.name].copy()
            values[spoiled(db, track.track_id, channel.name, channel.adjustment, ends)] = np.nan
            channel.sketch.add(profile.lon, profile.lat, values, correction.reshape(-1, 2).mean(1))
