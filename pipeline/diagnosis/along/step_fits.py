"""Fits a step to a few readings. Real tracks have thousands of places to try, so it is compiled."""

from functools import cache

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiled import compiled

# In standard deviations of what the same fit gives nearby.
FAINT = 4.5
NEARBY, BLOCK = 40, 32


@cache
def fit(width: int, side: int, degree: int) -> tuple[Ints, Floats, Floats]:
    """Offsets of the readings, the weights that give the height, and a matrix for the misfits."""
    offsets = np.r_[0:side, side + width - 1 : 2 * side + width - 1]
    x = (offsets - offsets.mean()) / side
    design = np.c_[x > 0, np.vander(x, degree + 1)]
    inverse = np.linalg.pinv(design)
    return offsets, inverse[0], np.eye(len(x)) - design @ inverse


@compiled
def screen(
    value: Floats, run: Ints, offsets: Ints, weights: Floats, least: float
) -> tuple[Floats, Ints]:
    """The height fitted at each place, and where it stands well above the calmest block nearby."""
    span = offsets[-1]
    heights = np.zeros(len(value) - span)
    for k in range(len(offsets)):
        shifted, weight = value[offsets[k] :], weights[k]
        for i in range(len(heights)):
            heights[i] += weight * shifted[i]
    means = np.full(len(heights) // BLOCK + 5, np.inf)
    for block in range(len(heights) // BLOCK):
        if run[block * BLOCK] == run[(block + 1) * BLOCK + span - 1]:
            total = 0.0
            for i in range(block * BLOCK, (block + 1) * BLOCK):
                total += abs(heights[i])
            means[block + 2] = total / BLOCK
    at, count, limit = np.empty(len(heights), np.int64), 0, least
    for i in range(len(heights)):
        if i % BLOCK == 0:
            calm = means[i // BLOCK : i // BLOCK + 5].min()
            limit = max(least, 1.25 * FAINT * calm) if calm < np.inf else least
        if run[i] != run[i + span] or run[i] < 0:
            heights[i] = np.nan
        elif abs(heights[i]) > limit:
            at[count] = i
            count += 1
    return heights, at[:count]


@compiled
def clear_places(
    value: Floats, heights: Floats, at: Ints, offsets: Ints, misfit: Floats, floor: float
) -> tuple[Ints, Floats]:
    """Those of `at` that hold a clean step far above the `heights` nearby, and their errors."""
    side = len(offsets) // 2
    width = offsets[side] - offsets[side - 1]
    kept, errors, found = np.empty(len(at), np.int64), np.empty(len(at)), 0
    null = np.empty(2 * NEARBY)
    for place in at:
        size, highest = abs(heights[place]), True
        for i in range(max(place - width, 0), min(place + width + 1, len(heights))):
            if abs(heights[i]) > size:
                highest = False
        if not (highest and _is_clean(value, place, offsets, misfit, size)):
            continue
        count = 0
        for k in range(NEARBY):
            away = k * max(side // 2, 1) + side + width
            for i in (place - away, place + away):
                if 0 <= i < len(heights) and not np.isnan(heights[i]):
                    null[count] = abs(heights[i])
                    count += 1
        if count >= NEARBY / 2:
            # The 85th percentile, which the other end of a short box does not reach.
            error = max(_sorted(null[:count])[int(0.85 * count)] / 1.44, floor)
            if size > FAINT * error:
                kept[found], errors[found] = place, error
                found += 1
    return kept[:found], errors[:found]


@compiled
def _is_clean(value: Floats, place: int, offsets: Ints, misfit: Floats, size: float) -> bool:
    """What is left beside a step is smooth, as it is not beside a spike or a steep anomaly."""
    side = len(offsets) // 2
    width = offsets[side] - offsets[side - 1]
    for column in range(len(offsets)):
        left = 0.0
        for k in range(len(offsets)):
            left += value[place + offsets[k]] * misfit[k, column]
        if not abs(left) < 0.3 * size:
            return False
    change, last = np.empty(width + 6), len(value) - 1
    for k in range(len(change)):
        row = place + side - 4 + k
        change[k] = value[min(max(row + 1, 0), last)] - value[min(max(row, 0), last)]
    early, late = change[:3].sum() / 3, change[-3:].sum() / 3
    for k in range(6):
        usual = early + k * ((late - early) / 5)
        if not abs(change[k if k < 3 else k + width] - usual) < 0.4 * size / np.sqrt(width):
            return False
    # The readings within it must lie between the two levels.
    travelled = 0.0
    for within in change[3:-3]:
        travelled += abs(within - (change[2] + change[-3]) / 2)
    return travelled < 1.5 * size


@compiled
def is_corner(value: Floats, window: Ints) -> bool:
    """Whether one sudden change of slope, as where a track turns, fits about as well as a step."""
    early, late = window[len(window) // 2 - 1], window[len(window) // 2]
    first, stop = max(window[0] - 2, 0), min(window[-1] + 3, len(value))
    x = np.arange(first, stop) - (early + late) / 2
    trend = _polynomials(x, 1)
    seen = _without(value[first:stop], trend)
    # Any curvature of the field is left to the step.
    curved = np.empty((2, len(x)))
    for i in range(len(x)):
        curved[0, i] = min(max(x[i] / (late - early), -0.5), 0.5)
        curved[1, i] = x[i] ** 2 - _dot(x, x) / len(x)
    _set_row(curved, 0, _without(curved[0], trend))
    _set_row(curved, 1, _without(curved[1], curved[:1]))
    unlike_step, explained = _without(seen, curved), 0.0
    for half in range(2, 2 * len(x) - 3):
        corner = _without(np.abs(x - (x[0] + half / 2)), trend)
        explained = max(explained, _dot(seen, corner) ** 2 / _dot(corner, corner))
    return _dot(seen, seen) - explained < 1.5 * _dot(unlike_step, unlike_step)


@compiled
def by_distance(value: Floats, km: Floats, height: float, degree: int) -> float:
    """Over a long interval a steady slope rises as a step does, so then the fit is by distance."""
    side, first = len(km) // 2, km[1] - km[0]
    least, most, late = first, first, np.zeros(len(km))
    for i in range(1, len(km)):
        step, late[i] = km[i] - km[i - 1], i >= side
        if step <= 0:
            return height
        if i != side:
            least, most = min(least, step), max(most, step)
    if most - least + abs(km[side] - km[side - 1] - first) < 0.3 * first:
        return height
    trend = _polynomials((km - km[side]) / (km[-1] - km[0]), degree)
    shape = _without(late, trend)
    fitted = _dot(_without(value, trend), shape) / _dot(shape, shape)
    return min(max(fitted, min(height, 0.0)), max(height, 0.0))


@compiled
def runs_on(
    value: Floats,
    run: Ints,
    section: Ints,
    before: int,
    after: int,
    height: float,
    stride: int,
    count: int,
) -> float:
    """The largest departure from the common slope in `count` strides on each side of a step.

    It is infinite unless the field runs on as before, at the new level. It does not beside a swing,
    a corner or an anomaly that is barely sampled.
    """
    sizes, changes, known = np.zeros(2, np.int64), np.empty(2 * count), 0
    for side, (end, way) in enumerate(((before, -1), (after, 1))):
        size = 0
        while size <= count and _holds(run, end + way * size * stride, run[before]):
            size += 1
        beyond = end
        while size <= count and _holds(run, beyond, run[before]):
            beyond += way
        # Beside another fault, a step may be only the rest of it.
        if not size or (size <= count and _holds(section, beyond, section[before])):
            return np.inf
        first = min(end, end + way * (size - 1) * stride)
        for row in range(first, first + (size - 1) * stride, stride):
            changes[known] = value[row + stride] - value[row]
            known += 1
        sizes[side] = size
    if not known:
        return np.inf
    slope = (_median(changes[:known]) + changes[:known].sum() / known) / 2 / stride
    left, right, ragged = np.empty(sizes[0]), np.empty(sizes[1]), 0.0
    for level, end, onward in ((left, before, -stride), (right, after, stride)):
        for k in range(len(level)):
            level[k] = value[end + k * onward] - slope * (end + k * onward - before)
            ragged = max(ragged, abs(level[k] - level[max(k - 1, 0)]))
    net, later = (right[0] - left[0]) / height, (_median(right) - _median(left)) / height
    return ragged if 0.6 < net < 1.5 and 0.6 < later < 1.6 else np.inf


@compiled
def _holds(numbers: Ints, row: int, number: int) -> bool:
    return 0 <= row < len(numbers) and numbers[row] == number


@compiled
def _polynomials(x: Floats, degree: int) -> Floats:
    """A row for each degree, orthogonal to the others."""
    rows = np.ones((degree + 1, len(x)))
    for k in range(1, degree + 1):
        _set_row(rows, k, _without(x * rows[k - 1], rows[:k]))
    return rows


@compiled
def _without(values: Floats, rows: Floats) -> Floats:
    """What a least-squares fit of orthogonal `rows` leaves."""
    left = values.copy()
    for k in range(len(rows)):
        share = _dot(left, rows[k]) / _dot(rows[k], rows[k])
        for i in range(len(left)):
            left[i] -= share * rows[k, i]
    return left


# numba's own slice assignment, product, sort and median take seconds each to compile.
@compiled
def _set_row(rows: Floats, row: int, values: Floats) -> None:
    for i in range(len(values)):
        rows[row, i] = values[i]


@compiled
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@compiled
def _sorted(few: Floats) -> Floats:
    ordered = few.copy()
    for i in range(1, len(few)):
        while i and ordered[i - 1] > ordered[i]:
            ordered[i - 1], ordered[i] = ordered[i], ordered[i - 1]
            i -= 1
    return ordered


@compiled
def _median(few: Floats) -> float:
    ordered = _sorted(few)
    return float(ordered[(len(few) - 1) // 2] + ordered[len(few) // 2]) / 2
