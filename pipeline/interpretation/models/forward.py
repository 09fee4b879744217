"""The exact fields of uniform polygonal prisms of finite length.

With U = ∫ dV/r and I = ∫ dS/r over each face of outward normal n, ∇U = −Σ n I. Gravity is Gρ ∂U/∂z,
and the magnetic field is μ₀/4π ∇∇U · M. The rectangular sides give all of ∇∇U but its term along
strike, which follows from Laplace's equation, so the two end faces are never integrated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ....core.arrays import Floats
from ....core.constants import G
from ....core.errors import MistieError
from .bodies import Body, MainField

TINY_KM = 1e-12
NT_PER_A_M = 400 * np.pi
LEAST_ANGLE = 5


@dataclass(frozen=True)
class Stations:
    """Places along a straight section that heads `azimuth`. An offset is to its right."""

    km: Floats
    azimuth: float = 90
    height_m: Floats | float = 0
    offset_km: Floats | float = 0


@dataclass(frozen=True)
class _Placed:
    """In km across strike, towards `azimuth`; along strike, to the right of that; and down."""

    corners: Floats
    across: Floats
    along: Floats
    down: Floats
    half_length: float
    azimuth: float


def gravity(bodies: Sequence[Body], stations: Stations) -> Floats:
    """Downward attraction in mGal."""
    total = np.zeros(len(stations.km))
    for body in (body for body in bodies if body.density):
        tangent, t, v, d = _sides(_place(body, stations))
        by_v, by_t, angle = _terms(t, v, d)
        integral = _over_corners(t * by_v + v * by_t - d * angle)
        total += G * body.density * 1e8 * (integral @ tangent[:, 0])
    return total


def magnetic(bodies: Sequence[Body], stations: Stations, field: MainField) -> Floats:
    """The anomalous field along the main field, in nT, without self-demagnetisation."""
    for body in bodies:
        if (body.susceptibility or body.remanence) and holds_a_station(body, stations):
            raise MistieError(
                f"The magnetometer is on or inside {body.name!r}. "
                "Check height_m, and that depths are positive down."
            )
    return magnetic_outside(bodies, stations, field)


def magnetic_outside(bodies: Sequence[Body], stations: Stations, field: MainField) -> Floats:
    """`magnetic`, for stations known to be outside the bodies."""
    total = np.zeros(len(stations.km))
    for body in (body for body in bodies if body.susceptibility or body.remanence):
        placed = _place(body, stations)
        f = field.unit_vector(placed.azimuth)
        m = body.susceptibility * field.intensity_nt * f
        if remanence := body.remanence:
            m = m + NT_PER_A_M * remanence.intensity_a_m * remanence.unit_vector(placed.azimuth)
        tangent, t, v, d = _sides(placed)
        by_v, by_t, angle = map(_over_corners, _terms(t, v, d))
        tx, tz = tangent.T
        nx, nz = tz, -tx
        xx = by_v @ (nx * tx) - angle @ (nx * nx)
        zz = by_v @ (nz * tz) - angle @ (nz * nz)
        xz = by_v @ (nx * tz) - angle @ (nx * nz)
        xy, yz = by_t @ nx, by_t @ nz
        tensor = np.array([[xx, xy, xz], [xy, -xx - zz, yz], [xz, yz, zz]])
        total += np.einsum("i,ijk,j", f, tensor, m) / (4 * np.pi)
    return total


def holds_a_station(body: Body, stations: Stations) -> bool:
    placed = _place(body, stations)
    within = shapely.intersects_xy(shapely.Polygon(placed.corners), placed.across, placed.down)
    return bool((within & (np.abs(placed.along) <= placed.half_length)).any())


def _place(body: Body, stations: Stations) -> _Placed:
    skew = 0 if body.strike_azimuth is None else (body.strike_azimuth - stations.azimuth) % 180 - 90
    if abs(skew) > 90 - LEAST_ANGLE:
        raise MistieError(
            f"{body.name!r} strikes within {LEAST_ANGLE}° of the section, which heads "
            f"{stations.azimuth % 360:.1f}°. strike_azimuth is the direction of its length."
        )
    cos, sin = np.cos(np.radians(skew)), np.sin(np.radians(skew))
    corners = np.array(body.vertices, float)
    middle = (corners[:, 0].min() + corners[:, 0].max()) / 2
    km, right, height = np.broadcast_arrays(stations.km, stations.offset_km, stations.height_m)
    right = right - body.offset_km
    return _Placed(
        (corners - [middle, 0]) * [cos, 1],
        (km - middle) * cos + right * sin,
        right * cos - (km - middle) * sin,
        -height / 1000,
        body.strike_length_km / 2,
        stations.azimuth + skew,
    )


def _sides(placed: _Placed) -> tuple[Floats, Floats, Floats, Floats]:
    """Each side's direction, and its corners as seen from each station.

    They are t along the edge, v along strike and d along the outward normal, which broadcast to
    [end of edge, end of strike, station, side].
    """
    start = placed.corners
    if not shapely.LinearRing(start).is_ccw:
        start = start[::-1]
    edge = np.roll(start, -1, axis=0) - start
    length = np.hypot(*edge.T)
    start, edge, length = start[length > 0], edge[length > 0], length[length > 0]
    tangent = edge / length[:, None]
    x, z = start[:, 0] - placed.across[:, None], start[:, 1] - placed.down[:, None]
    t, d = x * tangent[:, 0] + z * tangent[:, 1], x * tangent[:, 1] - z * tangent[:, 0]
    v = np.array([[-placed.half_length], [placed.half_length]]) - placed.along
    d = np.where(np.abs(d) < TINY_KM, -TINY_KM, d)
    return tangent, np.array([t, t + length])[:, None], v[None, :, :, None], d


def _terms(t: Floats, v: Floats, d: Floats) -> tuple[Floats, Floats, Floats]:
    # Each is an arcsinh, in place of ln(v + r), which loses its digits where v is very negative.
    tt, vv, dd = t * t, v * v, d * d
    r = np.sqrt(tt + dd + vv)
    by_v = np.sign(v) * np.log((np.abs(v) + r) / np.sqrt(tt + dd))
    by_t = np.sign(t) * np.log((np.abs(t) + r) / np.sqrt(vv + dd))
    return by_v, by_t, np.arctan(t / d * v / r)


def _over_corners(term: Floats) -> Floats:
    return np.asarray(term[1, 1] - term[1, 0] - term[0, 1] + term[0, 0])
