"""Bell Aerospace BGM-3 gravity meters: the counts, and the RGS string made from them."""

import numpy as np

from ....core.vocabulary import stream_channels as known
from ...columns.instants import SECOND
from ...text.blocks import Block
from ..logged import Instrument, Log
from ..records import Records
from .cells import NUMBER, groups, no_clock, numbered_groups, numbers, on_earth

NOT_VALID = "Readings that the meter marked not valid"
# The laptop repeats the last fix that it had.
OLDEST_FIX_S = 5

# The status is 1 if the platform's data are not valid, 2 if the sensor's are not, and 3 for both.
_COUNTS = r"\d\d:(?P<reading>\d{6}) +(?P<status>\d\d)"
_RGS = (
    rf"(?P<reading>{NUMBER}) +(?P<counts>\d+) +(?P<time>\d{{9,10}}\.\d+) +(?P<scale>{NUMBER}) +"
    rf"(?P<bias>{NUMBER}) +BGM-?3 +(?P<serial>\S+)"
)
_FIX = rf" (?:GPS|NAV): +(?P<lat>{NUMBER}) +(?P<lon>{NUMBER}) +(?:\d\d? +)?(?P<time>{NUMBER})"


def _read_counts(block: Block, log: Log) -> Records:
    channels = numbered_groups(block, _COUNTS)
    bad = (channels["status"] != 0) | (channels["reading"] == 0)
    channels["reading"] = log.without(NOT_VALID, bad, channels["reading"], block)
    return Records(block.numbers, no_clock(block), channels)


def _read_rgs(block: Block, log: Log) -> Records:
    cells, fix = groups(block, _RGS), numbered_groups(block, _FIX)
    for key, name in ((known.SERIAL, "serial"), ("scale", "scale"), ("bias", "bias")):
        log.header[key] = cells[name][0].as_py()
    reading, counts, seconds = (numbers(cells[name]) for name in ("reading", "counts", "time"))
    bad = ~block.matching(r"\bNO_DNV") | (counts == 0)
    channels = {"reading": log.without(NOT_VALID, bad, reading, block)}
    fresh = np.abs(seconds - fix["time"]) <= OLDEST_FIX_S
    channels |= on_earth(np.where(fresh, fix["lon"], np.nan), fix["lat"])
    return Records(block.numbers, seconds * SECOND, channels).without_null_island()


COUNTS = Instrument(
    "BGM-3 gravimeter log",
    _COUNTS,
    _read_counts,
    header={known.INSTRUMENT: known.BGM3, known.READING_UNIT: known.COUNTS},
)
RGS = Instrument(
    "BGM-3 RGS log",
    rf"{_RGS} .*DNV.*",
    _read_rgs,
    own_clock=True,
    header={known.INSTRUMENT: known.BGM3_RGS, known.READING_UNIT: "mGal"},
)
