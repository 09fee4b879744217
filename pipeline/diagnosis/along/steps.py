"""Places where the level steps more sharply than the field near them ever does."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints, median
from .course import changes_course, manoeuvre
from .step_fits import FAINT, by_distance, clear_places, fit, is_corner, runs_on, screen
from .trace import GRAVE, SLIGHT, STEEPEST_MGAL, Trace

# The intervals that a step takes, the readings on each side, and the degree of the trend through
# them. A cubic follows a smooth field, and a long line averages a noisy one.
SHAPES: tuple[tuple[int, int, int], ...] = ((1, 3, 3), (1, 2, 1), (1, 6, 1), (2, 3, 1), (4, 5, 1))
# A meter's filter spreads a step, so means of 4, 16 and 64 readings are tried too, up to this span.
COARSER, WIDEST_KM = 4, 2.0
# At sea, a step must hold for this far on each side: longer than a meter swings in a turn.
LASTING_KM = 3.0
# The most that are looked into for each shape, the highest first.
MOST = 400


@dataclass(frozen=True)
class Step:
    """Between the readings `before` and `after`. It is `sure` if no geology is so sharp."""

    before: int
    after: int
    height: float
    error: float
    sure: bool
    resolved: bool  # readings are close enough together to show the shape of any real anomaly
    manoeuvre: dict[str, float]

    @property
    def clarity(self) -> float:
        return abs(self.height) / self.error


def find_steps(trace: Trace) -> list[Step]:
    """In order of travel. Where several shapes fit one place, the clearest is kept."""
    value, km, run, size = trace.value, trace.km, trace.run, 1
    found, mean = [], np.full(COARSER, 1 / COARSER)
    shapes = SHAPES if trace.afloat else SHAPES[:4]
    while len(value) > 20:
        for shape in shapes:
            if shape[0] * size <= 2 or shape[0] * size * trace.spacing_km < WIDEST_KM:
                found += _of_shape(trace, value, km, run, size, shape)
        size, shapes = size * COARSER, SHAPES[3:]
        if not trace.afloat or trace.unit != "mGal" or 2 * size * trace.spacing_km > WIDEST_KM:
            break
        count = len(value) // COARSER * COARSER
        value, km = (v[:count].reshape(-1, COARSER) @ mean for v in (value, km))
        run = np.where(run[:count:COARSER] == run[COARSER - 1 :: COARSER], run[:count:COARSER], -1)
    taken, steps = np.zeros(len(trace.value), bool), []
    for step in sorted(found, key=lambda step: -step.clarity / (step.after - step.before) ** 0.25):
        if not taken[step.before : step.after + 1].any():
            reach = step.after - step.before
            taken[max(step.before - reach + 1, 0) : step.after + reach] = True
            steps.append(step)
    return sorted(steps, key=lambda step: step.before)


def _of_shape(
    trace: Trace, value: Floats, km: Floats, run: Ints, size: int, shape: tuple[int, int, int]
) -> list[Step]:
    width, side, degree = shape
    offsets, weights, misfit = fit(*shape)
    slight = SLIGHT[trace.unit]
    # Among a million readings, some neighbourhoods are quiet by chance.
    white = max(trace.rounding / np.sqrt(12), 0.9 * trace.noise)
    floor = max(float(white * np.linalg.norm(weights) / np.sqrt(size)), slight / 20)
    least = max(slight, FAINT * floor, 1.5 * trace.rounding)
    heights, at = screen(value, run, offsets, weights, least)
    at, errors = clear_places(value, heights, at, offsets, misfit, floor)
    steps = []
    for i in np.argsort(-np.abs(heights[at]))[:MOST]:
        window, error = at[i] + offsets, float(errors[i])
        if is_corner(value, window):
            continue
        height = by_distance(value[window], km[window], heights[at[i]], degree)
        before = (int(at[i]) + side) * size - 1
        after = before + (width - 1) * size + 1
        if abs(height) > max(FAINT * error, slight):
            steps += _judged(trace, before, after, height, error)
    return steps


def _judged(trace: Trace, before: int, after: int, height: float, error: float) -> list[Step]:
    """A step from a source at distance d takes at least 2d to make half of its height."""
    span = float(trace.km[after] - trace.km[before])
    ragged = _raggedness(trace, before, after, height)
    if ragged >= max(0.3 * abs(height), 3 * error):
        return []
    distance, gravity = trace.distance_km(before, after), trace.unit == "mGal"
    sure = span < distance / 2 or (gravity and abs(height) > STEEPEST_MGAL * span)
    # With no soundings, a ship is taken to be in open water.
    resolved = sure or span < (distance if not np.isnan(distance) else 2.0 if gravity else 0.5)
    if not resolved and ragged >= 0.15 * abs(height):
        return []
    change = manoeuvre(trace, before, after) if trace.afloat else {}
    # A turn may head the ship up a real slope for a while.
    turning = gravity and changes_course(change) and abs(height) > STEEPEST_MGAL / 5 * span
    if after - before > 2 and not (sure or (turning and span < WIDEST_KM)):
        return []
    # Across a pause in the record, the field has had time to change unseen.
    gross = sure and abs(height) > 3 * GRAVE[trace.unit]
    if span > 3 * (after - before) * trace.spacing_km and not gross:
        usual = median(np.diff(trace.km[max(before - 5, 0) : after + 6]))
        if span > 3 * (after - before) * usual:
            return []
    return [Step(before, after, height, error, sure, resolved, change)]


def _raggedness(trace: Trace, before: int, after: int, height: float) -> float:
    """The largest change beside a step, or infinity unless the field runs on at the new level."""
    width = after - before
    step_km = max((trace.km[after] - trace.km[before]) / width, trace.spacing_km / 4, 1e-6)
    lasting_km = LASTING_KM if trace.afloat else 0
    stride = max(width // 2, int(lasting_km / step_km / 12), 1)
    count = int(min(max(lasting_km / step_km / stride, 4 if width == 1 else 6), 24))
    return runs_on(trace.value, trace.run, trace.section, before, after, height, stride, count)
