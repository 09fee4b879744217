"""Names for the parts of a fit that hold whatever else the network contains.

A label is a 64-bit hash of a survey's name and a place along it. Random numbers are drawn from
labels, so a survey is simulated alike on every night, and a later fit finds its values by them.
"""

from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Bools, Floats
from ....core.compiled import compiled
from ...crossovers.network import Network
from ..neighbours.comparisons import Comparisons

Labels = NDArray[np.uint64]
# The constants of the generator SplitMix64.
STRIDE, FIRST, SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def labelled(*parts: Any) -> Labels:
    """A label for each row of some columns of whole numbers. A text stands for a whole column."""
    mixed = np.zeros(1, np.uint64)
    for part in parts:
        mixed = mixed + np.asarray(_of_text(part) if isinstance(part, str) else part, np.uint64)
        for factor in (FIRST, SECOND):
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    return mixed


def _of_text(text: str) -> int:
    return int.from_bytes(sha256(text.encode()).digest()[:8])


class NetworkLabels:
    def __init__(self, network: Network) -> None:
        self.network, nodes = network, network.nodes
        self.survey: Labels = np.array([_of_text(s.name) for s in network.surveys], np.uint64)
        is_ties = np.arange(len(network.families)) >= len(self.survey)
        self.family = labelled(self.survey[network.families], is_ties)
        owner = np.zeros(nodes.section.max() + 1, int)
        owner[nodes.section] = nodes.survey
        within = np.arange(len(owner)) - np.searchsorted(owner, owner)
        self.section = labelled(self.survey[owner], within)

    def crossovers(self, used: Bools) -> Labels:
        """One whose mis-tie has changed is another crossover."""
        a, b = self.network.a, self.network.b
        sizes = (v.astype(np.float32).view(np.uint32) for v in (self.network.mistie, a.fraction))
        return labelled(self.survey[a.survey], a.seq, self.survey[b.survey], *sizes)[used]

    def comparisons(self, beside: Comparisons) -> Labels:
        own, found = self.network.nodes.survey[beside.node], beside.predictions
        first = beside.made_of.indices[beside.made_of.indptr[:-1]]
        how = found.end_on[first], found.one_sided[first]
        return labelled(self.survey[own], beside.seq, self.survey[beside.other], *how)


@dataclass(frozen=True)
class Table:
    """Columns of `values`, in order of their labels."""

    labels: Labels
    values: Floats

    @classmethod
    def of(cls, labels: Labels, *rows: Any) -> "Table":
        order = np.argsort(labels)
        return cls(labels[order], np.array(rows, np.float32)[:, order])

    def find(self, labels: Labels) -> Floats:
        """A column for each label, which is NaN if the table lacks it."""
        found = np.full((len(self.values), len(labels)), np.nan)
        if len(self.labels):
            place = np.searchsorted(self.labels, labels).clip(max=len(self.labels) - 1)
            known = self.labels[place] == labels
            found[:, known] = self.values[:, place[known]]
        return found


def normals(labels: Labels, batch: int, count: int) -> Floats:
    """`count` standard normal numbers for each label. Each `batch` has different ones."""
    return _normals(labelled(labels, batch), count)


@compiled
def _normals(seeds: Labels, count: int) -> Floats:
    """Marsaglia's polar method, on the two halves of each number from SplitMix64."""
    drawn = np.empty((len(seeds), count))
    for i in range(len(seeds)):
        state, k = seeds[i], 0
        while k < count:
            state += np.uint64(STRIDE)
            bits = (state ^ (state >> np.uint64(30))) * np.uint64(FIRST)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(SECOND)
            bits ^= bits >> np.uint64(31)
            x = (np.int64(bits >> np.uint64(32)) + 0.5) / 2**31 - 1
            y = (np.int64(bits & np.uint64(2**32 - 1)) + 0.5) / 2**31 - 1
            square = x * x + y * y
            if square < 1:
                scale = np.sqrt(-2 * np.log(square) / square)
                drawn[i, k] = x * scale
                if k + 1 < count:
                    drawn[i, k + 1] = y * scale
                k += 2
    return drawn
