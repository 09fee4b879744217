"""Echo sounders' own records. A multibeam's centre beam comes as NMEA, and is read as that."""

import numpy as np

from ....core.arrays import Bools, Floats
from ...reader import note_once
from ...text.blocks import Block
from ..logged import Instrument, Log
from ..records import Records
from .cells import NUMBER, degrees, no_clock, numbered_groups, on_earth, own_clock

DEEPEST_M = 11_500
NO_BOTTOM = "Depths of zero or nines"
FLAGGED = "Depths that the sounder marked not valid"
# While it holds the bottom, a sounder's depth changes by less than this share from ping to ping.
TRACKING_STEP = 0.03
# One flag must be on so much more tracking than the other to outweigh being the rarer.
CLEARLY_MORE, FEWEST_STEPS = 0.3, 3
NOISE_STEP = 0.1
NOISE = (
    f"Warning: most depths differ from the one before by over {NOISE_STEP:.0%}, so the sounder "
    "may have lost the bottom, whatever its flag says."
)

_LABEL = r"(?:[\d.]+ ?kHz|[HL]F)"
_PING = rf"{_LABEL}, *(?P<depth>{NUMBER})?, *(?P<flag>[01])"
_CELL = r"[-+ \d.NSEW]*"
_DECIMAL_FIX = r", *(?P<lat>[-+]?\d\d?\.\d{4,}), *(?P<lon>[-+]?\d{1,3}\.\d{4,})[,*\n]"
_FIX = (
    r", *(?P<lat>\d\d?) +(?P<lat_minutes>\d\d?\.\d+)(?P<lat_side>[NS])"
    r", *(?P<lon>\d{1,3}) +(?P<lon_minutes>\d\d?\.\d+)(?P<lon_side>[EW])"
)
_CLOCK = (
    r",(?P<day>\d\d)(?P<month>\d\d)(?P<year>\d{4}),"
    r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:\.\d+)?),"
)
_SIMRAD = rf"D(?P<channel>\d),\d{{8}}, *(?P<depth>{NUMBER})(?:, *{NUMBER})+,?"


def _sounded(depth: Floats) -> Bools:
    return (depth > 0) & (depth < DEEPEST_M) & ~((depth >= 9999) & (depth < 10_000))


def _read_knudsen(block: Block, log: Log) -> Records:
    """The first of two frequencies that has a bottom gives the depth."""
    pings = [numbered_groups(block, start + _PING) for start in ("", rf"{_LABEL},.*?,")]
    good = _good_flag(block, pings, log)
    depths = [np.where(_sounded(ping["depth"]), ping["depth"], np.nan) for ping in pings]
    first, second = (
        np.where(ping["flag"] == good, depth, np.nan)
        for ping, depth in zip(pings, depths, strict=True)
    )
    depth = np.where(np.isnan(first), second, first)
    if any(map(_is_noise, (first, second) if np.isnan(first).all() else (first,))):
        note_once(log.notes, NOISE)
    lost = np.isnan(depths[0]) & np.isnan(depths[1])
    log.passed.add(NO_BOTTOM, lost, block)
    log.passed.add(FLAGGED, np.isnan(depth) & ~lost, block)
    decimal, place = on_earth(**numbered_groups(block, _DECIMAL_FIX)), degrees(block, _FIX)
    place = {name: np.where(np.isnan(place[name]), decimal[name], place[name]) for name in place}
    instants = own_clock(numbered_groups(block, _CLOCK))
    return Records(block.numbers, instants, {"depth": depth} | place).without_null_island()


def _is_noise(depth: Floats) -> bool:
    """If every ping has one flag, nothing else shows that it was the bad one."""
    found = depth[~np.isnan(depth)]
    steps = np.abs(np.diff(found)) / found[1:]
    return len(steps) >= FEWEST_STEPS and bool(np.median(steps) > NOISE_STEP)


def _good_flag(block: Block, pings: list[dict[str, Floats]], log: Log) -> int:
    """Some models write 1 for a good depth and others 0. The good one is on the tracked bottom."""
    if "good" in log.found:
        return int(log.found["good"])
    counts, tracking = np.zeros(2), np.full(2, np.nan)
    for flag in (0, 1):
        runs = [ping["depth"][ping["flag"] == flag] for ping in pings]
        counts[flag] = sum(_sounded(run).sum() for run in runs)
        steps = np.concatenate([np.abs(np.diff(run)) / np.fmax(run[1:], 1) for run in runs])
        if len(steps) >= FEWEST_STEPS:
            tracking[flag] = np.mean((steps > 0) & (steps < TRACKING_STEP))
    if block.matching(r",[HL]F,").any() or not counts[0]:
        return 1
    lead = tracking[1] - tracking[0]
    good = int(lead > 0 if abs(lead) > CLEARLY_MORE else counts[1] >= counts[0])
    if counts.all():
        log.found["good"] = good
    if not good:
        note_once(log.notes, "A flag of 0 was taken to mark a good depth, as on a Knudsen 3260.")
    return good


def _read_simrad(block: Block, log: Log) -> Records:
    """Each frequency has records of its own. The first that finds a bottom gives `depth`."""
    found = numbered_groups(block, _SIMRAD)
    depth = log.without(NO_BOTTOM, ~_sounded(found["depth"]), found["depth"], block)
    channels = {}
    for number in np.unique(found["channel"][~np.isnan(depth)]):
        main = log.found.setdefault("channel", number)
        name = "depth" if number == main else f"depth_channel_{number:.0f}"
        channels[name] = np.where(found["channel"] == number, depth, np.nan)
    return Records(block.numbers, no_clock(block), channels or {"depth": depth})


KNUDSEN = Instrument(
    "Knudsen echo sounder log",
    rf"(?:\$PKEL\d\d,(?:[^,]*,){{0,6}}|,*)(?:{_PING}|{_LABEL},,)(?:, *(?:{_CELL}|{_LABEL}))*"
    r"(?:\*[0-9A-Fa-f]{2})?",
    _read_knudsen,
    own_clock=True,
)
SIMRAD = Instrument("Simrad echo sounder log", _SIMRAD, _read_simrad)
