"""A sensor that gives one value while the field moves on."""

import numpy as np

from ....core.arrays import runs
from ....core.vocabulary.channels import UNITS
from .trace import GRAVE, SLIGHT, Stretch, Trace

FEWEST = 6
FLANK = 40
# Times the length of the other runs of one value nearby, which rounding or slow logging give.
LONGER = 3
# The most that are looked into, the longest first.
MOST = 200
# A real field may keep within the rounding of its readings for this far.
FLATTEST_KM = 50


def find_stuck(trace: Trace) -> list[Stretch]:
    """A flat field is reached gently and left gently, by one step of the rounding at a time.

    So a run of one value is a fault if it ends in a leap, or if the readings beside it never rest.
    """
    value, unit = trace.value, trace.unit
    change = np.diff(value)
    starts, stops = runs(change == 0)
    length = stops - starts + 1
    # A ship that lies still sees one field.
    moved = trace.km[stops] - trace.km[starts] > trace.spacing_km * length / 4
    long = np.flatnonzero((length >= FEWEST) & moved)
    if not len(long):
        return []
    change = np.abs(np.where(trace.joined, change, np.nan))
    edges = np.r_[0, np.nan_to_num(change), 0]
    leaps = np.maximum(edges[starts[long]], edges[stops[long] + 1])
    chosen = np.argsort(-length[long] * np.maximum(leaps, trace.rounding))[:MOST]
    found = []
    for run, leap in zip(long[chosen], leaps[chosen], strict=True):
        first, last, count = int(starts[run]), int(stops[run]), int(length[run])
        sides = change[max(first - 1 - FLANK, 0) : max(first - 1, 0)], change[last + 1 :][:FLANK]
        beside = np.concatenate(sides)
        if not (beside > 0).any():
            if count == len(value) and count > FLANK and np.ptp(trace.km) > FLATTEST_KM:
                blank = _unused_column(trace)
                detail = f"Every reading is {value[0]:g} {unit}."
                evidence = {"value": float(value[0]), "readings": count}
                found.append(trace.stretch("stuck", 0, -1, GRAVE[unit], detail, evidence, blank))
            continue
        beside = beside[~np.isnan(beside)]
        least, resting = beside[beside > 0].min(), (np.sum(beside == 0) + 1) / (len(beside) + 2)
        others = np.r_[length[max(run - 8, 0) : run], length[run + 1 : run + 9], 1]
        usual = np.percentile(beside, 90)
        leapt = leap > 2.5 * max(usual, least) and leap > 3.5 * trace.rounding
        chance = (count - 1) * np.log10(resting)
        # Rounding leaves long runs on a gentle crest, but between changes of one step.
        nearest = np.nan_to_num([*sides[0][-4:], *sides[1][:4]])
        busy = np.median(nearest) > 2.5 * trace.rounding
        restless = chance < -9 and count > LONGER * np.median(others)
        if not (restless and busy) and not (
            leapt and (chance < -3 or leap > 8 * max(usual, least))
        ):
            continue
        if count <= 1.5 * np.median(others):
            continue
        near = value[max(first - count, 0) : last + count + 1]
        strayed = np.sqrt(np.sum((near - value[first]) ** 2) / max(len(near) - count, 1))
        size = float(max(leap / np.sqrt(3), 0 if leapt else strayed / 2))
        if size < SLIGHT[unit] / 2:
            continue
        detail = (
            f"{count:,} readings in a row are {value[first]:g} {unit}, over "
            f"{trace.km[last] - trace.km[first]:.3g} km, while those beside them change by "
            f"{beside.mean():.2g} from one to the next."
        )
        evidence = {"value": float(value[first]), "readings": count, "leap": float(leap)}
        plain = bool(restless and count >= 2 * FEWEST and size > GRAVE[unit] / 2)
        found.append(trace.stretch("stuck", first, last, size, detail, evidence, plain))
    return found


def _unused_column(trace: Trace) -> bool:
    """Zeros beside another field that does vary: the survey never carried this instrument."""
    others = trace.track.varying
    return bool(trace.value[0] == 0) and any(UNITS.get(name) in GRAVE for name in others)
