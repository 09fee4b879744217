"""Spectral depths in windows centred on any points (Spector and Grant, 1970)."""

from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS, Geod, Transformer

from ....core.arrays import Floats, Ints
from ....core.earth.sphere import wrap
from ....core.errors import MistieError
from ....core.grid import WGS84, Frame, Grid
from ....core.sampling import sample
from ....core.workers import each
from .choosing import Fits, choose
from .neighbours import Neighbours
from .picking import MOST_LAYERS, Picks, pick
from .rings import DEEPEST_WINDOWS, Field, Rings, exponents
from .settings import FEWEST_WAVELENGTHS, Analysis

FEWEST_CELLS = 16
NODES_PER_BATCH = 1 << 19

# Cell sizes are rounded to steps of this share, so that windows can share their rings.
SIZE_STEP = 0.005

GEOD = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Batch:
    """The spectra of the points numbered `points`, a row each."""

    points: Ints
    wavenumber: Floats
    ln_power: Floats
    picks: Picks


# With the recipe's exponent and every number of layers, and in brief with every exponent.
Tried = tuple[Batch, Fits]


@dataclass(frozen=True)
class Depths:
    """A row for each point, in metres below the survey's level, and NaN where there is none."""

    depth_m: Floats
    sigma_m: Floats
    segment: Ints  # the chosen column of the next two
    all_depths_m: Floats  # deepest first
    all_sigmas_m: Floats
    coverage: Floats
    gravity: Floats
    batches: list[Batch]
    exponent: float  # the fractal exponent that fits the spectra best
    exponent_sd: float


def depths_at(
    grid: Grid, lon: Floats, lat: Floats, settings: Analysis, gravity: Grid | None = None
) -> Depths:
    """Depths to the top of the sources, from windows centred on these points.

    Of several, the deepest is preferred, unless residual `gravity` is positive at the point: then
    the shallowest. Neighbouring points can outweigh that. `sigma_m` allows for the other choices,
    relief within the window, and the fractal exponents that the spectra admit.
    Raises `MistieError` if a window spans fewer than `FEWEST_CELLS`.
    """
    lon, lat = np.asarray(lon, float), np.asarray(lat, float)
    spacing_km = grid.facts.spacing_km or (settings.min_wavelength_km or 0) / 2
    settings = within_sampling(grid, settings)
    coverage = np.zeros(len(lon))
    tried = _analyse(grid, *positions(grid.frame, lon, lat), settings, coverage)
    residual = np.full(len(lon), np.nan) if gravity is None else sample(gravity, lon, lat)
    depths, sigmas = np.full((2, len(lon), MOST_LAYERS), np.nan)
    segment, layers, skipped = np.zeros((3, len(lon)), np.int64)
    chosen, batches, exponent = (np.arange(len(lon)), segment), [], (np.nan, np.nan)
    if tried:
        points = np.concatenate([batch.points for batch, _ in tried])
        fits = Fits.joined([fits for _, fits in tried])
        near = Neighbours(_geocentric_km(lon[points], lat[points]) / settings.window_km)
        trials, given = exponents(settings), settings.fractal_exponent
        choice = choose(fits, trials, given, residual[points] > 0, near, spacing_km)
        exponent = choice.exponent, choice.exponent_sd
        # A layer at the limit is deeper by some unknown amount. If it is the pick, there is none.
        seen = fits.depth_km[np.arange(len(points)), np.searchsorted(trials, given), choice.layers]
        beyond = (seen > 0.999 * DEEPEST_WINDOWS * settings.window_km).sum(axis=1)
        found = np.isfinite(choice.sigma_km) & (choice.segment >= beyond)
        layers[points], segment[points] = choice.layers, (choice.segment - beyond) * found
        skipped[points] = np.where(found, beyond, MOST_LAYERS)
        batches = [
            replace(b, picks=b.picks.of(layers[b.points], skipped[b.points])) for b, _ in tried
        ]
        for batch in batches:
            depths[batch.points] = 1000 * batch.picks.depth_km
            sigmas[batch.points] = 1000 * batch.picks.sigma_km
        # A window's other segments are in as much doubt, beyond their fit, for their depth.
        at = points, segment[points]
        doubt = np.maximum((1000 * choice.sigma_km) ** 2 - sigmas[at] ** 2, 0) / depths[at] ** 2
        sigmas[points] = np.sqrt(sigmas[points] ** 2 + doubt[:, None] * depths[points] ** 2)
    picked = depths[chosen], sigmas[chosen], segment
    return Depths(*picked, depths, sigmas, coverage, residual, batches, *exponent)


def _geocentric_km(lon: Floats, lat: Floats) -> Floats:
    to_metres = Transformer.from_crs(WGS84, "EPSG:4978", always_xy=True)
    return np.asarray(np.column_stack(to_metres.transform(lon, lat, np.zeros(len(lon)))) / 1000)


def within_sampling(grid: Grid, settings: Analysis) -> Analysis:
    """Leaves out the wavelengths that the grid's data never sampled, unless told which to."""
    shortest = 2 * (grid.facts.spacing_km or 0)
    if settings.min_wavelength_km or shortest <= 2 * grid.frame.cell_km:
        return settings
    shortest = min(shortest, settings.window_km / FEWEST_WAVELENGTHS)
    return settings.model_copy(update={"min_wavelength_km": shortest})


def positions(frame: Frame, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """The column and row of each point, with fractions."""
    x, y = _to_degrees(frame).transform(lon, lat, direction="INVERSE")
    if frame.geographic:
        x = wrap(x, float(frame.x.mean()))
    return (x - frame.x0) / frame.dx, (y - frame.y0) / frame.dy


def places(frame: Frame, columns: Floats, rows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Longitude, latitude, and the true width and height in km of a cell there."""
    x = frame.x0 + frame.dx * (columns + np.array([[0], [-0.5], [0.5], [0], [0]]))
    y = frame.y0 + frame.dy * (rows + np.array([[0], [0], [0], [-0.5], [0.5]]))
    lon, lat = _to_degrees(frame).transform(x, y)
    width, height = GEOD.inv(lon[1::2], lat[1::2], lon[2::2], lat[2::2])[2] / 1000
    return lon[0], lat[0], width, height


def _to_degrees(frame: Frame) -> Transformer:
    if not frame.crs or CRS(frame.crs).geodetic_crs is None:
        raise MistieError("the grid cannot be placed on the Earth. Load it again with --crs.")
    return Transformer.from_crs(frame.crs, WGS84, always_xy=True)


def _analyse(
    grid: Grid, columns: Floats, rows: Floats, settings: Analysis, coverage: Floats
) -> list[Tried]:
    """The windows that have enough data. Fills in `coverage`."""
    frame, window = grid.frame, settings.window_km
    if ring := frame.ring:
        # A window on the seam takes in both sides of it.
        more = ring // 4
        frame = replace(frame, x0=frame.x0 - more * frame.dx, nx=frame.nx + 2 * more)
        grid = Grid(grid.values[:, grid.frame.wrapped(np.arange(frame.nx) - more)], frame)
        columns = columns + more
    inside = np.flatnonzero((columns >= 0) & (columns < frame.nx) & (rows >= 0) & (rows < frame.ny))
    if not len(inside) or not np.isfinite(grid.values).any():
        return []
    cells = np.column_stack(places(frame, columns[inside], rows[inside])[2:])
    # A window more than twice as wide as the grid cannot be half full.
    possible = (2 * cells * [frame.nx, frame.ny] >= window).all(axis=1)
    inside, cells = inside[possible], cells[possible]
    if not len(inside):
        return []
    if window / cells.max() < FEWEST_CELLS - 0.5:
        raise MistieError(
            f"a window of {window:g} km spans fewer than {FEWEST_CELLS} cells of "
            f"{cells.max():.3g} km. Raise window_km, or use a finer grid."
        )
    usual = np.median(cells, axis=0)
    field = Field.of(grid.values, usual[0], usual[1], window)
    steps, group = np.unique(
        np.rint(np.log(cells / usual) / SIZE_STEP), axis=0, return_inverse=True
    )
    jobs = []
    for number, step in enumerate(steps):
        width, height = usual * np.exp(step * SIZE_STEP)
        rings, points = Rings(width, height, settings), inside[group.ravel() == number]
        size = max(NODES_PER_BATCH // (rings.nx * rings.ny), 1)
        jobs += [(rings, points[start : start + size]) for start in range(0, len(points), size)]

    trials = exponents(settings)

    def work(job: tuple[Rings, Ints]) -> Tried:
        rings, points = job
        power, coverage[points], area = rings.spectra(field, columns[points], rows[points])
        kept = (coverage[points] >= settings.min_coverage) & np.isfinite(power).all(axis=1)
        power, area = power[kept], area[kept]
        picks = [pick(rings, n, power, area, settings.max_segments) for n in range(len(trials))]
        given = picks[int(np.searchsorted(trials, settings.fractal_exponent))]
        return Batch(points[kept], rings.wavenumber, power, given), Fits.of(picks)

    return [tried for tried in each(work, jobs, "Analysing spectra") if len(tried[0].points)]
