"""The whole navigation of one cruise, with each system's own track kept."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Bools, Floats, Ints
from ....core.constants import KNOT
from ....core.earth.sphere import wrap
from ....core.errors import MistieError, suggestion
from ....core.series.gaps import interpolate
from ..cleaning.series import unbroken_runs, unwrap
from ..cleaning.settings import written
from .assessment import calibration_sums, unreal_fixes
from .blending import GPS, blend_weights, mix
from .calibration import Calibration, Factors
from .reckoning import (
    Fixes,
    Vectors,
    error_spline,
    ground_velocity,
    made_good,
    offsets,
    reckon,
    tie,
    water_velocity,
)
from .settings import NavigationSettings, System

__all__ = ["Fixes", "Interval", "Navigated", "Reckoned", "navigate"]

# Fixes this near to GPS are not used, and it supplies one at twice this spacing.
GPS_FIX_S = 900.0


@dataclass(frozen=True)
class SummedErrors:
    """At each valid fix of one leg, used or not: metres from the calibrated dead reckoning to it.

    Reckoning starts from the first used fix. `miss` is the distance from the tied track. `status`
    is as in `Navigated`, or "gps" for a fix that was taken from the logged positions.
    """

    time: Floats
    status: NDArray[np.str_]
    summed: Vectors
    miss: Floats


@dataclass(frozen=True)
class Reckoned:
    """One system's track, at the cruise's times. Currents are in knots.

    True speed is `scale` times the log's, and true heading is the gyro's plus `heading_correction`.
    If `calibrations` has several periods, these two are their means over time.
    `free_lon` and `free_lat` are plain dead reckoning from the first fix after each gap.
    """

    scale: float
    heading_correction: float
    free_lon: Floats
    free_lat: Floats
    lon: Floats
    lat: Floats
    current_east: Floats
    current_north: Floats
    calibrations: list[Calibration] = field(default_factory=list)
    errors: list[SummedErrors] = field(default_factory=list)


@dataclass(frozen=True)
class Interval:
    """From one used fix to the next. `flag` is "short", "long" or empty. Currents are in knots.

    `speed_ratio` is the distance between the fixes over that reckoned before any calibration.
    """

    system: str
    start: float
    end: float
    current_east: float
    current_north: float
    flag: str
    speed_ratio: float = np.nan


@dataclass(frozen=True)
class Navigated:
    """The final track, NaN where it is unknown. Speed (knots) and course are over the ground.

    `fix_status` has a word for each fix as given: "used", "rejected" (an unreal current),
    "dropped" (by the settings), "invalid", or "unused" (GPS is there, or no log is).
    """

    time: Floats
    lon: Floats
    lat: Floats
    speed: Floats
    course: Floats
    systems: dict[str, Reckoned]
    weights: dict[str, Floats]
    fix_status: list[str]
    intervals: list[Interval]


@dataclass(frozen=True)
class _Leg:
    """An unbroken stretch of one log, with the metres made good to each fix in it."""

    rows: slice
    which: Ints
    fixes: Fixes
    fixed: Vectors

    def reckoned(self, time: Floats, velocity: Vectors) -> Vectors:
        return reckon(time[self.rows], velocity[self.rows], self.fixes.time)

    def to_fit(self, time: Floats, velocity: Vectors, factors: Factors) -> tuple[Vectors, Vectors]:
        """The summed error before any fit, and the metres reckoned under each fitted factor."""
        t, water, which = time[self.rows], velocity[self.rows], factors.which[self.rows]
        parts = np.zeros((len(self.fixed), factors.fitted.sum()), complex)
        for column, number in enumerate(np.flatnonzero(factors.fitted)):
            parts[:, column] = reckon(t, water * (which == number), self.fixes.time)
        return self.fixed - reckon(t, water * factors.given[which], self.fixes.time), parts


def navigate(
    time: Floats, channels: Mapping[str, Floats], fixes: Fixes | None, settings: NavigationSettings
) -> Navigated:
    """Navigate a cleaned log. The channels `lon` and `lat`, if there are any, are its GPS."""
    time = np.asarray(time, float)
    if len(time) < 2 or not (np.diff(time) > 0).all():
        raise MistieError("Navigation needs two or more records, with times that increase.")
    gap = settings.max_gap_s
    positions = _gps(time, channels, gap)
    velocities = {
        name: (Factors.of(name, system, time), _velocity(time, channels, system, gap))
        for name, system in _systems(channels, settings).items()
    }
    given = fixes or Fixes(np.empty(0), np.empty(0), np.empty(0))
    pool, fix_index, status = _pool(time, given, positions.get(GPS), settings)
    trusted = _named(pool.time, settings.keep_fixes) | (fix_index < 0)

    # A fix is rejected only if every system that covers it objects: one log may be at fault.
    covered, accepted = np.zeros((2, len(fix_index)), bool)
    for factors, velocity in velocities.values():
        for leg in _legs(time, velocity, pool, gap):
            covered[leg.which] = True
            accepted[leg.which] |= ~_screen(
                time, velocity, leg, trusted[leg.which], factors, settings
            )
    status[fix_index[covered & (fix_index >= 0)]] = "rejected"
    status[fix_index[accepted & (fix_index >= 0)]] = "used"

    judged = _judged(given, status, pool[accepted & (fix_index < 0)])
    systems, intervals = {}, list[Interval]()
    for name, (factors, velocity) in velocities.items():
        legs = list(_legs(time, velocity, pool[accepted], gap))
        factor, calibrations = _calibrate(time, velocity, legs, factors, settings)
        table, errors = _track(time, velocity, factor, legs, judged, settings)
        scale, turn = float(np.abs(factor).mean()), -float(np.degrees(np.angle(factor.mean())))
        track = Reckoned(scale, turn, *table)
        systems[name] = replace(track, calibrations=calibrations, errors=errors)
        positions[name] = track.lon, track.lat
        for leg in legs:
            intervals += _intervals(name, time, velocity, factor, leg, settings)
    present = {name: np.isfinite(lon) for name, (lon, _) in positions.items()}
    if not any(there.any() for there in present.values()):
        raise MistieError(
            "The cruise cannot be navigated. It needs positions in the channels lon and lat, or "
            "a speed and a heading with at least one fix within their times."
        )
    for name in (name for period in settings.blend for name in period.use):
        if name not in present:
            raise MistieError(f"There is no system {name!r} to blend. {suggestion(name, present)}")
    weights = blend_weights(time, present, settings.blend, 60 * settings.join_minutes)
    lon, lat = mix(positions, weights)
    ground = np.full(len(time), complex(np.nan, np.nan))
    for rows in unbroken_runs(time, np.isfinite(lon), gap):
        ground[rows] = ground_velocity(time[rows], lon[rows], lat[rows])
    speed, course = np.abs(ground) / KNOT, np.degrees(np.arctan2(ground.real, ground.imag)) % 360
    return Navigated(time, lon, lat, speed, course, systems, weights, status.tolist(), intervals)


def _systems(channels: Mapping[str, Floats], settings: NavigationSettings) -> dict[str, System]:
    if GPS in settings.systems:
        raise MistieError(f"The name {GPS!r} is kept for logged positions. Rename that system.")
    if settings.systems or not {"speed", "heading"} <= set(channels):
        return settings.systems
    return {"log": System(cross_speed="cross_speed" if "cross_speed" in channels else None)}


def _gps(
    time: Floats, channels: Mapping[str, Floats], gap: float
) -> dict[str, tuple[Floats, Floats]]:
    if not {"lon", "lat"} <= set(channels):
        return {}
    valid = np.isfinite(channels["lon"]) & (np.abs(channels["lat"]) <= 90)
    lon, lat = (np.where(valid, channels[name], np.nan) for name in ("lon", "lat"))
    return {
        GPS: (wrap(interpolate(time, time, unwrap(lon), gap)), interpolate(time, time, lat, gap))
    }


def _velocity(time: Floats, channels: Mapping[str, Floats], system: System, gap: float) -> Vectors:
    def read(name: str, angle: bool = False) -> Floats:
        if name not in channels:
            raise MistieError(f"No channel {name!r} to navigate by. {suggestion(name, channels)}")
        values = np.asarray(channels[name], float)
        return interpolate(time, time, unwrap(values) if angle else values, gap)

    cross = read(system.cross_speed) if system.cross_speed else np.zeros(len(time))
    return water_velocity(read(system.speed), cross, read(system.heading, angle=True))


def _named(time: Floats, moments: list[float]) -> Bools:
    return np.asarray((np.abs(time[:, None] - np.array(moments)) <= 30).any(axis=1))


def _pool(
    time: Floats, given: Fixes, gps: tuple[Floats, Floats] | None, settings: NavigationSettings
) -> tuple[Fixes, Ints, NDArray[np.str_]]:
    """Candidate fixes in order, where each is in `given` (-1 for GPS), and the status so far."""
    for moment in [*settings.drop_fixes, *settings.keep_fixes]:
        if not _named(given.time, [moment]).any():
            raise MistieError(f"There is no fix within 30 s of {written(moment)}.")
    status = np.full(len(given.time), "unused", "U8")
    status[~_valid(given)] = "invalid"
    status[_named(given.time, settings.drop_fixes)] = "dropped"
    wanted, picks = status == "unused", []
    lon, lat = gps or (np.full(len(time), np.nan),) * 2
    for rows in unbroken_runs(time, np.isfinite(lon), settings.max_gap_s):
        start, end = time[rows][[0, -1]]
        wanted &= (given.time < start - GPS_FIX_S) | (given.time > end + GPS_FIX_S)
        even = np.linspace(start, end, max(int((end - start) // (2 * GPS_FIX_S)), 1) + 1)
        picks += np.searchsorted(time, even).tolist()
    picked = np.unique(np.array(picks, int))
    fix_index = np.r_[np.flatnonzero(wanted), np.full(len(picked), -1)]
    pairs = (given.time, time), (given.lon, lon), (given.lat, lat)
    pool = Fixes(*(np.r_[fixed[wanted], logged[picked]] for fixed, logged in pairs))
    order = np.argsort(pool.time, kind="stable")
    return pool[order], fix_index[order], status


def _legs(time: Floats, velocity: Vectors, pool: Fixes, gap: float) -> Iterator[_Leg]:
    for rows in unbroken_runs(time, np.isfinite(velocity), gap):
        which = np.flatnonzero((pool.time >= time[rows][0]) & (pool.time <= time[rows][-1]))
        if len(which):
            fixes = pool[which]
            yield _Leg(rows, which, fixes, np.r_[0, np.cumsum(made_good(fixes))])


def _judged(given: Fixes, status: NDArray[np.str_], gps: Fixes) -> tuple[Fixes, NDArray[np.str_]]:
    """Every fix that has a place, in order, with its status."""
    pairs = (given.time, gps.time), (given.lon, gps.lon), (given.lat, gps.lat)
    fixes = Fixes(*(np.r_[pair] for pair in pairs))
    placed = np.flatnonzero(_valid(fixes))
    order = placed[np.argsort(fixes.time[placed], kind="stable")]
    return fixes[order], np.r_[status, np.full(len(gps.time), GPS)][order]


def _valid(fixes: Fixes) -> Bools:
    return np.asarray(np.isfinite(fixes.time + fixes.lon) & (np.abs(fixes.lat) < 90))


def _screen(
    time: Floats,
    velocity: Vectors,
    leg: _Leg,
    trusted: Bools,
    factors: Factors,
    settings: NavigationSettings,
) -> Bools:
    """Which of a leg's fixes are unreal."""
    if not settings.reject:
        return np.zeros(len(trusted), bool)
    error, parts = leg.to_fit(time, velocity, factors)
    doubts = settings.fix_error_m, settings.current_knots
    return unreal_fixes(leg.fixes.time, error, parts, factors.prior, trusted, *doubts)


def _calibrate(
    time: Floats,
    velocity: Vectors,
    legs: list[_Leg],
    factors: Factors,
    settings: NavigationSettings,
) -> tuple[Vectors, list[Calibration]]:
    count, doubts = int(factors.fitted.sum()), (settings.fix_error_m, settings.current_knots)
    normal, pull = np.zeros((count, count), complex), np.zeros(count, complex)
    for leg in legs:
        sums = calibration_sums(leg.fixes.time, *leg.to_fit(time, velocity, factors), *doubts)
        normal, pull = normal + sums[0], pull + sums[1]
    return factors.solved(normal, pull)


def _track(
    time: Floats,
    velocity: Vectors,
    factor: Vectors,
    legs: list[_Leg],
    judged: tuple[Fixes, NDArray[np.str_]],
    settings: NavigationSettings,
) -> tuple[Floats, list[SummedErrors]]:
    """The arrays of `Reckoned`, and each leg's summed errors."""
    table, errors = np.full((6, len(time)), np.nan), []
    reach, calibrated = 60 * settings.max_extrapolation_minutes, factor * velocity
    for leg in legs:
        t, water = time[leg.rows], calibrated[leg.rows]
        lon, lat = tie(t, water, leg.fixes)
        current = (ground_velocity(t, lon, lat) - _averaged(t, water)) / KNOT
        near = (t >= leg.fixes.time[0] - reach) & (t <= leg.fixes.time[-1] + reach)
        table[:2, leg.rows] = tie(t, velocity[leg.rows], leg.fixes[np.array([0])])
        table[2:, leg.rows] = np.where(near, [lon, lat, current.real, current.imag], np.nan)
        # Each fix is measured from the track, so that a wild one spoils no other's error.
        within = (judged[0].time >= t[0]) & (judged[0].time <= t[-1])
        fixes, summed = judged[0][within], leg.fixed - leg.reckoned(time, calibrated)
        summed, miss = summed - summed[0], offsets(fixes, t, lon, lat)
        east, north = (
            error_spline(leg.fixes.time, e, fixes.time) for e in (summed.real, summed.imag)
        )
        errors.append(
            SummedErrors(fixes.time, judged[1][within], east + 1j * north + miss, abs(miss))
        )
    return table, errors


def _averaged(time: Floats, velocity: Vectors) -> Vectors:
    """The velocity as differences of a track see it, so that a turn implies no current."""
    return np.asarray(np.gradient(reckon(time, velocity, time), time - time[0]))


def _intervals(
    name: str,
    time: Floats,
    velocity: Vectors,
    factor: Vectors,
    leg: _Leg,
    settings: NavigationSettings,
) -> Iterator[Interval]:
    drift = np.diff(leg.fixed - leg.reckoned(time, factor * velocity))
    logged = np.abs(np.diff(leg.reckoned(time, velocity)))
    ratios = np.abs(np.diff(leg.fixed)) / np.where(logged > 0, logged, np.nan)
    times = pairwise(leg.fixes.time.tolist())
    for (start, end), metres, ratio in zip(times, drift.tolist(), ratios.tolist(), strict=True):
        minutes = (end - start) / 60
        flag = "short" if minutes < settings.short_interval_minutes else ""
        flag = "long" if minutes > settings.long_interval_minutes else flag
        current = metres / (end - start) / KNOT if end > start else complex(np.nan, np.nan)
        yield Interval(name, start, end, current.real, current.imag, flag, ratio)
