"""One channel's readings in order of travel, with what physics says of how fast they may change."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....core.arrays import Bools, Floats, Ints, median, ranges
from ....core.samples import Samples
from ....core.series.filters import resolution
from ....core.vocabulary.channels import UNITS
from ...tracks import flags
from ...tracks.cleaning.spikes import LOW_CLEARANCE_KM, under_sensor
from ...tracks.prepare import Prepared

# By unit: a smaller fault is not worth a person's time, and is not worth a hole in a grid.
SLIGHT = {"mGal": 1.0, "nT": 2.5}
GRAVE = {"mGal": 10.0, "nT": 100.0}
# Only the foot of a cliff that reaches the surface has a steeper gradient of gravity, per km.
STEEPEST_MGAL = 30.0
# Ground this far off still acts on the sensor, so the shallowest sounding within it counts.
NEARBY_KM = 3.0
# Aircraft are flown at least this many readings' distance above the ground, up to the usual least.
CLEARANCE_STEPS = 8
# A sensor on the sea floor still stands this far from the rock.
LEAST_DISTANCE_M = 1.0


@dataclass(frozen=True)
class Stretch:
    """Readings at fault, from the sample at `first` to that at `last` in order of travel.

    `shift` puts them right, and `exclude` says that nothing can. They are `plain` if no geology
    could give them and the error is grave.
    """

    kind: str
    first: int
    last: int
    size: float
    detail: str
    evidence: dict[str, Any] = field(default_factory=dict)
    plain: bool = False
    exclude: bool = True
    shift: float | None = None


@dataclass(frozen=True)
class Trace:
    """`at` indexes the route. Spikes and excluded readings are left out. Nothing is smoothed."""

    channel: str
    samples: Samples
    track: Prepared
    at: Ints
    value: Floats
    km: Floats
    joined: Bools  # each reading to the next
    section: Ints  # as `run`, but for the gaps that `without` makes

    @property
    def unit(self) -> str:
        return UNITS[self.channel]

    @property
    def afloat(self) -> bool:
        return self.track.platform == "ship"

    @cached_property
    def spacing_km(self) -> float:
        step = np.diff(self.km)[:: len(self.km) // 5000 + 1]
        return median(step[step > 0]) if (step > 0).any() else 0.0

    @property
    def noise(self) -> float:
        """The survey's usual white noise. Widely spaced readings count some geology as noise."""
        return float(self.track.channels[self.channel].facts["noise"])

    @cached_property
    def rounding(self) -> float:
        return resolution(self.value)

    @cached_property
    def run(self) -> Ints:
        """Numbers the unbroken runs of readings."""
        return np.append(0, np.cumsum(~self.joined))

    def distance_km(self, first: int, last: int) -> float:
        """The least distance from these readings to any rock, or NaN if that is unknown."""
        if not self.afloat:
            return min(LOW_CLEARANCE_KM, CLEARANCE_STEPS * self.spacing_km)
        reach = self.km[[first, last]] + np.array([-NEARBY_KM, NEARBY_KM])
        depth = self._soundings(slice(*np.searchsorted(self.track.route.km, reach)))[1]
        return float(depth.min()) if len(depth) else np.nan

    def depths_km(self, readings: Ints) -> Floats:
        """The water under each reading, or NaN where no sounding is near."""
        km, depth = self._soundings(slice(None))
        if not len(km):
            return np.full(len(readings), np.nan)
        after = np.searchsorted(km, self.km[readings])
        pair = np.stack([after - 1, after]).clip(0, len(km) - 1)
        near = np.abs(km[pair] - self.km[readings]).min(axis=0) < NEARBY_KM
        return np.where(near, depth[pair].min(axis=0), np.nan)

    def _soundings(self, part: slice) -> tuple[Floats, Floats]:
        """Their distances along that part of the route, and the water under the sensor, in km."""
        cleaned, route = self.track.channels.get("depth"), self.track.route
        sunk = self.track.immersions.get(self.unit)
        if (cleaned is None and sunk is None) or not self.afloat:
            return np.zeros(0), np.zeros(0)
        rows = route.order[part]
        depth = np.full(len(rows), np.nan)
        if cleaned is not None:
            read = cleaned.flags[rows] & (flags.READING | flags.EXCLUDED) == flags.READING
            # Between soundings, a deep sensor is over the floor that they show.
            read |= sunk is not None and cleaned.flags[rows] & flags.EXCLUDED == 0
            depth[read] = np.maximum(cleaned.value[rows[read]], 0)
        if sunk is not None:
            depth = np.maximum(under_sensor(depth, sunk[part]), LEAST_DISTANCE_M)
        known = ~np.isnan(depth)
        return route.km[part][known], depth[known] / 1000

    def stretch(self, kind: str, first: int, last: int, *rest: Any, **named: Any) -> Stretch:
        """A `Stretch` from one of these readings to another."""
        return Stretch(kind, int(self.at[first]), int(self.at[last]), *rest, **named)

    def within(self, stretches: list[Stretch]) -> Ints:
        starts = np.searchsorted(self.at, [stretch.first for stretch in stretches])
        stops = np.searchsorted(self.at, [stretch.last for stretch in stretches], "right")
        return ranges(starts, stops)[0]

    def without(self, stretches: list[Stretch]) -> "Trace":
        """What is left when those readings are taken for gaps."""
        if not stretches:
            return self
        kept = np.delete(np.arange(len(self.at)), self.within(stretches))
        joined = self.joined[kept[:-1]] & (np.diff(kept) == 1)
        parts = {name: getattr(self, name)[kept] for name in ("at", "value", "km", "section")}
        return replace(self, joined=joined, **parts)


def trace_of(channel: str, samples: Samples, track: Prepared) -> Trace:
    route, cleaned = track.route, track.channels[channel]
    marks, value = cleaned.flags[route.order], samples.channels[channel][route.order]
    unused = flags.READING | flags.SPIKE | flags.EXCLUDED
    at = np.flatnonzero((marks & unused == flags.READING) & ~np.isnan(value))
    # Cleaning left no value in a gap of the channel. A break in the track may hold no sample.
    broken = np.isnan(cleaned.value[route.order]) | (marks & flags.EXCLUDED > 0)
    broken[route.vertices[1:][~route.joined]] = True
    joined, after = np.ones(max(len(at) - 1, 0), bool), np.searchsorted(at, np.flatnonzero(broken))
    joined[after[(after > 0) & (after < len(at))] - 1] = False
    if track.platform != "ship":
        joined &= np.diff(samples.line[route.order[at]]) == 0
    return Trace(
        channel, samples, track, at, value[at], route.km[at], joined, np.r_[0, np.cumsum(~joined)]
    )
