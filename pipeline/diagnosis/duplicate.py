"""Finds the same readings under two names, and names a file that holds many of its own twice.

Copies have samples at the same places, whose values differ by a constant to within rounding.
A line sailed twice has its own noise each time, and fails that test.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats, Ints, runs
from ...core.earth.sphere import distance_km, to_xyz
from ...core.samples import Samples
from ..crossovers.network import Member
from .finding import Finding
from .network.companions import companions
from .rounding import position_rounding_km, rounding

# Copies agree at 90% of this many samples in a row, at least.
WINDOW = 21
# A stretch carries on over this many samples that one copy lacks or has changed.
LONGEST_BREAK = 5
SAME_PLACE_KM = 0.003
# Covers values that were once held in single precision.
SAME_VALUE = 0.002


@dataclass(frozen=True)
class Readings:
    """One channel's usable readings. Of those logged at one place, only the first is kept."""

    survey: Member
    seq: Ints
    last_seq: Ints
    xyz: Floats
    value: Floats
    rounding: float
    rounding_km: float

    @property
    def rank(self) -> tuple[int, bool, float, int, str]:
        """The better copy sorts first: denser, timed, less rounded, longer, and then by name."""
        spacing = float(np.median(distance_km(self.xyz[:-1], self.xyz[1:])))
        sparse = round(float(np.log2(max(spacing, 1e-6))))
        return sparse, not self.survey.timed, self.rounding, -len(self.seq), self.survey.name


def find_repeated_records(survey: str, facts: Mapping[str, Any]) -> list[Finding]:
    """`facts` are those of `Records`. A few repeats are a logger's hiccup, and get only a note."""
    if (count := facts["repeats"]) < WINDOW:
        return []
    first, last = facts["repeats_between"]
    detail = f"{count:,} records, in samples {first} to {last}, are exact repeats of earlier ones."
    advice = "Each is used only once. Check whether the copies took the place of other records."
    return [
        Finding(survey, None, "duplicate", detail, {"repeats": count}, advice, None, first, last)
    ]


def find_duplicates(
    surveys: Sequence[Member], channel: str, samples_of: Callable[[int], Samples], among: Bools
) -> list[Finding]:
    """`samples_of` reads a survey by its index. It is called only for those that share a track.

    Each pair that is compared has at least one of the surveys marked `among`.
    """

    @lru_cache(maxsize=8)
    def readings(index: int) -> Readings:
        return _readings(surveys[index], channel, samples_of(index))

    findings = []
    for pair in companions(surveys, channel, among):
        copies = [readings(index) for index in pair]
        if min(len(copy.seq) for copy in copies) >= WINDOW:
            better, poorer = sorted(copies, key=lambda copy: copy.rank)
            findings += _compare(poorer, better, channel)
    return sorted(findings, key=lambda finding: (finding.survey, finding.first_seq or 0))


def _readings(survey: Member, channel: str, samples: Samples) -> Readings:
    assert survey.profile is not None
    rows = np.flatnonzero(~np.isnan(samples.channels[channel] + samples.lon + samples.lat))
    # Where one copy is excluded, the other is the only one.
    rows = rows[~np.isnan(survey.profile.channels[channel][survey.spans.holding(rows + 1)])]
    rows = rows[np.argsort(survey.spans.km[survey.spans.holding(rows + 1), 0], kind="stable")]
    lon, lat = samples.lon[rows], samples.lat[rows]
    fresh = (np.diff(lon, prepend=np.nan) != 0) | (np.diff(lat, prepend=np.nan) != 0)
    value, xyz = samples.channels[channel][rows[fresh]], to_xyz(lon[fresh], lat[fresh])
    first, last = rows[fresh] + 1, rows[np.roll(fresh, -1)] + 1
    return Readings(
        survey, first, last, xyz, value, rounding(value), position_rounding_km(lon, lat)
    )


def _compare(poorer: Readings, better: Readings, channel: str) -> list[Finding]:
    reach = SAME_PLACE_KM + 0.75 * max(poorer.rounding_km, better.rounding_km)
    apart, twin = KDTree(better.xyz).query(poorer.xyz, distance_upper_bound=reach)
    paired = np.flatnonzero(np.isfinite(apart))
    if len(paired) < WINDOW:
        return []
    value, twin = poorer.value[paired], np.asarray(twin)[paired]
    difference = value - better.value[twin]
    coarser = max(poorer.rounding, better.rounding)
    tolerance = SAME_VALUE + (coarser if poorer.rounding != better.rounding else 0)
    level = ndimage.median_filter(difference, 5 * WINDOW, mode="reflect")
    agrees = np.abs(difference - level) <= tolerance
    # Any two meters agree on a field that hardly changes.
    relief = ndimage.maximum_filter1d(value, WINDOW) - ndimage.minimum_filter1d(value, WINDOW)
    proof = ndimage.uniform_filter1d(agrees.astype(float), WINDOW) > 0.9
    proof &= agrees & (relief > 4 * max(coarser, tolerance))

    # On station, the nearest sample need not be the same one, so values there prove nothing.
    step = distance_km(poorer.xyz[:-1], poorer.xyz[1:])
    slow = np.r_[step, step[-1]] < min(3 * reach, np.median(step) / 4)
    same = np.zeros(len(poorer.seq), bool)
    same[paired] = agrees | slow[paired]
    starts, stops = runs(same)
    if not proof.any():
        return []
    broken = starts[1:] - stops[:-1] > LONGEST_BREAK
    findings = []
    for start, stop in zip(starts[np.r_[True, broken]], stops[np.r_[broken, True]], strict=True):
        within = slice(*np.searchsorted(paired, [start, stop]))
        if proof[within].sum() >= WINDOW // 2 and (agrees | slow[paired])[within].mean() > 0.9:
            offset = float(np.mean(difference[within][agrees[within]]))
            twins = better.seq[twin[within]]
            findings += _findings(poorer, better, channel, slice(start, stop), twins, offset)
    return findings


def _findings(
    poorer: Readings, better: Readings, channel: str, part: slice, twins: Ints, offset: float
) -> list[Finding]:
    """One for each run of seq, as a file out of order may hold other samples in between."""
    name, other = poorer.survey.name, better.survey.name
    by_seq = np.argsort(poorer.seq)
    starts, stops = runs((by_seq >= part.start) & (by_seq < part.stop))
    findings = []
    for start, stop in zip(starts, stops, strict=True):
        if stop - start < WINDOW // 2:
            continue
        first, last = int(poorer.seq[by_seq[start]]), int(poorer.last_seq[by_seq[stop - 1]])
        whole = stop - start == len(by_seq)
        detail = f"{'All its readings' if whole else f'Samples {first} to {last}'} repeat {other}"
        detail += f", offset by {offset:+.2f}." if abs(offset) >= 0.005 else "."
        evidence = {
            "copy_of": other,
            "its_seqs": [int(twins.min()), int(twins.max())],
            "offset": round(offset, 3),
            "share": round(float(stop - start) / len(by_seq), 3),
        }
        fix = {"action": "exclude", "survey": name, "channel": channel}
        findings.append(
            Finding(
                name,
                channel,
                "duplicate",
                detail,
                evidence,
                f"Exclude this copy. To keep it instead, exclude that of {other}.",
                fix | {"first_seq": first, "last_seq": last},
                first,
                last,
                condemns=True,
                spoils=True,
            )
        )
    return findings
