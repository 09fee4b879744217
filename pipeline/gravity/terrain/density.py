"""Nettleton's test at sea: the density that leaves least of the sea floor in the anomaly."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.errors import MistieError


@dataclass(frozen=True)
class DensityScan:
    """`best` is the scanned density of least correlation. `bracketed` says that it changes sign."""

    densities: Floats
    correlations: Floats
    best: float
    bracketed: bool


def scan_density(
    free_air: Floats,
    height_m: Floats,
    correction_per_density: Floats,
    densities: Floats | None = None,
    water_density: float = 1030.0,
) -> DensityScan:
    """Correlate free_air + (density − water_density) × correction_per_density with height.

    `correction_per_density` is the Bouguer correction, simple or complete, in mGal per kg/m³ of
    contrast. Isostasy also follows the sea floor, so give a small area, or remove a regional first.
    """
    densities = np.arange(1200.0, 3001.0, 10.0) if densities is None else densities
    known = np.isfinite(free_air + height_m + correction_per_density)
    if known.sum() < 3 or not (np.ptp(height_m[known]) and np.ptp(correction_per_density[known])):
        raise MistieError("a density scan needs at least 3 points with gravity, at varied depths.")
    c = np.cov([free_air[known], correction_per_density[known], height_m[known]])
    contrast = densities - water_density
    variance = c[0, 0] + 2 * contrast * c[0, 1] + contrast**2 * c[1, 1]
    # The floor keeps rounding from deciding the correlation of an anomaly that is constant.
    variance = np.maximum(variance, 1e-12 * (c[0, 0] + c[1, 1]))
    correlations = (c[0, 2] + contrast * c[1, 2]) / np.sqrt(variance * c[2, 2])
    best = float(densities[np.argmin(np.abs(correlations))])
    bracketed = bool(correlations.min() <= 0 <= correlations.max())
    return DensityScan(densities, correlations, best, bracketed)
