"""Quick estimates for the step in a density boundary beneath a step in gravity (Dooley 1963)."""

import math
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.constants import G
from ....core.errors import MistieError, UsageError

THIN = 0.3
# Far below any plate, and beyond what a flat Earth can stand for.
DEEPEST_KM = 1000
FEWEST_VALUES = 10
# As `spread`. A wider ramp would be at under a third of its limiting depth.
WIDEST_RAMP = 0.72
# Of the profile's own RMS about its mean.
WORST_MISFIT = 0.35
# The share of the change that a profile must hold on each side of the steepest point.
PAST_MIDDLE = 0.2


@dataclass(frozen=True)
class StepEstimate:
    """Depths are to the middle of the step, below the level of the observations."""

    height_km: float
    limiting_depth_km: float

    def depth_km(self, width_km: float) -> float:
        """H = (X/2) cot(X/2H₀) for a ramp of width X, which is H₀ for a vertical step."""
        widest = math.pi * self.limiting_depth_km
        if not 0 <= width_km < widest:
            raise UsageError(
                f"No ramp {width_km:g} km wide gives this gradient. "
                f"The width should be from 0 to under {widest:.1f} km."
            )
        angle = width_km / (2 * self.limiting_depth_km)
        return width_km / 2 / math.tan(angle) if angle else self.limiting_depth_km

    def dip(self, width_km: float) -> float:
        return math.degrees(math.atan2(self.height_km, width_km))

    def is_thin(self, width_km: float = 0) -> bool:
        """The depths assume a step much lower than it is deep: here, at most 0.3 times."""
        return self.height_km <= THIN * self.depth_km(width_km)


def estimate_step(
    change_mgal: float, gradient_mgal_per_km: float, density: float = 600
) -> StepEstimate:
    """h = Δg / 2πGρ and H₀ = Δg / (π × steepest gradient). The contrast ρ is in kg/m³."""
    given = {"change": change_mgal, "gradient": gradient_mgal_per_km, "density": density}
    for name, value in given.items():
        if not (math.isfinite(value) and value):
            raise UsageError(f"The {name} should be a number other than 0, not {value:g}.")
    if abs(density) < 5:
        raise UsageError(f"The density is in kg/m³. For {density:g} g/cm³, give {density * 1e3:g}.")
    if (depth := abs(change_mgal / (math.pi * gradient_mgal_per_km))) > DEEPEST_KM:
        raise UsageError(
            f"That gives a depth of {depth:,.0f} km. The change is in mGal, and the gradient in "
            "mGal/km."
        )
    return StepEstimate(abs(change_mgal * 1e-8 / (2 * math.pi * G * density)), depth)


@dataclass(frozen=True)
class MeasuredStep:
    """Of the smooth curve through a profile. `change_mgal` is negative where gravity falls."""

    change_mgal: float
    gradient_mgal_per_km: float
    middle_km: float
    quarter_width_km: float
    misfit_mgal: float
    # The share of the change that lies between the profile's ends.
    seen: float


def measure_step(km: Floats, mgal: Floats, change_mgal: float | None = None) -> MeasuredStep:
    """Fits the field of a thin ramp, as the smooth regional curve that is drawn by hand.

    A profile's own range is too small a change, because the field of a deep step levels out
    slowly, and its steepest gradient is that of some shallow body. The curve has neither fault.
    `change_mgal` holds the size of the change, for a profile that stops short of one side.
    """
    from scipy.optimize import brentq, least_squares

    known = np.isfinite(km + mgal)
    km, mgal = km[known], mgal[known]
    if len(km) < FEWEST_VALUES:
        raise MistieError(f"The profile has {len(km)} values, and a step needs {FEWEST_VALUES}.")
    length, span = float(np.ptp(km)), float(np.ptp(mgal))
    if not (length and span):
        raise MistieError("The profile is level, so it has no step.")
    if change_mgal is not None:
        estimate_step(change_mgal, change_mgal)
        change_mgal = math.copysign(change_mgal, np.cov(km, mgal)[0, 1])

    def fitted(shape: Floats) -> tuple[float, Floats]:
        """The change, and what the curve leaves."""
        curve = _ramp(km - shape[0], *shape[1:])
        curve -= curve.mean()
        change = change_mgal or float(curve @ mgal / (curve @ curve))
        return change, mgal - mgal.mean() - change * curve

    bounds = [km.min() - length, length / 2000, 0], [km.max() + length, 5 * length, WIDEST_RAMP]
    fits = [
        least_squares(
            lambda shape: fitted(shape)[1] / span,
            [start, length / 10, 0.3],
            bounds=bounds,
            x_scale=[length, length, 1],
        )
        for start in km.min() + length * np.array([0.2, 0.5, 0.8])
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    (middle, limit, spread), (change, left) = best, fitted(best)
    misfit = float(left.std())
    if misfit > WORST_MISFIT * mgal.std():
        raise MistieError(
            f"The profile is not one step: the best leaves {misfit:.3g} of its {mgal.std():.3g} "
            "mGal RMS. Shorten the line to one slope and the level ground on each side."
        )
    ends = _ramp(np.array([km.min(), km.max()]) - middle, limit, spread)
    if not ends[0] < 0 < ends[1] or (change_mgal is None and np.abs(ends).min() < PAST_MIDDLE):
        raise MistieError(
            "The profile does not level out on both sides, so the whole change is unknown. "
            "Lengthen the line"
            + (", or give an estimate with --change." if change_mgal is None else ".")
        )
    quarter = brentq(lambda x: _ramp(np.array([x]), limit, spread)[0] - 0.25, 0, 2 * limit)
    gradient = float(change / (math.pi * limit))
    return MeasuredStep(change, gradient, float(middle), quarter, misfit, float(np.ptp(ends)))


def _ramp(km: Floats, limit_km: float, spread: float) -> Floats:
    """From -½ to ½, and steepest at 0. `spread` is (X/πH₀)², and 0 for a vertical step."""
    width = math.pi * limit_km * math.sqrt(spread + 1e-6)
    depth = width / 2 / math.tan(width / (2 * limit_km))
    x = np.array([km + width / 2, km - width / 2])
    far, near = x * np.arctan(x / depth) - depth * np.log(np.hypot(x, depth))
    return np.asarray((far - near) / (math.pi * width))
