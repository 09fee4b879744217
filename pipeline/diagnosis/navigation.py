"""Finds impossible speeds, and tells misplaced samples from a faulty clock."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints, median, ranges, runs
from ...core.earth.sphere import distance_km, to_xyz
from ...core.samples import Samples
from ..tracks.prepare import dates_alone
from .finding import Finding
from .rounding import position_rounding_km, rounding

FASTEST_KM_PER_HOUR = {"ship": 60.0, "aircraft": 1000.0}
# A step may be this much too long, for the jitter of ordinary fixes.
JITTER_KM = 0.2
# Speeds are also taken over this many steps, which shows a clock that has stopped.
WINDOW = 20
# So few fixes, cut off by a jump, are misplaced even if the track does not jump back.
STRAY_FIXES = 5
MOST_STRETCHES, MOST_ROUNDS = 20, 12


@dataclass(frozen=True)
class Fixes:
    """Each new position in order of travel, with the time at which it was first logged."""

    number: Ints
    xyz: Floats
    hours: Floats
    line: Ints
    _steps: dict[int, tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    def only(self, kept: Bools) -> "Fixes":
        return Fixes(self.number[kept], self.xyz[kept], self.hours[kept], self.line[kept])

    def steps(self, count: int = 1) -> tuple[Floats, Floats]:
        """The km and hours from each fix to the one `count` later."""
        if count not in self._steps:
            km = distance_km(self.xyz[:-count], self.xyz[count:])
            self._steps[count] = km, self.hours[count:] - self.hours[:-count]
        return self._steps[count]


@dataclass(frozen=True)
class Limits:
    aircraft: bool
    km_per_hour: float
    slack_km: float
    slack_hours: float
    usual_step_km: float

    def exceeded(self, km: Floats, hours: Floats) -> Bools:
        return km - self.slack_km > self.km_per_hour * (np.abs(hours) + self.slack_hours)

    def judged(self, fixes: Fixes) -> Bools:
        """Which steps were travelled. Lines may be filed in any order, or flown at once."""
        onward = (np.diff(fixes.hours) > 0) & (not self.aircraft)
        return np.asarray((np.diff(fixes.line) == 0) | onward)

    def jumps(self, fixes: Fixes) -> Bools:
        """Steps that are too long both for their time and for the spacing of the samples."""
        km, hours = fixes.steps()
        long = km > 3 * self.usual_step_km * np.diff(fixes.number) + self.slack_km
        return np.asarray(self.exceeded(km, hours) & long & self.judged(fixes))


def find_bad_navigation(
    survey: str, samples: Samples, order: Ints, platform: str, places: Floats | None = None
) -> list[Finding]:
    """`order` is the order of travel. Samples with no time or no position are not judged.

    `places` is the xyz of each sample, if it is at hand.
    """
    rows = order[~np.isnan(samples.lon + samples.lat + samples.seconds)[order]]
    lon, lat, seconds = samples.lon[rows], samples.lat[rows], samples.seconds[rows]
    fresh = np.r_[True, (np.diff(lon) != 0) | (np.diff(lat) != 0)]
    if fresh.sum() <= WINDOW or dates_alone(seconds) or np.ptp(seconds) == 0:
        return []
    first_rows, fix_of_row = rows[fresh], np.cumsum(fresh) - 1
    xyz = to_xyz(lon[fresh], lat[fresh]) if places is None else places.take(first_rows, axis=0)
    hours = seconds[fresh] / 3600
    fixes = Fixes(np.arange(len(xyz)), xyz, hours, samples.line[first_rows])
    limits = Limits(
        platform == "aircraft",
        FASTEST_KM_PER_HOUR[platform],
        JITTER_KM + 1.5 * position_rounding_km(lon, lat),
        rounding(seconds, (3600, 600, 360, 60, 10, 1)) / 3600,
        median(fixes.steps()[0]),
    )
    limits, findings = _allow_for_the_whole_track(survey, fixes, limits, platform)

    kept = _drop_misplaced(fixes, limits)
    misplaced = np.ones(len(xyz), bool)
    misplaced[kept.number] = False
    off_km = np.zeros(len(samples.lon))
    if misplaced.any():
        due = np.column_stack([np.interp(fixes.number, kept.number, v) for v in kept.xyz.T])
        off_km[rows] = np.where(misplaced, distance_km(xyz, due), 0)[fix_of_row]
        findings += _misplaced(survey, off_km, np.sort(rows), limits)
    return findings + _remaining(survey, kept, first_rows[kept.number] + 1, limits)


def _finding(survey: str, cause: str, detail: str, advice: str, **evidence: Any) -> Finding:
    return Finding(survey, None, "navigation", detail, {"cause": cause} | evidence, advice)


def _allow_for_the_whole_track(
    survey: str, fixes: Fixes, limits: Limits, platform: str
) -> tuple[Limits, list[Finding]]:
    """A fault that runs through the track is reported once, and the limits widened to pass it."""
    findings = []
    bend = np.diff(fixes.xyz, 2, axis=0)
    jitter = median(np.sqrt(np.einsum("ij,ij->i", bend, bend))) / 2
    km, hours = fixes.steps(WINDOW)
    taken = np.abs(hours) + limits.slack_hours + 1e-9
    speed = median((km - limits.slack_km - 2 * jitter) / taken)
    if speed > limits.km_per_hour:
        detail = (
            f"The usual speed is {speed:,.0f} km/h, too fast for any {platform}. "
            "The clock or the platform is wrong, rather than the positions."
        )
        advice = "Check the unit of time, and `platform` in the recipe's [tracks]."
        findings.append(_finding(survey, "clock", detail, advice, km_per_hour=round(speed)))
    limits = replace(limits, km_per_hour=max(limits.km_per_hour, 2 * speed))
    wider = replace(limits, slack_km=limits.slack_km + 4 * jitter)
    share = float((limits.exceeded(*fixes.steps()) & ~wider.exceeded(*fixes.steps())).mean())
    if share > 0.02:
        detail = (
            f"Positions scatter by about {jitter:.2g} km throughout, which makes {share:.0%} of "
            "the steps impossibly fast."
        )
        advice = "Smooth the positions and load the survey again."
        findings.append(_finding(survey, "scatter", detail, advice, scatter_km=round(jitter, 3)))
        # The length of a step is then mostly scatter, and says nothing of the headway made.
        headway = float(np.median(km)) / WINDOW
        wider = replace(limits, slack_km=limits.slack_km + 8 * jitter, usual_step_km=headway)
    return wider, findings


def _drop_misplaced(fixes: Fixes, limits: Limits) -> Fixes:
    """Cut the track at its jumps, and drop the pieces that lie off it, shortest first."""
    for _ in range(MOST_ROUNDS):
        jump = limits.jumps(fixes)
        cuts = np.flatnonzero(jump | ~limits.judged(fixes))
        size = np.diff(np.r_[0, cuts + 1, len(fixes.number)])
        into, out_of = np.r_[False, jump[cuts]], np.r_[jump[cuts], False]
        before, after = np.r_[0, size[:-1]], np.r_[size[1:], 0]
        leap = np.pad(fixes.xyz[cuts + 1] - fixes.xyz[cuts], ((1, 1), (0, 0)))
        length, net = (np.linalg.norm(v, axis=1) for v in (leap, leap[:-1] + leap[1:]))
        returns = net < 0.5 * np.minimum(length[:-1], length[1:])
        # Sparse fixes under a stopped clock make jumps too, but they lead straight on.
        stopped = np.pad(np.diff(fixes.hours)[cuts] <= 0, 1)
        on_the_way = (net > 0.95 * (length[:-1] + length[1:])) & (stopped[:-1] | stopped[1:])
        stray = size <= STRAY_FIXES
        # A long piece must be outweighed by those around it, and not be the sound track between
        # two short ones.
        shortest = np.where(
            stray,
            (size <= np.minimum(before, after)) & ~on_the_way,
            (size < before + after) & (np.minimum(before, after) > STRAY_FIXES) & returns,
        )
        between = into & out_of & shortest
        between &= stray | ~(
            (np.r_[False, between[:-1]] & (before < size))
            | (np.r_[between[1:], False] & (after <= size))
        )
        at_an_end = stray & (into != out_of) & (np.where(into, before, after) > 4 * size)
        # The strays go first, as they break up the pieces that the rest are weighed against.
        dropped = (between & stray) | at_an_end
        dropped = dropped if dropped.any() else between
        if not dropped.any() or size[~dropped].sum() < 2:
            break
        fixes = fixes.only(~dropped.repeat(size))
    return fixes


def _merged(starts: Ints, stops: Ints, gap: int) -> tuple[Ints, Ints]:
    apart = starts[1:] - stops[:-1] > gap
    return starts[np.r_[True, apart]], stops[np.r_[apart, True]]


def _misplaced(survey: str, off_km: Floats, judged: Ints, limits: Limits) -> list[Finding]:
    """`off_km` is in order of seq, and 0 for a sample that is in its place."""
    off_km = off_km[judged]
    starts, stops = runs(off_km > 0)
    if not len(starts):
        return []
    if len(starts) > MOST_STRETCHES:
        starts, stops = _merged(starts, stops, STRAY_FIXES)
    furthest = np.maximum.reduceat(off_km, starts)
    worst = np.argsort(-furthest * (stops - starts), kind="stable")
    findings = []
    for index in np.sort(worst[:MOST_STRETCHES]):
        first, last = int(judged[starts[index]]) + 1, int(judged[stops[index] - 1]) + 1
        which = f"Sample {first} lies" if first == last else f"Samples {first} to {last} lie up to"
        detail = (
            f"{which} {furthest[index]:,.1f} km off the track, which would take a speed of over "
            f"{limits.km_per_hour:.0f} km/h."
        )
        advice = "Exclude what is misplaced, or correct the positions and load the survey again."
        found = _finding(survey, "position", detail, advice, off_km=round(furthest[index], 2))
        fix = {"action": "exclude", "survey": survey, "first_seq": first, "last_seq": last}
        findings.append(
            replace(found, fix=fix, first_seq=first, last_seq=last, condemns=True, spoils=True)
        )
    if len(rest := worst[MOST_STRETCHES:]):
        count = int((off_km[ranges(starts[rest], stops[rest])[0]] > 0).sum())
        detail = (
            f"Another {count:,} samples, in {len(rest):,} stretches, lie up to "
            f"{furthest[rest].max():,.1f} km off the track. They are still in use."
        )
        advice = "Correct the positions and load the survey again, or exclude the survey."
        findings.append(_finding(survey, "scatter", detail, advice, samples=count))
    return findings


def _remaining(survey: str, fixes: Fixes, seq: Ints, limits: Limits) -> list[Finding]:
    """One finding for the clock, and one for speeds that no samples can be blamed for."""
    km, hours = fixes.steps()
    judged, jump = limits.judged(fixes), limits.jumps(fixes)
    clock = judged & ~jump & (limits.exceeded(km, hours) | (hours < -limits.slack_hours - 1e-6))
    if len(km) >= WINDOW and limits.exceeded(*fixes.steps(WINDOW)).any():
        far, taken = fixes.steps(WINDOW)
        broken = np.convolve(jump | ~judged | (hours < 0), np.ones(WINDOW), "valid") > 0
        fast = limits.exceeded(far, taken) & ~broken
        even = far < 2 * WINDOW * limits.usual_step_km
        clock |= np.convolve(fast & even, np.ones(WINDOW)) > 0
        jump |= np.convolve(fast & ~even, np.ones(WINDOW)) > 0
    findings = []
    for cause, steps, what, advice in (
        (
            "clock",
            clock,
            "The clock stops, runs slow or steps back {}. The positions run on evenly, so the "
            "times are wrong, and nothing is condemned.",
            "Correct the times and load the survey again, if its drift or time lag matters.",
        ),
        (
            "jump",
            jump,
            "The track moves impossibly fast {}, and does not jump back. Either side or the "
            "clock may be wrong, so nothing is condemned.",
            "Look at the track there, and exclude the side that is misplaced, if either is.",
        ),
    ):
        if steps.any():
            starts, stops = _merged(*runs(steps), WINDOW)
            places = np.sort(np.column_stack([seq[starts], seq[stops]]), axis=1).tolist()
            where = "between samples {} and {}".format(*places[0])
            where += f" and in {len(places) - 1:,} more places" * (len(places) > 1)
            found = _finding(
                survey, cause, what.format(where), advice, seqs=places[:MOST_STRETCHES]
            )
            findings.append(
                replace(found, first_seq=int(np.min(places)), last_seq=int(np.max(places)))
            )
    return findings
