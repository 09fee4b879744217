"""One robust constant for each survey."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.arrays import Bools, Floats, median
from ...core.constants import SD_PER_MAD
from .network import Network

ROUNDS = 12


def fit_offsets(network: Network, used: Bools) -> Floats:
    """Corrections that best cancel the mis-ties, with fixed surveys, or one a group, held at 0.

    Nothing pulls an offset towards zero, so adding a constant to one survey moves only its own.
    """
    count = len(network.surveys)
    between = used & (network.a.survey != network.b.survey)
    offsets = np.zeros(count)
    group = network.groups(used)
    first = np.unique(group, return_index=True)[1][np.bincount(group, network.anchors) == 0]
    free = np.setdiff1d(np.flatnonzero(~network.anchors), first)
    if not len(free):
        return offsets
    # All the crossovers of two surveys make one row.
    keys = network.a.survey[between].astype(int) * count + network.b.survey[between]
    pairs, pair = np.unique(keys, return_inverse=True)
    places = np.tile(np.arange(len(pairs)), 2), np.concatenate(np.divmod(pairs, count))
    entries = np.repeat([1.0, -1.0], len(pairs)), places
    design = sparse.csc_array(entries, shape=(len(pairs), count))[:, free]
    mistie, weight, transposed = network.mistie[between], np.ones(len(pair)), design.T
    for _ in range(ROUNDS):
        weighted = transposed.copy()
        weighted.data *= np.bincount(pair, weight)[weighted.indices]
        right = -(transposed @ np.bincount(pair, weight * mistie))
        offsets[free] = splu((weighted @ design).tocsc()).solve(right)
        weight[:] = huber_weights(mistie + (design @ offsets[free])[pair])
    return offsets


def huber_weights(residual: Floats) -> Floats:
    """With these the fit is convex, so it has one answer whatever the start."""
    size = np.abs(residual)
    bend = max(SD_PER_MAD * median(size), 1e-6) if len(size) else 1.0
    return np.asarray(bend / np.maximum(size, bend))
