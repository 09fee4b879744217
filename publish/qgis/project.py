"""A QGIS project whose layers read the database live."""

from pathlib import Path
from xml.etree.ElementTree import Element, indent, tostring
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from psycopg.sql import Literal
from pyproj import CRS, Transformer

from ...core.earth.sphere import longitude_span
from ...core.errors import MistieError
from ...core.grid import WGS84, Frame
from ...core.progress import say
from ...core.vocabulary.channels import CHANNELS, UNITS
from ...db.compilations import MAIN
from ...db.connection import Database, read_grid
from . import data_uris, styles
from .catalogue import VECTORS, Vector
from .styles import add

Box = tuple[float, float, float, float]  # west, south, east, north

# One box for each whole degree of longitude, so that the gap round the world can be found.
BOXES = """
select min(st_xmin(part)), min(st_ymin(part)), max(st_xmax(part)), max(st_ymax(part))
from (select (st_dump(geom)).geom as part from mistie.{view}) as parts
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
GRIDS = "select name, schema from mistie.grid order by method = 'loaded', name"


def write_project(db: Database, path: Path) -> int:
    """Write `path`, a .qgz or .qgs file, and return how many layers it has."""
    project = _Project(db)
    boxes: dict[str, list[Box]] = {
        view: db.connection.execute(BOXES.format(view=view)).fetchall()
        for view in {vector.view for vector in VECTORS}
    }
    places = [box for found in boxes.values() for box in found]
    extent = opening_extent(places) if places else None
    for vector in VECTORS:
        if boxes[vector.view]:
            project.add_vector(vector, past_180=bool(extent and extent[2] > 180))
    frames = project.add_grids()
    if not (extent := extent or (_degrees(frames[0]) if frames else None)):
        raise MistieError("There is nothing to map yet. Use `mistie load`, then `mistie run`.")
    project.open_at(extent)
    indent(project.root)
    text = tostring(project.root, "utf-8", xml_declaration=True)
    if path.suffix.lower() == ".qgs":
        path.write_bytes(text)
    else:
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:
            archive.writestr("project.qgs", text)
    return len(project.layers)


def opening_extent(boxes: list[Box]) -> Box:
    """The narrowest box round all. East passes 180 only if they cross 180° and not Greenwich."""
    west, south, east, north = np.array(boxes).T
    left, right = longitude_span(np.linspace(west, east, 361).ravel())
    if (left < 0 and right > 180) or right > 360:
        left, right = west.min(), east.max()
    return float(left), float(south.min()), float(right), float(north.max())


def _degrees(frame: Frame) -> Box:
    if frame.geographic or not frame.crs:
        return frame.edges
    transformer = Transformer.from_crs(frame.crs, WGS84, always_xy=True)
    west, south, east, north = transformer.transform_bounds(*frame.edges)
    return west, south, east + 360 * (east < west), north


def _add_crs(parent: Element, crs: str) -> None:
    system = add(parent, "spatialrefsys")
    if crs:
        add(system, "wkt", CRS(crs).to_wkt())
        add(system, "authid", ":".join(CRS(crs).to_authority(min_confidence=100) or ()))


def _channel_order(name: str) -> int:
    """Anomalies first, in the usual order, then anything else."""
    order = ("free_air", "bouguer", "magnetic", *CHANNELS, name)
    return order.index(name)


class _Project:
    """The document. Each layer goes below those added before it."""

    def __init__(self, db: Database) -> None:
        self.db, self.server = db, data_uris.connection(db)
        # QGIS's sessions show the main compilation, so another is read from its own schema.
        self.schema = db.compilation
        self.root = Element("qgis", version=styles.QGIS_VERSION)
        if self.schema != MAIN:
            add(self.root, "title", self.schema)
        _add_crs(add(self.root, "projectCrs"), WGS84)
        self.tree = add(self.root, "layer-tree-group")
        self.layers = add(self.root, "projectlayers")
        self.groups: dict[str, Element] = {}
        systems = add(add(self.root, "properties"), "SpatialRefSys")
        add(systems, "ProjectionsEnabled", 1, type="int")

    def add_vector(self, vector: Vector, past_180: bool) -> None:
        shape = self.db.value(SHAPE, [f"mistie.{vector.view}"])

        def layer(title: str, where: str, visible: bool) -> Element:
            uri = data_uris.vector_uri(
                self.server, self.schema, vector.view, shape, where, past_180
            )
            made = self._layer("vector", vector.group, title, uri, WGS84, visible)
            made.set("readOnly", "1")
            add(made, "previewExpression", f'"{vector.name}"')
            return made

        if not vector.signed:
            styles.style_plainly(layer(vector.title, "", vector.visible), vector)
            return
        scale = vector.scale_of or vector.signed
        query = SCALES.format(view=vector.view, signed=vector.signed, scale=scale)
        limits: dict[str, float | None] = dict(self.db.rows(query))
        for n, channel in enumerate(sorted(sorted(limits), key=_channel_order)):
            where = f"channel = {Literal(channel).as_string(self.db.connection)}"
            made = layer(f"{vector.title}, {channel}", where, vector.visible and n == 0)
            limit = styles.round_up(limits[channel])
            styles.style_signed(made, vector, limit, UNITS.get(channel, ""))

    def add_grids(self) -> list[Frame]:
        """Only the first is shown, since it would hide the others."""
        schemas = dict(self.db.rows(GRIDS))
        names = sorted(schemas, key=_channel_order)
        frames = []
        for n, name in enumerate(names):
            say(f"Choosing colours for {name} ({n + 1} of {len(names)}).")
            grid = read_grid(self.db, name)
            title = f"{name} ({grid.unit})" if grid.unit else name
            uri = data_uris.raster_uri(self.server, schemas[name], name)
            layer = self._layer("raster", "Grids", title, uri, grid.frame.crs, n == 0)
            styles.style_raster(layer, grid.values, grid.unit)
            frames.append(grid.frame)
        return frames

    def open_at(self, extent: Box) -> None:
        west, south, east, north = extent
        margin = 0.05 * max(east - west, north - south) or 0.1
        edges = west - margin, south - margin, east + margin, north + margin
        canvas = add(self.root, "mapcanvas", name="theMapCanvas")
        add(canvas, "units", "degrees")
        _add_crs(add(canvas, "destinationsrs"), WGS84)
        corners = dict(zip(("xmin", "ymin", "xmax", "ymax"), edges, strict=True))
        box = add(canvas, "extent")
        for name, value in corners.items():
            add(box, name, value)
        _add_crs(add(add(self.root, "ProjectViewSettings"), "DefaultViewExtent", **corners), WGS84)

    def _layer(
        self, kind: str, group: str, title: str, uri: str, crs: str, visible: bool
    ) -> Element:
        if group not in self.groups:
            self.groups[group] = add(
                self.tree, "layer-tree-group", name=group, checked="Qt::Checked", expanded=1
            )
        key = f"mistie_layer_{len(self.layers):04}"
        checked = "Qt::Checked" if visible else "Qt::Unchecked"
        entry = add(self.groups[group], "layer-tree-layer", id=key, name=title, checked=checked)
        entry.set("expanded", str(int(visible)))
        layer = add(self.layers, "maplayer", type=kind)
        add(layer, "id", key)
        add(layer, "datasource", uri)
        add(layer, "layername", title)
        _add_crs(add(layer, "srs"), crs)
        add(layer, "provider", "postgres" if kind == "vector" else "postgresraster")
        return layer
