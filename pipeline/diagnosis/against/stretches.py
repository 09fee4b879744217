"""What the tests share: a track's readings, the noise of a comparison, and runs that exceed it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ....core.arrays import Bools, Floats, Ints, median, runs
from ....core.constants import SD_PER_MAD
from ....core.earth.sphere import distance_km
from ..finding import Finding

# A survey may have this many doubtful stretches of one kind, or one in so many flown lines.
MOST_STRETCHES, LINES_PER_STRETCH = 12, 5


@dataclass(frozen=True)
class Track:
    """One survey's cleaned readings that have a position, in order of seq."""

    seq: Ints
    lon: Floats
    lat: Floats
    value: Floats

    def between(self, first_seq: float, last_seq: float) -> "Track":
        kept = slice(*np.searchsorted(self.seq, [first_seq, last_seq + 0.5]))
        return Track(self.seq[kept], self.lon[kept], self.lat[kept], self.value[kept])


# Reads a survey's track, given its number.
TrackOf = Callable[[int], Track]


def along_km(xyz: Floats) -> Floats:
    return np.cumsum(np.r_[0, distance_km(xyz[:-1], xyz[1:])])[: len(xyz)]


def extent_km(xyz: Floats) -> float:
    """How far a track reaches, which is less than its length if it circles or stands."""
    return float(np.linalg.norm(np.ptp(xyz, axis=0)))


def running_mean(km: Floats, values: Floats, width_km: float) -> Floats:
    start, stop = np.searchsorted(km, km - width_km / 2), np.searchsorted(km, km + width_km / 2)
    total = np.cumsum(np.r_[0, values])
    return np.asarray((total[stop] - total[start]) / (stop - start))


def running_median(values: Floats, count: float) -> Floats:
    if count >= len(values):
        return np.full(len(values), np.median(values))
    return np.asarray(ndimage.median_filter(values, int(count) | 1, mode="reflect"))


def noise_terms(departure: Floats, roughness: Floats) -> tuple[float, float]:
    """The `quiet` and `gain` for which departures scatter by hypot(quiet, gain * roughness).

    They are measured on the smoothest half of the ground, and on its roughest fifth.
    """
    low, high = np.quantile(roughness, [0.5, 0.8])
    quiet = SD_PER_MAD * median(np.abs(departure[roughness <= low]))
    if not (rough := (roughness >= high) & (roughness > 0)).any():
        return quiet, 0.0
    return quiet, SD_PER_MAD * median(np.abs(departure[rough]) / roughness[rough])


def grown(seed: Bools, raised: Bools, km: Floats, join_km: float) -> list[slice]:
    """The runs of `raised` that hold a `seed`, joined where they are within `join_km`, or within a
    quarter of the shorter one's length."""
    starts, stops = runs(raised | seed)
    seeds = np.cumsum(np.r_[0, seed])
    starts, stops = (ends[seeds[stops] > seeds[starts]] for ends in (starts, stops))
    if not len(starts):
        return []
    length = km[stops - 1] - km[starts]
    near = np.maximum(join_km, np.minimum(length[1:], length[:-1]) / 4)
    apart = km[starts[1:]] - km[stops[:-1] - 1] > near
    return list(map(slice, starts[np.r_[True, apart]], stops[np.r_[apart, True]]))


def best_run(score: Floats) -> slice:
    """The run of elements with the greatest sum."""
    total = np.cumsum(np.r_[0, score])
    stop = int(np.argmax((total - np.minimum.accumulate(total))[1:])) + 1
    return slice(int(np.argmin(total[:stop])), stop)


def marked(findings: Sequence[Finding], survey: str, first_seq: Ints, last_seq: Ints) -> Bools:
    """Which of a survey's runs of samples are spoiled, in whole or in part."""
    marks = np.zeros(len(first_seq), bool)
    for finding in (f for f in findings if f.spoils and f.survey == survey):
        marks |= (last_seq >= (finding.first_seq or 1)) & (
            first_seq <= (finding.last_seq or np.inf)
        )
    return marks


def amount(value: float, unit: str) -> str:
    return f"{float(f'{abs(value):.3g}'):,g} {unit}".strip()


def remedy(
    survey: str, channel: str, first_seq: int, last_seq: int, shift: float | None, unit: str
) -> tuple[str, dict[str, Any]]:
    """The suggestion and the fix for a stretch: a shift if one mends it, else its exclusion."""
    scope = {"survey": survey, "channel": channel, "first_seq": first_seq, "last_seq": last_seq}
    if shift is None:
        return "No one shift mends them. Exclude them.", {"action": "exclude", **scope}
    words = f"{'Add' if shift > 0 else 'Subtract'} {amount(shift, unit)} there."
    return words, {"action": "shift", "amount": float(f"{shift:.3g}"), **scope}


def gathered(findings: list[Finding], against: str, lines: int = 1) -> list[Finding]:
    """One survey's stretches, with all but the largest as one finding if there are too many."""
    doubtful = sorted((f for f in findings if not f.spoils), key=lambda f: -f.size)
    if len(doubtful) <= (most := max(MOST_STRETCHES, lines // LINES_PER_STRETCH)):
        return findings
    named, rest = doubtful[: most // 2], doubtful[most // 2 :]
    return [*(f for f in findings if f.spoils), *named, together(rest, against)]


def together(findings: list[Finding], against: str) -> Finding:
    """One finding, with no fix, that reaches over some stretches and lists them."""
    ends = np.array(sorted((f.first_seq or 1, f.last_seq or 1) for f in findings))
    squares = sum(f.size**2 * ((f.last_seq or 1) - (f.first_seq or 1) + 1) for f in findings)
    first, last = int(ends.min()), int(ends.max())
    return Finding(
        findings[0].survey,
        findings[0].channel,
        findings[0].kind,
        f"{len(findings)} stretches between samples {first} and {last} depart from {against}.",
        {"stretches": ends.tolist()},
        "The survey may be poor throughout. Plot its profile, and exclude what is bad.",
        first_seq=first,
        last_seq=last,
        size=float(np.sqrt(squares / (last - first + 1))),
    )
