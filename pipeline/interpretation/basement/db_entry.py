"""Builds a `basement` entry: reads three kinds of depth, kriges them and measures the misfits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .... import sql
from ....core.arrays import Bools, Floats
from ....core.errors import MistieError, suggestion
from ....core.facts import Facts
from ....core.grid import LEVEL_ENOUGH_M, Grid
from ....core.progress import say
from ....core.sampling import sample
from ....db import copy
from ...engine.products import Inputs, Product
from ...engine.units import may_be_metres
from ...engine.wording import listed
from ...grids.algebra.frames import cell_km
from ..spectra.depths import depths_at
from ..spectra.settings import FEWEST_WAVELENGTHS
from .calibration import recommended
from .depths import Depths
from .kriging import Surface
from .places import Plane, basement_frame, nodes_of
from .settings import Basement
from .wells import Wells

PICKS = """
select array_agg(ST_X(geom) order by seq) as lon, array_agg(ST_Y(geom) order by seq) as lat,
    array_agg(depth order by seq) as depth, array_agg(coalesce(sigma, 'NaN') order by seq) as sigma
from mistie.horizon_pick
where lower(horizon) = lower(%s) and geom is not null and depth is not null
group by survey, seq / 100000 order by survey collate "C", seq / 100000
"""
HORIZONS = "select distinct horizon from mistie.horizon_pick order by 1"
# A tapered window weighs its ground much as a Gaussian does whose SD is this share of its side.
WINDOW_SPREAD = 0.2
UNSTATED_SIGMA, LEAST_SIGMA_M = 0.1, 10.0

Table = dict[str, copy.Field]


@dataclass(frozen=True)
class Points:
    """Depths below sea level, and their standard errors, in metres."""

    lon: Floats
    lat: Floats
    depth: Floats
    sigma: Floats

    def __getitem__(self, kept: Bools) -> "Points":
        return Points(self.lon[kept], self.lat[kept], self.depth[kept], self.sigma[kept])

    def on(self, plane: Plane, spread_km: float = 0.0) -> Depths:
        spread = np.full(len(self.lon), spread_km)
        return Depths(*plane(self.lon, self.lat), self.depth, self.sigma, spread)


def basement(inputs: Inputs, settings: Basement) -> Product:
    return krige(inputs, settings, _wells(inputs, settings), _picks(inputs, settings))


def krige(inputs: Inputs, settings: Basement, wells: Wells, picks: Points) -> Product:
    """Reads only grids from `inputs`. A pick's sigma may be NaN."""
    window_km = settings.window_km
    assert window_km is not None
    spectral = _in_metres(inputs, settings.source)
    frame = basement_frame(spectral.frame, window_km, settings.cell)
    level = _survey_height(settings, spectral)
    windows = _windows(inputs, settings, spectral, level)
    plane, (lon, lat) = Plane(windows.lon, windows.lat), nodes_of(frame)
    x, y = plane(lon, lat)
    nodes = KDTree(np.column_stack([x, y]))

    def near(points: Points | Wells) -> Bools:
        places = np.column_stack(plane(points.lon, points.lat))
        return np.asarray(np.isfinite(nodes.query(places, distance_upper_bound=window_km)[0]))

    topography = None
    if settings.topography:
        topography = _in_metres(inputs, settings.topography).as_heights("topography")
    wells = _below_sea_level(wells, topography, settings)
    tables = _calibration(inputs, settings, wells, level) if settings.calibrate_km else {}
    if (far := wells[~near(wells)]) and settings.wells:
        say(f"  Left out, as over {window_km:g} km from the grid: {_named(far)}.")
    wells = wells[near(wells) & settings.wells]
    drilled = Points(wells.lon, wells.lat, wells.depth, wells.sigma)
    usual = settings.seismic_sigma_percent / 100 * np.abs(picks.depth)
    stated = np.maximum(np.where(picks.sigma > 0, picks.sigma, usual), LEAST_SIGMA_M)
    picks = replace(picks, sigma=stated)[near(picks)]
    say(
        f"  {len(windows.lon):,} spectral depths from a survey {level:g} m "
        f"above sea level, {len(wells):,} wells and {len(picks.lon):,} seismic picks."
    )
    parts = drilled.on(plane), picks.on(plane), windows.on(plane, WINDOW_SPREAD * window_km)
    surface = Surface(*parts, min(cell_km(frame), window_km / 4))
    if wells or len(picks.lon):
        say(f"  Spectral depths have a bias of {surface.spectral_bias_m:+.0f} m, which is removed.")
    else:
        say("Warning: with no wells or picks, any bias of the spectral depths stays in the grid.")

    data = KDTree(np.concatenate([np.column_stack([part.x, part.y]) for part in parts]))
    covered = data.query(nodes.data)[0] <= window_km / 2
    depth, sigma = np.full((2, len(x)), np.nan)
    depth[covered], sigma[covered] = surface.at(x[covered], y[covered])

    def gridded(values: Floats, positive: str | None = None) -> Grid:
        return Grid(values.reshape(frame.ny, frame.nx), frame, "m", Facts(positive))

    companions = {"sigma": gridded(sigma)}
    if topography is not None:
        ground = sample(topography, lon, lat)
        if np.isnan(ground[covered]).all():
            raise MistieError(f"{settings.topography!r} has no value over the basement grid.")
        if (above := int((depth < -ground).sum())) > 0:
            say(f"  Basement is lowered to the ground at {above:,} nodes.")
        depth = np.where(depth < -ground, -ground, depth)
        companions["thickness"] = gridded(depth + ground)
    grid = gridded(depth, "down")

    left_out, left_out_sigma = surface.wells_left_out()
    misfits = {
        kind: points.depth - sample(grid, points.lon, points.lat)
        for kind, points in (("spectral", windows), ("wells", drilled), ("seismic", picks))
    }
    tables["basement_misfit"] = _statistics(misfits | {"wells_left_out": left_out})
    tables["basement_well"] = {
        "seq": copy.numbers(np.arange(len(wells)), "i4"),
        "well": copy.texts(wells.name.tolist()),
        "geom": copy.points(wells.lon, wells.lat),
        "depth": copy.numbers(wells.depth, "f8"),
        "sigma": copy.numbers(wells.sigma, "f8"),
        "ground": copy.numbers(wells.below_ground - wells.depth, "f8"),
        "misfit": copy.numbers(misfits["wells"], "f8"),
        "left_out_misfit": copy.numbers(left_out, "f8"),
        "left_out_sigma": copy.numbers(left_out_sigma, "f8"),
    }
    return Product(grid, companions, tables)


def _in_metres(inputs: Inputs, name: str) -> Grid:
    grid = inputs.grid(name)
    if not may_be_metres(grid.unit):
        raise MistieError(f"{name!r} is in {grid.unit}, where metres are needed.")
    return grid


def _survey_height(settings: Basement, spectral: Grid) -> float:
    """What the spectral depths are below: as the entry says, or else as their grid does."""
    given, heights = settings.survey_height_m, spectral.facts.heights_m
    if given is None:
        return spectral.facts.level_m
    if heights and not heights[0] - LEVEL_ENOUGH_M <= given <= heights[1] + LEVEL_ENOUGH_M:
        say(
            f"Warning: survey_height_m is {given:g}, but the depths of {settings.source!r} are "
            f"below a height of {spectral.facts.level_m:,.0f} m."
        )
    return given


def _windows(inputs: Inputs, settings: Basement, spectral: Grid, level: float) -> Points:
    depth = np.asarray(spectral.values, float).ravel()
    if not np.isfinite(depth).any():
        raise MistieError(f"{settings.source!r} has no depths.")
    if np.nanmedian(depth) <= 0:
        raise MistieError(f"{settings.source!r} should hold depths that are positive down.")
    sigma = UNSTATED_SIGMA * np.abs(depth)
    if settings.spectral:
        stated = inputs.grid(f"{settings.source}_sigma").values.ravel()
        sigma = np.where(np.isfinite(stated), stated, sigma)
    sigma = np.maximum(sigma, LEAST_SIGMA_M)
    points = Points(*nodes_of(spectral.frame), depth - level, sigma)
    return points[np.isfinite(depth)]


def _wells(inputs: Inputs, settings: Basement) -> Wells:
    wanted = settings.wells or settings.calibrate_km
    rows = inputs.db.rows(sql.query("interpretation/basement_wells")) if wanted else []
    lon, lat, depth, below = np.array([row[1:] for row in rows], float).reshape(-1, 4).T.copy()
    names = np.array([row.name for row in rows], object)
    return Wells(names, lon, lat, depth, below, np.full(len(rows), settings.well_sigma_m))


def _below_sea_level(wells: Wells, topography: Grid | None, settings: Basement) -> Wells:
    """Those that have such a depth, or get one. Only the latter keep `below_ground`."""
    usable = np.isfinite(wells.lon + np.fmax(wells.depth, wells.below_ground))
    if not usable.all():
        say(
            f"Warning: {(~usable).sum():,} wells have no position or no depth below sea level, and "
            "are left out. See `reason` in mistie.well."
        )
    wells = wells[usable]
    wells = replace(wells, below_ground=np.where(np.isnan(wells.depth), wells.below_ground, np.nan))
    if topography is not None and np.isnan(wells.depth).any():
        wells = wells.grounded(topography)
        if taken := wells[np.isfinite(wells.below_ground + wells.depth)]:
            say(
                f"  {len(taken):,} wells take their ground from {settings.topography}, and have "
                f"errors of up to {taken.sigma.max():,.0f} m."
            )
    if lost := wells[np.isnan(wells.depth)]:
        why = "Give `topography`" if topography is None else "`topography` has no value there"
        say(f"Warning: left out, as the height of the ground is unknown: {_named(lost)}. {why}.")
    return wells[np.isfinite(wells.depth)]


def _named(wells: Wells) -> str:
    return listed(wells.name.tolist())


def _picks(inputs: Inputs, settings: Basement) -> Points:
    read = copy.read(inputs.db, PICKS, [settings.horizon])
    if settings.horizon and not len(read["depth"]):
        known = [row.horizon for row in inputs.db.rows(HORIZONS)]
        advice = suggestion(settings.horizon, known) if known else "Load them with --as horizons."
        problem = f"no seismic picks belong to a horizon {settings.horizon!r}. {advice}"
        if "horizon" in settings.model_fields_set:
            raise MistieError(problem)
        if known:
            say(f"Warning: {problem}")
    return Points(read["lon"], read["lat"], read["depth"], read["sigma"])


def _statistics(misfits: dict[str, Floats]) -> Table:
    known = {kind: m[np.isfinite(m)] for kind, m in misfits.items() if np.isfinite(m).any()}
    columns = {
        "mean": [m.mean() for m in known.values()],
        "mad": [np.abs(m).mean() for m in known.values()],
        "rmse": [np.sqrt((m**2).mean()) for m in known.values()],
        "sd": [m.std(ddof=1) if len(m) > 1 else np.nan for m in known.values()],
    }
    return {
        "input": copy.texts(list(known)),
        "n": copy.numbers([len(m) for m in known.values()], "i8"),
    } | {key: copy.numbers(values, "f8") for key, values in columns.items()}


def _calibration(
    inputs: Inputs, settings: Basement, wells: Wells, level: float
) -> dict[str, Table]:
    if not wells:
        raise MistieError("`calibrate_km` needs wells with a depth to basement below sea level.")
    sizes = np.unique(settings.calibrate_km)
    found = _spectral_depths(inputs, settings, wells, sizes) - level
    # A share of the distance below the survey, which is what a spectrum measures.
    below = wells.depth + level
    percent = 100 * (wells.depth - found) / np.where(below > 0, below, np.nan)
    best = recommended(sizes, percent)
    if best is None:
        say("Warning: no window size gives a depth at three wells, so none is recommended.")
    else:
        say(f"  The wells recommend window_km = {best:g}. See mistie.window_calibration.")
    size, well = (index.ravel() for index in np.indices(found.shape))
    fields = {
        "window_km": copy.numbers(sizes[size], "f8"),
        "seq": copy.numbers(well, "i4"),
        "well": copy.texts(wells.name[well].tolist()),
        "depth": copy.numbers(wells.depth[well], "f8"),
        "spectral_depth": copy.numbers(found.ravel(), "f8"),
        "percent": copy.numbers(percent.ravel(), "f8"),
        "recommended": copy.numbers(sizes[size] == best, "i2"),
    }
    return {"window_trial": fields}


def _spectral_depths(inputs: Inputs, settings: Basement, wells: Wells, sizes: Floats) -> Floats:
    """Below the survey, as [size, well]."""
    entry, found = settings.spectral, np.full((len(sizes), len(wells.lon)), np.nan)
    magnetic = inputs.grid(entry.source)
    gravity = inputs.grid(entry.gravity) if entry.gravity else None
    for row, size in enumerate(sizes.tolist()):
        if FEWEST_WAVELENGTHS * (entry.min_wavelength_km or 0) > size:
            say(f"Warning: windows of {size:g} km are too small for min_wavelength_km.")
            continue
        resized = entry.model_copy(update={"window_km": size})
        try:
            found[row] = depths_at(magnetic, wells.lon, wells.lat, resized, gravity).depth_m
        except MistieError as error:
            say(f"Warning: windows of {size:g} km were not tried: {error}")
    return found
