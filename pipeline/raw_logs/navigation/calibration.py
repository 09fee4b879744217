"""A log's calibration factors: one for each period that the recipe names, and one for the rest.

A factor is complex. True velocity is the factor times the logged one, so it both scales and turns.
"""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import MistieError
from ..cleaning.settings import written
from .reckoning import Vectors
from .settings import System

# How far from 1 a log's factor is thought to be, before any fix is seen.
FACTOR_SD = 0.1
# The correlation of its factors in two periods, so that one with few fixes follows the others.
ALIKE = 0.5


@dataclass(frozen=True)
class Calibration:
    """True speed is `scale` times the log's, and heading is the gyro's plus `heading_correction`.

    `start` and `end` are NaN for the rest of the cruise. `sigma` is the standard error of the
    scale, and in radians that of the correction. It is NaN if they were not fitted.
    """

    start: float
    end: float
    scale: float
    heading_correction: float
    sigma: float


@dataclass(frozen=True)
class Factors:
    """What is known of a system's factors before any fix is seen. The first is for the rest."""

    system: System
    # Which factor holds at each of the cruise's times.
    which: Ints
    given: Vectors
    fitted: Bools

    @classmethod
    def of(cls, name: str, system: System, time: Floats) -> "Factors":
        which, given, fitted = np.zeros(len(time), np.int64), [1 + 0j], [system.calibrate]
        for number, period in sorted(enumerate(system.calibrations, 1), key=lambda p: p[1].start):
            if not (inside := (time >= period.start) & (time <= period.end)).any():
                raise MistieError(
                    f"The calibration of {name!r} from {written(period.start)} is outside the log, "
                    f"which runs from {written(time[0])} to {written(time[-1])}."
                )
            which[inside] = number
        for period in system.calibrations:
            turn = np.exp(-1j * np.radians(period.heading_correction or 0))
            given.append((period.scale or 1) * turn)
            fitted.append(period.scale is None)
        return cls(system, which, np.array(given), np.array(fitted))

    @property
    def prior(self) -> Floats:
        """The precision of the fitted factors about 1, for each axis."""
        alike = ALIKE + (1 - ALIKE) * np.eye(int(self.fitted.sum()))
        return np.asarray(np.linalg.inv(FACTOR_SD**2 * alike))

    def solved(self, normal: Vectors, pull: Vectors) -> tuple[Vectors, list[Calibration]]:
        """The factor at each time, and those in use, from the fixes' normal equations."""
        covariance = np.linalg.inv(normal + self.prior)
        factors, sigma = self.given.copy(), np.full(len(self.given), np.nan)
        factors[self.fitted] += covariance @ pull
        sigma[self.fitted] = np.sqrt(covariance.diagonal().real)
        spans = [(np.nan, np.nan), *((each.start, each.end) for each in self.system.calibrations)]
        scale, turn = np.abs(factors).tolist(), (-np.degrees(np.angle(factors))).tolist()
        return factors[self.which], [
            Calibration(spans[n][0], spans[n][1], scale[n], turn[n], float(sigma[n]))
            for n in np.unique(self.which).tolist()
        ]
