"""The plane that a map is drawn in, and the land, graticule and lines on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely
from pyproj import CRS, Transformer

from ..core.arrays import Floats
from ..core.earth import coast
from ..core.earth.sphere import KM_PER_DEGREE, longitude_span, wrap
from ..core.errors import MistieError
from ..core.grid import WGS84, Frame, km_per_unit

Extent = tuple[float, float, float, float]  # west, south, east, north

GRATICULE_STEPS = np.r_[np.outer(10.0 ** np.arange(-4, 1), [1, 2, 5]).ravel(), 10, 15, 30, 45]


@dataclass(frozen=True)
class Plane:
    """A coordinate system, and the part of it that is shown. Longitudes may count on past 180°.

    An empty `crs` is an unknown plane, which has no land and takes no longitudes.
    """

    crs: str
    extent: Extent
    polar: bool = False

    @property
    def geographic(self) -> bool:
        return bool(self.crs) and _system(self.crs).is_geographic

    def project(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Positions as x and y. A longitude is the one nearest the middle of the extent."""
        if self.geographic:
            return wrap(lon, (self.extent[0] + self.extent[2]) / 2), lat
        return _transformer(WGS84, self._known_crs()).transform(lon, lat)

    def lon_lat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.geographic:
            return wrap(x), y
        return _transformer(self._known_crs(), WGS84).transform(x, y)

    def lines(self, lines: Iterable[Floats]) -> list[Floats]:
        """Lines of longitude and latitude as x and y. One may appear twice, or never."""
        if not self.geographic:
            return [np.column_stack(self.project(line[:, 0], line[:, 1])) for line in lines]
        west, _, east, _ = self.extent
        placed = []
        for line in lines:
            low, high = (line[:, 0].min(), line[:, 0].max()) if len(line) else (np.nan, np.nan)
            # Most lie on the map once, just as they are.
            once = west <= low and high <= east and max(east - low, high - west) < 360
            if once and high - low < 180 and np.isfinite(line[:, 1]).all():
                placed.append(line)
                continue
            known = line[np.isfinite(line).all(axis=1)]
            if len(known):
                lon = np.unwrap(known[:, 0], period=360)
                turns = np.arange(np.ceil((west - lon.max()) / 360), (east - lon.min()) // 360 + 1)
                placed += [np.column_stack([lon + 360 * turn, known[:, 1]]) for turn in turns]
        return placed

    def land(self, pixels: int = 1000) -> list[shapely.Polygon]:
        """As x and y, for a map with so many pixels along its longer side.

        It is cut a little beyond the extent, so that the cut is not taken for a coast.
        """
        if not self.crs:
            return []
        x0, y0, x1, y1 = self.extent
        cell = max(x1 - x0, y1 - y0) / pixels
        margin = 10 * cell
        padded = x0 - margin, y0 - margin, x1 + margin, y1 + margin
        if self.geographic:
            return coast.land(padded[0], padded[2], padded[1], padded[3], cell)
        west, south, east, north = Plane(self.crs, padded).degrees()
        cell_degrees = cell * km_per_unit(self.crs) / KM_PER_DEGREE
        shapes = np.array(coast.land(west, east, south, north, cell_degrees), object)
        left, _, right, _ = shapely.bounds(shapes).T
        seam = ((left == west) | (right == east)) & (east - west >= 360)
        shapes = shapely.transform(
            shapely.segmentize(shapes, min(1, (east - west) / 50)),
            lambda points: np.column_stack(self.project(points[:, 0], points[:, 1])),
        )
        placed = np.isfinite(shapely.length(shapes))
        shapes, seam = shapely.make_valid(shapes[placed]), seam[placed]
        joined = shapely.union_all(shapely.buffer(shapes[seam], cell / 100, join_style="mitre"))
        parts = coast.polygons_in(np.append(shapes[~seam], joined))
        return list(coast.polygons_in(shapely.intersection(parts, shapely.box(*padded))))

    def degrees(self) -> Extent:
        """The box of longitude and latitude round the extent. East may pass 180."""
        if self.geographic:
            return self.extent
        x0, y0, x1, y1 = self.extent
        lon, lat = self.lon_lat(*np.meshgrid(np.linspace(x0, x1, 60), np.linspace(y0, y1, 60)))
        known = np.isfinite(lon) & np.isfinite(lat)
        if not known.any():
            return 0, 0, 0, 0
        (west, east), south, north = longitude_span(lon[known]), lat[known].min(), lat[known].max()
        x, y = self.project(np.zeros(2), np.array([-90.0, 90.0]))
        poles = (x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)
        if poles.any() or east - west > 330:
            # Where the plane's own seam is, if it has one.
            middle = _central_meridian(self.crs)
            west, east = middle - 180, middle + 180
        return west, -90 if poles[0] else float(south), east, 90 if poles[1] else float(north)

    def graticule(self) -> list[tuple[str, Floats]]:
        """Meridians and then parallels, as labels and lines of x and y within the extent."""
        if not self.crs:
            return []
        west, south, east, north = self.degrees()
        south, north = max(south, -90), min(north, 90)
        meridians, parallels = _round(west, east, 12 if self.polar else 8), _round(south, north, 6)
        if east - west == 360 and not self.geographic:
            meridians = meridians[meridians < east]
        inner = parallels[np.abs(parallels) < 90]
        # Meridians stop at the last parallel, or they would blot out the pole.
        if self.polar and len(inner):
            south, north = inner[0] if south == -90 else south, inner[-1] if north == 90 else north
        along, up = np.linspace(west, east, 361), np.linspace(south, north, 61)
        lines = [(degrees(lon, "EW"), np.full_like(up, lon), up) for lon in meridians]
        lines += [(degrees(lat, "NS"), along, np.full_like(along, lat)) for lat in inner]
        found = []
        for label, lon, lat in lines:
            points = np.column_stack((lon, lat) if self.geographic else self.project(lon, lat))
            if np.isfinite(points).all():
                inside = shapely.clip_by_rect(shapely.linestrings(points), *self.extent)
                parts = shapely.get_parts(inside)
                found += [(label, shapely.get_coordinates(p)) for p in parts if not p.is_empty]
        return found

    def _known_crs(self) -> str:
        if not self.crs:
            raise MistieError("The grid has no coordinate system. Load it again with --crs.")
        return self.crs


def choose_plane(lon: Floats, lat: Floats, margin: float = 0.03) -> Plane:
    """The plane for a map of these positions, with a margin that is a share of its longer side.

    It is polar stereographic, in metres, if all lie beyond 40° and they either reach 75°, or reach
    60° and span 60° of longitude. Otherwise it is longitude and latitude.
    """
    known = np.isfinite(lon) & np.isfinite(lat)
    if not known.any():
        raise MistieError("There is nothing to draw: no track or point has a position.")
    lon, lat = lon[known], lat[known]
    (west, east), south, north = longitude_span(lon), float(lat.min()), float(lat.max())
    if crs := _polar_crs(west, south, east, north):
        x, y = _transformer(WGS84, crs).transform(lon, lat)
        pad = margin * max(np.ptp(x), np.ptp(y)) or (1e4 if margin else 0)
        x0, y0, x1, y1 = map(float, (x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad))
        return Plane(crs, (x0, y0, x1, y1), polar=True)
    pad = margin * max(east - west, north - south) or (0.1 if margin else 0)
    side = min(pad, (360 - (east - west)) / 2)
    return Plane(WGS84, (west - side, max(south - pad, -90), east + side, min(north + pad, 90)))


def plane_of_box(extent: Extent) -> Plane:
    """For a box of longitude and latitude, with no margin."""
    west, south, east, north = extent
    if not _polar_crs(*extent):
        return Plane(WGS84, extent)
    lon, lat = np.meshgrid(np.linspace(west, east, 361), [max(south, -90), min(north, 90)])
    return choose_plane(lon, lat, margin=0)


def plane_of_frame(frame: Frame) -> Plane:
    """A grid's own plane, unless it is in degrees and near a pole."""
    if frame.geographic:
        plane = plane_of_box(frame.edges)
        return plane if plane.polar else Plane(frame.crs, frame.edges)
    if not frame.crs:
        return Plane("", frame.edges)
    return Plane(frame.crs, frame.edges, bool(_polar_crs(*Plane(frame.crs, frame.edges).degrees())))


def degrees(angle: float, hemispheres: str) -> str:
    """Such as 179°W, where `hemispheres` is "EW" or "NS"."""
    angle = round((angle + 180) % 360 - 180, 6)
    side = "" if abs(angle) in (0, 180) else hemispheres[int(angle < 0)]
    return f"{abs(angle):.9g}°{side}"


def _polar_crs(west: float, south: float, east: float, north: float) -> str:
    pole = 1 if south + north > 0 else -1
    near, far = sorted((pole * south, pole * north))
    if near < 40 or not (far >= 75 or (far >= 60 and east - west >= 60)):
        return ""
    if east - west > 180:
        return "EPSG:3995" if pole > 0 else "EPSG:3031"
    # North is up in the middle of the map.
    middle = (round((west + east) / 2) + 180) % 360 - 180
    return f"+proj=stere +lat_0={90 * pole} +lat_ts={71 * pole} +lon_0={middle} +datum=WGS84"


def _round(low: float, high: float, most: int) -> Floats:
    """No more than about `most` round angles from `low` to `high`."""
    step = next((step for step in GRATICULE_STEPS if (high - low) / step <= most), 60)
    return np.asarray(step * np.arange(np.ceil(low / step), high // step + 1))


def _central_meridian(crs: str) -> float:
    operation = _system(crs).coordinate_operation
    named = operation.params if operation else []
    return next((float(p.value) for p in named if p.name.startswith("Longitude")), 0.0)


@cache
def _system(crs: str) -> CRS:
    return CRS(crs)


@cache
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)
