"""A project's XML and its attached files."""

from pathlib import Path
from xml.etree.ElementTree import Element, indent, tostring
from zipfile import ZIP_DEFLATED, ZipFile

from pyproj import CRS

from ..planes import Extent, Plane
from .styles import QGIS_VERSION, add

CORNERS = ("xmin", "ymin", "xmax", "ymax")


class Document:
    """Within a group, each layer goes below those added before it."""

    def __init__(self, title: str, view: Plane) -> None:
        self.root = Element("qgis", version=QGIS_VERSION)
        if title:
            add(self.root, "title", title)
        # QGIS then takes each layer's extent from here, and does not scan its view to find it.
        add(self.root, "trust", active=1)
        add(self.root, "projectFlags", set="TrustStoredLayerStatistics")
        _add_crs(add(self.root, "projectCrs"), view.crs)
        self.tree = add(self.root, "layer-tree-group")
        self.layers = add(self.root, "projectlayers")
        self.groups: dict[tuple[str, ...], Element] = {(): self.tree}
        self.files: dict[str, bytes] = {}
        systems = add(add(self.root, "properties"), "SpatialRefSys")
        add(systems, "ProjectionsEnabled", 1, type="int")
        self._open_at(view)

    def order_groups(self, names: list[str]) -> None:
        """From the top. Any that stay empty are left out."""
        for name in names:
            self._group([name])

    def alternative(self, group: list[str], shown: bool) -> None:
        """A group that, when it is ticked, unticks those beside it. The first should be `shown`."""
        self._group(group[:-1]).attrib |= {
            "mutually-exclusive": "1",
            "mutually-exclusive-child": "0",
        }
        self._group(group).attrib |= {"checked": _ticked(shown), "expanded": str(int(shown))}

    def layer(
        self,
        provider: str,
        group: list[str],
        title: str,
        uri: str,
        crs: str,
        visible: bool = True,
        expanded: bool = True,
    ) -> Element:
        key = f"mistie_layer_{len(self.layers):04}"
        entry = add(self._group(group), "layer-tree-layer", id=key, name=title)
        entry.attrib |= {"checked": _ticked(visible), "expanded": str(int(visible and expanded))}
        layer = add(self.layers, "maplayer", type="raster")
        if provider != "postgresraster":
            layer.attrib |= {"type": "vector", "readOnly": "1"}
        add(layer, "id", key)
        add(layer, "datasource", uri)
        add(layer, "layername", title)
        _add_crs(add(layer, "srs"), crs)
        add(layer, "provider", provider)
        return layer

    def convert_by(self, operation: str, source: str, target: str) -> None:
        """Have QGIS use this PROJ operation between two systems, in both directions."""
        context = add(self.root, "transformContext")
        pair = add(context, "srcDest", coordinateOp=operation, allowFallback=0)
        _add_crs(add(pair, "src"), source)
        _add_crs(add(pair, "dest"), target)

    def attach(self, name: str, content: bytes) -> str:
        """Keep a file within the project, and return its address there."""
        self.files[name] = content
        return f"attachment:{name}"

    def write(self, path: Path) -> None:
        """A .qgs file's attachments go beside it, in the archive where QGIS looks for them."""
        self.tree[:] = [group for group in self.tree if len(group)]
        indent(self.root)
        text, files = tostring(self.root, "utf-8", xml_declaration=True), self.files
        if path.suffix.lower() == ".qgs":
            path.write_bytes(text)
            path = path.with_name(f"{path.stem}_attachments.zip")
        else:
            files = {"project.qgs": text} | files
        if files:
            with ZipFile(path, "w", ZIP_DEFLATED) as archive:
                for name, content in files.items():
                    archive.writestr(name, content)

    def _group(self, names: list[str]) -> Element:
        if (key := tuple(names)) not in self.groups:
            parent = self._group(names[:-1])
            self.groups[key] = add(
                parent, "layer-tree-group", name=names[-1], checked=_ticked(True), expanded=1
            )
        return self.groups[key]

    def _open_at(self, view: Plane) -> None:
        west, south, east, north = view.extent
        margin = 0.05 * max(east - west, north - south) or (1e4 if view.polar else 0.1)
        edges = west - margin, south - margin, east + margin, north + margin
        canvas = add(self.root, "mapcanvas", name="theMapCanvas")
        add(canvas, "units", "degrees" if view.geographic else "meters")
        _add_crs(add(canvas, "destinationsrs"), view.crs)
        _add_extent(canvas, edges)
        corners = dict(zip(CORNERS, edges, strict=True))
        settings = add(self.root, "ProjectViewSettings")
        _add_crs(add(settings, "DefaultViewExtent", **corners), view.crs)


def describe(layer: Element, name_column: str, extent: Extent) -> None:
    add(layer, "previewExpression", f'"{name_column}"')
    _add_extent(layer, extent)


def _ticked(on: bool) -> str:
    return "Qt::Checked" if on else "Qt::Unchecked"


def _add_extent(parent: Element, extent: Extent) -> None:
    box = add(parent, "extent")
    for name, value in zip(CORNERS, extent, strict=True):
        add(box, name, float(value))


def _add_crs(parent: Element, crs: str) -> None:
    system = add(parent, "spatialrefsys")
    if crs:
        add(system, "wkt", CRS(crs).to_wkt())
        add(system, "authid", ":".join(CRS(crs).to_authority(min_confidence=100) or ()))
