"""The part of a mis-tie that no slow correction explains: meter noise, and position × gradient.

It lasts for a few km of track, because readings are filtered and a position error persists. So
crossovers that crowd on one stretch repeat one error, and together should count about as one.
"""

import numpy as np
from scipy import sparse

from ....core.arrays import Bools, Floats
from .labels import NetworkLabels, labelled, normals
from .model import Variances, between_knots, numbered

SHIP_KM, AIRCRAFT_KM = 2.5, 0.1


class Errors:
    """Arrays with two rows hold side a and side b of the `used` crossovers."""

    def __init__(self, labels: NetworkLabels, used: Bools) -> None:
        network = labels.network
        self.family = network.nodes.family[network.ends[:, used]]
        self.gradient = network.gradient[used]
        self.steepness = float(np.mean(self.gradient**2)) if used.any() else 0.0
        # The field changes about as fast upwards as it does sideways. Each side has half of that.
        rise_km = 0 if network.rise_km is None else network.rise_km[used]
        self.roughness = self.gradient * 0 if network.roughness is None else network.roughness[used]
        # The variance that is known beforehand, and is not tuned.
        self.known = (self.gradient**2 + self.roughness**2) * rise_km**2 / 4
        survey = network.families[self.family].ravel()
        lasts = np.array([AIRCRAFT_KM if s.aircraft else SHIP_KM for s in network.surveys])[survey]
        km = np.concatenate([(at @ network.nodes.km)[used] for at in (network.at_a, network.at_b)])
        row, knot, share = between_knots(np.arange(len(km)), survey, km / lasts, 1.0)
        knots, column = numbered(knot)
        self.labels = labelled("noise", labels.survey[knots >> 32], knots % 2**32)
        share /= np.sqrt(np.bincount(row, share**2))[row]
        entries = (share, (row.astype(np.int32), column))
        self.mixing = sparse.csr_array(entries, shape=(len(km), len(knots)))
        # The sum of a side's correlations with all sides, itself included.
        self.crowd = (self.mixing @ self.mixing.sum(axis=0)).reshape(2, -1)

    def of_sides(self, variances: Variances) -> Floats:
        position = variances.position[self.family] * self.gradient**2
        rough = variances.rough[self.family] * self.roughness**2
        return np.asarray(variances.noise[self.family] + position + rough + self.known)

    def variance(self, variances: Variances) -> Floats:
        return np.asarray(self.of_sides(variances).sum(axis=0))

    def crowded_variance(self, variances: Variances) -> Floats:
        """What to weight by, so that a crowd counts for what it knows."""
        return np.asarray((self.crowd * self.of_sides(variances)).sum(axis=0))

    def normals(self, batch: int, count: int) -> Floats:
        """Standard normal numbers by side, crossover and column, correlated along each track."""
        drawn = self.mixing @ normals(self.labels, batch, count)
        return np.asarray(drawn.reshape(2, -1, count))
