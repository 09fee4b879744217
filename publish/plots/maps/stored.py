"""Maps of what is in the database, by name."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.figure import Figure

from ....core.arrays import Bools, Floats
from ....core.errors import MistieError, UsageError
from ....db import copy
from ....db.connection import Database, open_grid
from .grids import grid_map, to_show
from .options import PLAIN, MapOptions
from .overlays import overlay
from .points import point_map, station_map, track_map
from .sheets import Sheet

CROSSOVER_MAPS = {"misties": ("mistie", "Mis-ties"), "residuals": ("residual", "Residuals")}
# A map of stations shows the first of these that at least half as many have as have any other.
STATION_UNITS = {
    **dict.fromkeys(("complete_bouguer", "bouguer", "free_air"), "mGal"),
    **dict.fromkeys(("magnetic", "total_field"), "nT"),
    **dict.fromkeys(("gravity", "isostatic", "terrain"), "mGal"),
    "height": "m",
}

OUTLINES = (
    "select name, ST_AsBinary(geom) as wkb from mistie.survey where geom is not null order by 1"
)
IS_TRACK = "select exists (select from mistie.survey where name = %s and geom is not null)"
LEVELLED = """
select channel, unit from mistie_store.adjustment
where mistie_store.here() = any(shown_in) order by channel
"""
STATION_SURVEYS = """
select name from mistie_store.shown_delivery as delivery
where exists (select from mistie_store.station where delivery_id = delivery.id)
"""
CHOSEN_STATIONS = "from mistie.station where geom is not null and %(survey)s in ('', survey)"


def names(db: Database) -> list[str]:
    """Of the maps that are not of a grid or of one survey's track."""
    known = ["tracks"]
    known += [f"{kind}.{row.channel}" for row in db.rows(LEVELLED) for kind in CROSSOVER_MAPS]
    if surveys := [row.name for row in db.rows(STATION_SURVEYS)]:
        known += ["stations", *surveys, *(f"stations.{column}" for column in STATION_UNITS)]
    return known


def named_map(
    db: Database, name: str, with_tracks: bool, over: Sequence[str], options: MapOptions
) -> Figure | None:
    """None if there is no map of that name."""
    if db.value("select exists (select from mistie.grid where name = %s)", [name]):
        grey = any(layer.startswith(("worms.", "lineaments.", "euler.")) for layer in over)
        lines = _lines(outlines(db)) if with_tracks else []
        grid = to_show(open_grid(db, name), options.area)
        figure = grid_map(grid, name, lines, grey, options, pale=bool(over))
    elif found := _without_a_grid(db, name, with_tracks, options):
        options.refuse_contours(name)
        figure = found
    else:
        return None
    sheet = figure.axes[0]
    assert isinstance(sheet, Sheet)
    for layer in dict.fromkeys(over):
        overlay(db, sheet, layer)
    return figure


def outlines(db: Database, query: str = OUTLINES) -> dict[str, list[Floats]]:
    return {
        row.name: [shapely.get_coordinates(part) for part in shapely.from_wkb(row.wkb).geoms]
        for row in db.rows(query)
    }


def stations(
    db: Database,
    survey: str = "",
    column: str = "",
    title: str = "",
    tracks: Sequence[Floats] = (),
    options: MapOptions = PLAIN,
) -> Figure | None:
    """Of one survey's stations, or of all. None if none has a position."""
    if (found := station_values(db, survey, column)) is None:
        return None
    lon, lat, values, flagged, column = found
    unit = STATION_UNITS[column]
    return station_map(lon, lat, values, flagged, title, column, unit, tracks, options)


def station_values(
    db: Database, survey: str = "", column: str = ""
) -> tuple[Floats, Floats, Floats, Bools, str] | None:
    """Longitudes, latitudes, values, which are flagged, and the column that the values are of."""
    listed = ", ".join(f"count({name}) as {name}" for name in STATION_UNITS)
    ((total, *counts),) = db.rows(
        f"select count(*), {listed} {CHOSEN_STATIONS}", {"survey": survey}
    )
    if not total:
        return None
    having = dict(zip(STATION_UNITS, counts, strict=True))
    if column and not having[column]:
        others = ", ".join(name for name, count in having.items() if count) or "no values"
        raise MistieError(f"There is nothing to draw: no station has {column}. They have {others}.")
    column = column or next(name for name, count in having.items() if 2 * count >= max(counts))
    query = (
        "select array_agg(ST_X(geom)) as lon, array_agg(ST_Y(geom)) as lat, "
        f"array_agg(coalesce({column}::float8, 'NaN')) as value, "
        f"array_agg((flag is not null)::int) as flagged {CHOSEN_STATIONS}"
    )
    lon, lat, values, flagged = copy.read(db, query, {"survey": survey}).values()
    return lon, lat, values, flagged > 0, column


def _without_a_grid(
    db: Database, name: str, with_tracks: bool, options: MapOptions
) -> Figure | None:
    kind, _, part = name.partition(".")
    if name == "tracks" or db.value(IS_TRACK, [name]):
        if options.recoloured:
            raise UsageError(f"--limits and --equalise need values, and {name!r} has only tracks.")
        tracks = outlines(db)
        if name in tracks:
            return track_map({name: tracks[name]}, name, options)
        return track_map(tracks, "Tracks", options)
    surveys = [row.name for row in db.rows(STATION_SURVEYS)]
    if name in surveys or (kind == "stations" and part in ("", *STATION_UNITS)):
        lines = _lines(outlines(db)) if with_tracks else []
        if name in surveys:
            return stations(db, name, "", name, lines, options)
        return stations(db, "", part, "Stations", lines, options)
    units = dict(db.rows(LEVELLED))
    if kind in CROSSOVER_MAPS and (channel := part or next(iter(units), "")) in units:
        return _crossovers(db, kind, channel, units[channel], options)
    return None


def _crossovers(db: Database, kind: str, channel: str, unit: str, options: MapOptions) -> Figure:
    column, title = CROSSOVER_MAPS[kind]
    query = (
        f"select ST_X(geom), ST_Y(geom), {column} from mistie.crossover where used and channel = %s"
    )
    if not (rows := db.rows(query, [channel])):
        raise MistieError(f"There is nothing to draw: no crossover of {channel} was used.")
    lon, lat, values = np.array(rows, float).T
    lines = _lines(outlines(db))
    return point_map(lon, lat, values, f"{title}: {channel}", unit, lines, options=options)


def _lines(tracks: dict[str, list[Floats]]) -> list[Floats]:
    return [line for survey in tracks.values() for line in survey]
