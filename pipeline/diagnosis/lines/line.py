"""One channel's readings along each line of a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ....core.arrays import Floats, Ints
from ....core.earth.sphere import distance_km, to_xyz
from ....core.errors import MistieError, suggestion
from ....core.samples import Samples
from ...tracks.geometry.lines import NO_LINE, sample_lines, split_lines
from ...tracks.geometry.route import trace
from ...tracks.settings import Split

FEWEST_READINGS = 16
# A step this many times the usual one is a gap, and nothing is interpolated across it.
GAP_STEPS = 5
# Distance is measured between readings this far apart, so that rounded positions add none.
SPINE_READINGS, SPINE_KM = 8, 0.1


@dataclass(frozen=True)
class Line:
    """In order of travel. `xyz` is Earth-centred, in km. An unknown height or time is NaN."""

    name: str
    xyz: Floats
    km: Floats
    value: Floats
    height: Floats
    seconds: Floats

    @property
    def length_km(self) -> float:
        return float(self.km[-1])

    @cached_property
    def step_km(self) -> float:
        return float(np.median(np.diff(self.km)))

    def pieces(self) -> list[Ints]:
        """The readings between one gap and the next."""
        gaps = np.flatnonzero(np.diff(self.km) > GAP_STEPS * self.step_km)
        return np.split(np.arange(len(self.km)), gaps + 1)

    def locate(self, xyz: Floats) -> tuple[Floats, Floats]:
        """How far along the line each place is, and how far to its left, in km."""
        nearest = self._tree.query(xyz)[1]
        reach = _stride(self.step_km)
        ahead, behind = np.minimum(nearest + reach, len(self.km) - 1), (nearest - reach).clip(0)
        forward = self.xyz[ahead] - self.xyz[behind]
        left, offset = np.cross(self.xyz[nearest], forward), xyz - self.xyz[nearest]
        along, across = (
            np.sum(offset * axis, axis=1) / np.linalg.norm(axis, axis=1).clip(1e-12)
            for axis in (forward, left)
        )
        return self.km[nearest] + along, across

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.xyz)


@dataclass(frozen=True)
class Lines:
    """`title` names the surveys and the channel."""

    title: str
    unit: str
    lines: list[Line]

    def named(self, names: Sequence[str]) -> list[Line]:
        known = {line.name: line for line in self.lines}
        for name in names:
            if name not in known:
                hint = suggestion(name, known)
                raise MistieError(f"{self.title} has no readings on a line {name!r}. {hint}")
        return [known[name] for name in dict.fromkeys(names)]


def lines_of(samples: Samples, value: Floats, height: Floats, prefix: str = "") -> list[Line]:
    """The file's own lines. A track that names none is split at its turns, as a run would."""
    route = trace(samples.lon, samples.lat, samples.seconds, samples.line, None)
    if len(route.vertices) < 2:
        return []
    own, km = samples.line[route.order], route.km
    number = sample_lines(route, split_lines(route, own[route.vertices], Split())[0], own)
    usable = (number != NO_LINE) & ~route.stationary & np.isfinite(samples.lon + value)[route.order]
    kept = np.flatnonzero(usable)
    kept = kept[np.argsort(number[kept], kind="stable")]
    found = []
    for at in np.split(kept, np.flatnonzero(np.diff(number[kept])) + 1):
        at = at[np.diff(km[at], prepend=-np.inf) > 0]
        if len(at) < FEWEST_READINGS:
            continue
        rows = route.order[at]
        name = samples.line_names[own[at[0]]] if own[at[0]] >= 0 else str(number[at[0]])
        xyz = to_xyz(samples.lon[rows], samples.lat[rows])
        columns = value[rows], height[rows], samples.seconds[rows]
        found.append(Line(prefix + name, xyz, _along(xyz, km[at]), *columns))
    return found


def _stride(step_km: float) -> int:
    return max(SPINE_READINGS, round(SPINE_KM / step_km))


def _along(xyz: Floats, travelled: Floats) -> Floats:
    stride = _stride(float(np.median(np.diff(travelled))))
    spine = np.r_[0 : max(len(xyz) - stride, 1) : stride, len(xyz) - 1]
    km = np.r_[0, np.cumsum(distance_km(xyz[spine[:-1]], xyz[spine[1:]]).clip(1e-9))]
    return np.asarray(np.interp(travelled, travelled[spine], km))
