"""Land, tracks, profiles and findings in the map's plane, with no more detail than shows."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.earth.sphere import KM_PER_DEGREE
from ...db import copy
from ..planes import Extent, Plane
from ..tracks.profile import as_json
from ..tracks.reading import read_profile
from ..tracks.surveys import find_survey
from . import requests
from .session import Visit
from .state import plane_of

# The least and the greatest reading under each pixel.
POINTS_PER_PIXEL = 2
MOST_FINDINGS = 500
# A finding is drawn to within this share of its own size.
FINDING_DETAIL = 1 / 300
MOST_POINTS_OF_FINDING = 500
# However far out the page zooms, the globe is drawn no more than three times.
FURTHEST_DEGREES = 720


def land(visit: Visit, screen: requests.Screen) -> dict[str, Any]:
    if (plane := _in_view(plane_of(visit), screen.box)) is None:
        return {"rings": [], "graticule": []}
    x0, y0, x1, y1 = plane.extent
    pixel = min(screen.pixel)
    pixels = int(np.clip(max(x1 - x0, y1 - y0) / pixel, 1, requests.MOST_PIXELS))
    # Ring by ring, since a simplified polygon can fall into several, which have no rings to get.
    rings = shapely.get_rings(np.array(plane.land(pixels), object))
    rings = shapely.simplify(rings, pixel / 2, preserve_topology=False)
    rings = rings[shapely.get_num_coordinates(rings) >= 4]
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return {
        "rings": _flat_lines(points, ring, pixel),
        "graticule": [
            {"label": label, "line": rounded(_straightened(line, pixel), pixel).ravel()}
            for label, line in plane.graticule()
        ],
    }


def tracks(visit: Visit, screen: requests.Screen) -> dict[str, Any]:
    plane, pixel, found = plane_of(visit), min(screen.pixel), dict[str, list[Floats]]()
    tolerance = (pixel if plane.geographic else pixel / 1e3 / KM_PER_DEGREE) / 2
    for turn, box in _boxes(plane, screen.box):
        rows = visit.db.rows(sql.query("viewer/tracks"), box | {"tolerance": tolerance})
        parts, owner = shapely.get_parts(
            shapely.from_wkb([r.geom for r in rows]), return_index=True
        )
        # What is straight in degrees is curved near a pole.
        parts = parts if plane.geographic else shapely.segmentize(parts, 1)
        points, part = shapely.get_coordinates(parts, return_index=True)
        lines = _flat_lines(_placed(plane, points, turn), part, pixel)
        for row, line in zip(owner[np.unique(part)].tolist(), lines, strict=True):
            found.setdefault(rows[row].survey, []).append(line)
    return {"tracks": [{"survey": name, "lines": found[name]} for name in sorted(found)]}


def pick(visit: Visit, asked: requests.Pick) -> dict[str, Any]:
    """The sample nearest to the place, on the track that passes nearest."""
    plane, here = plane_of(visit), np.array([asked.x, asked.y])
    lon, lat = plane.lon_lat(here[:1], here[1:])
    best: tuple[float, int | None, int | None] = asked.reach, None, None
    for turn, box in _boxes(plane, (*(here - asked.reach), *(here + asked.reach))):
        place = {"lon": asked.x - turn if plane.geographic else lon[0], "lat": lat[0]}
        near = copy.read(visit.db, sql.query("viewer/pieces"), box | place)
        points = _placed(plane, np.column_stack([near["lon"], near["lat"]]), turn) - here
        if len(start := np.flatnonzero(near["vertex"][1:] > 1)):
            step = points[start + 1] - points[start]
            share = -(points[start] * step).sum(1) / np.maximum((step**2).sum(1), 1e-300)
            apart = np.hypot(*(points[start] + share.clip(0, 1)[:, None] * step).T)
            if apart[i := int(apart.argmin())] <= best[0]:
                vertex = start[i] + (share[i] > 0.5)
                best = apart[i], int(near["track"][vertex]), int(near["seq"][vertex])
    survey = visit.db.value("select survey from mistie.track where id = %s", [best[1]])
    return {"survey": survey, "seq": best[2]}


def profile(visit: Visit, asked: requests.Profile) -> dict[str, Any]:
    channel = asked.channel
    if channel is None and asked.prefer in find_survey(visit.db, asked.survey).channels:
        channel = asked.prefer
    stretch = asked.survey, channel, asked.first_seq, asked.last_seq
    found = read_profile(visit.db, *stretch, most_points=POINTS_PER_PIXEL * asked.width)
    plane, sent = plane_of(visit), as_json(found)
    del sent["lon"], sent["lat"]
    x, y = (rounded(place, _metre(plane)) for place in plane.project(found.lon, found.lat))
    return sent | {"x": x, "y": y}


def findings(visit: Visit) -> dict[str, Any]:
    plane, listed = plane_of(visit), []
    keys = {"most": MOST_FINDINGS, "detail": FINDING_DETAIL}
    rows = visit.db.rows(sql.query("viewer/findings"), keys)
    for row in rows:
        finding = row._asdict()
        del finding["total"], finding["geom"]
        listed.append(finding | _outline(plane, shapely.from_wkb(row.geom)))
    return {"findings": listed, "total": rows[0].total if rows else 0}


def rounded(places: Floats, pixel: float) -> Floats:
    """To a tenth of a pixel or better."""
    return places.round(1 - int(np.floor(np.log10(pixel))))


def _outline(plane: Plane, shape: shapely.Geometry | None) -> dict[str, Any]:
    """A point is a line of one vertex."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    parts = parts[:: len(parts) // MOST_POINTS_OF_FINDING + 1]
    points, part = shapely.get_coordinates(parts, return_index=True)
    if not len(points):
        return {"box": None, "lines": []}
    points = np.column_stack(plane.project(points[:, 0], points[:, 1]))
    lines = _flat_lines(points, part, _metre(plane))
    return {"box": [*points.min(axis=0), *points.max(axis=0)], "lines": lines}


def _straightened(line: Floats, pixel: float) -> Floats:
    return np.asarray(shapely.get_coordinates(shapely.linestrings(line).simplify(pixel / 4)))


def _metre(plane: Plane) -> float:
    return 1e-3 / KM_PER_DEGREE if plane.geographic else 1


def _in_view(plane: Plane, box: Extent) -> Plane | None:
    x0, y0, x1, y1 = box
    if plane.geographic:
        x0, x1 = max(x0, -FURTHEST_DEGREES / 2), min(x1, FURTHEST_DEGREES)
        y0, y1 = max(y0, -90), min(y1, 90)
    return replace(plane, extent=(x0, y0, x1, y1)) if x0 < x1 and y0 < y1 else None


def _boxes(plane: Plane, box: Extent) -> list[tuple[float, dict[str, float]]]:
    """The view as boxes within ±180°, each with the degrees that put it back in its place."""
    if (shown := _in_view(plane, box)) is None:
        return []
    west, south, east, north = shown.degrees()
    # So that lines are cut out of sight.
    across, up = (east - west) / 50, (north - south) / 50
    west, south, east, north = west - across, south - up, east + across, north + up
    if not plane.geographic and east - west >= 360:
        west, east = -180, 180 - 1e-9
    turns = 360 * np.arange((west + 180) // 360, (east + 180) // 360 + 1)
    return [
        (turn, {"west": west - turn, "south": south, "east": east - turn, "north": north})
        for turn in turns.tolist()
    ]


def _placed(plane: Plane, points: Floats, turn: float) -> Floats:
    lon, lat = points.T
    return np.column_stack((lon + turn, lat) if plane.geographic else plane.project(lon, lat))


def _flat_lines(points: Floats, owner: Ints, pixel: float) -> list[Floats]:
    """x, y, x, y ... for each run of points with one owner."""
    if not len(points):
        return []
    return np.split(rounded(points, pixel).ravel(), 2 * (np.flatnonzero(np.diff(owner)) + 1))
