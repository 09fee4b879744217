"""What there is to see, the plane that it is drawn in, and the edits."""

from typing import Any

import numpy as np
import shapely

from ... import sql
from ...core.arrays import Floats
from ...core.grid import WGS84
from ...core.vocabulary.channels import UNITS
from ...db.connection import Database
from ...db.rasters import read_frame
from ...pipeline.edits.db_store import LIST
from ...pipeline.edits.wording import described
from ..planes import Plane, choose_plane
from .session import Visit
from .unlevelled import levelled_channel

CHANNELS = """
select distinct channel as name, adjustment.unit from mistie.track
cross join jsonb_object_keys(channels) as channel
left join (select channel, unit from mistie_store.adjustment
    where mistie_store.here() = any(shown_in)) as adjustment using (channel)
"""
PENDING = """
select count(*) from mistie.edit, coalesce((
    select coalesce(planned_at, started_at) from mistie_store.shown_run order by id desc limit 1
), '-infinity') as planned
where source = 'database' and (made_at > planned) <> coalesce(undone_at > planned, false)
"""
WORLD = Plane(WGS84, (-180, -90, 180, 90))


def state(visit: Visit) -> dict[str, Any]:
    db, plane = visit.db, plane_of(visit)
    refusal = why_read_only(db)
    grids = [
        {"name": name, "unit": grid.unit, "channel": channel, "has_before": channel is not None}
        for name, grid in grids_of(visit).items()
        for channel in [levelled_channel(grid)]
    ]
    # Those that were levelled come first, as the page opens on the first of each.
    channels = sorted(db.rows(CHANNELS), key=lambda row: (row.unit is None, row.name))
    return {
        "compilation": db.compilation,
        "can_edit": refusal is None,
        "run": last_run(db),
        "pending": db.value(PENDING),
        "plane": {"kind": "polar" if plane.polar else "lonlat", "crs": plane.crs},
        "extent": plane.extent,
        "channels": [{"name": n, "unit": unit or UNITS.get(n, "")} for n, unit in channels],
        "grids": sorted(grids, key=lambda grid: not grid["has_before"]),
        "surveys": [row.survey for row in db.rows("select survey from mistie.track order by 1")],
        "has_stations": db.value("select exists (select from mistie.station)"),
    }


def edits(visit: Visit) -> dict[str, Any]:
    keys = ("id", "reason", "status", "source")
    return {
        "edits": [
            {key: getattr(edit, key) for key in keys} | {"text": described(edit)}
            for edit in visit.db.rows(LIST)
        ]
    }


def last_run(db: Database) -> int | None:
    run: int | None = db.value("select max(id) from mistie.run")
    return run


def why_read_only(db: Database) -> str | None:
    """The database would refuse most of these itself, but only once a change was tried."""
    [rights] = db.rows(sql.query("viewer/rights"))
    if rights.edition:
        return f"{db.compilation} is an edition, and never changes."
    return None if rights.may_edit else f"The role {rights.role} may only read."


def grids_of(visit: Visit) -> dict[str, Any]:
    """The rows of `mistie.grid` by name: those that a run made, and then the loaded ones."""
    query = "select * from mistie.grid order by run is null, name"
    return visit.memory.once("grids", lambda: {row.name: row for row in visit.db.rows(query)})


def plane_of(visit: Visit) -> Plane:
    return visit.memory.once("plane", lambda: _choose_plane(visit))


def _choose_plane(visit: Visit) -> Plane:
    """By the surveys. A loaded grid often covers far more, so grids count only without them."""
    shapes = shapely.from_wkb([row[0] for row in visit.db.rows(sql.query("viewer/outlines"))])
    points = shapely.get_coordinates(shapes)
    if not len(points):
        points = np.vstack([points, *(_nodes(visit.db, name) for name in grids_of(visit))])
    return choose_plane(*points.T) if len(points) else WORLD


def _nodes(db: Database, name: str) -> Floats:
    frame = read_frame(db.connection, name)
    if not frame.crs:
        return np.empty((0, 2))
    x0, y0, x1, y1 = frame.edges
    x, y = np.meshgrid(np.linspace(x0, x1, 60), np.linspace(y0, y1, 60))
    return np.column_stack(Plane(frame.crs, frame.edges).lon_lat(x.ravel(), y.ravel()))
