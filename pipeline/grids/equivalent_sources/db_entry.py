"""Builds an `equivalent_sources` entry: reads, inverts, predicts, and lists the misfits."""

import numpy as np
from pyproj import CRS, Proj
from pyproj.exceptions import CRSError
from scipy.spatial import KDTree

from ....core.arrays import Floats
from ....core.earth.sphere import longitude_span
from ....core.errors import MistieError, suggestion
from ....core.facts import Facts
from ....core.grid import Frame, Grid
from ....core.progress import say
from ....core.samples import Points
from ....core.sampling import from_frame, to_frame
from ....db import copy
from ...engine.method import track_source
from ...engine.products import Inputs, Product
from ...engine.units import shared_unit
from ..gridding import framing
from .inversion import Fit, invert
from .observations import Observations
from .sampled import grid_points, heights_at
from .settings import EquivalentSources, SurveySettings

# Further than this from the middle, the Earth is not flat enough.
FURTHEST_M = 1e6


def equivalent_sources(inputs: Inputs, settings: EquivalentSources) -> Product:
    try:
        CRS(settings.crs)
    except CRSError:
        raise MistieError(f"{settings.crs!r} is no known coordinate system.") from None
    parts = _read(inputs, settings)
    unit = shared_unit({part.survey: part.unit for part in parts})
    lon, lat = np.hstack([[part.lon, part.lat] for part in parts])
    middle = (np.mean(longitude_span(lon)) + 180) % 360 - 180
    plane = Proj(proj="aeqd", lon_0=middle, lat_0=(lat.min() + lat.max()) / 2, ellps="WGS84")
    anchored = any(part.line is None for part in parts)
    surveys = [_survey(part, plane, settings, anchored) for part in parts]
    smoothness_m = settings.smoothness_km and settings.smoothness_km * 1e3
    fit = invert(surveys, settings.spacing_m, settings.depth_m, smoothness_m, settings.damping)
    say(
        f"Grid {inputs.name!r}: χ² is {np.sum(fit.misfit**2):,.0f} for {len(fit.misfit):,} data, "
        f"with damping {fit.damping:.3g} and sources {fit.layer.spacing:,.0f} m apart "
        f"at a height of {fit.layer.height:,.0f} m."
    )
    frame = _frame(lon, lat, fit.layer.spacing, settings)
    inputs.announce(frame, "the equivalent sources")
    lon, lat = from_frame(frame, *(axis.ravel() for axis in np.meshgrid(frame.x, frame.y)))
    xyz = np.array([*plane(lon, lat), _surface(inputs, settings, lon, lat)])
    spacing_m = max(fit.layer.spacing, *(survey.spacing() for survey in surveys))
    widest = max(2 * fit.layer.spacing, spacing_m)
    reach = settings.blank_km * 1e3 if settings.blank_km else 2 * widest
    near = np.isfinite(xyz.sum(axis=0))
    tree = KDTree(np.hstack([part.xyz[:2] for part in fit.data]).T)
    near[near] = np.isfinite(tree.query(xyz[:2, near].T, distance_upper_bound=reach)[0])
    if not near.any():
        raise MistieError("no node is near the data and has a height. Check `region` and `drape`.")
    if (lowest := xyz[2, near].min()) < fit.layer.height + fit.layer.spacing / 4:
        raise MistieError(
            f"the surface goes down to {lowest:,.0f} m, and is not clear of the sources at "
            f"{fit.layer.height:,.0f} m. Raise it, or give a larger `depth_m`."
        )
    values = np.full(len(lon), np.nan)
    values[near] = fit.predict(xyz[:, near])
    facts = Facts(spacing_km=spacing_m / 1e3).between(*np.percentile(xyz[2, near], [5, 95]))
    grid = Grid(values.reshape(frame.ny, frame.nx), frame, unit, facts)
    return Product(grid, tables={"misfit": _misfits(fit, parts, plane)})


def _read(inputs: Inputs, settings: EquivalentSources) -> list[Points]:
    parts = []
    for source in settings.source:
        if not track_source(source):
            own = settings.surveys.get(source) or SurveySettings()
            parts.append(grid_points(inputs, source, own))
        elif found := [part for part in inputs.points(source) if len(part.value)]:
            parts += found
        else:
            raise MistieError(f"{source} has no readings with a position.")
    names = [part.survey for part in parts]
    for name in settings.surveys:
        if name not in names:
            raise MistieError(f"`from` holds no survey {name!r}. {suggestion(name, names)}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise MistieError(f"`from` reads the survey {twice[0]!r} twice.")
    return parts


def _survey(part: Points, plane: Proj, settings: EquivalentSources, anchored: bool) -> Observations:
    own = settings.surveys.get(part.survey) or SurveySettings()
    where = f"under `surveys.{part.survey}`"
    height = part.height if own.height_m is None else np.full(len(part.value), own.height_m)
    sigma = np.where(part.sigma > 0, part.sigma, settings.sigma or np.nan)
    if own.sigma:
        sigma[:] = own.sigma
    if not (kept := np.isfinite(height)).any():
        why = f" Otherwise, {part.reason}." * ("`" in part.reason)
        raise MistieError(f"{part.survey} has no heights. Give `height_m` {where}.{why}")
    if not kept.all():
        say(f"{part.survey}: {np.sum(~kept):,} readings have no height, and are left out.")
    if np.isnan(sigma[kept]).any():
        raise MistieError(f"{part.survey} has no uncertainty. Give `sigma` {where}.")
    if own.filter_km and part.line is None:
        raise MistieError(f"{part.survey} has stations, not lines. Remove `filter_km` {where}.")
    xyz = np.array([*plane(part.lon, part.lat), height])[:, kept]
    if not np.hypot(*xyz[:2]).max() < FURTHEST_M:
        raise MistieError(
            f"{part.survey} reaches over {FURTHEST_M / 1e3:,.0f} km from the middle of the data, "
            "which is too far for a flat layer."
        )
    return Observations(
        xyz,
        part.value[kept],
        sigma[kept],
        None if part.line is None else part.line[kept],
        own.level or ("trend" if anchored and part.line is not None else "fixed"),
        own.filter_km and own.filter_km * 1e3,
        own.filter_order,
    )


def _frame(lon: Floats, lat: Floats, spacing_m: float, settings: EquivalentSources) -> Frame:
    crs = settings.crs
    geographic = CRS(crs).is_geographic
    if settings.region:
        region = framing.checked_region(settings.region, geographic)
    else:
        region = framing.region_of(*to_frame(Frame(0, 0, 1, 1, 1, 1, crs), lon, lat), crs)
    detail_km = framing.detail_km(region, 2 * spacing_m / 1e3, crs)
    cell = settings.cell or framing.choose_cell(region, detail_km, crs)
    if geographic and cell > 5:
        raise MistieError(f"`cell` is {cell:g} degrees. For metres, give a projected `crs`.")
    return framing.frame_over(region, cell, crs)


def _surface(inputs: Inputs, settings: EquivalentSources, lon: Floats, lat: Floats) -> Floats:
    if settings.drape is None:
        return np.full(len(lon), settings.height_m, float)
    return heights_at(inputs, settings.drape, lon, lat)


def _misfits(fit: Fit, parts: list[Points], plane: Proj) -> dict[str, copy.Field]:
    x, y, height = np.hstack([part.xyz for part in fit.data])
    names = np.repeat([part.survey for part in parts], [len(part.value) for part in fit.data])
    columns = {
        "height": height,
        "observed": np.concatenate([part.value for part in fit.data]),
        "sigma": np.concatenate([part.sigma for part in fit.data]),
        "shift": fit.shift,
        "misfit": fit.misfit,
    }
    return {
        "survey": copy.texts(names.tolist()),
        "geom": copy.points(*plane(x, y, inverse=True)),
        **{name: copy.numbers(column, "f8") for name, column in columns.items()},
    }
