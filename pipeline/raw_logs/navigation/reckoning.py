"""Dead reckoning, and tying it to fixes. A horizontal vector is the complex east + i north."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import Akima1DInterpolator

from ....core.arrays import Floats
from ....core.constants import KNOT, WGS84_A, WGS84_E2
from ....core.earth.sphere import wrap

Vectors = NDArray[np.complex128]


@dataclass(frozen=True)
class Fixes:
    time: Floats
    lon: Floats
    lat: Floats

    def __getitem__(self, which: NDArray[np.generic]) -> "Fixes":
        return Fixes(*(np.asarray(v)[np.asarray(which)] for v in (self.time, self.lon, self.lat)))


def metres_per_degree(lat: Floats) -> tuple[Floats, Floats]:
    """Eastward and northward, on the WGS84 ellipsoid."""
    phi = np.radians(lat)
    w2 = 1 - WGS84_E2 * np.sin(phi) ** 2
    across = np.radians(WGS84_A) / np.sqrt(w2)
    return across * np.cos(phi), across * (1 - WGS84_E2) / w2


def water_velocity(speed: Floats, cross_speed: Floats, heading: Floats) -> Vectors:
    """In m/s, from knots ahead and to starboard, and degrees clockwise from north."""
    return np.asarray(KNOT * (cross_speed + 1j * speed) * np.exp(-1j * np.radians(heading)))


def reckon(time: Floats, velocity: Vectors, at: Floats) -> Vectors:
    """Metres made through the water from the first time to each of `at`."""
    return np.asarray(np.interp(at, time, cumulative_trapezoid(velocity, time, initial=0)))


def made_good(fixes: Fixes) -> Vectors:
    """Metres from each fix to the next, by the rhumb line."""
    east, north = metres_per_degree((fixes.lat[1:] + fixes.lat[:-1]) / 2)
    return np.asarray(east * wrap(np.diff(fixes.lon)) + 1j * north * np.diff(fixes.lat))


def offsets(fixes: Fixes, time: Floats, lon: Floats, lat: Floats) -> Vectors:
    """Metres from an unbroken track to each fix, at the time of that fix."""
    at_lon = np.interp(fixes.time, time, np.unwrap(lon, period=360))
    at_lat = np.interp(fixes.time, time, lat)
    east, north = metres_per_degree((fixes.lat + at_lat) / 2)
    return np.asarray(east * wrap(fixes.lon - at_lon) + 1j * north * (fixes.lat - at_lat))


def tie(time: Floats, velocity: Vectors, fixes: Fixes) -> tuple[Floats, Floats]:
    """The reckoned longitude and latitude, plus an Akima spline of their summed error at fixes."""

    def tied(rate: Floats, fixed: Floats, angle: bool) -> Floats:
        reckoned = cumulative_trapezoid(rate, time, initial=0)
        error = fixed - np.interp(fixes.time, time, reckoned)
        error = np.unwrap(error, period=360) if angle else error
        return np.asarray(reckoned + error_spline(fixes.time, error, time))

    lat: Floats = np.interp(time, fixes.time, fixes.lat)
    for _ in range(2):
        lat = tied(velocity.imag / metres_per_degree(lat)[1], fixes.lat, angle=False)
    return wrap(tied(velocity.real / metres_per_degree(lat)[0], fixes.lon, angle=True)), lat


def ground_velocity(time: Floats, lon: Floats, lat: Floats) -> Vectors:
    """In m/s, by central differences along an unbroken track."""
    east, north = metres_per_degree(lat)
    since = time - time[0]
    eastward = east * np.gradient(np.unwrap(lon, period=360), since)
    return np.asarray(eastward + 1j * north * np.gradient(lat, since))


def error_spline(knots: Floats, error: Floats, time: Floats) -> Floats:
    """Beyond the first and last fix, the mean current of the nearest hour or so runs on."""
    # Fixes moments apart would turn their own errors into a violent current, so they are averaged.
    _, group = np.unique(np.cumsum(np.diff(knots, prepend=knots[0]) >= 60), return_inverse=True)
    knots, error = (np.bincount(group, v) / np.bincount(group) for v in (knots, error))
    if len(knots) == 1:
        return np.full(len(time), error[0])
    inside = np.clip(time, knots[0], knots[-1])
    if len(knots) == 2:
        within = np.interp(inside, knots, error)
    else:
        within = Akima1DInterpolator(knots, error)(inside)
    span = min(3600.0, knots[-1] - knots[0])
    opening = np.interp(knots[0] + span, knots, error) - error[0]
    closing = error[-1] - np.interp(knots[-1] - span, knots, error)
    return np.asarray(within + (time - inside) * np.where(time < inside, opening, closing) / span)
