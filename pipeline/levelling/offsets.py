"""One robust constant for each survey."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.arrays import Bools, Floats
from ..tracks.filters import SD_PER_MAD
from .network import Network

ROUNDS = 12


def fit_offsets(network: Network, used: Bools) -> Floats:
    """Corrections that best cancel the mis-ties, with the first survey of each group held at 0.

    Nothing pulls an offset towards zero, so adding a constant to one survey moves only its own.
    """
    count = len(network.surveys)
    between = used & (network.a.survey != network.b.survey)
    offsets, rows = np.zeros(count), np.arange(between.sum())
    if not len(rows):
        return offsets
    columns = np.r_[network.a.survey[between], network.b.survey[between]]
    entries = (np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), columns))
    free = np.setdiff1d(np.arange(count), np.unique(network.groups(used), return_index=True)[1])
    design = sparse.csc_array(entries, shape=(len(rows), count))[:, free]
    mistie, weight = network.mistie[between], np.ones(len(rows))
    for _ in range(ROUNDS):
        weighted = design.T.multiply(weight).tocsr()
        offsets[free] = splu((weighted @ design).tocsc()).solve(-(weighted @ mistie))
        size = np.abs(mistie + design @ offsets[free])
        # Huber's weights: the fit is convex, so it has one answer whatever the start.
        bend = max(SD_PER_MAD * np.median(size), 1e-6)
        weight = bend / np.maximum(size, bend)
    return offsets
