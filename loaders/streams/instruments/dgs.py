"""Dynamic Gravity Systems AT1M meters: the raw serial record, and the laptop's 26 columns."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ....core.arrays import Bools, Floats
from ....core.vocabulary import stream_channels as known
from ...columns.instants import SECOND
from ...text.blocks import Block
from ...text.numerals import find_spelling, to_numbers
from ...text.rows import count_cells, split_rows
from ..logged import Instrument, Log
from ..records import Records
from .cells import NUMBER, no_clock, own_clock

CLAMPED = "Readings made while the sensor was clamped"
SATURATED = "Readings at the end of the converter's range"
FULL_SCALE = 2**23 - 1

_WIDTH = 26
# By position. The first column is the meter's own filtered value, which lags the second.
_LAPTOP = {
    0: "filtered_reading",
    1: "reading",
    2: "long_acceleration",
    3: "cross_acceleration",
    6: "status",
    10: "ve",
    11: "vcc",
    12: "al",
    13: "ax",
    14: "lat",
    15: "lon",
    16: "ground_speed",
    17: "course",
}
_TIMES = dict(enumerate(("year", "month", "day", "hour", "minute", "second"), 19))
# The maker's names for the cells that follow $AT1M. All before the position are in counts.
_RAW = (
    *("dgravity", "dlong", "dcross", "dbeam", "dtemp", "dpressure", "detemp"),
    *("rvcc", "rve", "ral", "rax", "status", "check"),
    *("latitude", "longitude", "speed", "course", "datestamp"),
)
_RENAMED = {"latitude": "lat", "longitude": "lon", "speed": "ground_speed"}
_UNREAD = ("dtemp", "dpressure", "detemp", "check")


def _laptop_record(mark: str) -> str:
    number = NUMBER if mark == "," else NUMBER.replace(r"\.", "[.,]")
    # As a spreadsheet may save a number, with its own minus sign and groups of digits.
    saved = "[-+−–]?[\\d.'’ \u00a0\u202f\u2009" + ("]+" if mark == "," else ",]+")
    cell = rf'[ "]*(?:{number}|{saved}|[-A-Za-z/#*?.]*)[ "]*'
    time = rf'[ "]*(?:19|20)\d\d(?:"?{mark}[ "]*\d\d?){{4}}"?{mark}[ "]*{number}'
    return rf'(?:{cell}{mark}){{19}}{time}"?{mark}[ "]*{number}[ "{mark}]*'


def _read_laptop(block: Block, log: Log) -> Records:
    block = replace(block, text=pc.replace_substring(block.text, '"', ""))
    named = _LAPTOP | _TIMES
    names = [named.get(place, f"column {place + 1}") for place in range(_WIDTH)]
    delimiter = next((mark for mark in "\t;" if mark in block.text_of(0)), ",")
    raw = split_rows(block, delimiter, names, range(_WIDTH) if delimiter == "," else ())
    spelling = find_spelling(log.options, raw[:2])
    channels = {name: to_numbers(raw[place], spelling) for place, name in named.items()}
    instants = own_clock({name: channels.pop(name) for name in _TIMES.values()})
    clamped = _clamped(channels["status"])
    channels["reading"] = log.without(CLAMPED, clamped, channels["reading"], block)
    channels["filtered_reading"] = np.where(clamped, np.nan, channels["filtered_reading"])
    return Records(block.numbers, instants, channels).without_null_island()


def _clamped(status: Floats) -> Bools:
    """The lowest bit says that the sensor is clamped, and the next that it is free."""
    return np.asarray(status % 4 == 1)


def _read_raw(block: Block, log: Log) -> Records:
    widths = count_cells(block.text, ",", quoted=False).to_numpy()
    if "names" not in log.found:
        log.found["names"] = _raw_names(log, Counter(widths[:200].tolist()).most_common(1)[0][0])
    names = log.found["names"]
    log.pass_over(widths != len(names), block)
    if not len(block := block.keep(widths == len(names))):
        return Records(block.numbers, no_clock(block), {})
    raw = split_rows(block, ",", names, range(1, len(names)))
    spelling = find_spelling(log.options, [])
    channels = {
        _RENAMED.get(column.name, column.name): to_numbers(column, spelling)
        for column in raw[1:]
        if column.name not in _UNREAD
    }
    counts = channels[names[1]] if _headings(log) else channels.pop(names[1])
    counts = log.without(SATURATED, np.abs(counts) >= FULL_SCALE, counts, block)
    if "status" in channels:
        counts = log.without(CLAMPED, _clamped(channels["status"]), counts, block)
    if names[1] in channels:
        channels[names[1]] = counts
    instants = _datestamps(channels.pop("datestamp", no_clock(block)))
    return Records(block.numbers, instants, {"reading": counts} | channels).without_null_island()


def _headings(log: Log) -> list[str]:
    """Those that a comment gives the record's cells, as in "$head, dgravity, dlong"."""
    found = (re.search(r"\$\w+(?:, *\w+)+", comment) for comment in reversed(log.comments))
    return next((re.split(", *", one[0].lower()) for one in found if one), [])


def _raw_names(log: Log, width: int) -> list[str]:
    """Gravity always comes first. The rest are known only by headings, or in a whole record."""
    if len(headings := _headings(log)) == width == len(set(headings)):
        return headings
    if width >= len(_RAW):
        return ["head", *_RAW, *(f"cell_{n + 1}" for n in range(len(_RAW) + 1, width))][:width]
    return ["head", _RAW[0], *(f"cell_{n + 1}" for n in range(2, width))]


def _datestamps(stamp: Floats) -> Floats:
    """Seconds since 1970, or YYYYMMDDhhmmss. Until its clock is set, the meter counts records."""
    parts = {
        name: stamp // 100 ** (5 - place) % (100 if place else 10_000)
        for place, name in enumerate(_TIMES.values())
    }
    packed = np.where(stamp > 1e13, own_clock(parts), np.nan)
    return np.where((stamp > 1.2e9) & (stamp < 4e9), stamp * SECOND, packed)


LAPTOP = Instrument(
    "DGS gravimeter log",
    "|".join(map(_laptop_record, ",;\t")),
    _read_laptop,
    own_clock=True,
    header={known.INSTRUMENT: known.DGS_LAPTOP, known.READING_UNIT: "mGal"},
)
RAW = Instrument(
    "DGS raw gravimeter log",
    rf"\$?AT1M[\w.-]*(?:, *{NUMBER})+",
    _read_raw,
    own_clock=True,
    header={known.INSTRUMENT: known.DGS_RAW, known.READING_UNIT: known.COUNTS},
)
