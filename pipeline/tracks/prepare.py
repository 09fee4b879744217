"""From one survey's samples to its lines, pieces and cleaned channels. No database."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints, ranges
from ...core.earth.paths import Path, lay_flat
from ...core.earth.sphere import distance_km
from ...core.samples import Samples
from . import flags
from .cleaning.channel import Cleaned, clean
from .cleaning.spikes import Surroundings
from .geometry.lines import NO_LINE, split_lines
from .geometry.pattern import Pattern, find_pattern
from .geometry.platform import find_platform
from .geometry.route import Route, trace
from .settings import Split, TrackSettings
from .spans import HOURS_PER_FLOWN_LINE, NOMINAL_KM_PER_HOUR, Spans, cut_spans

# A step to or from an excluded sample that is this many typical steps long was never travelled.
FALSE_STEP = 3


@dataclass(frozen=True)
class Prepared:
    route: Route
    path: Path
    segment_line: Ints
    pattern: Pattern
    platform: str
    timed: bool
    spans: Spans
    channels: dict[str, Cleaned]
    settings: dict[str, Any]
    # By unit and in order of travel, the water above any sensor that is under it.
    immersions: dict[str, Floats] = field(default_factory=dict)
    # The channels that were loaded with more than one value. No edit changes which.
    varying: frozenset[str] = frozenset()


def prepare(
    samples: Samples,
    settings: TrackSettings,
    excluded: Mapping[str, Bools] | None = None,
    dropped: Bools | None = None,
    height: Floats | None = None,
    repeats: Bools | None = None,
    immersions: Mapping[str, Floats] | None = None,
) -> Prepared:
    """`excluded` marks samples by channel, and `dropped` those that are to be on no line.

    `height` is the edited height of each sample, if the survey has any. `repeats` marks the
    blanks that are left of records held twice. `immersions` are as in the result, but by seq.
    Lines are numbered before either is looked at, so that no edit changes what another selects.
    """
    route, segment_line, split = _lay_out(samples, settings)
    at_vertices, none = route.order[route.vertices], np.zeros(len(route.order), bool)
    off = (none if dropped is None else dropped)[at_vertices]
    route = _without_false_steps(route, off)
    path = lay_flat(samples.lon[at_vertices], samples.lat[at_vertices], route.joined)

    pattern = find_pattern(route, segment_line)
    hours = _clock(samples.seconds[route.order])
    platform, reason = find_platform(samples, route, pattern, hours, height)
    if settings.platform:
        platform, reason = settings.platform, "set in the recipe"
    section, km_per_hour = np.zeros(len(route.order), int), NOMINAL_KM_PER_HOUR
    if platform == "aircraft":
        segment_line = _without_hops(route, segment_line)
        hours, section = None, _line_of_each_sample(route, segment_line, samples.line[route.order])
        km_per_hour = min(km_per_hour, pattern.length_km / HOURS_PER_FLOWN_LINE or np.inf)
    along = route.km / km_per_hour if hours is None else hours
    # Most files are in order of travel, and a slice copies nothing.
    in_order = (np.diff(route.order) == 1).all()
    onward, by_seq = [slice(None)] * 2 if in_order else (route.order, np.argsort(route.order))
    spans = cut_spans(along[by_seq], route.km[by_seq], section[by_seq], repeats)

    manner = _turns(route, segment_line) * flags.TURN + route.stationary * flags.STATIONARY
    manner += pattern.tie[section] * flags.TIE
    depth = samples.channels.get("depth")
    if depth is not None and "depth" in (excluded or {}):
        depth = np.where((excluded or {})["depth"], np.nan, depth)
    below, above = (None if v is None else v[onward] for v in (depth, height))
    sunk = {unit: metres[route.order] for unit, metres in (immersions or {}).items()}
    around = Surroundings(route, platform, pattern.spacing_km, below, above, sunk)
    channels = {}
    for name, values in samples.channels.items():
        if not np.isnan(values).all():
            out = (excluded or {}).get(name, none)[onward]
            done = clean(name, values[onward], out, around, settings)
            marks = (done.flags + manner)[by_seq]
            channels[name] = Cleaned(done.value[by_seq], done.slope[by_seq], marks, done.facts)
    in_force = settings.model_copy(update={"split": split or False}).as_json()
    in_force |= {"spacing_km": route.spacing_km, "line_spacing_km": pattern.spacing_km}
    in_force |= {"platform_reason": reason, "gravity_datum": settings.gravity_datum or "IGSN71"}
    segment_line = np.where(off[:-1] | off[1:], NO_LINE, segment_line)
    return Prepared(
        route,
        path,
        segment_line,
        pattern,
        platform,
        hours is not None,
        spans,
        channels,
        in_force,
        sunk,
        varying(samples),
    )


def varying(samples: Samples) -> frozenset[str]:
    channels = samples.channels.items()
    return frozenset(name for name, v in channels if np.fmax.reduce(v) > np.fmin.reduce(v))


def line_finder(samples: Samples, settings: TrackSettings) -> Callable[[int], Bools]:
    """A function that marks the samples of the line with a given number."""
    laid_out = cache(lambda: _lay_out(samples, settings))

    def on_line(number: int) -> Bools:
        route, segment_line, _ = laid_out()
        segments = np.flatnonzero(segment_line == number)
        marks = np.zeros(len(route.order), bool)
        if len(segments):
            along = ranges(route.vertices[segments], route.vertices[segments + 1] + 1)[0]
            marks[route.order[along]] = True
        return marks

    return on_line


def _lay_out(samples: Samples, settings: TrackSettings) -> tuple[Route, Ints, Split | None]:
    route = trace(samples.lon, samples.lat, samples.seconds, samples.line, settings.gap_km)
    split = Split() if settings.split is True else settings.split or None
    return route, *split_lines(route, samples.line[route.order[route.vertices]], split)


def _without_false_steps(route: Route, off: Bools) -> Route:
    """Cuts the leaps out to misplaced vertices and back, and takes them out of the distance."""
    step = np.diff(route.km[route.vertices])
    leap = (off[:-1] != off[1:]) & (step > FALSE_STEP * route.spacing_km)
    if not leap.any():
        return route
    # Only a run with a leap at both ends is known to be a detour, and not the edge of a real gap.
    edges = np.flatnonzero(off[:-1] != off[1:])
    for out, back in pairwise(edges):
        if off[back] and leap[out] and leap[back]:
            direct = distance_km(route.xyz[[out]], route.xyz[[back + 1]])
            step[out : back + 1] = direct / (back + 1 - out)
    km = np.interp(np.arange(len(route.km)), route.vertices, np.r_[0, np.cumsum(step)])
    return replace(route, km=km, joined=route.joined & ~leap)


def _without_hops(route: Route, segment_line: Ints) -> Ints:
    """In a file that leaves out the turns, one long step from a line to the next is no line."""
    long = np.diff(route.km[route.vertices]) > FALSE_STEP * route.spacing_km
    alone = np.bincount(segment_line + 1)[segment_line + 1] == 1
    return np.where(long & alone, NO_LINE, segment_line)


def _clock(seconds: Floats) -> Floats | None:
    """Hours since 1970, or None if too few samples have a time of their own."""
    timed = np.flatnonzero(~np.isnan(seconds))
    if len(timed) < len(seconds) / 2 or len(timed) < 2:
        return None
    if dates_alone(seconds[timed]) or np.ptp(seconds[timed]) == 0:
        return None
    if len(timed) < len(seconds):
        seconds = np.interp(np.arange(len(seconds)), timed, seconds[timed])
    return seconds / 3600


def dates_alone(seconds: Floats) -> bool:
    """Whether none has a time of day. The first few nearly always tell."""
    return all((some % 86400 == 0).all() for some in (seconds[:16], seconds))


def _line_of_each_sample(route: Route, segment_line: Ints, own_line: Ints) -> Ints:
    """A sample off the lines goes with its own line in the file, or else with the one before."""
    segments = np.flatnonzero(segment_line != NO_LINE)
    if not len(segments):
        return np.zeros(len(own_line), int)
    starts, lines = route.vertices[segments], segment_line[segments]
    before = np.searchsorted(starts, np.arange(len(own_line)), "right") - 1
    # Indexed by the file's line plus one, so that -1 has a place.
    numbered = np.zeros(own_line.max() + 2, int)
    numbered[own_line[starts] + 1] = lines
    numbered[0] = 0
    return np.where(
        numbered[own_line + 1] > 0, numbered[own_line + 1], lines[np.maximum(before, 0)]
    )


def _turns(route: Route, segment_line: Ints) -> Bools:
    """The samples that are on the track but on no line."""
    if len(route.vertices) < 2:
        return np.zeros(len(route.order), bool)
    on_line, on_track = (
        np.r_[s, False] | np.r_[False, s] for s in (segment_line > 0, route.joined)
    )
    samples = np.arange(len(route.order))
    return np.asarray(np.interp(samples, route.vertices, on_track & ~on_line) > 0.5)
