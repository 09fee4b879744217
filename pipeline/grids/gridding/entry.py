"""Grids the readings along tracks and at stations, and fills their gaps from another grid."""

import math
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError
from scipy.spatial import cKDTree

from ....core.arrays import Floats
from ....core.earth.sphere import to_xyz, wrap
from ....core.errors import MistieError, NoDataError
from ....core.facts import Facts, joined
from ....core.grid import WGS84, Frame, Grid, km_per_unit
from ....core.progress import say
from ....core.vocabulary.channels import POSITIVE
from ....core.workers import in_threads
from ...engine.fingerprint import revision
from ...engine.products import Inputs, Product
from ...engine.units import shared_unit
from ...tracks import flags
from . import cautions, coverage, framing
from .blocks import Blocks, block_sums, combine, in_cells
from .coverage import Coverage, Placed
from .joining import joined_facts
from .nodes import means_at, strips, thinned
from .settings import MinimumCurvature
from .tiles.db_tiling import Problem, Tiling
from .tiles.filling import Fill

LARGEST_CELL_DEGREES = 30
# However coarse the grid, a track shows as a band that reaches this many cells each way.
LEAST_REACH_CELLS = 2
# Nor is a coarse grid drawn tighter than this, which would make it a tent over the readings.
MOST_TENSION = 0.25
STEPS_PER_DOUBLING = 4
# A grid's height is known if this share of its readings have one.
LEAST_WITH_HEIGHTS = 0.9


@dataclass(frozen=True)
class SourceReadings:
    """The usable readings of one name in `from`. `inside` are those in the region."""

    name: str
    unit: str
    surveys: list[Placed]
    inside: list[Placed]
    coverage: Coverage
    # What they are, in a few words.
    origin: str


def grid_tracks(inputs: Inputs, settings: MinimumCurvature) -> Product:
    sources = [_read(inputs, name, settings) for name in settings.sources]
    units = {source.name: source.unit for source in sources}
    fill = None
    if settings.fill is not None:
        fill = inputs.grid(settings.fill)
        units[settings.fill] = fill.unit
    unit, frame = shared_unit(units), _frame(sources, settings, inputs.stores)
    tiling = Tiling(inputs, frame, revision(type(settings)))
    cell_km = frame.dy * km_per_unit(frame.crs)
    blocks: list[Blocks] = []
    reaches: list[float] = []
    for source in sources:
        own = list(in_threads(lambda one: block_sums(*one.batch, tiling.frame), source.surveys))
        if not any(len(part.cells) for part in own):
            raise MistieError(f"{source.name} has no readings inside the region.")
        blocks += own
        reaches += [
            settings.blank_km or max(source.coverage.reach_of(survey), LEAST_REACH_CELLS * cell_km)
            for survey in source.surveys
        ]
    _announce(inputs, sources, frame, settings)

    surveys = [survey for source in sources for survey in source.surveys]
    means, read, filling, beside = combine(blocks), None, None, {}
    reach = _reach(blocks, reaches, means)
    if (tension := settings.tension) is None:
        tension = _tension(min(source.coverage.stiff_km for source in sources), cell_km)
        ends = [f(survey.readings.value) for survey in surveys for f in (np.min, np.max)]
        read = float(min(ends)), float(max(ends))
    if settings.companions() or fill is not None:
        places = thinned([survey.batch for survey in surveys], tiling.frame)
    if fill is not None:
        _compare(str(settings.fill), fill, means, tiling.frame, unit)
        filling = Fill(fill, *places, settings.fill_beyond_km)
    known = {source.name: _facts(source) for source in sources}
    facts = _with_fill(known, float(np.median(means[2])), fill, frame, settings)
    # The readings take more memory than all that follows.
    del sources, source, surveys, blocks, own
    grid = tiling.surface(Problem(unit, means, tension, reach, read, filling))
    for key in settings.companions():
        beside[key] = replace(tiling.distance(*places), unit="km")
    return Product(replace(grid, unit=unit, facts=facts), beside)


def _tension(stiff_km: float, cell_km: float) -> float:
    """In steps, so that a little more track seldom changes it, and with it every tile."""
    rounded_km = 2 ** (round(STEPS_PER_DOUBLING * math.log2(stiff_km)) / STEPS_PER_DOUBLING)
    return float(min(1 / (1 + (rounded_km / cell_km) ** 2), MOST_TENSION))


def _facts(source: SourceReadings) -> Facts:
    facts = Facts(POSITIVE.get(source.name.partition(".")[2]))
    facts = facts.no_finer_than(float(f"{source.coverage.spacing_km:.3g}"))
    stride = sum(len(survey.x) for survey in source.inside) // coverage.MOST_POINTS + 1
    heights = np.concatenate(
        [
            (np.full(len(own.lon), np.nan) if own.height is None else own.height)[::stride]
            for own in (survey.readings for survey in source.inside)
        ]
    )
    if facts.sign or np.isfinite(heights).mean() < LEAST_WITH_HEIGHTS:
        return facts
    return facts.between(*np.nanpercentile(heights, [5, 95]).round())


def _with_fill(
    sources: dict[str, Facts],
    middle: float,
    fill: Grid | None,
    frame: Frame,
    settings: MinimumCurvature,
) -> Facts:
    """What is known of the grid of all `sources`, whose gaps are now no wider than the fill's.

    `middle` is a typical value, whose sign may show which way the grid counts.
    """
    facts = joined(sources.values())
    if fill is None:
        return facts
    gaps_km = min(facts.spacing_km or 0, 2 * settings.fill_beyond_km)
    own = Grid(
        np.full((1, 1), middle),
        replace(frame, nx=1, ny=1),
        facts=replace(facts, spacing_km=gaps_km or None),
    )
    return joined_facts({" and ".join(sources): own, str(settings.fill): fill}, frame)


def _read(inputs: Inputs, name: str, settings: MinimumCurvature) -> SourceReadings:
    try:
        project = Transformer.from_crs(WGS84, crs := settings.crs, always_xy=True).transform
    except CRSError:
        raise MistieError(f"{settings.crs!r} is no known coordinate system.") from None
    unread, unit = inputs.readings(name)
    unwanted = flags.EXCLUDED | (0 if settings.keep_turns else flags.TURN)

    def usable(number: int) -> Placed | None:
        # Taken out, so that the readings are never all held twice.
        own = waiting.pop(number)
        x, y = (own.lon, own.lat) if crs == WGS84 else project(own.lon, own.lat)
        kept = (own.flags & unwanted == 0) & np.isfinite(x)
        return Placed(own, x, y).only(kept) if kept.any() else None

    waiting = dict(enumerate(unread))
    unread.clear()
    surveys = list(filter(None, in_threads(usable, list(waiting))))
    if not surveys:
        raise NoDataError(f"{name} has no readings with a position, or all are excluded.")
    scattered = name.startswith("stations.")
    origin = "the stations" if scattered else "the tracks"
    if any((survey.readings.flags & flags.TIE).any() for survey in surveys):
        origin = "the flight lines and ties" if settings.keep_ties else "the flight lines"
        if not all((survey.readings.flags & flags.TIE).any() for survey in surveys):
            origin = "the tracks" if settings.keep_ties else "the tracks, without tie lines"
        surveys = surveys if settings.keep_ties else _without_ties(surveys)
    inside = _inside(surveys, settings) or surveys
    covered = (coverage.of_stations if scattered else coverage.of_tracks)(inside, crs)
    return SourceReadings(name, unit, surveys, inside, covered, origin)


def _without_ties(surveys: list[Placed]) -> list[Placed]:
    """A tie line stays only where no other line is within the spacing of its survey's lines."""
    ties = [survey.readings.flags & flags.TIE > 0 for survey in surveys]
    places = [to_xyz(survey.readings.lon, survey.readings.lat) for survey in surveys]
    lines = np.vstack([xyz[~tie] for xyz, tie in zip(places, ties, strict=True)])
    tree, kept = cKDTree(lines, balanced_tree=False), []
    for survey, xyz, tie in zip(surveys, places, ties, strict=True):
        reach = survey.readings.line_spacing_km or 0.0
        tie[tie] = np.isfinite(tree.query(xyz[tie], distance_upper_bound=reach)[0])
        kept += [survey.only(~tie)] * (not tie.all())
    return kept


def _inside(surveys: list[Placed], settings: MinimumCurvature) -> list[Placed]:
    if not settings.region:
        return surveys
    geographic, inside = CRS(settings.crs).is_geographic, []
    west, east, south, north = framing.checked_region(settings.region, geographic)
    for survey in surveys:
        x = wrap(survey.x, (west + east) / 2) if geographic else survey.x
        if (kept := (x >= west) & (x <= east) & (survey.y >= south) & (survey.y <= north)).any():
            inside.append(survey.only(kept))
    return inside


def _frame(sources: list[SourceReadings], settings: MinimumCurvature, stored: bool) -> Frame:
    crs, geographic = settings.crs, CRS(settings.crs).is_geographic
    if settings.region:
        region = framing.checked_region(settings.region, geographic)
    else:
        region = coverage.extent([survey for source in sources for survey in source.surveys], crs)
    detail_km = min(source.coverage.detail_km for source in sources)
    cell = settings.cell or framing.choose_cell(region, detail_km, crs)
    if geographic and cell > LARGEST_CELL_DEGREES:
        raise MistieError(f"`cell` is {cell:g} degrees. For metres, give a projected `crs`.")
    if geographic and not settings.region:
        # Values would reach across a gap as narrow as this.
        gap = 2 * max(source.coverage.reach_km for source in sources) / km_per_unit(crs)
        region = framing.round_the_globe(region, cell, gap)
    return framing.frame_over(
        region, cell, crs, framing.MOST_NODES_STORED if stored else framing.MOST_NODES
    )


def _announce(
    inputs: Inputs, sources: list[SourceReadings], frame: Frame, settings: MinimumCurvature
) -> None:
    origins = [*dict.fromkeys(source.origin for source in sources), *filter(None, [settings.fill])]
    inputs.announce(frame, " and ".join(origins))
    surveys = [survey for source in sources for survey in source.inside]
    warnings = [None if settings.cell else cautions.blurred(surveys, frame)]
    # Stations differ in height because the ground does.
    if not all(source.name.startswith("stations.") for source in sources):
        detail_km = min(source.coverage.detail_km for source in sources)
        reach_km = max(source.coverage.reach_km for source in sources)
        warnings.append(cautions.unlike_heights(surveys, detail_km, reach_km))
    for warning in filter(None, warnings):
        say(f"Warning: grid {inputs.name}: {warning}")


def _reach(
    blocks: list[Blocks], reaches: list[float], means: tuple[Floats, Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """The x, y and reach in km of each survey's cells."""
    groups = {
        km: [b for b, own in zip(blocks, reaches, strict=True) if own == km] for km in reaches
    }
    if len(groups) == 1:
        return means[0], means[1], np.broadcast_to(reaches[0], len(means[0]))
    places = [combine(group)[:2] for group in groups.values()]
    x, y = np.hstack(places)
    return x, y, np.repeat(list(groups), [len(x) for x, _ in places])


def _compare(
    name: str, fill: Grid, means: tuple[Floats, Floats, Floats], frame: Frame, unit: str
) -> None:
    """Says how well the fill agrees with the data, since any offset draws a halo round them."""
    column, row = in_cells(means[0], means[1], frame)
    differences = means[2] - means_at(fill, frame, frame.x[column], frame.y[row])
    if len(found := differences[np.isfinite(differences)]):
        say(f"The data less {name}: mean {found.mean():+.1f}, SD {found.std():.1f} {unit}.")
    elif not any(np.isfinite(means_at(fill, frame, x, y)).any() for _, x, y in strips(frame)):
        raise MistieError(f"{name!r} has no values inside the region, so it can fill nothing.")
