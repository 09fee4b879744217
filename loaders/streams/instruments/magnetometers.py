"""The serial records of towed magnetometers."""

import numpy as np

from ....core.arrays import Floats
from ...reader import note_once
from ...text.blocks import Block
from ..logged import Instrument, Log
from ..records import Records
from .cells import NUMBER, degrees, no_clock, numbered_groups, own_clock

# A sensor that has lost its signal gives zero, nines or noise.
LEAST_FIELD_NT, MOST_FIELD_NT = 15_000, 99_000
UNEARTHLY = f"Fields outside {LEAST_FIELD_NT:,} to {MOST_FIELD_NT:,} nT"
WARNED = "Fields that the magnetometer marked weak, poor, mistuned or in a gradient"

_CLOCK = r"(?P<hour>\d\d):(?P<minute>\d\d):(?P<second>\d\d(?:\.\d+)?)"
_SEASPY = (
    rf"\*(?P<year>\d\d)\.(?P<day>\d{{3}})/{_CLOCK} +F: *(?P<total_field>\d{{5,6}}\.\d+)"
    rf" +S: *(?P<signal>\d+)(?: +D: *(?P<sensor_depth>{NUMBER})m)?(?: +A: *{NUMBER}m)?"
    r"(?: +L:?\d+)?(?: +\d+ms)?(?: +Q:(?P<quality>\d\d))?"
)
_WARNINGS = r"[ _!]*[WGPM][ _!WGPM]*"
# The counter gives each sensor's field, and then its signal and other analogue channels.
_SENSOR = r"[ 01]?\d{5}\.\d{3}(?:, ?\d{4})*"
_CESIUM = (
    r"\$(?P<total_field>[ 01]?\d{5}\.\d{3})(?:, ?(?P<signal>\d{4})\b)?"
    r"(?:, ?(?P<analogue_1>\d{4})\b)?(?:, ?(?P<analogue_2>\d{4})\b)?(?:, ?\d{4}\b)*"
    r"(?:,(?P<total_field_2>[ 01]?\d{5}\.\d{3}))?"
)
# MagLog puts its stamp after the record, month first.
_MAGLOG = rf" +(?P<month>\d\d)/(?P<day>\d\d)/(?P<year>\d\d(?:\d\d)?) +{_CLOCK}"
_FIX = (
    r"(?P<lat_side>[NS]) ?(?P<lat>\d\d?) (?P<lat_minutes>\d\d?\.\d+) +"
    r"(?P<lon_side>[EW]) ?(?P<lon>\d{1,3}) (?P<lon_minutes>\d\d?\.\d+)"
)
_TIMES = ("year", "day", "hour", "minute", "second")


def _earthly(field: Floats, block: Block, log: Log) -> Floats:
    return log.without(UNEARTHLY, (field < LEAST_FIELD_NT) | (field > MOST_FIELD_NT), field, block)


def _read_seaspy(block: Block, log: Log) -> Records:
    channels = numbered_groups(block, _SEASPY)
    instants = own_clock({name: channels.pop(name) for name in _TIMES})
    field = _earthly(channels["total_field"], block, log)
    channels["total_field"] = log.without(WARNED, block.matching(f"{_WARNINGS}\n"), field, block)
    return Records(block.numbers, instants, channels)


def _read_geometrics(block: Block, log: Log) -> Records:
    channels = numbered_groups(block, _CESIUM)
    for name in ("total_field", "total_field_2"):
        channels[name] = _earthly(channels[name], block, log)
    if not np.isnan(channels["analogue_1"]).all():
        note = (
            "Depth and altitude need the fish's own calibration, so they stay as analogue counts."
        )
        note_once(log.notes, note)
    return Records(block.numbers, own_clock(numbered_groups(block, _MAGLOG)), channels)


def _read_with_fix(block: Block, log: Log) -> Records:
    field = numbered_groups(block, f"^(?P<field>{NUMBER})")["field"]
    channels = {"total_field": _earthly(field, block, log)} | degrees(block, _FIX)
    return Records(block.numbers, no_clock(block), channels).without_null_island()


SEASPY = Instrument(
    "SeaSPY serial log", rf"{_SEASPY}(?:{_WARNINGS})?[ _]*", _read_seaspy, own_clock=True
)
GEOMETRICS = Instrument(
    "Geometrics magnetometer log",
    rf"\${_SENSOR}(?:,{_SENSOR})*(?:{_MAGLOG})?",
    _read_geometrics,
    own_clock=True,
)
# A field and the deck unit's other values, and then the navigator's numbered message.
WITH_FIX = Instrument(
    "towed magnetometer log",
    rf"(?:\d{{5}}|0)\.\d+(?:, *{NUMBER})*, *#\d+ +\d{{6}} +\d{{6}} +{_FIX}(?: +{NUMBER})*",
    _read_with_fix,
)
