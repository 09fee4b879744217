"""A QGIS project whose layers read the database live."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from psycopg.sql import Literal

from ... import sql
from ...core.earth.sphere import KM_PER_DEGREE, longitude_span
from ...core.errors import MistieError
from ...core.grid import WGS84, Frame
from ...core.progress import say
from ...core.vocabulary.channels import CHANNELS, UNITS
from ...db.compilations import MAIN
from ...db.connection import Database, open_grid
from ...db.rasters import read_frame
from ..palette import Colours, choose_colours
from ..planes import Extent, Plane, choose_plane, plane_of_frame
from . import data_uris, styles
from .catalogue import COASTLINE, LAND_FILL, LEVELLED, VECTORS, Vector
from .document import Document, describe
from .land import land_files

# One box for each whole degree of longitude, so that the gap round the world can be found.
BOXES = """
select min(st_xmin(part)), min(st_ymin(part)), max(st_xmax(part)), max(st_ymax(part))
from (select (st_dump(geom)).geom as part from mistie.{rows}) as parts
group by floor(st_xmin(part))
"""
SHAPE = """
select postgis_typmod_type(atttypmod) from pg_attribute
where attrelid = %s::regclass and attname = 'geom'
"""
SCALES = """
select channel, percentile_cont(0.9) within group (order by abs({scale})) filter (where used)
from mistie.{view} group by channel having count({signed}) > 0
"""
EACH = "select distinct {each} from mistie.{view} where geom is not null"
# The grid of a `contours` entry is a copy of another.
GRIDS = "select name, schema, method = 'loaded' from mistie.grid where method <> 'contours'"
TRACKS = "select sum(samples)::float8, sum(st_length(geom::geography)) / 1000 from mistie.survey"
# These may reach far beyond the data, so they do not decide where the map is.
BACKDROPS = ("polygon", "contour", "edit_place")
# Levelled points appear when a map this wide would hold about so many, or so many of one track.
MAP_WIDTH_M, POINTS_ON_MAP, POINTS_ACROSS_MAP = 0.3, 10_000, 500
# Over a grid, tracks that are closer than this on the screen would pass for stripes.
TRACKS_APART_M = 0.002
# Degrees, but each place is a turn further east. It moves a layer that must keep its spatial index.
TURNED = "+proj=eqc +R=6378137 +over +x_0=-40075016.68557849 +to_meter=111319.49079327358 +type=crs"
# Degrees that run from 0 to 360, which a projection must be told of.
WRAPPED = "+proj=longlat +datum=WGS84 +lon_wrap=180 +type=crs"


@dataclass(frozen=True)
class _Raster:
    name: str
    schema: str
    loaded: bool


def write_project(db: Database, path: Path) -> int:
    """Write `path`, a .qgz or .qgs file, and return how many layers it has."""
    rasters = sorted(
        (_Raster(*row) for row in db.rows(GRIDS)),
        key=lambda raster: (raster.loaded, _channel_order(raster.name), raster.name),
    )
    rows = {vector: _rows(vector) for vector in VECTORS}
    found: dict[str, list[Extent]] = {
        one: db.connection.execute(BOXES.format(rows=one)).fetchall() for one in {*rows.values()}
    }
    boxes = {vector: found[one] for vector, one in rows.items() if found[one]}
    data = [box for vector in boxes if vector.view not in BACKDROPS for box in boxes[vector]]
    # A loaded grid may cover the world, so it sets the view only if there is nothing else.
    frame = None
    if rasters and not (data and rasters[0].loaded):
        frame = read_frame(db.connection, rasters[0].name)
    elif not (data := data or [box for own in boxes.values() for box in own]):
        raise MistieError("There is nothing to map yet. Use `mistie load`, then `mistie run`.")
    view = _opening_plane(frame, data)
    reach = opening_extent([*data, view.degrees()] if view.crs else data or [view.extent])
    past_180 = not view.polar and reach[2] > 180 and view.extent[0] >= 0
    project = _Project(db, view, past_180, gridded=bool(rasters))
    project.fill(boxes, rasters, reach)
    project.document.write(path)
    return len(project.document.layers)


def _rows(vector: Vector) -> str:
    """What to find a layer's place from. Levelled points lie on their tracks, which are fewer."""
    if vector is LEVELLED:
        return "survey"
    return vector.view + (data_uris.of_shape(vector.shape) if vector.shape else "")


def _opening_plane(frame: Frame | None, data: list[Extent]) -> Plane:
    """Round a grid, else round the data. It is in degrees unless that is near a pole."""
    if frame and frame.crs:
        plane = plane_of_frame(frame)
        return plane if plane.polar else Plane(WGS84, plane.degrees())
    if frame and not data:
        return Plane("", frame.edges)
    west, south, east, north = np.array(data).T
    lon = np.linspace(west, east, 37).ravel()
    plane = choose_plane(np.tile(lon, 2), np.r_[np.tile(south, 37), np.tile(north, 37)], margin=0)
    return plane if plane.polar else Plane(WGS84, opening_extent(data))


def opening_extent(boxes: list[Extent]) -> Extent:
    """The narrowest box round all. East passes 180 only if they cross 180° and not Greenwich."""
    west, south, east, north = np.array(boxes).T
    left, right = longitude_span(np.linspace(west, east, 361).ravel())
    if (left < 0 and right > 180) or right > 360:
        left, right = west.min(), east.max()
    return float(left), float(south.min()), float(right), float(north.max())


def _channel_order(name: str) -> int:
    """Anomalies first, in the usual order, then anything else."""
    order = ("free_air", "bouguer", "magnetic", *CHANNELS, name)
    return order.index(name)


class _Project:
    """Chooses the layers. Each goes below those added before it."""

    def __init__(self, db: Database, view: Plane, past_180: bool, gridded: bool) -> None:
        self.db, self.server = db, data_uris.connection(db)
        self.view, self.past_180, self.gridded = view, past_180, gridded
        # QGIS's sessions show the main compilation, so another is read from its own schema.
        self.schema = db.compilation
        self.document = Document("" if self.schema == MAIN else self.schema, view)
        # By the name and unit of each grid.
        self.colours: dict[tuple[str, str], Colours] = {}

    def fill(
        self, boxes: dict[Vector, list[Extent]], rasters: list[_Raster], reach: Extent
    ) -> None:
        files = land_files(self.view, reach, self.past_180)
        groups = dict.fromkeys(vector.group for vector in VECTORS)
        self.document.order_groups([*groups, COASTLINE.group, "Grids", LAND_FILL.group])
        for n, raster in enumerate(rasters):
            say(f"Choosing colours for {raster.name} ({n + 1} of {len(rasters)}).")
            self._add_grid(raster, shown=n == 0)
        for vector, own in boxes.items():
            extent = opening_extent(own)
            if vector is LEVELLED:
                self._add_readings(extent)
            else:
                self._add_vector(vector, extent)
        for vector in (COASTLINE, LAND_FILL):
            if content := files.get(vector.view):
                uri = self.document.attach(f"{vector.view}.fgb", content)
                layer = self.document.layer("ogr", [vector.group], vector.title, uri, self.view.crs)
                styles.style_plainly(layer, vector)

    def _add_vector(self, vector: Vector, extent: Extent) -> None:
        shape = vector.shape or self.db.value(SHAPE, [f"mistie.{vector.view}"])
        shown = vector.visible and not (vector.hides_grid and self.gridded)

        def layer(title: str, where: str, visible: bool) -> Element:
            uri = data_uris.vector_uri(
                self.server,
                self.schema,
                vector.view,
                shape,
                where,
                bool(vector.shape),
                self.past_180,
            )
            made = self.document.layer("postgres", [vector.group], title, uri, WGS84, visible)
            describe(made, vector.name, self._placed(extent))
            return made

        if vector.signed:
            scale = vector.scale_of or vector.signed
            query = SCALES.format(view=vector.view, signed=vector.signed, scale=scale)
            limits: dict[str, float | None] = dict(self.db.rows(query))
            for n, channel in enumerate(sorted(sorted(limits), key=_channel_order)):
                where = self._equal("channel", channel)
                made = layer(f"{vector.title}, {channel}", where, shown and n == 0)
                limit = styles.round_up(limits[channel])
                styles.style_signed(made, vector, limit, UNITS.get(channel, ""))
        elif vector.each:
            query = EACH.format(each=vector.each, view=vector.view)
            for n, (name,) in enumerate(sorted(self.db.rows(query))):
                # Outlines can be shown together, but the contours of two grids cannot be read.
                visible = shown and (n == 0 or vector.symbol == "outline")
                made = layer(f"{vector.title}, {name}", self._equal(vector.each, name), visible)
                styles.style_plainly(made, vector)
        else:
            styles.style_plainly(made := layer(vector.title, "", shown), vector)
            if vector.view == "survey" and self.gridded:
                styles.show_within(made, self._close_scales(extent)[1])

    def _add_readings(self, extent: Extent) -> None:
        """These read their view as it is, even across 180°: a shifted column has no index."""
        found = dict(self.db.rows(sql.query("export/some_readings")))
        if not found:
            return
        scale, (west, south, east, north) = self._close_scales(extent)[0], extent
        sides = {"": (WGS84, extent)}
        if self.past_180 and (west < 0 or east > 180):
            sides = {"": (WGS84, (west, south, 180, north))} if west >= 0 else {}
            # Left to itself, PROJ wraps 181° on the way back, and QGIS then asks for the wrong box.
            self.document.convert_by("+proj=affine +xoff=360", TURNED, WGS84)
            sides[", beyond 180°"] = TURNED, (-180, south, (east + 180) % 360 - 180, north)
        elif east > 180:
            sides = {"": (WGS84, self._placed(extent))}
        for n, channel in enumerate(sorted(sorted(found), key=_channel_order)):
            unit, where = UNITS.get(channel, ""), self._equal("channel", channel)
            colours = self.colours.get((channel, unit))
            colours = colours or choose_colours(np.array(found[channel], float), unit)
            uri = data_uris.vector_uri(
                self.server, self.schema, LEVELLED.view, "Point", where, False, False
            )
            for side, (crs, box) in sides.items():
                title = f"{LEVELLED.title}, {channel}{side}"
                layer = self.document.layer(
                    "postgres", [LEVELLED.group], title, uri, crs, n == 0, expanded=False
                )
                styles.show_within(layer, scale)
                describe(layer, LEVELLED.name, box)
                styles.style_readings(layer, LEVELLED, colours, unit)

    def _close_scales(self, extent: Extent) -> tuple[float, float]:
        """Those at which levelled points, and tracks, can be told apart."""
        [(samples, length_km)] = self.db.rows(TRACKS)
        west, south, east, north = extent
        width = (east - west) * np.cos(np.radians((south + north) / 2))
        sides = KM_PER_DEGREE * np.array([width, north - south])
        area_km2 = sides.max() * max(sides.min(), sides.max() / 100)
        across_km = min(
            POINTS_ACROSS_MAP * (length_km or 0) / samples,
            np.sqrt(POINTS_ON_MAP * area_km2 / samples),
            sides.max() / 4,
        )
        apart_m = 1000 * area_km2 / (length_km or 1)
        return max(1000 * across_km / MAP_WIDTH_M, 1000), max(apart_m / TRACKS_APART_M, 1000)

    def _add_grid(self, raster: _Raster, shown: bool) -> None:
        """A group of its colours and its shading. Only one is shown, since it hides the others."""
        stored = open_grid(self.db, raster.name)
        grid = stored.for_picture()
        title = f"{raster.name} ({grid.unit})" if grid.unit else raster.name
        uri = data_uris.raster_uri(self.server, raster.schema, raster.name)
        crs, group = grid.frame.crs, ["Grids", raster.name]
        if self.view.polar and grid.frame.geographic and stored.frame.x[-1] > 180:
            crs = WRAPPED
        self.document.alternative(group, shown)
        shading = self.document.layer(
            "postgresraster", group, f"{raster.name}, shading", uri, crs, expanded=False
        )
        styles.style_shading(shading, grid)
        colours = self.colours[raster.name, grid.unit] = choose_colours(grid.values, grid.unit)
        layer = self.document.layer("postgresraster", group, title, uri, crs, expanded=shown)
        styles.style_raster(layer, colours, grid.unit)

    def _placed(self, extent: Extent) -> Extent:
        """A layer's extent, in the longitudes that it is read in."""
        west, south, east, north = extent
        if not self.past_180 or west >= 0:
            return extent if self.past_180 or east <= 180 else (-180, south, 180, north)
        return (west + 360, south, east + 360, north) if east <= 0 else (0, south, 360, north)

    def _equal(self, column: str, value: str) -> str:
        return f"{column} = {Literal(value).as_string(self.db.connection)}"
