"""Which windows lie near each other, and how much their depths differ."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ....core.arrays import Floats

# Neighbours lie within one and a half steps, but within these limits in windows.
REACH_WINDOWS = (0.4, 1.5)
# Windows this far apart share 1/e of their errors. The taper makes it less than they overlap.
SHARED_WINDOWS = 0.35
# A depth is an average, and the centre differs from it as depths this far apart do.
RELIEF_WINDOWS = 0.17


class Neighbours:
    """`centres` are rows of geocentric coordinates, in windows."""

    def __init__(self, centres: Floats) -> None:
        tree, self.count = KDTree(centres), len(centres)
        step = float(np.median(tree.query(centres, [2])[0]))
        pairs = tree.query_pairs(np.clip(1.5 * step, *REACH_WINDOWS), output_type="ndarray")
        self.own, self.other = np.concatenate([pairs, pairs[:, ::-1]]).T
        self.apart = np.linalg.norm(centres[self.own] - centres[self.other], axis=1)
        # How many windows the whole set is worth.
        self.independent = max(self.count * min(2 * step**2, 1), 1)

    def means(self, kind: Floats) -> sparse.csr_array:
        """Averages over the neighbours of the same kind. A window of kind NaN has none."""
        alike = kind[self.own] == kind[self.other]
        own, other = self.own[alike], self.other[alike]
        return sparse.csr_array((1 / np.bincount(own)[own], (own, other)), (self.count,) * 2)

    def relief(self, depth: Floats, sigma: Floats) -> Floats:
        """The SD of the depth within each window, from differences that `sigma` cannot explain."""
        used = np.isfinite(depth[self.own] + depth[self.other])
        own, other, apart = self.own[used], self.other[used], self.apart[used]
        chance = (sigma[own] ** 2 + sigma[other] ** 2) * -np.expm1(-((apart / SHARED_WINDOWS) ** 2))
        excess = np.bincount(own, (depth[own] - depth[other]) ** 2 - chance, self.count)
        squared = excess / np.maximum(np.bincount(own, apart**2, self.count), 1e-9)
        return np.asarray(RELIEF_WINDOWS * np.sqrt(2 * np.maximum(squared, 0)))
