"""Keeps each channel of an NMEA log to one instrument, where several give it."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Bools, Floats, Ints
from ...core.earth.sphere import distance_km, to_xyz
from ..reader import note_once

# What a receiver gives. Its sentences of every type count as one instrument's.
OF_A_FIX = ("lon", "lat", "antenna_altitude", "geoid_separation", "course", "ground_speed")
# One receiver may use any of these, by the satellites that it has.
_SATELLITES = ("GP", "GN", "GL", "GA", "GB", "BD", "GQ", "GI")
# A first P marks a maker's own sentence, but inertial units use PH and others as talkers. This one
# of Garmin's is the only clash.
_MAKERS_OWN = ("PGRMC",)
# A compass, or a speed log that repeats a heading, gives way to a gyro.
_SECOND_BEST = {"heading": ("HDG", "VHW")}
# Two positions of one instant that are further apart are not one antenna's.
SAME_ANTENNA_M = 5


@dataclass(frozen=True)
class Senders:
    """The name of each row's sentence, such as GPGGA, as a place in `names`."""

    names: list[str]
    codes: Ints

    @classmethod
    def of(cls, bodies: pa.StringArray) -> "Senders":
        encoded = pc.dictionary_encode(pc.utf8_slice_codeunits(bodies, 0, 6))
        names = [name.removesuffix(",") for name in encoded.dictionary.to_pylist()]
        return cls(names, encoded.indices.to_numpy())

    def rows(self, talker: str = "", kind: str = "") -> Bools:
        wanted = [
            name not in _MAKERS_OWN and talker in ("", name[:2]) and kind in ("", name[2:])
            for name in self.names
        ]
        return np.asarray(np.array(wanted, bool)[self.codes])

    def counts(self, rows: Bools) -> dict[str, int]:
        """In the order in which they first come."""
        counts = np.bincount(self.codes[rows], minlength=len(self.names))
        return {name: int(n) for name, n in zip(self.names, counts, strict=True) if n}


class Talkers:
    """Another instrument is passed over if it speaks along with the chosen one, not after it."""

    def __init__(self, preferred: list[str], notes: list[str]) -> None:
        self.preferred, self.notes = preferred, notes
        # By channel: the sentence that it follows, and those that it has set aside.
        self.chosen: dict[str, str] = {}
        self.rivals: dict[str, set[str]] = {}
        self.heard: set[str] = set()

    def other_receivers(self, senders: Senders) -> Bools:
        found = np.zeros(len(senders.codes), bool)
        for name in self.rivals.get("lon", ()):
            found |= senders.rows(name[:2])
        return found

    def choose(
        self, senders: Senders, instants: Floats, values: dict[str, Floats], channels: list[str]
    ) -> None:
        for channel in (name for name in channels if name in values):
            present = ~np.isnan(values[channel] + instants)
            if not (counts := senders.counts(present)):
                continue
            self.heard |= {name[:2] for name in counts}
            rivals = self.rivals.setdefault(channel, set())
            # A receiver's height must not come from the one whose position was passed over.
            rivals |= self.rivals.get("lon", set()) if channel in OF_A_FIX[1:4] else set()
            if free := {name: n for name, n in counts.items() if name not in rivals}:
                best = max(free, key=lambda name: (*self._rank(channel, name), free[name]))
                held = self.chosen.get(channel, "")
                stays = held in free and self._rank(channel, held) >= self._rank(channel, best)
                self.chosen[channel] = main = held if stays else best
                beat = instants[present & senders.rows(main[:2], main[2:])]
                for name in free:
                    times = instants[present & senders.rows(name[:2], name[2:])]
                    if not _one_instrument(channel, main, name, counts) and _alongside(beat, times):
                        rivals.add(name)
                        self._say(channel, main, name)
            for name in rivals:
                values[channel][senders.rows(name[:2], name[2:])] = np.nan

    def _rank(self, channel: str, name: str) -> tuple[int, bool, bool]:
        talker, asked = name[:2], self.preferred
        return (
            len(asked) - asked.index(talker) if talker in asked else 0,
            name[2:] not in _SECOND_BEST.get(channel, ()),
            channel in OF_A_FIX and talker == self.chosen.get("lon", "")[:2],
        )

    def _say(self, channel: str, main: str, other: str) -> None:
        if main[:2] != other[:2]:
            what = "fixes" if channel in OF_A_FIX else channel
            note_once(
                self.notes,
                f"Talkers {main[:2]} and {other[:2]} both give {what}, and only {main[:2]} was "
                f"read. For the other, give --talker {other[:2]}.",
            )


def _one_instrument(channel: str, main: str, other: str, sentences: dict[str, int]) -> bool:
    if channel not in OF_A_FIX:
        return main == other
    talkers = main[:2], other[:2]
    ours, theirs = ({name[2:] for name in sentences if name[:2] == talker} for talker in talkers)
    return talkers[0] == talkers[1] or (set(talkers) <= set(_SATELLITES) and not ours & theirs)


def _alongside(beat: Floats, times: Floats) -> bool:
    """Whether `times` fall among those of `beat`, and not in its gaps or beyond its ends."""
    beat = np.unique(beat)
    among = np.isin(times, beat)
    if len(beat) > 1:
        gaps = np.diff(beat)
        steady = np.r_[False, gaps <= 1.5 * np.median(gaps), False]
        among |= steady[np.searchsorted(beat, times)]
    return bool(among.sum() >= min(len(times), len(beat)) / 2)


def contradicted(lon: Floats, lat: Floats, clock: Floats) -> Bools:
    """Positions that lie away from the first one of their instant."""
    found = np.zeros(len(lon), bool)
    rows = np.flatnonzero(~np.isnan(lon + lat + clock))
    new = np.diff(clock[rows], prepend=np.nan) != 0
    first, later = rows[new][np.cumsum(new) - 1][~new], rows[~new]
    km = distance_km(to_xyz(lon[first], lat[first]), to_xyz(lon[later], lat[later]))
    found[later] = 1000 * km > SAME_ANTENNA_M
    return found
