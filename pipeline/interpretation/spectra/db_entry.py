"""The recipe entry that maps spectral depths, with the analyst's overrules."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .... import sql
from ....core.arrays import Floats
from ....core.earth.ellipsoid import ELLIPSOID
from ....core.earth.sphere import wrap
from ....core.errors import MistieError
from ....core.facts import Facts
from ....core.grid import LEVEL_ENOUGH_M, Frame, Grid
from ....core.progress import say
from ....db import copy
from ...engine.products import Inputs, Product
from ...engine.units import as_field
from .depths import Batch, Depths, depths_at, places, within_sampling
from .settings import FEWEST_WAVELENGTHS, SpectralDepth

# An overrule holds within this share of a step from a window's centre, so for one window at most.
REACH_STEPS = 0.49


def spectral_depth(inputs: Inputs, settings: SpectralDepth) -> Product:
    overrules = inputs.db.rows(sql.query("interpretation/overrules"), {"entry": inputs.name})
    return map_depths(inputs, settings, overrules)


def map_depths(inputs: Inputs, settings: SpectralDepth, overrules: Iterable[Any] = ()) -> Product:
    """Reads only grids from `inputs`."""
    grid = as_field(settings.source, inputs.grid(settings.source))
    gravity = inputs.grid(settings.gravity) if settings.gravity else None
    frame = window_centres(grid.frame, settings)
    rows, columns = np.indices((frame.ny, frame.nx), float).reshape(2, -1)
    lon, lat, width, height = places(frame, columns, rows)
    found = depths_at(grid, lon, lat, settings, gravity)
    if not found.batches:
        raise MistieError(
            f"no window of {settings.window_km:g} km has varying data in "
            f"{settings.min_coverage:.0%} of its area. Lower window_km or min_coverage."
        )
    points = np.concatenate([batch.points for batch in found.batches])
    picked = np.isfinite(found.depth_m)
    say(
        f"Windows: {picked.sum():,} with a depth, {len(points) - picked.sum():,} with no straight "
        f"segment, {len(lon) - len(points):,} with too little data."
    )
    _say_limits(grid, settings)
    _say_exponent(found, settings)
    if gravity is not None and (blind := np.isnan(found.gravity[picked]).sum()):
        say(f"{settings.gravity} has no value at {blind:,} of them, which take their deepest.")

    depth, sigma = found.depth_m.copy(), found.sigma_m.copy()
    reach_m = 1000 * REACH_STEPS * np.minimum(width, height)
    for rule in overrules:
        at = np.full(len(points), rule.lon), np.full(len(points), rule.lat)
        near = points[ELLIPSOID.inv(lon[points], lat[points], *at)[2] <= reach_m[points]]
        depth[near], sigma[near] = rule.depth_m or np.nan, rule.sigma_m or np.nan
        if not len(near):
            say(f"The overrule at {rule.lon:.4f}, {rule.lat:.4f} is set aside: no window is there.")

    windows = _windows(found) | {
        "reach_m": copy.numbers(reach_m[points], "f8"),
        "geom": copy.points(wrap(lon[points], 0), lat[points]),
    }
    return Product(
        Grid(depth.reshape(frame.ny, frame.nx), frame, "m", _below(grid.facts)),
        {"sigma": Grid(sigma.reshape(frame.ny, frame.nx), frame, "m")},
        {"spectral_window": windows}
        | ({"spectral_segment": _segments(found)} if picked.any() else {}),
    )


def _below(field: Facts) -> Facts:
    """Of depths below the surface that a field is on."""
    known = field.height_m is not None or field.continued_m is not None
    return Facts("down", field.level_m if known else None, field.height_spread_m)


def _say_limits(grid: Grid, settings: SpectralDepth) -> None:
    facts, shortest = grid.facts, within_sampling(grid, settings).min_wavelength_km
    if shortest and shortest < 1.9 * (facts.spacing_km or 0):
        spacing = facts.spacing_km or 0
        remedy = f"Raise window_km to {2 * FEWEST_WAVELENGTHS * spacing:.3g}"
        say(
            f"Warning: wavelengths down to {shortest:.3g} km are used, but the data behind the "
            f"grid are {spacing:.3g} km apart, so depths may be those of ripples between the "
            f"lines. {'Remove min_wavelength_km' if settings.min_wavelength_km else remedy}."
        )
    elif shortest != settings.min_wavelength_km:
        say(f"Wavelengths under {shortest:.3g} km are left out: the data are half that apart.")
    if (heights := facts.heights_m) and (facts.height_spread_m or 0) > LEVEL_ENOUGH_M:
        say(
            f"Warning: depths are below a surface from {heights[0]:,.0f} to {heights[1]:,.0f} m "
            "above sea level. Drape the grid to one height first."
        )
    elif facts.level_m:
        say(f"Depths are below a height of {facts.level_m:,.0f} m.")


def _say_exponent(found: Depths, settings: SpectralDepth) -> None:
    excess = found.exponent - settings.fractal_exponent
    if abs(excess) > max(found.exponent_sd, 0.5):
        say(
            f"Warning: the spectra fit a fractal exponent of {found.exponent:.1f} ± "
            f"{found.exponent_sd:.1f} better than {settings.fractal_exponent:g}, so the depths are "
            f"probably too {'deep' if excess > 0 else 'shallow'}. Their sigma allows for that. "
            f"To correct them, set fractal_exponent = {found.exponent:.1f}."
        )


def window_centres(frame: Frame, settings: SpectralDepth) -> Frame:
    """As many windows as fit, centred on the grid and spaced by the size of its middle cell."""
    middle = np.array([[frame.nx - 1], [frame.ny - 1]]) / 2
    cell_km = np.concatenate(places(frame, middle[0], middle[1])[2:])
    if not np.all(cell_km > 0):
        raise MistieError("the grid lies outside its coordinate system. Check its --crs.")
    span_km, step_km = cell_km * [frame.nx, frame.ny], settings.window_km * (1 - settings.overlap)
    counts = np.maximum((span_km - settings.window_km + cell_km) // step_km, 0).astype(int) + 1
    steps = step_km / cell_km * [frame.dx, frame.dy]
    if frame.ring:
        counts[0] = np.ceil(360 / steps[0])
        steps[0] = 360 / counts[0]
    x0, y0 = [frame.x.mean(), frame.y.mean()] - steps * (counts - 1) / 2
    dx, dy = steps.tolist()
    if frame.ring:
        x0 = dx / 2 - 180
    return Frame(float(x0), float(y0), dx, dy, int(counts[0]), int(counts[1]), frame.crs)


def _joined(found: Depths, part: Callable[[Batch], Any]) -> Floats:
    return np.concatenate([np.ravel(part(batch)) for batch in found.batches])


def _windows(found: Depths) -> dict[str, copy.Field]:
    points = np.concatenate([batch.points for batch in found.batches])
    rings = _joined(found, lambda b: np.full(len(b.points), len(b.wavenumber)))
    bounds = np.append(0, np.cumsum(rings)).astype(np.int64)
    wavenumber = _joined(found, lambda b: np.tile(b.wavenumber, len(b.points)))
    return {
        "number": copy.numbers(points + 1, "i4"),
        "segment": copy.numbers(
            found.segment[points] + 1, "i4", np.isfinite(found.depth_m[points])
        ),
        "coverage": copy.numbers(found.coverage[points], "f8"),
        "gravity": copy.numbers(found.gravity[points], "f8"),
        "ln_floor": copy.numbers(_joined(found, lambda b: b.picks.ln_floor), "f8"),
        "misfit": copy.numbers(_joined(found, lambda b: b.picks.misfit), "f8"),
        "wavenumber": copy.arrays(wavenumber, "f4", bounds),
        "ln_power": copy.arrays(_joined(found, lambda b: b.ln_power), "f4", bounds),
        "ln_fitted": copy.arrays(_joined(found, lambda b: b.picks.fitted), "f4", bounds),
    }


def _segments(found: Depths) -> dict[str, copy.Field]:
    points = np.concatenate([batch.points for batch in found.batches])
    present = np.isfinite(found.all_depths_m[points])
    window, segment = np.nonzero(present)
    columns = {
        "depth_m": found.all_depths_m[points].ravel(),
        "sigma_m": found.all_sigmas_m[points].ravel(),
        "ln_amplitude": _joined(found, lambda b: b.picks.ln_amplitude),
        "first_wavenumber": _joined(found, lambda b: b.picks.first_wavenumber),
        "last_wavenumber": _joined(found, lambda b: b.picks.last_wavenumber),
    }
    return {
        "number": copy.numbers(points[window] + 1, "i4"),
        "segment": copy.numbers(segment + 1, "i4"),
    } | {name: copy.numbers(values[present.ravel()], "f8") for name, values in columns.items()}
