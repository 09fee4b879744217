"""Finds the places on one track that lie beside the bins of another, or beyond its lines' ends."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.compiled import compiled
from ..tracks.bins import Bins

# Tracks within 30° of one another run side by side.
PARALLEL = np.cos(np.radians(30))
# A bin keeps its two nearest neighbours on the left, two on the right, and one beyond its end.
LEFT, RIGHT, BEYOND, SLOTS = 0, 2, 4, 5
# The end of a line looks this many bins ahead, and as far to either side as it looks ahead.
BINS_BEYOND = 4.0
# For each bin: its centre, unit vectors ahead and to the left, the way in which its line ends if it
# does, and how far it looks beyond that end.
Sights = tuple[Floats, Floats, Floats, Floats, Floats]


@dataclass(frozen=True)
class Ties:
    """Each joins a bin of one track to a place on another, which is counted in bins.

    That place is `offset_km` to the left of the bin, or ahead of it where `end_on`.
    """

    bin: Ints
    place: Floats
    offset_km: Floats
    end_on: Bools


def sights_of(bins: Bins) -> Sights:
    # 1 at the last bin of a line and -1 at its first.
    end = 1.0 * ~bins.joined - ~np.concatenate([[False], bins.joined[:-1]])
    beyond_km = np.minimum(BINS_BEYOND * bins.length_km, bins.reach_km)
    return bins.xyz, *_directions(bins.xyz, bins.joined), end, beyond_km


def find_ties(own: Bins, other: Bins, near: Ints, sights: Sights | None = None) -> Ties:
    """Each row of `near` is a range of `own` bins and one of `other`, which may be in reach.

    `sights` are those of `own`, if they are at hand.
    """
    seen = other.xyz, other.joined, own is other
    return Ties(*_look(sights or sights_of(own), own.reach_km, *seen, np.ascontiguousarray(near)))


@compiled
def at_places(values: Floats, joined: Bools, place: Floats) -> Floats:
    """Values between bins: by a cubic where there are two bins on each side, else by a line."""
    found = np.empty(len(place))
    for k in range(len(place)):
        i = int(place[k])
        share, b, c, bend = place[k] - i, values[i], values[i + joined[i]], 0.0
        if i and joined[i - 1] and joined[i] and joined[i + 1]:
            a, d = values[i - 1], values[i + 2]
            bend = (a - 2 * b + c) * (2 - share) + (b - 2 * c + d) * (1 + share)
        found[k] = b + share * (c - b) - share * (1 - share) * (0 if np.isnan(bend) else bend) / 6
    return found


@compiled
def _directions(xyz: Floats, joined: Bools) -> tuple[Floats, Floats]:
    """Unit vectors along the track and to its left. They are zero for a lone bin."""
    ahead, left = np.empty(xyz.shape), np.empty(xyz.shape)
    for i in range(len(xyz)):
        back = i - 1 if i and joined[i - 1] else i
        for k in range(3):
            ahead[i, k] = xyz[i + joined[i], k] - xyz[back, k]
        for k in range(3):
            left[i, k] = xyz[i, k - 2] * ahead[i, k - 1] - xyz[i, k - 1] * ahead[i, k - 2]
        long = max(np.sqrt(ahead[i, 0] ** 2 + ahead[i, 1] ** 2 + ahead[i, 2] ** 2), 1e-12)
        wide = max(np.sqrt(left[i, 0] ** 2 + left[i, 1] ** 2 + left[i, 2] ** 2), 1e-12)
        for k in range(3):
            ahead[i, k] /= long
            left[i, k] /= wide
    return ahead, left


@compiled
def _look(
    sights: Sights,
    reach_km: float,
    xyz: Floats,
    joined: Bools,
    itself: bool,
    near: Ints,
) -> tuple[Ints, Floats, Floats, Bools]:
    centre, ahead, left, end, beyond_km = sights
    place, offset = np.empty((len(centre), SLOTS)), np.empty((len(centre), SLOTS))
    looked = np.zeros(len(centre), np.bool_)
    for pair in range(len(near)):
        for i in range(near[pair, 0], near[pair, 1]):
            if not looked[i]:
                looked[i], offset[i] = True, np.inf
            # Only other surveys are sought beyond the end of a line.
            x0, y0, onward = 0.0, 0.0, 0.0 if itself else end[i]
            last = near[pair, 3] - 1
            for j in range(near[pair, 2], last + 1 + joined[last]):
                x = y = 0.0
                for k in range(3):
                    x += (xyz[j, k] - centre[i, k]) * ahead[i, k]
                    y += (xyz[j, k] - centre[i, k]) * left[i, k]
                if onward * x > abs(y):
                    km = np.sqrt(x * x + y * y)
                    if km < beyond_km[i] and km < abs(offset[i, BEYOND]):
                        place[i, BEYOND], offset[i, BEYOND] = j, end[i] * km
                abeam = (
                    j > near[pair, 2] and (x0 < 0) != (x < 0) and not (itself and -1 <= j - i <= 2)
                )
                if abeam and (x - x0) ** 2 > PARALLEL**2 * ((x - x0) ** 2 + (y - y0) ** 2):
                    share = x0 / (x0 - x)
                    km = y0 + share * (y - y0)
                    slot = LEFT if km >= 0 else RIGHT
                    if abs(km) < reach_km and abs(km) < abs(offset[i, slot + 1]):
                        if abs(km) < abs(offset[i, slot]):
                            place[i, slot + 1], offset[i, slot + 1] = (
                                place[i, slot],
                                offset[i, slot],
                            )
                        else:
                            slot += 1
                        place[i, slot], offset[i, slot] = j - 1 + share, km
                x0, y0 = x, y
    found, count = np.empty(looked.sum() * SLOTS, np.int64), 0
    for i in range(len(centre)):
        for slot in range(SLOTS * looked[i]):
            found[count] = i * SLOTS + slot
            count += offset[i, slot] != np.inf
    found = found[:count]
    return found // SLOTS, place.ravel()[found], offset.ravel()[found], found % SLOTS == BEYOND
