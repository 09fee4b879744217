"""What is stored with an adjustment for the next, and what has changed since."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Ints
from ...crossovers.network import Network
from ...diagnosis.finding import Finding
from ...diagnosis.network.faults import Focus
from .memory import Memory
from .resume import Start, check_changed


@dataclass(frozen=True)
class Earlier:
    """For each survey: its name, its fingerprint for the channel, and whether its crossovers
    showed a fault, or it repeats another. `pairs` has a column for each two surveys that cross."""

    names: np.ndarray
    fingerprints: np.ndarray
    faulty: Bools
    copied: Bools
    pairs: Ints
    memory: Memory

    @classmethod
    def of(
        cls,
        network: Network,
        fingerprints: Mapping[str, str],
        diagnosed: Sequence[Finding],
        memory: Memory,
    ) -> "Earlier":
        names, count = np.array([s.name for s in network.surveys]), len(network.surveys)
        found = [f for f in diagnosed if f.id is None]
        faulty = np.isin(names, [f.survey for f in found if f.kind != "no_crossovers"])
        copied = np.isin(names, [f.survey for f in found if f.kind == "duplicate"])
        pairs = np.array(np.divmod(np.unique(network.a.survey * count + network.b.survey), count))
        own = np.array([fingerprints[name] for name in names])
        return cls(names, own, faulty, copied, pairs.astype(np.int32), memory)

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        for array in (self.names, self.fingerprints, self.faulty, self.copied, self.pairs):
            np.save(buffer, array)
        return buffer.getvalue() + self.memory.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Earlier":
        buffer = io.BytesIO(data)
        names, fingerprints, faulty, copied, pairs = (np.load(buffer) for _ in range(5))
        return cls(names, fingerprints, faulty, copied, pairs, Memory.from_bytes(buffer.read()))

    def towards(self, network: Network, fingerprints: Mapping[str, str]) -> tuple[Start, Focus]:
        """Where the fit of `network` starts, and which of its surveys are diagnosed.

        No finding is carried over. Those that had one are judged again, so it stands only while
        its evidence does.
        """
        names = np.array([survey.name for survey in network.surveys])
        same = self.fingerprints == [fingerprints.get(name, "") for name in self.names]
        changed = ~np.isin(names, self.names[same])
        sides = np.array([network.a.survey, network.b.survey])
        touched = changed[sides].any(axis=0)
        check_changed(int(touched.sum()), len(touched))
        parted = self.names[self.pairs[:, ~same[self.pairs].all(axis=0)]]
        crossed = changed | np.isin(names, [*parted.ravel(), *self.names[self.faulty]])
        crossed[sides[:, touched]] = True
        focus = Focus(crossed, changed | np.isin(names, self.names[self.copied]))
        return Start(self.memory, frozenset(names[changed].tolist())), focus
