"""The velocity function of --velocity, which turns two-way times into depths."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.errors import UsageError
from ...reader import parse_pairs

FORMS = "2400, v0=1800,k=0.6 or stacking:1=2000,3=2900"
TABLES = ("average", "interval", "stacking")
# In m/s, from dry soil to the mantle. Speeds in km/s fall outside, as do many in ft/s.
SLOWEST, FASTEST = 300, 9000
# Sediments seldom start as fast as this in m/s, and nearly always do in ft/s.
FAST_TOP = 4500
WATER_SPEEDS = (1400, 1600)
STEEPEST = 5


@dataclass(frozen=True)
class Velocity:
    """V = `v0` + `k` z, or else layers that end at two-way `seconds` and at `metres`.

    With the speed of `water`, time and depth in those count from the sea floor.
    """

    v0: float = 0
    k: float = 0
    seconds: tuple[float, ...] = ()
    metres: tuple[float, ...] = ()
    water: float | None = None

    @property
    def top_speed(self) -> float:
        return 2 * self.metres[0] / self.seconds[0] if self.seconds else self.v0

    def depth(self, seconds: Floats, water_m: Floats) -> Floats:
        """Metres below the level of time zero. NaN beyond the end of a table."""
        if self.water is None:
            return self._in_rock(seconds)
        below = seconds - 2 * water_m / self.water
        return np.where(below < 0, self.water * seconds / 2, water_m + self._in_rock(below))

    def _in_rock(self, seconds: Floats) -> Floats:
        if self.seconds:
            return np.interp(seconds, (0, *self.seconds), (0, *self.metres), right=np.nan)
        if not self.k:
            return self.v0 * seconds / 2
        with np.errstate(over="ignore"):
            return np.asarray(self.v0 / self.k * np.expm1(self.k * seconds / 2))


def given_velocity(text: str | None) -> Velocity | None:
    if text is None:
        return None
    kind, _, rest = text.lower().rpartition(":")
    first, comma, others = rest.partition(",")
    pairs = parse_pairs(rest if "=" in first else f"v0={first}{comma}{others}", "--velocity", FORMS)
    values = {key: _number(value) for key, value in pairs.items()}
    water = values.pop("water", None)
    if water is not None and not WATER_SPEEDS[0] <= water <= WATER_SPEEDS[1]:
        raise UsageError(f"--velocity: water={water:g} should be its speed in m/s, such as 1500.")
    if kind.strip() in TABLES and values:
        table = np.array(sorted((_number(key), value) for key, value in values.items()))
        return _layers(kind.strip(), table[:, 0], table[:, 1], water)
    if kind or "v0" not in values or values.keys() - {"v0", "k"}:
        raise UsageError(
            f"--velocity takes a function such as {FORMS}, not {text!r}. "
            "A table starts with average:, interval: or stacking:."
        )
    _check_speeds(np.array([values["v0"]]))
    if not 0 <= (k := values.get("k", 0)) <= STEEPEST:
        raise UsageError(f"--velocity: k={k:g} should be in m/s for each metre, such as 0.6.")
    return Velocity(values["v0"], k, water=water)


def _layers(kind: str, seconds: Floats, speeds: Floats, water: float | None) -> Velocity:
    _check_speeds(speeds)
    spans = np.diff(seconds, prepend=0)
    if (spans <= 0).any() or seconds[-1] > 60:
        raise UsageError("--velocity: each time should be above 0, in seconds, and given once.")
    if kind == "average":
        speeds = np.diff(speeds * seconds, prepend=0) / spans
    elif kind == "stacking":  # Dix's formula, which takes them for RMS velocities.
        speeds = np.sqrt(np.diff(speeds**2 * seconds, prepend=0).clip(0) / spans)
    if len(odd := seconds[(speeds < SLOWEST) | (speeds > FASTEST)]):
        raise UsageError(f"--velocity: no rock has the speed that it implies above {odd[0]:g} s.")
    return Velocity(
        seconds=tuple(seconds), metres=tuple(np.cumsum(speeds * spans / 2)), water=water
    )


def _check_speeds(speeds: Floats) -> None:
    if len(odd := speeds[(speeds < SLOWEST) | (speeds > FASTEST)]):
        raise UsageError(f"--velocity: {odd[0]:g} should be in m/s, from {SLOWEST} to {FASTEST:,}.")


def _number(text: str) -> float:
    try:
        if np.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise UsageError(f"--velocity: {text!r} is not a number. It takes, for example, {FORMS}.")
