"""Takes meters and the ground beneath them to anomalies. What cannot be known is NaN."""

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.constants import FREE_AIR_GRADIENT
from ...core.earth.anomalies import (
    SLAB,
    atmospheric_correction,
    bouguer_correction,
    free_air_at,
)
from ...core.earth.normal_gravity import normal_gravity
from ...core.earth.sites import Sites
from .settings import Reduction

__all__ = ["Sites", "anomalies", "error_parts", "in_quadrature", "restatement"]

# Normal gravity grows northward by this many mGal/m, times sin 2φ.
NORTHWARD_GRADIENT = 8.12e-4


def anomalies(sites: Sites, gravity: Floats, settings: Reduction) -> tuple[Floats, Floats]:
    """The free-air anomaly, and what to add to it for the simple Bouguer anomaly."""
    sea, fresh, cap = settings.water_density, settings.lake_density, settings.bouguer == "cap"
    free_air = free_air_at(sites, gravity, settings.normal_gravity, settings.atmosphere, sea, fresh)

    def layer(top: Floats, meter: Floats) -> Floats:
        """The pull of unit density from sea level to `top`."""
        return bouguer_correction(top, meter, 1, 0, cap, False)

    lake = sites.lake
    contrast = np.select(
        [sites.level == 0, lake],
        [settings.sediment_density - sea, settings.density - fresh],
        settings.density,
    )
    pull = contrast * layer(sites.ground, sites.meter)
    # A lake is water from sea level to its surface, and the rest of the rock up to its floor.
    # The free-air anomaly has already moved the water above the meter to beneath it.
    moved = 2 * SLAB * sites.immersion[lake] * cap
    pull[lake] += fresh * (layer(sites.level[lake], sites.meter[lake]) + moved)
    return free_air, np.where(np.isnan(sites.meter), np.nan, -pull)


def restatement(sites: Sites, formula: str, settings: Reduction) -> Floats:
    """What to add to an anomaly on `formula`, with no atmosphere, to put it on the settings'."""
    change = normal_gravity(sites.lat, formula) - normal_gravity(sites.lat, settings.normal_gravity)
    return change + atmospheric_correction(sites.meter) if settings.atmosphere else change


def in_quadrature(parts: dict[str, Floats]) -> Floats:
    """Where there is no terrain correction, it has no error."""
    known = parts | {"terrain": np.nan_to_num(parts["terrain"])}
    return np.asarray(np.linalg.norm(list(known.values()), axis=0))


def error_parts(
    sites: Sites,
    sigma: Floats,
    height_sigma: Floats | float,
    position_sigma: Floats | float,
    terrain: Floats,
    bouguer: NDArray[np.bool_],
    settings: Reduction,
) -> dict[str, Floats]:
    """In mGal, from gravity, height, position and terrain. The settings fill in for NaN."""
    land = SLAB * settings.density
    water = SLAB * np.where(sites.lake, settings.lake_density, settings.water_density)
    floor = SLAB * np.where(sites.lake, settings.density, settings.sediment_density)
    per_metre = np.select(
        [sites.platform == name for name in ("land", "ship", "sea_floor", "towed")],
        [
            FREE_AIR_GRADIENT - land * bouguer,
            (floor - water) * bouguer,
            FREE_AIR_GRADIENT - 2 * water - (floor - water) * bouguer,
            np.hypot(FREE_AIR_GRADIENT - 2 * water, (floor - water) * bouguer),
        ],
        FREE_AIR_GRADIENT,
    )
    height = np.where(np.isnan(height_sigma), settings.height_error_m, height_sigma)
    north = np.where(np.isnan(position_sigma), settings.position_error_m, position_sigma)
    return {
        "gravity": np.where(np.isnan(sigma), settings.gravity_error, sigma),
        "height": np.abs(per_metre * height),
        "position": np.abs(NORTHWARD_GRADIENT * np.sin(np.radians(2 * sites.lat)) * north),
        "terrain": terrain,
    }
