"""Straight lines fitted to worms. The work is in geocentric km, so no projection bends a strike."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import Transformer

from ....core.arrays import Floats, Ints, ranges
from ....core.earth.cutting import Shapes, cut_lines
from ....core.earth.ellipsoid import ELLIPSOID
from .worms import Level

GEOCENTRIC = "+proj=cart +ellps=WGS84"
# A long lineament is drawn with a vertex this often, so that it follows its geodesic on any map.
VERTEX_KM = 25.0


@dataclass(frozen=True)
class Lineaments:
    shapes: Shapes
    strike: Floats
    length_km: Floats
    strength: Floats


def fit_lineaments(level: Level, straightness: float, min_length_km: float) -> Lineaments | None:
    """The line of least squared distance through each straight part of a worm, if there are any.

    A part is straight if it strays from its chord by at most `straightness` times that chord.
    """
    transform = Transformer.from_pipeline(GEOCENTRIC).transform
    lon, lat = level.points.T
    xyz = np.column_stack(transform(lon, lat, np.zeros_like(lon))) / 1000
    first, last = _straight_parts(xyz, level.bounds, straightness, min_length_km)
    if not len(first):
        return None
    index, owner, starts = _members(first, last)
    count = last - first + 1
    centre = np.add.reduceat(xyz[index], starts) / count[:, None]
    away = xyz[index] - centre[owner]
    axis = np.linalg.eigh(np.add.reduceat(away[:, :, None] * away[:, None], starts))[1][:, :, -1]
    # Each end moves sideways onto the line, and keeps its distance from the Earth's centre.
    side = np.cross(axis, centre)
    side /= np.linalg.norm(side, axis=1, keepdims=True)
    ends = (1000 * (p - side * _dot(p - centre, side)[:, None]).T for p in (xyz[first], xyz[last]))
    start, end = (transform(x, y, z, direction="INVERSE") for x, y, z in ends)
    azimuth, _, metres = ELLIPSOID.inv(start[0], start[1], end[0], end[1])
    strike = (ELLIPSOID.fwd(start[0], start[1], azimuth, metres / 2)[2] + 360) % 180

    steps = np.ceil(metres / 1000 / VERTEX_KM).astype(np.int64)
    step, line, _ = _members(np.zeros_like(steps), steps)
    lon, lat, _ = ELLIPSOID.fwd(
        start[0][line], start[1][line], azimuth[line], step * (metres / steps)[line]
    )
    shapes = cut_lines(shapely.linestrings(lon, lat, indices=line))
    strength = np.add.reduceat(level.gradient[index], starts) / count
    return Lineaments(shapes, strike, metres / 1000, strength)


def _straight_parts(
    xyz: Floats, bounds: Ints, straightness: float, min_length_km: float
) -> tuple[Ints, Ints]:
    """The first and last vertex of each part. Crooked parts are split, all at once, where worst."""
    first, last = bounds[:-1], bounds[1:] - 1
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(xyz, axis=0), axis=1))]
    found = [np.empty((2, 0), np.int64)]
    while (long := along[last] - along[first] >= min_length_km).any():
        first, last = first[long], last[long]
        index, owner, starts = _members(first, last)
        points, chord = xyz[index], xyz[last] - xyz[first]
        length = np.linalg.norm(chord, axis=1)
        away = points - xyz[first][owner]
        share = _dot(away, chord[owner]) / np.maximum(length[owner] ** 2, 1e-18)
        away -= share.clip(0, 1)[:, None] * chord[owner]
        # The Earth's own curve is no bend.
        stray = _dot(away, away) - _dot(away, points) ** 2 / _dot(points, points)
        worst = np.maximum.reduceat(stray, starts)
        split = np.maximum.reduceat(np.where(stray == worst[owner], index, 0), starts)
        bent = (worst > (straightness * length) ** 2) & (first < split) & (split < last)
        found.append(np.array([first, last])[:, ~bent & (length >= min_length_km)])
        first, last = np.r_[first[bent], split[bent]], np.r_[split[bent], last[bent]]
    first, last = np.hstack(found)
    return first, last


def _members(first: Ints, last: Ints) -> tuple[Ints, Ints, Ints]:
    """Every index from each first to its last, the part that it is in, and where parts start."""
    count = last - first + 1
    return *ranges(first, last + 1), np.cumsum(count) - count


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))
