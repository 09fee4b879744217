"""The precision of one pass, from several along the same line.

Each reading is taken as the field at its place, plus its pass's level, plus noise. With P passes
at N places, the noise's variance is Σ residual² / ((P - 1)(N - 1)).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....core.arrays import Floats
from ....core.errors import MistieError, UsageError
from ....core.progress import say
from .line import FEWEST_READINGS, GAP_STEPS, Line, Lines
from .passes import find_passes

WITHIN_M = 200.0
# Passes that differ by more in height do not see the same field.
LIKE_HEIGHTS_M = 50


@dataclass(frozen=True)
class Pass:
    """`level` is relative to the other passes, and `rms` is the scatter about their mean.

    `aside_m` is the median distance from the longest pass. An unknown `height_m` is None.
    """

    line: str
    length_km: float
    aside_m: float
    height_m: float | None
    level: float
    rms: float


@dataclass(frozen=True)
class RepeatedLine:
    """Standard deviations of one pass, in `unit`.

    `precision` leaves out each pass's level, and so any wavelength over `length_km`. `with_levels`
    leaves out nothing, and `without_trends` each pass's slope too. `values` and `residuals` have a
    row for each pass and a column for each of `km`.
    """

    title: str
    unit: str
    length_km: float
    precision: float
    with_levels: float
    without_trends: float
    passes: list[Pass]
    km: Floats = field(repr=False)
    values: Floats = field(repr=False)
    residuals: Floats = field(repr=False)


def repeated_lines(
    survey: Lines, names: Sequence[str] = (), within_m: float = WITHIN_M
) -> list[RepeatedLine]:
    """`names` are the passes of one line. Without them, every repeated line is found."""
    if not 0 < within_m < np.inf:
        raise UsageError(f"The distance between passes must be above 0 m, not {within_m:g}.")
    if len(set(names)) == 1:
        raise UsageError("Name at least two lines: the passes to compare.")
    sets = [survey.named(names)] if names else find_passes(survey.lines, within_m / 1e3)
    found, faults = [], []
    for passes in sets:
        try:
            found.append(_compare(survey, passes, within_m / 1e3))
        except MistieError as error:
            faults.append(str(error))
    if not found:
        raise MistieError(
            " ".join(faults[:3])
            or f"{survey.title}: none of its {len(survey.lines):,} lines repeats another within "
            f"{within_m:g} m and clear of its neighbours. Allow a greater distance, or name the "
            "lines to compare."
        )
    for fault in faults:
        say(f"Warning: {fault}")
    return found


def _compare(survey: Lines, passes: list[Line], within_km: float) -> RepeatedLine:
    longest, step = max(passes, key=lambda p: p.length_km), max(p.step_km for p in passes)
    km = np.arange(step / 2, longest.length_km, step)
    values, heights, aside = np.stack([_at(km, p, longest, within_km) for p in passes], axis=1)
    values[:, np.isfinite(values).sum(axis=0) < 2] = np.nan
    known, listed = np.isfinite(values), ", ".join(line.name for line in passes)
    for line, own in zip(passes, known, strict=True):
        if own.sum() < FEWEST_READINGS // 2:
            raise MistieError(
                f"Of the lines {listed}, {line.name} has too little within {1e3 * within_km:g} m "
                "of the others. Allow a greater distance, or name other lines."
            )
    used = known.any(axis=0)
    span = slice(used.argmax(), len(used) - used[::-1].argmax())
    terms = np.array([np.ones(len(km)), (km - km[used].mean()) / km[used].std()])
    precision, residuals, levels = _fit(values, terms[:1])
    _refuse_copies(passes, values)
    # The mean that a pass is compared with holds a share of its own noise.
    count = known.sum(axis=0).clip(2)
    scatter = np.sqrt(np.nanmean(residuals**2 * count / (count - 1), axis=1))
    rows = [
        Pass(
            line.name,
            float(own.sum() * step),
            float(1e3 * np.median(np.abs(aside[n, own]))),
            float(np.nanmean(heights[n, own])) if np.isfinite(heights[n, own]).any() else None,
            float(levels[n]),
            float(scatter[n]),
        )
        for n, (line, own) in enumerate(zip(passes, known, strict=True))
    ]
    flown = [row.height_m for row in rows if row.height_m is not None]
    if flown and np.ptp(flown) > LIKE_HEIGHTS_M:
        say(
            f"Warning: the lines {listed} differ in height by {np.ptp(flown):,.0f} m, so some of "
            "their scatter is the field's."
        )
    return RepeatedLine(
        survey.title,
        survey.unit,
        float(used.sum() * step),
        precision,
        _fit(values, terms[:0])[0],
        _fit(values, terms)[0],
        rows,
        km[span],
        values[:, span],
        residuals[:, span],
    )


def _at(km: Floats, line: Line, longest: Line, within_km: float) -> Floats:
    """A pass's value, height and distance aside, at places along the longest. NaN in its gaps."""
    along, across = longest.locate(line.xyz)
    rows = np.flatnonzero(np.abs(across) <= within_km)
    if len(rows) < 2:
        return np.full((3, len(km)), np.nan)
    rows = rows[np.argsort(along[rows])]
    steps = np.diff(along[rows], prepend=-np.inf, append=np.inf)
    inside = steps[np.searchsorted(along[rows], km)] <= GAP_STEPS * line.step_km
    found = [np.interp(km, along[rows], own[rows]) for own in (line.height, across)]
    return np.where(inside, [_between(km, along[rows], line.value[rows]), *found], np.nan)


def _between(km: Floats, along: Floats, value: Floats) -> Floats:
    """Straight lines between readings would average away up to half the variance of their noise.

    So the nearest reading is moved along the slope of those on either side of it.
    """
    nearest = np.searchsorted((along[1:] + along[:-1]) / 2, km)
    before, after = (nearest - 1).clip(0), np.minimum(nearest + 1, len(along) - 1)
    slope = (value[after] - value[before]) / (along[after] - along[before]).clip(1e-9)
    return np.asarray(value[nearest] + slope * (km - along[nearest]))


def _fit(values: Floats, terms: Floats) -> tuple[float, Floats, Floats]:
    """The noise, the residuals and the coefficients, if each pass has its own of these terms."""
    known = np.isfinite(values)
    count = known.sum(axis=0)

    def less_means(table: Floats) -> Floats:
        table = np.where(known, table, 0)
        return np.asarray((table - table.sum(axis=0) / count.clip(1))[known])

    coefficients: Floats = np.empty(0)
    left, rank = less_means(values), 0
    if len(terms):
        columns = [less_means(np.outer(own, term)) for term in terms for own in np.eye(len(values))]
        design = np.column_stack(columns)
        coefficients, _, fitted, _ = np.linalg.lstsq(design, left, rcond=1e-9)
        left, rank = left - design @ coefficients, int(fitted)
    residuals = np.full(values.shape, np.nan)
    residuals[known] = left
    freedom = len(left) - np.count_nonzero(count) - rank
    return float(np.sqrt(np.sum(left**2) / freedom)), residuals, coefficients


def _refuse_copies(passes: list[Line], values: Floats) -> None:
    """A line that was delivered twice would seem to be measured perfectly."""
    for first, second in zip(*np.triu_indices(len(passes), 1), strict=True):
        both = values[[first, second]][:, np.isfinite(values[first] + values[second])]
        if both.size and np.std(both[0] - both[1]) < 1e-6 * np.std(both[0]):
            raise MistieError(
                f"{passes[second].name} is a copy of {passes[first].name}, not another pass. "
                "Name the lines to compare."
            )
