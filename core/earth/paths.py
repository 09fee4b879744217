"""Tracks as lines in longitude and latitude, which must not jump across the map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, median, ranges, runs
from .sphere import distance_km, to_lon_lat, to_xyz, wrap

# A straight line in degrees strays from the great circle as meridians converge. Poleward of this
# latitude, steps are divided until each spans little longitude.
POLAR_LATITUDE = 70.0
POLAR_STEP_DEGREES = 0.5


@dataclass(frozen=True)
class Path:
    """Vertices, and whether each is joined to the next.

    `at` is the index of the position that a vertex came from, or a fraction for an added one.
    """

    lon: Floats
    lat: Floats
    at: Floats
    joined: Bools

    def of_segments(self, values: Ints) -> Ints:
        """Given a value for each step between the original positions, the one for each segment."""
        return np.asarray(values[np.minimum(self.at[:-1].astype(int), len(values) - 1)])


def lay_flat(lon: Floats, lat: Floats, joined: Bools) -> Path:
    """Follow great circles near the poles, and break at 180° with a vertex on either side."""
    path = Path(lon, lat, np.arange(len(lon), dtype=float), joined)
    return _cut_at_180(_follow_great_circles(path))


def _follow_great_circles(path: Path) -> Path:
    turn = np.abs(wrap(np.diff(path.lon)))
    polar = np.maximum(np.abs(path.lat[:-1]), np.abs(path.lat[1:])) > POLAR_LATITUDE
    steps = np.flatnonzero(path.joined & polar & (turn > POLAR_STEP_DEGREES))
    if not len(steps):
        return path
    count = np.ceil(turn[steps] / POLAR_STEP_DEGREES).astype(int)
    part, owner = ranges(np.ones_like(count), count)
    share, step = part / count[owner], steps[owner]
    start, end = (to_xyz(path.lon[i], path.lat[i]) for i in (step, step + 1))
    lon, lat = to_lon_lat(start + share[:, None] * (end - start))
    return _insert(path, step, lon, lat, share, np.ones(len(step), bool))


def _cut_at_180(path: Path) -> Path:
    step = np.flatnonzero(path.joined & (np.abs(np.diff(path.lon)) > 180))
    if not len(step):
        return path
    edge = np.copysign(180.0, path.lon[step])
    width = path.lon[step + 1] + 2 * edge - path.lon[step]
    share = np.divide(edge - path.lon[step], width, out=np.full(len(step), 0.5), where=width != 0)
    lat = path.lat[step] + share * (path.lat[step + 1] - path.lat[step])
    lon, onward = np.stack([edge, -edge], axis=1).ravel(), np.tile([False, True], len(step))
    cut = _insert(path, step.repeat(2), lon, lat.repeat(2), share.repeat(2), onward)
    # A position that was on 180° itself is now there twice.
    return Path(cut.lon, cut.lat, cut.at, cut.joined & (np.diff(cut.at) > 0))


def _insert(path: Path, step: Ints, lon: Floats, lat: Floats, share: Floats, onward: Bools) -> Path:
    at = path.at[step] + share * (path.at[step + 1] - path.at[step])
    return Path(
        np.insert(path.lon, step + 1, lon),
        np.insert(path.lat, step + 1, lat),
        np.insert(path.at, step + 1, at),
        np.insert(path.joined, step + 1, onward),
    )


def gaps(step_km: Floats, limit_km: float | None = None) -> Bools:
    """Which steps are too long to count as track.

    With no limit given, a gap is over 4 times the steps around it, and also over 50 typical steps
    or 5 km, whichever is less. So a change of sampling rate is no gap.
    """
    if limit_km is not None:
        return step_km > limit_km
    moving = step_km > 0
    gap = np.zeros(len(step_km), bool)
    if moving.any():
        steps = step_km[moving]
        long = np.flatnonzero(steps > min(5.0, 50 * median(steps)))
        if not len(long):
            return gap
        around = np.pad(steps, 5, mode="reflect")[long[:, None] + np.r_[0:5, 6:11]]
        is_gap = steps[long] > 4 * np.sort(around, axis=1)[:, 5]
        gap[np.flatnonzero(moving)[long[is_gap]]] = True
    return gap


def outline(lon: Floats, lat: Floats, tolerance: float) -> Any:
    """Shapely lines through the positions, broken at gaps and at 180°."""
    xyz = to_xyz(lon, lat)
    path = lay_flat(lon, lat, ~gaps(distance_km(xyz[:-1], xyz[1:])))
    return polylines(path, *runs(path.joined), tolerance)


def polylines(path: Path, starts: Ints, stops: Ints, tolerance: float) -> Any:
    """The path from each start to its stop as a Shapely line, simplified to `tolerance` degrees."""
    index, part = ranges(starts, stops + 1)
    xy = np.stack([path.lon[index], path.lat[index]], axis=1)
    return shapely.simplify(
        shapely.linestrings(xy, indices=part), tolerance, preserve_topology=False
    )
