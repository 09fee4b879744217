"""How far each track is from those beside it, or those that cross it, once they are levelled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Bools, Floats, Ints, medians
from ....core.constants import SD_PER_MAD
from ...crossovers.network import Network
from ..network.comparison import by_label
from .stretches import noise_terms

# A family of lines needs this many misfits to show how large they usually are.
FEWEST = 30
# A flown line's level is ordinary within this many times the scatter of levels, and is taken from
# the part of it that is so, if that is at least this share.
ORDINARY, ORDINARY_SHARE = 4.0, 0.15


@dataclass(frozen=True)
class Misfits:
    """A row for each place at which a track is compared, in order of survey and seq.

    `left` is the track less the others, all levelled, and `unbent` the same with the corrections
    of `unbent`. `roughness` grows with the misfit to be expected. `node` is on the track, and each
    row of `others` holds the nodes that it is compared with, by their `shares`.
    """

    network: Network
    node: Ints
    seq: Ints
    left: Floats
    unbent: Floats
    roughness: Floats
    others: Ints
    shares: Floats

    @classmethod
    def ordered(cls, network: Network, node: Ints, seq: Ints, *columns: np.ndarray) -> "Misfits":
        order = np.lexsort((seq, node))
        return cls(network, node[order], seq[order], *(column[order] for column in columns))

    @cached_property
    def section(self) -> Ints:
        return self.network.nodes.section[self.node]

    @cached_property
    def key(self) -> Ints:
        return np.asarray(self.network.nodes.survey[self.node] * 2**32 + self.seq)

    @cached_property
    def departure(self) -> Floats:
        """From the level of the sound part of each flown line."""
        nodes, departure = self.network.nodes, self.unbent.copy()
        for family in np.flatnonzero(np.bincount(nodes.family[self.node])):
            if self.network.surveys[self.network.families[family]].aircraft:
                own = nodes.family[self.node] == family
                line = np.unique(self.section[own], return_inverse=True)[1]
                departure[own] = _less_levels(self.unbent[own], line)
        return departure

    @cached_property
    def sigma(self) -> Floats:
        """The scatter of `departure` on such ground, in that family. Infinite if not known."""
        families, sigma = self.network.nodes.family[self.node], np.full(len(self.seq), np.inf)
        for own in (rows for _, rows in by_label(families) if len(rows) >= FEWEST):
            quiet, gain = noise_terms(self.departure[own], self.roughness[own])
            sigma[own] = np.hypot(max(quiet, 1e-6), gain * self.roughness[own])
        return sigma

    def between(self, survey: int, first_seq: int, last_seq: int) -> slice:
        ends = survey * 2**32 + np.array([first_seq, last_seq + 1])
        return slice(*np.searchsorted(self.key, ends))


def unbent(network: Network, correction: Floats) -> Floats:
    """With one correction for each flown line, which would else bend to share out a fault."""
    nodes, aircraft = network.nodes, np.array([survey.aircraft for survey in network.surveys])
    return np.where(
        aircraft[nodes.survey], medians(correction, nodes.section)[nodes.section], correction
    )


def at_crossovers(network: Network, used: Bools, correction: Floats) -> Misfits:
    """Each crossover that is `used`, from both its sides."""
    own, left = network.ends[:, used], network.residual(correction)[used]
    straight = network.residual(unbent(network, correction))[used]
    around = network.gradient if network.roughness is None else network.roughness
    roughness = np.nan_to_num(np.hypot(network.gradient, around)[used])
    return Misfits.ordered(
        network,
        own.ravel(),
        np.r_[network.a.seq[used], network.b.seq[used]],
        np.r_[left, -left],
        np.r_[straight, -straight],
        np.tile(roughness, 2),
        own[::-1].reshape(-1, 1),
        np.ones((own.size, 1)),
    )


def _less_levels(misfit: Floats, line: Ints) -> Floats:
    """Where most of a line is far off the usual level, the rest of it is the sound part."""
    level = medians(misfit, line)
    usual = np.median(level)
    spread = SD_PER_MAD * np.hypot(
        np.median(abs(level - usual)), np.median(abs(misfit - level[line]))
    )
    ordinary = np.abs(misfit - usual) <= ORDINARY * spread
    partly = np.bincount(line, ordinary) >= ORDINARY_SHARE * np.bincount(line)
    level = np.where(partly, medians(misfit[ordinary], line[ordinary], len(level)), level)
    return np.asarray(misfit - level[line])
