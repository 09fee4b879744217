"""Prepares one survey's track and stores it, unpublished, in one transaction."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import shapely
from psycopg.types.json import Jsonb

from ...core.arrays import Floats, ranges
from ...core.earth.paths import polylines
from ...core.errors import MistieError
from ...core.samples import Samples
from ...db import copy
from ...db.connection import Database
from ..engine.executor.connections import job_connection
from ..engine.fingerprint import claim, digest
from ..engine.shortfalls import as_json
from ..records.db_read import read_records
from ..records.db_sites import Described
from .bins import Bins, cut_bins
from .flags import EXCLUDED, READING, SAMPLES_PER_BLOCK
from .geometry.lines import NO_LINE, sample_lines
from .geometry.pieces import cut_pieces
from .geometry.route import sample_km
from .geometry.sensors import Sensors
from .prepare import Prepared, prepare, varying
from .profile import summarise
from .restating import as_edited, restate
from .settings import TrackPlan

# Stores a new track's own faults, given its plan, its id and its edited samples.
Check = Callable[[Database, TrackPlan, int, Samples, Prepared], None]

# About 2 m: `mistie.line` is for maps and selection, and crossovers are found on the pieces.
LINE_TOLERANCE_DEGREES = 2e-5
BINS_PER_CORRIDOR = 24

INSERT = """
insert into mistie_store.track (delivery_id, run_id, fingerprint, fingerprints, geometry,
    platform, timed, settings, channels, spans, profile, bins)
values (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s) returning id
"""
LINE_IDS = "select number, id from mistie_store.line where track_id = %s"
SHORTFALLS = "update mistie_store.track set shortfalls = %s::jsonb where id = %s"


def store_tracks(url: str, run: int, check: Check, plans: Sequence[TrackPlan]) -> list[int]:
    with job_connection(url) as db:
        return [_store_track(db, run, check, plan) for plan in plans]


def _store_track(db: Database, run: int, check: Check, plan: TrackPlan) -> int:
    fingerprint, delivery = plan.fingerprint, plan.delivery
    channels, settings, edits = plan.channels, plan.settings, plan.edits
    with db.transaction():
        if done := claim(db, "track", fingerprint):
            return done
        about = Described.read(db, delivery)
        records = read_records(db, delivery, [*channels, *about.placing], settings.exclude_quality)
        loaded = records.samples
        placing = as_edited(loaded, about.placing, settings, edits)
        locate = partial(about.sites, db, loaded.lon, loaded.lat, placing)
        sensors = Sensors(plan, placing, about.header, locate)
        edited = restate(loaded, channels, settings, edits, sensors.free_air)
        height = sensors.height()
        track = prepare(
            edited.samples,
            settings,
            edited.excluded,
            edited.dropped,
            placing.get("height", height),
            records.repeats,
            sensors.immersions(),
        )
        kept = {"siting": plan.siting.model_dump()}
        in_force = track.settings | records.facts() | kept
        track = replace(track, settings=in_force, varying=varying(loaded))
        flown = track.platform == "aircraft" and "gravity" in channels
        if settings.free_air_formula == "observed" and flown and height is None:
            raise MistieError('free_air_formula = "observed" needs the height of an aircraft.')
        samples = edited.kept()
        facts = {name: cleaned.facts for name, cleaned in track.channels.items()}
        described = [track.platform, track.timed, Jsonb(track.settings), Jsonb(facts)]
        places = track.route.places
        if edited.dropped.any():
            places = np.where(edited.dropped[:, None], np.nan, places)
        profile = summarise(track.spans, places, _usable(track, READING))
        bins = cut_bins(track.route, track.segment_line, track.pattern, height, _usable(track, 0))
        packed = track.spans.to_bytes(), profile.to_bytes(), bins.to_bytes()
        pieces = _pieces(track) if track.path.joined.any() else {}
        corridors = _corridors(bins) if (track.segment_line != NO_LINE).any() else {}
        geometry = digest(plan.joined_as, copy.digest(pieces), copy.digest(corridors))
        keys = delivery, run, fingerprint, Jsonb(plan.fingerprints), geometry
        track_id: int = db.value(INSERT, [*keys, *described, *packed])
        if sensors.shortfalls:
            db.execute(SHORTFALLS, [as_json(sensors.shortfalls), track_id])
        key = {"track_id": copy.constant(copy.numbers([track_id], "i4"))}
        if pieces:
            copy.write(db, "piece", key | pieces)
        if corridors:
            copy.write(db, "line", key | _lines(track, samples))
            copy.write(db, "corridor", key | corridors)
        copy.write(db, "block_place", key | _places(track, samples, db.rows(LINE_IDS, [track_id])))
        for name in track.channels:
            copy.write(db, "block", key | _blocks(track, name))
        check(db, plan, track_id, samples, track)
        return track_id


def _usable(track: Prepared, needed: int) -> dict[str, Floats]:
    """Each channel's cleaned values, with NaN where they are excluded or lack a `needed` flag."""
    return {
        name: np.where(cleaned.flags & (needed | EXCLUDED) == needed, cleaned.value, np.nan)
        for name, cleaned in track.channels.items()
    }


def _corridors(bins: Bins) -> dict[str, copy.Field]:
    starts = np.flatnonzero(~np.r_[False, bins.joined[:-1]])
    stops = np.r_[starts[1:], len(bins.seq)]
    part, run = ranges(np.zeros(len(starts), int), -((starts - stops) // BINS_PER_CORRIDOR))
    first = starts[run] + BINS_PER_CORRIDOR * part
    stop = np.minimum(first + BINS_PER_CORRIDOR, stops[run])
    # On to the next corridor's first bin. A lone bin is its own second point.
    index, owner = ranges(first, stop + 1)
    axes = shapely.linestrings(bins.xyz[np.minimum(index, stops[run][owner] - 1)], indices=owner)
    return {
        "first_bin": copy.numbers(first, "i4"),
        "stop_bin": copy.numbers(stop, "i4"),
        "reach_km": copy.constant(copy.numbers([bins.reach_km], "f8")),
        "axis": copy.texts(shapely.to_wkb(axes, flavor="extended")),
    }


def _pieces(track: Prepared) -> dict[str, copy.Field]:
    pieces = cut_pieces(track.path, track.segment_line)
    first = np.floor(pieces.xym[pieces.bounds[:-1], 2]).astype(int)
    stop = np.ceil(pieces.xym[pieces.bounds[1:] - 1, 2]).astype(int) + 1
    seqs = track.route.order[track.route.vertices[ranges(first, stop)[0]]] + 1
    return {
        "stretch": copy.numbers(pieces.stretch, "i4"),
        "first_vertex": copy.numbers(first, "i4"),
        "line_number": copy.numbers(pieces.line, "i4", pieces.line != NO_LINE),
        "seqs": copy.arrays(seqs, "i4", np.r_[0, np.cumsum(stop - first)]),
        "geom": copy.measured_lines(pieces.xym, pieces.bounds),
    }


def _lines(track: Prepared, samples: Samples) -> dict[str, copy.Field]:
    route, path = track.route, track.path
    flat = np.where(path.joined, path.of_segments(track.segment_line), NO_LINE)
    bounds = np.flatnonzero(np.r_[True, np.diff(flat) != 0, True])
    parts = np.argsort(flat[bounds[:-1]], kind="stable")
    parts = parts[flat[bounds[parts]] != NO_LINE]
    shapes = polylines(path, bounds[parts], bounds[parts + 1], LINE_TOLERANCE_DEGREES)
    numbers, owner = np.unique(flat[bounds[parts]], return_inverse=True)

    segments = np.flatnonzero(track.segment_line != NO_LINE)
    line, index = track.segment_line[segments], route.order[route.vertices]
    first, last = np.full(line.max() + 1, len(route.order)), np.zeros(line.max() + 1, int)
    np.minimum.at(first, line, np.minimum(index[segments], index[segments + 1]))
    np.maximum.at(last, line, np.maximum(index[segments], index[segments + 1]))
    length_km = np.bincount(line, np.diff(route.km[route.vertices])[segments])
    names = np.array([*samples.line_names, None], object)[samples.line[first[numbers]]]
    return {
        "number": copy.numbers(numbers, "i4"),
        "name": copy.texts(names),
        "tie": copy.numbers(track.pattern.tie[numbers], "i2"),
        "first_seq": copy.numbers(first[numbers] + 1, "i4"),
        "last_seq": copy.numbers(last[numbers] + 1, "i4"),
        "length_km": copy.numbers(length_km[numbers], "f8"),
        "geom": copy.geometries(shapely.multilinestrings(shapes, indices=owner)),
    }


def _places(
    track: Prepared, samples: Samples, line_ids: Sequence[tuple[int, int]]
) -> dict[str, copy.Field]:
    route = track.route
    # By number. The last element stands for NO_LINE.
    ids = np.zeros(track.segment_line.max(initial=0) + 2, int)
    for number, line_id in line_ids:
        ids[number] = line_id
    # As in `_blocks`, an index is a seq.
    km, line = np.full(len(route.order) + 1, np.nan), np.zeros(len(route.order) + 1, int)
    km[route.order + 1] = sample_km(route, samples.lon, samples.lat)
    line[route.order + 1] = ids[sample_lines(route, track.segment_line, samples.line[route.order])]
    bounds = np.r_[0 : len(km) : SAMPLES_PER_BLOCK, len(km)]
    return {
        "number": copy.numbers(np.arange(len(bounds) - 1), "i4"),
        "km": copy.arrays(km, "f8", bounds),
        "line_id": copy.arrays(line, "i4", bounds),
    }


def _blocks(track: Prepared, name: str) -> dict[str, copy.Field]:
    cleaned = track.channels[name]
    # Element 0 stands for seq 0, which no sample has, so that an index is a seq.
    value = np.concatenate([[np.nan], cleaned.value])
    slope = np.concatenate([[np.nan], cleaned.slope], dtype=">f4")
    flags = np.concatenate([[0], cleaned.flags], dtype=np.uint8, casting="unsafe")
    starts = np.arange(0, len(value), SAMPLES_PER_BLOCK)
    starts = starts[np.logical_or.reduceat(~np.isnan(value) | (flags & READING > 0), starts)]
    stops = np.minimum(starts + SAMPLES_PER_BLOCK, len(value))
    bounds = np.r_[0, np.cumsum(stops - starts)]
    seqs = slice(None) if bounds[-1] == len(value) else ranges(starts, stops)[0]
    first, stop = track.spans.holding(np.maximum(starts, 1)), track.spans.holding(stops - 1) + 1
    spans = track.spans.seq[ranges(first, stop)[0], 0]
    return {
        "channel": copy.constant(copy.texts([name])),
        "number": copy.numbers(starts // SAMPLES_PER_BLOCK, "i4"),
        "value": copy.arrays(value[seqs], "f8", bounds),
        "slopes": copy.byte_strings(slope[seqs], bounds),
        "flags": copy.byte_strings(flags[seqs], bounds),
        "spans": copy.arrays(spans, "i4", np.r_[0, np.cumsum(stop - first)]),
    }
