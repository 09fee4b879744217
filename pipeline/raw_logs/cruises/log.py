"""One logger's records, and the joining of its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats


@dataclass(frozen=True)
class Log:
    """One logger's records. `lon` and `lat` are among the channels if it has positions."""

    name: str
    seconds: Floats
    channels: dict[str, Floats]
    # Of merged logs: the gravity meter's channel at its own times, with the ship's positions.
    meter: "Log | None" = None
    # The times just before the ends of ranges in which the clock was corrected by hand.
    held: Sequence[float] = ()


def chained(files: Sequence[Log], stream_of: Mapping[str, str] | None = None) -> list[Log]:
    """The files of one stream are one log. So are logs with the same channels that follow on."""
    streams: dict[str | int, list[Log]] = {}
    for number, file in enumerate(files):
        streams.setdefault((stream_of or {}).get(file.name, number), []).append(file)
    chains: list[list[Log]] = []
    for file in map(_joined, streams.values()):
        for chain in chains:
            if _follows(chain[-1], file):
                chain.append(file)
                break
        else:
            chains.append([file])
    return [_joined(chain) for chain in chains]


def _follows(last: Log, file: Log) -> bool:
    """A file may begin by repeating the last records of the one before."""
    if last.channels.keys() != file.channels.keys():
        return False
    if last.seconds[-1] <= file.seconds[0]:
        return True
    count = int((last.seconds >= file.seconds[0]).sum())
    pairs = [
        (last.seconds, file.seconds),
        *((v, file.channels[n]) for n, v in last.channels.items()),
    ]
    repeats = all(np.array_equal(a[-count:], b[:count], equal_nan=True) for a, b in pairs)
    return repeats and count < len(file.seconds)


def _joined(chain: Sequence[Log]) -> Log:
    if len(chain) == 1:
        return chain[0]
    channels = {
        name: np.concatenate([f.channels.get(name, f.seconds * np.nan) for f in chain])
        for name in dict.fromkeys(name for file in chain for name in file.channels)
    }
    return Log(chain[0].name, np.concatenate([file.seconds for file in chain]), channels)
