"""The hourly files of ZLS Dynamic Meters and UltraSys: fixed widths, with numbers that touch."""

import pyarrow.compute as pc

from ....core.vocabulary import stream_channels as known
from ...text.blocks import Block, empty_as_null
from ..logged import Instrument, Log
from ..records import Records
from .cells import groups, numbers, own_clock

_TIMES = {"day": 3, "hour": 2, "minute": 2, "second": 2}
_MONITORS = ("vcc", "al", "ax", "ve", "ax2", "xacc2", "lacc2", "xacc", "lacc")
_OTHERS = {"cross_coupling": 7, "beam": 8} | dict.fromkeys(_MONITORS, 8)
_DIAL = r"[- \d]{5}\.\d\d|[- \d]{6}\.\d|\*{8}"
# After the monitors come the parallel port's state and the platform's period.
_RECORD = (
    r"(?P<line>.{0,10}?)(?P<year>(?:19|20)\d\d)"
    + "".join(rf"(?P<{name}>[ \d]{{{width - 1}}}\d)" for name, width in _TIMES.items())
    + rf"(?P<reading>{_DIAL})(?P<spring_tension>{_DIAL})"
    + "".join(rf"(?P<{name}>[-+ \d.*]{{{width - 1}}}[\d.*])" for name, width in _OTHERS.items())
    + ".{0,40}"
)


def _read(block: Block, log: Log) -> Records:
    cells = groups(block, f"^{_RECORD}\n")
    line = empty_as_null(pc.utf8_trim_whitespace(cells.pop("line")))
    channels = {name: numbers(text) for name, text in cells.items()}
    instants = own_clock({name: channels.pop(name) for name in ("year", *_TIMES)})
    reading = channels["reading"]
    channels["reading"] = log.without("Readings of zero", reading == 0, reading, block)
    return Records(block.numbers, instants, channels, {"file_line": line})


ZLS = Instrument(
    "ZLS gravimeter log",
    _RECORD,
    _read,
    own_clock=True,
    header={known.INSTRUMENT: known.ZLS, known.READING_UNIT: known.COUNTER_UNITS},
)
