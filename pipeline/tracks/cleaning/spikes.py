"""Tells spikes from geology, by their shape, the distance to the ground, and other passes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ....core.arrays import Bools, Floats, Ints, ranges
from ....core.earth.evidence import SHALLOW_TOW_M
from ....core.series.bursts import Bursts, find_bursts
from ..geometry.route import Route

# The most that a real anomaly towers over its flanks, by the step between readings over the
# distance to what causes it. These bound a point mass, and a dipole or dyke in any direction.
STEP_OVER_DISTANCE = (0.2, 0.33, 0.5, 0.7, 1, 1.4, 2, 3, 5, 50)
SHARPEST = {
    "mGal": (2, 2, 2.5, 3.5, 5.5, 9, 15, 42, 180, 2e5),
    "nT": (2, 2.5, 7, 20, 42, 60, 130, 150, 420, 4e5),
}
# A body has a size, so its middle is further off than the ground or the sea floor.
MIDDLE_OVER_TOP = 1.5
# The attraction of a sphere 2,000 kg/m³ denser than its host, per km of radius, at its surface.
MOST_MGAL_PER_KM = 56.0
# Only a large body of ore gives more, and it is wider than a step.
MOST_NT_OF_SMALL_BODY = 5000.0
# A height above sea level only bounds the clearance, and surveys are flown as low as this.
LOW_CLEARANCE_KM = 0.05
OCEAN_DEPTH_KM = 4.0
# The flanks of a seamount or a canyon, as rise over run: 35°.
STEEPEST_SEA_FLOOR = 0.7
# A feature is followed from one line to the next over no more than this many steps.
FURTHEST_STEPS = 10


@dataclass(frozen=True)
class Surroundings:
    """What one survey says of where its readings were taken. Arrays are in order of travel."""

    route: Route
    platform: str
    line_spacing_km: float | None = None
    depth_m: Floats | None = None
    height_m: Floats | None = None
    # By unit, the water above a sensor that is under it.
    immersions_m: Mapping[str, Floats] = field(default_factory=dict)

    def depth_km(self, samples: Ints, unit: str) -> Floats:
        """The depth of water under the sensor of that unit at each sample, or NaN."""
        depth = _near(self.depth_m, samples, self.route.km)
        if unit in self.immersions_m:
            depth = under_sensor(depth, self.immersions_m[unit][samples])
        return depth / 1000


def under_sensor(depth_m: Floats, immersion_m: Floats) -> Floats:
    """The water beneath it. With no sounding, a deep sensor is taken to be at the floor."""
    unsounded = np.where(immersion_m > SHALLOW_TOW_M, 0, np.nan)
    return np.where(np.isnan(depth_m), unsounded, np.maximum(depth_m - immersion_m, 0))


def find_spikes(
    values: Floats, joined: Bools, samples: Ints, unit: str, around: Surroundings, longest: int
) -> Bools:
    """Which values cannot be real, in bursts of up to `longest`. `samples` index the route."""
    km = around.route.km[samples]
    spikes = np.zeros(len(values), bool)
    if not len((bursts := find_bursts(values, km, joined, longest)).first):
        return spikes
    at, size, step = samples[bursts.first], np.abs(bursts.height), bursts.step_km
    if unit == "m":
        rise = size / (500 * (bursts.last - bursts.first + 2))
        sharpest = np.where(rise > STEEPEST_SEA_FLOOR * step, 2, np.inf)
        certain = rise > 2 * STEEPEST_SEA_FLOOR * step
    else:
        coarseness, known = _coarseness(step, size, at, unit, around)
        sharpest = np.interp(coarseness, STEP_OVER_DISTANCE, SHARPEST.get(unit, SHARPEST["mGal"]))
        certain = known & (coarseness < STEP_OVER_DISTANCE[0])
    false = size > sharpest * bursts.flanks.max(axis=1)
    # Several readings may be the foot of a peak, or a change of slope just before a gap.
    beside_gap = np.r_[True, ~joined] | np.r_[~joined, True]
    inside = ~beside_gap[bursts.first] & ~beside_gap[bursts.last]
    false &= (bursts.first == bursts.last) | (bursts.aloof & inside)
    # Where nothing real can change so fast, a rough flank is another spike.
    false |= certain & bursts.aloof & (size > bursts.flanks.min(axis=1) / 2)
    if len(doubtful := np.flatnonzero(false & ~certain)):
        false[doubtful] = ~_seen_again(bursts, doubtful, at, around)
    index, owner = ranges(bursts.first[false], bursts.last[false] + 1)
    # A good reading may lie between two bad ones.
    good = np.setdiff1d(np.r_[index - 1, index + 1].clip(0, len(values) - 1), index)
    if len(good):
        departure = np.abs(values[index] - np.interp(index, good, values[good]))
        spikes[index[beside_gap[index] | (departure > size[false][owner] / 3)]] = True
    return spikes


def _coarseness(
    step: Floats, size: Floats, at: Ints, unit: str, around: Surroundings
) -> tuple[Floats, Bools]:
    """The step over the least distance to a body that could cause each burst, and whether that
    distance is known rather than assumed."""
    if around.platform == "ship":
        top = around.depth_km(at, unit)
        known = ~np.isnan(top)
        # With no soundings, a ship is taken to have read about as often as the depth called for.
        top = np.where(known, top, np.minimum(step, OCEAN_DEPTH_KM))
    else:
        height = _near(around.height_m, at, around.route.km) / 1000
        top = np.where(height > 0, np.minimum(height, LOW_CLEARANCE_KM), LOW_CLEARANCE_KM)
        known = np.zeros(len(at), bool)
    distance = MIDDLE_OVER_TOP * np.maximum(top, 1e-3)
    if unit == "mGal":
        radius = size / MOST_MGAL_PER_KM
        distance, known = (
            np.maximum(distance, radius),
            known | (STEP_OVER_DISTANCE[0] * radius > step),
        )
    elif unit == "nT":
        distance = np.where(size > MOST_NT_OF_SMALL_BODY, np.maximum(distance, step), distance)
    return step / distance, known


def _near(values: Floats | None, at: Ints, km: Floats) -> Floats:
    """The median of the five values nearest each sample, or NaN if none is within 5 km."""
    if values is None or not len(at) or not len(read := np.flatnonzero(~np.isnan(values))):
        return np.full(len(at), np.nan)
    five = read[(np.searchsorted(read, at)[:, None] + np.arange(-2, 3)).clip(0, len(read) - 1)]
    close = np.abs(km[five] - km[at, None]).min(axis=1) < 5
    return np.where(close, np.median(values[five], axis=1), np.nan)


def _seen_again(bursts: Bursts, doubtful: Ints, at: Ints, around: Surroundings) -> Bools:
    """Whether a repeat, a crossing or the next line has a burst of the same sign and like size."""
    from scipy.spatial import KDTree

    route, step = around.route, bursts.step_km
    if not len(route.vertices):
        return np.zeros(len(doubtful), bool)
    vertex = np.searchsorted(route.vertices, at).clip(max=len(route.vertices) - 1)
    xyz, km = route.xyz[vertex], route.km[at]
    reach = 2 * step[doubtful]
    # A dyke may cross the lines obliquely.
    to_next_line = 1.5 * (around.line_spacing_km or 0)
    reach += to_next_line * (to_next_line < FURTHEST_STEPS * step[doubtful])
    apart, other = KDTree(xyz).query(xyz[doubtful], 16, distance_upper_bound=reach.max())
    other = other.clip(max=len(at) - 1)
    another_pass = np.abs(km[other] - km[doubtful, None]) > 1.5 * apart + 4 * step[doubtful, None]
    ratio = bursts.height[other] / bursts.height[doubtful, None]
    alike = (ratio > 1 / 3) & (ratio < 3)
    return np.asarray(((apart < reach[:, None]) & another_pass & alike).any(axis=1))
