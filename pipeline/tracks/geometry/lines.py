"""Splits a track into straight lines and the turns between them (Hackney 2012, section 4.1.2)."""

import numpy as np

from ....core.arrays import Bools, Floats, Ints, ranges, runs
from ....core.compiled import compiled
from ..settings import Split
from .route import Route

NO_LINE = -1
# A heading taken over less than this is mostly position noise.
HEADING_KM = 0.1
TREND_KM = 1.0
SHORTEST_LINE_KM = 1.0
# A step longer than this is too coarse to show a turn, which then happens at a vertex.
LONGEST_TURN_STEP_KM = 1.5
# A drone's lines and turns are this share of the lengths above.
DRONE_SCALE = 0.1


def split_lines(route: Route, own_line: Ints, split: Split | None) -> tuple[Ints, Split | None]:
    """The line of each segment, numbered from 1 along the track, and the settings in force.

    `own_line` is the file's line at each vertex, or -1. Those lines are kept as they are.
    A segment in a turn or a gap gets NO_LINE.
    """
    own = np.where(own_line[:-1] == own_line[1:], own_line[:-1], NO_LINE)
    free = route.joined & (own_line[:-1] < 0) & (own_line[1:] < 0)
    starts = free & ~np.r_[False, free[:-1]]
    straight = free
    if split is not None and free.any():
        straight, starts, split = _straights(route, free, split)
    label = np.where(straight, own_line.max(initial=0) + np.cumsum(starts), own)
    label[~route.joined] = NO_LINE
    on_line = label != NO_LINE
    # Only the first of each run of segments can be a line's first.
    labels = label[on_line]
    opens = np.diff(labels, prepend=NO_LINE) != 0
    _, first, which = np.unique(labels[opens], return_index=True, return_inverse=True)
    label[on_line] = (np.argsort(np.argsort(first))[which] + 1)[np.cumsum(opens) - 1]
    return label, split


def sample_lines(route: Route, segment_line: Ints, own_line: Ints) -> Ints:
    """The line of each sample in order of travel, or NO_LINE. `own_line` is the file's, or -1.

    A sample that ends one line and begins the next goes with the next.
    """
    segments = np.flatnonzero(segment_line != NO_LINE)
    starts, ends = route.vertices[segments], route.vertices[segments + 1]
    lines = segment_line[segments]
    # Indexed by the file's line, with a last element for the samples that have none.
    numbered = np.full(own_line.max(initial=0) + 2, NO_LINE)
    numbered[own_line[starts]] = lines
    numbered[-1] = NO_LINE
    found = np.full(len(own_line), NO_LINE)
    found[ends] = lines
    along, segment = ranges(starts, ends)
    found[along] = lines[segment]
    return np.where(own_line < 0, found, numbered[own_line])


def _straights(route: Route, free: Bools, split: Split) -> tuple[Bools, Bools, Split]:
    """Which segments are on a line, and which of those begin one."""
    step_km = np.diff(route.km[route.vertices])
    # If much of the track seems to be turning, its lines are short and need a closer view, which
    # only close samples allow. Or else the positions are noisy and need a longer one.
    closer = [DRONE_SCALE] * (route.spacing_km < DRONE_SCALE * HEADING_KM)
    for widening in (1, *closer, 2, 4, 8):
        spacing = route.spacing_km / widening
        trend = split.trend_distance or max(1, round(TREND_KM / spacing))
        turning = _turning(route.xyz, free, max(1, round(HEADING_KM / spacing)), trend, split)
        straight = free & ~(turning[:-1] & turning[1:] & (step_km < LONGEST_TURN_STEP_KM))
        if step_km[straight].sum() > 0.7 * step_km[free].sum():
            break
    starts = straight & (turning[:-1] | ~np.r_[False, straight[:-1]])

    shortest_km = SHORTEST_LINE_KM * min(widening, 1)
    fewest = split.min_samples or max(2, round(shortest_km / route.spacing_km))
    line = np.cumsum(starts)
    short = np.bincount(line, straight)[line] + 1 < fewest
    if split.min_samples is None:
        # A stretch between two gaps may be short, but it is no turn.
        stretch = np.cumsum(~free)
        short &= np.bincount(stretch, free & turning[1:])[stretch] > 0
    resolved = split.model_copy(update={"trend_distance": trend, "min_samples": fewest})
    return straight & ~short, starts & ~short, resolved


def _turning(xyz: Floats, free: Bools, reach: int, trend: int, split: Split) -> Bools:
    """The vertices at which the course changes sharply, or the core of each gradual change."""
    # A corner bends the trend for `trend` samples either side. Only where the course is changing
    # at the matching rate is the ship really turning.
    core, (starts, stops) = min(trend, max(reach, trend // 4)), runs(free)

    def bends(span: int, degrees: float) -> Bools:
        return _bends(xyz, starts, stops, span, np.cos(np.radians(degrees)))

    gradual = bends(trend, split.trend_angle) & bends(core, split.trend_angle * core / trend)
    return gradual | bends(reach, split.sharp_angle)


@compiled
def _bends(xyz: Floats, starts: Ints, stops: Ints, span: int, cosine: float) -> Bools:
    """Where the chords to `span` vertices before and after part by more than that angle."""
    bent = np.zeros(len(xyz), np.bool_)
    for run in range(len(starts)):
        for i in range(starts[run], stops[run] + 1):
            back, on = max(i - span, starts[run]), min(i + span, stops[run])
            dot = behind = ahead = 0.0
            for k in range(3):
                before, after = xyz[i, k] - xyz[back, k], xyz[on, k] - xyz[i, k]
                dot, behind, ahead = dot + before * after, behind + before**2, ahead + after**2
            size = np.sqrt(behind * ahead)
            bent[i] = size > 0 and max(dot, -size) < cosine * size
    return bent
