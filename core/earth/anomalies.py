"""Free-air and Bouguer anomalies in mGal. Lengths are in m from mean sea level, densities in kg/m³.

A `height` is the meter's, positive up. A `surface` is the ground or sea floor under it, also
positive up. Gravity from a moving platform must already have its Eötvös correction.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..constants import G
from .normal_gravity import normal_gravity
from .sites import Sites
from .sphere import RADIUS_KM

# 2πG, in mGal for each kg/m².
SLAB = 2 * np.pi * G * 1e5
ROCK_DENSITY, WATER_DENSITY, FRESH_DENSITY = 2670.0, 1030.0, 1000.0
CAP_RADIUS_KM = 166.735
POTSDAM_SHIFT_MGAL = -14.0


def free_air_correction(latitude: ArrayLike, height: ArrayLike) -> Floats:
    """How much normal gravity falls from sea level to `height`, to second order."""
    h, sin2 = np.asarray(height, float), np.sin(np.radians(np.asarray(latitude, float))) ** 2
    return np.asarray((0.3087691 - 0.0004398 * sin2) * h - 7.2125e-8 * h**2)


def atmospheric_correction(height: ArrayLike) -> Floats:
    """Add this for the air above the meter, which normal gravity counts as below. Good to 10 km."""
    h = np.maximum(np.asarray(height, float), 0)
    return np.asarray(0.874 - 9.9e-5 * h + 3.56e-9 * h**2)


def free_air_anomaly(
    gravity: ArrayLike,
    latitude: ArrayLike,
    height: ArrayLike = 0.0,
    formula: str = "WGS84",
    atmosphere: bool = False,
) -> Floats:
    """For a meter on land, on a ship (height 0) or in the air."""
    normal = normal_gravity(latitude, formula) - free_air_correction(latitude, height)
    air = atmospheric_correction(height) if atmosphere else 0.0
    return np.asarray(np.asarray(gravity, float) - normal + air)


def free_air_at(
    sites: Sites,
    gravity: ArrayLike,
    formula: str = "WGS84",
    atmosphere: bool = False,
    water_density: float = WATER_DENSITY,
    lake_density: float = FRESH_DENSITY,
) -> Floats:
    """The anomaly of gravity that was observed at `sites`, on any platform.

    Water above the meter counts twice, as for the sea floor, and a tide's water is taken away.
    """
    water = np.where(sites.lake, lake_density, water_density) * (2 * sites.immersion - sites.tide)
    anomaly = free_air_anomaly(gravity, sites.lat, sites.meter, formula, atmosphere)
    return np.asarray(anomaly + SLAB * water)


def from_potsdam(gravity: ArrayLike, shift: float = POTSDAM_SHIFT_MGAL) -> Floats:
    """Gravity or an anomaly on IGSN71. The true shift varies by about 1 mGal between bases."""
    return np.asarray(np.asarray(gravity, float) + shift)


def slab_attraction(thickness: ArrayLike, density: float) -> Floats:
    """Attraction of an infinite flat slab, 2πGρh."""
    return np.asarray(SLAB * density * np.asarray(thickness, float))


def cap_attraction(surface: ArrayLike, density: float, height: ArrayLike | None = None) -> Floats:
    """Downward pull of a spherical cap from sea level to `surface`, at any `height` on its axis.

    Exact. A cap below sea level counts as missing mass. By default the meter is on top of the cap.
    """
    top, earth = np.asarray(surface, float), RADIUS_KM * 1000
    r = earth + (np.maximum(top, 0) if height is None else np.asarray(height, float))
    c, b = r * np.cos(CAP_RADIUS_KM / RADIUS_KM), r * np.sin(CAP_RADIUS_KM / RADIUS_KM)

    def integral(s: Floats) -> Floats:
        u = s - c
        rim = np.hypot(u, b)
        cone = rim * (rim**2 / 3 - b**2 + c * u + c**2) - c * b**2 * np.arcsinh(u / b)
        return np.asarray(cone - np.abs(s**3 - r**3) / 3)

    return np.asarray(SLAB * density * (integral(earth + top) - integral(np.array(earth))) / r**2)


def bouguer_correction(
    surface: ArrayLike,
    height: ArrayLike | None = None,
    density: float = ROCK_DENSITY,
    water_density: float = WATER_DENSITY,
    cap: bool = True,
    at_sea: ArrayLike | None = None,
) -> Floats:
    """What to subtract from the free-air anomaly. At sea it puts rock in place of the water.

    `height` defaults to the ground or the sea surface. Give it for an aircraft, and give -depth
    for the sea floor. A surface below 0 is under the sea, unless `at_sea` is false there.
    """
    top = np.asarray(surface, float)
    wet = (top < 0) & (True if at_sea is None else np.asarray(at_sea, bool))
    meter = np.where(wet, 0, top) if height is None else np.asarray(height, float)
    contrast = np.where(wet, density - water_density, density)
    if not cap:
        return np.asarray(contrast * slab_attraction(top, 1))
    # Below sea level the meter is inside the normal Earth, whose shell above it exerts no pull.
    shell = 2 * slab_attraction(np.minimum(meter, 0), 1)
    return np.asarray(contrast * (cap_attraction(top, 1, meter) + shell))
