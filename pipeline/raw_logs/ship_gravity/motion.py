"""A ship's motion from its track: velocity, the Eötvös correction and turns. Times are seconds."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import median_filter

from ....core.arrays import Bools, Floats, Ints, ranges, runs
from ....core.constants import KNOT
from ....core.earth.ellipsoid import ELLIPSOID
from ....core.earth.sphere import RADIUS_KM, wrap
from ....core.series.gaps import interpolate, stretches
from .settings import TurnSettings

EARTH_ROTATION = 7.292115e-5
# Long enough that yaw and the scatter of fixes are not taken for turns.
TURN_FILTER_S = 240.0
# Below this speed a course means little.
STEERAGE_KNOTS = 1.0
# An antenna may swing this far as the ship rolls.
WILD_FIX_M = 10
SAMPLES_AT_ONCE = 100_000


def eotvos(latitude: ArrayLike, knots: ArrayLike, course: ArrayLike) -> Floats:
    """What to add to a moving meter's reading, in mGal: 2Ωv cos φ sin α + v²/R.

    The speed v and the course α, in degrees clockwise from true north, are over the ground.
    """
    speed = np.asarray(knots, float) * KNOT
    east = speed * np.sin(np.radians(np.asarray(course, float)))
    coriolis = 2 * EARTH_ROTATION * east * np.cos(np.radians(np.asarray(latitude, float)))
    return np.asarray((coriolis + speed**2 / (RADIUS_KM * 1000)) * 1e5)


def velocity(time: Floats, lon: Floats, lat: Floats, max_gap_s: float) -> tuple[Floats, Floats]:
    """Knots east and north on the WGS84 ellipsoid, by central differences that span no gap."""
    east, north = np.full((2, len(time)), np.nan)
    for rows in stretches(time, lon + lat, max_gap_s):
        # In parts, each with a fix to spare at both ends, so that a long cruise needs little room.
        for first in range(0, len(rows) if len(rows) > 1 else 0, SAMPLES_AT_ONCE):
            spare, own = min(first, 1), rows[first : first + SAMPLES_AT_ONCE]
            part = rows[first - spare : first + SAMPLES_AT_ONCE + 1]
            knots = _knots(time[part], lon[part], lat[part])[spare : spare + len(own)]
            east[own], north[own] = knots.imag, knots.real
    return interpolate(time, time, east, max_gap_s), interpolate(time, time, north, max_gap_s)


def _knots(time: Floats, lon: Floats, lat: Floats) -> NDArray[np.complex128]:
    """North + i east."""
    leaving, back, metres = ELLIPSOID.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])
    # Each leg's direction is taken at the sample itself, which matters near a pole.
    after = np.r_[metres * np.exp(1j * np.radians(leaving)), 0]
    before = np.r_[0, -metres * np.exp(1j * np.radians(back))]
    span = np.r_[np.diff(time), 0] + np.r_[0, np.diff(time)]
    return np.asarray((before + after) / span / KNOT)


def sound_fixes(time: Floats, lon: Floats, lat: Floats) -> Ints:
    """The rows of the fixes that are neither stale nor wild. Either would swing Eötvös."""
    # A meter's log repeats the last fix until the next comes. A ship at rest makes no such leap.
    legs = np.abs(_legs_m(lon, lat))
    starts, stops = runs(legs == 0)
    leaps = np.r_[legs, 0][stops] > WILD_FIX_M
    rows = np.delete(np.arange(len(time)), ranges(starts[leaps] + 1, stops[leaps] + 1)[0])
    return rows[~_wild(time[rows], lon[rows], lat[rows])]


def _legs_m(lon: Floats, lat: Floats) -> NDArray[np.complex128]:
    """From each fix to the next, as east + i north."""
    degrees = wrap(np.diff(lon)) * np.cos(np.radians(lat[1:])) + 1j * np.diff(lat)
    return np.asarray(degrees * np.radians(RADIUS_KM * 1000))


def _wild(time: Floats, lon: Floats, lat: Floats) -> Bools:
    """Single fixes far off the line between their neighbours."""
    wild = np.zeros(len(time), bool)
    if len(time) < 5:
        return wild
    steps = np.diff(time)
    speeds = _legs_m(lon, lat) / steps
    kicks = np.diff(speeds)
    metres = np.abs(kicks) / (1 / steps[:-1] + 1 / steps[1:])
    far = metres > np.maximum(WILD_FIX_M, 6 * median_filter(metres, 31))
    # In a turn the velocity goes on changing. After a wild fix it is what it was before.
    returns = np.abs(speeds[3:] - speeds[:-3]) < np.abs(kicks[1:-1]) / 3
    wild[2:-2] = far[1:-1] & returns
    return wild


def track_eotvos(time: Floats, lon: Floats, lat: Floats, max_gap_s: float = 120) -> Floats:
    """The Eötvös correction along a track, unfiltered."""
    east, north = velocity(time, lon, lat, max_gap_s)
    return eotvos(lat, np.hypot(east, north), np.degrees(np.arctan2(east, north)))


def blackman(width_s: float, step_s: float) -> Floats:
    """The weights of a Blackman window, `width_s` from end to end. They sum to 1."""
    half = int(width_s / 2 / step_s)
    phase = 2 * np.pi * np.arange(-half, half + 1) * step_s / (width_s or 1)
    window = 0.42 + 0.5 * np.cos(phase) + 0.08 * np.cos(2 * phase)
    return np.asarray(window / window.sum())


def low_pass(
    time: Floats, values: Floats, width_s: float, max_gap_s: float, ends: bool = False
) -> Floats:
    """A centred Blackman window, `width_s` from end to end.

    A window cut short lets waves through, so there is no value within half a width of a gap or
    an end, unless `ends` is set.
    """
    # It takes half a second, which the tests of every track would pay for `eotvos`.
    from scipy.signal import oaconvolve

    if width_s == 0:
        return values
    smooth = np.full(len(time), np.nan)
    for rows in stretches(time, values, max_gap_s):
        t, v = time[rows], values[rows]
        if len(rows) < 2:
            smooth[rows] = v if ends else np.nan
            continue
        # The second term bounds memory when readings come in bursts.
        step = max(float(np.median(np.diff(t))), (t[-1] - t[0]) / (20 * len(t)))
        even = np.linspace(t[0], t[-1], round((t[-1] - t[0]) / step) + 1)
        window = blackman(width_s, step)
        total = oaconvolve(np.interp(even, t, v - v[0]), window, "same")
        weight = oaconvolve(np.ones(len(even)), window, "same")
        keep = ends | (np.minimum(t - t[0], t[-1] - t) >= len(window) // 2 * step)
        smooth[rows[keep]] = np.interp(t[keep], even, total / weight) + v[0]
    return smooth


def in_turn(
    time: Floats,
    lon: Floats,
    lat: Floats,
    settings: TurnSettings,
    margin_s: float = 0,
    max_gap_s: float = 120,
) -> Bools:
    """Samples taken while course or speed changed, or as the meter settled, plus `margin_s`."""
    east, north = (
        low_pass(time, part, TURN_FILTER_S, max_gap_s, ends=True)
        for part in velocity(time, lon, lat, max_gap_s)
    )
    turning = np.zeros(len(time), bool)
    for rows in stretches(time, east, max_gap_s):
        if len(rows) < 2:
            continue
        minutes, knots = (time[rows] - time[rows[0]]) / 60, np.hypot(east[rows], north[rows])
        course = np.degrees(np.unwrap(np.arctan2(east[rows], north[rows])))
        swinging = np.abs(np.gradient(course, minutes)) > settings.degrees_per_minute
        surging = np.abs(np.gradient(knots, minutes)) > settings.knots_per_minute
        turning[rows] = (swinging & (knots > STEERAGE_KNOTS)) | surging
    first = np.searchsorted(time[turning], time - settings.settle_s - margin_s)
    return np.asarray(np.searchsorted(time[turning], time + margin_s, "right") > first)
