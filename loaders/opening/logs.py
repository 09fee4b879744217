"""Which instrument wrote a logger's file, as its first records show."""

from pathlib import Path

import numpy as np

from ...core.errors import FileError
from ..reader import Contents, ReadOptions
from ..streams.logged import Instrument, Log, read_instrument
from ..streams.stamps import part

# The first that claims most of a file's first lines reads it.
INSTRUMENTS: tuple[Instrument, ...] = ()


def open_log(path: Path, options: ReadOptions) -> Contents | None:
    """None if no instrument claims the file."""
    try:
        log = Log(path, options)
    except FileError:  # The reader that is tried next says what is wrong.
        return None
    if not len(log.sample):
        return None
    parted = part(log.sample, log.form)
    for instrument in INSTRUMENTS:
        behind = instrument.claims(parted.records) & ~np.isnan(parted.since)
        for stamped, claimed in ((True, behind), (False, instrument.claims(log.sample))):
            if claimed.mean() >= 0.5:
                return read_instrument(log, instrument, stamped)
    return None
