"""Pictures of what is in the database, by name."""

import numpy as np
import shapely
from matplotlib.figure import Figure

from ..core.arrays import Floats
from ..core.errors import MistieError, suggestion
from ..db.connection import Database, read_grid
from . import maps

CROSSOVER_MAPS = {"misties": ("mistie", "Mis-ties"), "residuals": ("residual", "Residuals")}

OUTLINES = (
    "select name, ST_AsBinary(geom) as wkb from mistie.survey where geom is not null order by 1"
)
LEVELLED = "select channel, unit from mistie_store.adjustment where published order by channel"


def draw(db: Database, name: str, with_tracks: bool = False) -> Figure:
    grids = [row.name for row in db.rows("select name from mistie.grid")]
    tracks = outlines(db)
    if name in grids:
        lines = [line for survey in tracks.values() for line in survey] if with_tracks else []
        return maps.grid_map(read_grid(db, name), name, lines)
    if name in tracks:
        return maps.track_map({name: tracks[name]}, name)
    if name == "tracks":
        return maps.track_map(tracks, "Tracks")
    units = dict(db.rows(LEVELLED))
    kind, _, channel = name.partition(".")
    channel = channel or next(iter(units), "")
    if kind in CROSSOVER_MAPS and channel in units:
        return crossover_map(db, kind, channel, units[channel], tracks)
    known = [*grids, *tracks, "tracks"]
    known += [f"{kind}.{channel}" for kind in CROSSOVER_MAPS for channel in units]
    raise MistieError(f"There is nothing named {name!r} to plot. {suggestion(name, known)}")


def outlines(db: Database) -> dict[str, list[Floats]]:
    return {
        row.name: [shapely.get_coordinates(part) for part in shapely.from_wkb(row.wkb).geoms]
        for row in db.rows(OUTLINES)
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
