"""Splits a track into straight lines and the turns between them (Hackney 2012, section 4.1.2)."""

import numpy as np

from ....core.arrays import Bools, Floats, Ints, ranges, runs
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
    _, first, which = np.unique(label[on_line], return_index=True, return_inverse=True)
    label[on_line] = np.argsort(np.argsort(first))[which] + 1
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
    starts, stops = runs(free)
    here, run = ranges(starts, stops + 1)
    # Of whole rows, `take` is several times faster than indexing.
    first, last, at = starts[run], stops[run], xyz.take(here, axis=0)

    def change(span: int) -> Floats:
        before = at - xyz.take(np.maximum(here - span, first), axis=0)
        after = xyz.take(np.minimum(here + span, last), axis=0) - at
        dot, *squares = (
            np.einsum("ij,ij->i", a, b)
            for a, b in ((before, after), (before, before), (after, after))
        )
        size = np.sqrt(squares[0] * squares[1])
        cosine = np.divide(dot, size, out=np.ones(len(dot)), where=size > 0)
        return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))

    # A corner bends the trend for `trend` samples either side. Only where the course is changing
    # at the matching rate is the ship really turning.
    core = min(trend, max(reach, trend // 4))
    gradual = (change(trend) > split.trend_angle) & (
        change(core) > split.trend_angle * core / trend
    )
    turning = np.zeros(len(xyz), bool)
    turning[here] = gradual | (change(reach) > split.sharp_angle)
    return turning
