"""Euler's equation, solved by least squares in windows on the crests of the analytic signal.

A field T that falls as distance to the power -N from a source at (x₀, y₀, z₀) obeys
(x - x₀) ∂T/∂x + (y - y₀) ∂T/∂y + (z - z₀) ∂T/∂z = -N T, apart from a background. Each term is taken
less its best plane in the window, which removes a background that is a plane.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ....core.arrays import Bools, Floats, Ints
from ....core.progress import progress

# A wide window is sampled at no more than about this many nodes each side of its centre.
MOST_NODES = 12
WINDOWS_AT_ONCE = 2000
# Along a dyke or contact any position fits. This share of damping takes the nearest.
DAMPING = 1e-3
# Derivatives are unreliable this near a hole or the border.
MARGIN_CELLS = 4


@dataclass(frozen=True)
class Solutions:
    """In km from each window's centre, along the grid's axes and down."""

    east: Floats
    north: Floats
    down: Floats
    sigma: Floats


def crests(strength: Floats, half: tuple[int, int]) -> Bools:
    """Nodes that top both neighbours in two of four directions, and have a whole window of data."""
    around, (ny, nx) = np.pad(strength, 1, constant_values=np.nan), strength.shape
    tops = np.zeros(strength.shape, np.int8)
    for j, i in ((0, 1), (1, 0), (0, 0), (0, 2)):
        before, after = around[j : j + ny, i : i + nx], around[2 - j :, 2 - i :][:ny, :nx]
        tops += (strength > before) & (strength >= after)
    size = [2 * (nodes + MARGIN_CELLS) + 1 for nodes in half]
    whole = ndimage.minimum_filter(np.isfinite(strength), size, mode="constant")
    return np.asarray((tops >= 2) & whole)


def solve(
    terms: list[Floats], rows: Ints, columns: Ints, half: tuple[int, int], cells_km: Floats
) -> Solutions:
    """`terms` are the derivatives per km to the east, north and down, and then N T.

    A window reaches `half` rows and columns from its centre. `cells_km` is each one's
    (width, height) of a cell.
    """
    axes = (np.rint(np.linspace(-n, n, 2 * min(n, MOST_NODES) + 1)).astype(int) for n in half)
    j, i = (offsets.ravel() for offsets in np.meshgrid(*axes))
    planes = np.linalg.qr(np.column_stack([np.ones(len(i)), i, j]))[0]
    found = np.empty((len(rows), 4))
    starts = range(0, len(rows), WINDOWS_AT_ONCE)
    for start in progress(starts, "Solving Euler's equation", len(starts)):
        part = slice(start, start + WINDOWS_AT_ONCE)
        seen = np.stack([term[rows[part, None] + j, columns[part, None] + i] for term in terms], 1)
        seen[:, 3] += seen[:, 0] * i * cells_km[part, :1] + seen[:, 1] * j * cells_km[part, 1:]
        seen -= seen @ planes @ planes.T
        sums = seen @ seen.swapaxes(1, 2)
        normal = sums[:, :3, :3].copy()
        normal[:, [0, 1], [0, 1]] += DAMPING * (normal[:, :1, 0] + normal[:, 1:2, 1])
        inverse = np.linalg.pinv(normal, hermitian=True)
        source = inverse @ sums[:, :3, 3:]
        left = seen[:, 3] - (source * seen[:, :3]).sum(axis=1)
        variance = (left**2).sum(axis=1) / (len(i) - 6) * inverse[:, 2, 2]
        found[part] = np.column_stack([source[..., 0], np.sqrt(variance)])
    return Solutions(*found.T)
