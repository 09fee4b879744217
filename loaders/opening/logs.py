"""Which instrument wrote a logger's file, as its first records show."""

import re
from pathlib import Path

import numpy as np

from ...core.errors import FileError
from ..reader import Contents, ReadOptions
from ..streams.instruments import bgm, dgs, magnetometers, sounders, zls
from ..streams.logged import Instrument, Log, read_instrument
from ..streams.stamps import part

# The first that claims most of a file's first lines reads it.
INSTRUMENTS: tuple[Instrument, ...] = (
    *(bgm.COUNTS, bgm.RGS, dgs.RAW, dgs.LAPTOP, zls.ZLS),
    *(magnetometers.SEASPY, magnetometers.GEOMETRICS, magnetometers.WITH_FIX),
    *(sounders.KNUDSEN, sounders.SIMRAD),
)
# A row of headings says what the columns are, whatever the rows below it resemble.
_HEADINGS = r"(?i)(?!\$)[^#]*\b(time|date|lat|lon)[a-z]*\b(?!\d)"


def open_log(path: Path, options: ReadOptions) -> Contents | None:
    """None if no instrument claims the file."""
    try:
        log = Log(path, options)
    except FileError:  # The reader that is tried next says what is wrong.
        return None
    if not len(log.sample):
        return None
    parted = part(log.sample, log.form)
    if not parted.widths[0] and re.match(_HEADINGS, log.sample.text_of(0)):
        return None
    for instrument in INSTRUMENTS:
        behind = instrument.claims(parted.records) & ~np.isnan(parted.since)
        for stamped, claimed in ((True, behind), (False, instrument.claims(log.sample))):
            if claimed.mean() >= 0.5:
                return read_instrument(log, instrument, stamped)
    return None
