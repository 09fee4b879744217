"""The masses that hold topography up, and their attraction on a flat Earth."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ....core.arrays import Floats
from ....core.earth.anomalies import SLAB
from ....core.errors import MistieError
from ....core.facts import Facts
from ....core.grid import Grid
from ....core.sampling import sample_xy
from ...engine.topography import Topography, heights_of
from .plane import Plane, lay_on, plane_for
from .settings import Crust, IsostasySettings

# Vening Meinesz's radius of regionality, over the flexural length of the plate.
RADIUS_PER_LENGTH = 2.905
PRATT_LAYERS_KM = (0, 0.5, 1, 2, 3, 4, 5, 6, 8, 12)


def airy_moho(given: Grid, crust: Crust) -> Grid:
    """Depth of the Moho below sea level, in m. It rises no higher than the sea floor."""
    topography = heights_of(given, "the topography")
    surface = topography.values / 1000
    depth = crust.crust_km + _load(surface, crust) / crust.moho_contrast
    return Grid(1000 * np.maximum(depth, -surface), topography.frame, "m", Facts("down"))


def compensation_attractions(
    given: Grid | Topography,
    lon: Floats,
    lat: Floats,
    height: ArrayLike,
    models: Sequence[IsostasySettings],
) -> Floats:
    """In mGal, and negative under mountains. Subtract it from the Bouguer anomaly.

    There is a row for each model. Those of one crust share the laying out of the topography.
    `height` is in m, positive up. A point below sea level is taken at sea level.
    The result is NaN outside the grid, over a hole, and where a position or height is missing.
    """
    topography = Topography.of(given)
    up = np.maximum(np.broadcast_to(np.asarray(height, float), lon.shape), 0) / 1000
    result = np.full((len(models), *lon.shape), np.nan)
    known = np.isfinite(topography.sample(lon, lat) + up)
    if not known.any():
        return result
    lon, lat, up = lon[known], lat[known], up[known]
    if up.max() > 100:
        raise MistieError(f"a height of {up.max() * 1000:.0f} m is too great. Are heights in m?")
    for crust_km, beyond in {(model.crust_km, model.beyond) for model in models}:
        plane = plane_for([grid.frame for grid in topography.given], lon, lat, crust_km / 10)
        surface = lay_on(plane, topography, beyond == "edge") / 1000
        for row, model in zip(result, models, strict=True):
            if (model.crust_km, model.beyond) == (crust_km, beyond):
                row[known] = _attraction(plane, surface, lon, lat, up, model)
    return result


def _attraction(
    plane: Plane, surface: Floats, lon: Floats, lat: Floats, up: Floats, settings: IsostasySettings
) -> Floats:
    """`surface` and `up` are in km."""
    count, step = plane.frame.nx, plane.frame.dx
    k = 2 * np.pi * np.hypot(fft.fftfreq(count, step)[:, None], fft.rfftfreq(count, step))
    k[0, 0] = 1e-12
    spectrum = np.zeros(k.shape, complex)
    for top, bottom, density in _layers(surface, k, settings):
        spectrum += fft.rfft2(density) * (np.exp(-k * top) * -np.expm1(-k * (bottom - top)) / k)
    x, y = plane.projection(lon, lat)
    total = np.zeros(len(up))
    # The field is made at each whole km of height, and interpolated between them.
    for level in np.unique(np.r_[np.floor(up), np.ceil(up)]):
        field = Grid(fft.irfft2(spectrum * np.exp(-k * level), surface.shape), plane.frame)
        near = np.abs(up - level) < 1
        total[near] += (1 - np.abs(up[near] - level)) * sample_xy(field, x[near], y[near])
    return SLAB * 1000 * total


def _load(surface_km: Floats, crust: Crust) -> Floats:
    return surface_km * np.where(surface_km < 0, crust.density - crust.water_density, crust.density)


def _layers(
    surface: Floats, k: Floats, settings: IsostasySettings
) -> Iterator[tuple[float, float, Floats]]:
    """Depths in km to the top and bottom of each flat layer, and its mean density contrast."""
    load, floor = _load(surface, settings), np.maximum(-surface, 0)
    if settings.model == "pratt":
        base = settings.compensation_km
        contrast = -load / (base - floor)
        for top, bottom in pairwise([*PRATT_LAYERS_KM, base]):
            yield top, bottom, contrast * np.clip((bottom - floor) / (bottom - top), 0, 1)
        return
    if settings.radius_km:
        stiffness = (k * settings.radius_km / RADIUS_PER_LENGTH) ** 4
        load = fft.irfft2(fft.rfft2(load) / (1 + stiffness), load.shape)
    normal = settings.crust_km
    root = np.maximum(load / settings.moho_contrast, floor - normal)
    for n in range(int(np.floor(root.min(initial=0))), int(np.ceil(root.max(initial=0)))):
        share = np.clip(root - n, 0, 1) - (n < 0)
        top = max(normal + n, 0)
        yield top, normal + n + 1, -settings.moho_contrast * share / (normal + n + 1 - top)
