"""Bursts of noise, judged against the quiet parts of the survey and not against themselves."""

import numpy as np
from scipy import ndimage

from ....core.arrays import Floats
from ....core.constants import SD_PER_MAD
from .limits import bridged
from .trace import GRAVE, SLIGHT, STEEPEST_MGAL, Stretch, Trace

BLOCK = 8
# The quiet level is the lower quartile of this many blocks, or of the survey if that is less.
QUIET_BLOCKS = 129
LOUDER = 5.0
# Where readings are too far apart to resolve the rock below, geology is as ragged as noise.
LOUDER_IF_COARSE = 8.0
FEWEST = 10
# Fourth differences of white noise give the same scatter as first differences. Those of a field
# that is sampled at under half the distance to its sources give less than a tenth of it.
WHITE = 0.45
# With no soundings, only a sudden din of this many nT is beyond lava in shallow water.
DIN_NT, DIN_LOUDER = 500.0, 100.0


def find_noise(trace: Trace) -> list[Stretch]:
    if len(trace.value) < 4 * BLOCK:
        return []
    # Element i is centred on reading i. White noise has 70 times the variance in it.
    rough = np.pad(np.abs(np.diff(trace.value, 4)), 2, "edge") / np.sqrt(70)
    rough[2:-2][trace.run[4:] != trace.run[:-4]] = np.nan
    blocks = np.sort(rough[: len(rough) // BLOCK * BLOCK].reshape(-1, BLOCK), axis=1)
    level = SD_PER_MAD * (blocks[:, BLOCK // 2 - 1] + blocks[:, BLOCK // 2]) / 2
    if not (known := ~np.isnan(level)).any():
        return []
    if not (level > max(SLIGHT[trace.unit], LOUDER * trace.rounding / np.sqrt(12))).any():
        return []
    level[~known] = np.median(level[known])
    # The lower quartile of such medians is 0.7 of the scatter.
    quiet = np.minimum(
        ndimage.percentile_filter(level, 25, min(QUIET_BLOCKS, len(level))),
        np.percentile(level, 25),
    )
    quiet = np.maximum(quiet / 0.7, max(trace.rounding / np.sqrt(12), SLIGHT[trace.unit] / 20))
    loud = known & (level > np.maximum(LOUDER * quiet, SLIGHT[trace.unit]))
    if not loud.any():
        return []
    found: list[Stretch] = []
    done = 0
    for start, stop in zip(*bridged(loud, 3), strict=True):
        calm, scatter = float(quiet[start:stop].min()), float(np.median(level[start:stop]))
        if stop * BLOCK <= done:
            continue
        first, last = _extent(rough, max(start * BLOCK, done), stop * BLOCK, done, calm, scatter)
        if last - first + 1 >= FEWEST and (burst := _judge(trace, rough, first, last, calm)):
            found.append(burst)
            done = last + 1
    return found


def _extent(
    rough: Floats, start: int, stop: int, earliest: int, calm: float, scatter: float
) -> tuple[int, int]:
    """The likeliest first and last reading of a burst that is seen from `start` to `stop`."""
    low, high = max(start - 6 * BLOCK, earliest), min(stop + 6 * BLOCK, len(rough))
    # The log of the odds that each value is the burst's. What is beside it may be twice as rough as
    # the quiet parts, and no one value counts for more than two on the other side.
    usual = min(2 * calm, np.sqrt(calm * max(scatter, calm)))
    cost = np.log(max(scatter / usual, 2))
    gain = np.nan_to_num(np.minimum((rough[low:high] / usual) ** 2 / 2 - cost, 2 * cost))
    total, middle = np.r_[0, np.cumsum(gain)], (start + stop) // 2 - low
    first, end = total[: middle + 1].argmin(), middle + total[middle:].argmax()
    # A fourth difference reaches two readings each way, but the outer one only weakly.
    return int(low + first + (low + first > 0)), int(low + end - 1 - (low + end < len(rough)))


def _judge(trace: Trace, rough: Floats, first: int, last: int, calm: float) -> Stretch | None:
    value, unit, inside = trace.value[first : last + 1], trace.unit, rough[first : last + 1]
    if np.sum(~np.isnan(inside)) < FEWEST / 2:
        return None
    scatter = SD_PER_MAD * float(np.nanmedian(inside))
    change, step = np.diff(value), np.diff(trace.km[first : last + 1])
    # A steep field that is read at uneven distances is ragged only when taken in order.
    bent = np.diff(change / np.maximum(step, 1e-9)) * np.minimum(step[1:], step[:-1])
    evenly = SD_PER_MAD * np.median(np.abs(bent)) / np.sqrt(6)
    whiteness = scatter / max(SD_PER_MAD * _mad(change) / np.sqrt(2), 1e-9)
    if whiteness < WHITE or min(scatter, 2 * evenly) < max(LOUDER * calm, SLIGHT[unit]):
        return None
    step_km, distance = float(np.median(step)), trace.distance_km(first, last)
    resolved = step_km < distance / 2 or (unit == "mGal" and scatter > STEEPEST_MGAL * step_km)
    flanks = rough[max(first - 12, 0) : max(first - 2, 0)], rough[last + 3 : last + 13]
    beside = [SD_PER_MAD * float(np.nanmedian(f)) for f in flanks if (~np.isnan(f)).sum() > 3]
    sudden = scatter / max([calm, *beside])
    presumed = np.isnan(distance) and unit == "mGal" and step_km < 1
    if not (resolved or presumed):
        # A few ragged readings are one anomaly, and rough ground is approached by degrees.
        few = len(value) < 1.5 * FEWEST
        if few or scatter < LOUDER_IF_COARSE * calm or sudden < LOUDER or whiteness < 1.5 * WHITE:
            return None
    din = unit == "nT" and trace.afloat and np.isnan(distance) and step_km < 1
    din = din and scatter > DIN_NT and sudden > DIN_LOUDER
    plain = bool((resolved or din) and scatter > GRAVE[unit] and whiteness > 1.3 * WHITE)
    ends = trace.value[[max(first - 1, 0), min(last + 1, len(rough) - 1)]]
    # Only noise this loud may have carried the level away with it.
    size = float(np.hypot(scatter, plain * (np.median(value) - ends.mean())))
    detail = (
        f"{len(value):,} readings scatter by {scatter:,.1f} {unit} from one to the next, "
        f"{scatter / calm:,.0f} times as much as in the quiet parts of the survey."
    )
    evidence = {"cause": "scatter", "scatter": scatter, "quiet": calm, "whiteness": whiteness}
    return trace.stretch("noise", first, last, size, detail, evidence, plain)


def _mad(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values))))
