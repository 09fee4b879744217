"""Pictures of what is in the database, by name."""

import re
from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.figure import Figure

from ...core.arrays import Floats
from ...core.errors import MistieError, UsageError, suggestion
from ...db.connection import Database, read_grid
from . import corrections, edge_pictures, maps, misfits, places, profiles, sections, spectra, strips

CROSSOVER_MAPS = {"misties": ("mistie", "Mis-ties"), "residuals": ("residual", "Residuals")}

OUTLINES = (
    "select name, ST_AsBinary(geom) as wkb from mistie.survey where geom is not null order by 1"
)
LEVELLED = """
select channel, unit from mistie_store.adjustment
where mistie_store.here() = any(shown_in) order by channel
"""


def draw(
    db: Database,
    name: str,
    with_tracks: bool = False,
    over: Sequence[str] = (),
    along: str | None = None,
    area: str | None = None,
) -> Figure:
    grids = [row.name for row in db.rows("select name from mistie.grid")]
    if area is not None and (along is not None or not name.startswith("rose.")):
        raise UsageError("--area is only for a rose diagram, such as rose.ENTRY.")
    if along is not None:
        if with_tracks or over:
            raise UsageError("--tracks and --over are for maps, and --along draws profiles.")
        return grid_profiles(db, name, grids, places.parse_line(along))
    if name in grids:
        return grid_picture(db, name, with_tracks, over)
    if over:
        raise MistieError(f"--over needs a grid, and {name!r} is none. {suggestion(name, grids)}")
    if name in (roses := edge_pictures.rose_names(db)):
        within = None if area is None else places.parse_area(area)
        return edge_pictures.rose(db, name.removeprefix("rose."), within)
    tracks = outlines(db)
    if name in tracks:
        return maps.track_map({name: tracks[name]}, name)
    if name == "tracks":
        return maps.track_map(tracks, "Tracks")
    if (survey := name.removeprefix("corrections.")) in tracks:
        return corrections.correction_charts(db, survey)
    if name in (charts := strips.names(db)):
        return strips.strip_charts(db, *charts[name])
    if name in (fitted := misfits.names(db)):
        return misfits.misfit_charts(db, name.removeprefix("misfits."))
    if name in (modelled := sections.names(db)):
        return sections.sections(db, modelled[name])
    if name.startswith("spectrum."):
        return spectra.spectrum(db, name.removeprefix("spectrum."))
    units = dict(db.rows(LEVELLED))
    kind, _, channel = name.partition(".")
    channel = channel or next(iter(units), "")
    if kind in CROSSOVER_MAPS and channel in units:
        return crossover_map(db, kind, channel, units[channel], tracks)
    if re.split("[,+]", name)[0] in grids:
        raise UsageError(f"{name!r} lists several grids. For profiles through them, add --along.")
    known = [*grids, *tracks, "tracks", *charts, *fitted, *modelled, *roses]
    known += [f"corrections.{survey}" for survey in tracks]
    known += [f"{kind}.{channel}" for kind in CROSSOVER_MAPS for channel in units]
    raise MistieError(f"There is nothing named {name!r} to plot. {suggestion(name, known)}")


def grid_picture(db: Database, name: str, with_tracks: bool, over: Sequence[str]) -> Figure:
    grid = read_grid(db, name)
    lines = [line for survey in outlines(db).values() for line in survey] if with_tracks else []
    coloured_lines = any(layer.startswith(("worms.", "lineaments.")) for layer in over)
    figure = maps.grid_map(grid, name, lines, grey=coloured_lines)
    for layer in dict.fromkeys(over):
        edge_pictures.overlay(db, figure.axes[0], grid.frame, layer)
    return figure


def grid_profiles(db: Database, names: str, grids: list[str], corners: Floats) -> Figure:
    """In `names`, a comma starts a new panel and + adds a grid to the last."""
    panels = [[name.strip() for name in panel.split("+")] for panel in names.split(",")]
    for name in (name for panel in panels for name in panel):
        if name not in grids:
            raise MistieError(f"There is no grid named {name!r}. {suggestion(name, grids)}")
    read = [{name: read_grid(db, name) for name in panel} for panel in panels]
    return profiles.stacked_profiles(read, corners)


def outlines(db: Database, query: str = OUTLINES) -> dict[str, list[Floats]]:
    return {
        row.name: [shapely.get_coordinates(part) for part in shapely.from_wkb(row.wkb).geoms]
        for row in db.rows(query)
    }


def crossover_map(
    db: Database, kind: str, channel: str, unit: str, tracks: dict[str, list[Floats]]
) -> Figure:
    column, title = CROSSOVER_MAPS[kind]
    query = (
        f"select ST_X(geom), ST_Y(geom), {column} from mistie.crossover where used and channel = %s"
    )
    if not (rows := db.rows(query, [channel])):
        raise MistieError(f"There is nothing to draw: no crossover of {channel} was used.")
    lon, lat, values = np.array(rows, float).T
    lines = [line for survey in tracks.values() for line in survey]
    return maps.point_map(lon, lat, values, f"{title}: {channel}", unit, lines)
