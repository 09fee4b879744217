"""The method of `gradients`, in numpy and scipy alone: its fallback, and the check on it."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from ....core.arrays import Bools, Floats

# Right-hand sides that are solved together.
LANES = 8
MOST_ITERATIONS = 20_000
# Where each row starts, and its entries' columns and values.
Compressed = tuple[Any, Any, Floats]
# The columns of L, 1 / D, the unknown of each column, the coarse patterns Z, and (ZᵀMZ)⁻¹.
Factors = tuple[Compressed, Floats, Any, Compressed, Floats]


def conjugate_gradients(
    design: Compressed,
    weight: Floats,
    kept: Bools,
    prior: Compressed,
    factors: Factors,
    right: Floats,
    x: Floats,
    tolerance: Floats,
) -> int:
    """Improves x in place, and returns the number of iterations."""
    columns, over_pivots, unknown, patterns, inverse = factors
    matrix, precision = _matrix(design, len(x)), _matrix(prior, len(x))
    upper, coarse = _matrix(columns, len(x))[:, unknown], _matrix(patterns, len(inverse))
    lower, weights = upper.T.tocsr(), weight[:, None] * kept

    def multiply(v: Floats) -> Floats:
        return np.asarray(matrix.T @ (weights * (matrix @ v)) + precision @ v)

    def precondition(r: Floats) -> Floats:
        out = np.asarray(coarse @ (inverse @ (coarse.T @ r)))
        half = over_pivots[:, None] * spsolve_triangular(lower, r[unknown], unit_diagonal=True)
        out[unknown] += spsolve_triangular(upper, half, lower=False, unit_diagonal=True)
        return out

    enough = tolerance**2 * (right * precondition(right)).sum(axis=0) + 1e-24
    r = right - multiply(x)
    direction = precondition(r)
    energy = (r * direction).sum(axis=0)
    for iteration in range(MOST_ITERATIONS):
        if not (unfinished := energy > enough).any():
            return iteration
        image = multiply(direction)
        step = energy / np.where(unfinished, (direction * image).sum(axis=0), np.inf)
        x += step * direction
        r -= step * image
        improved = precondition(r)
        before, energy = energy, (r * improved).sum(axis=0)
        direction = improved + energy / np.where(unfinished, before, np.inf) * direction
    return MOST_ITERATIONS


def _matrix(rows: Compressed, width: int) -> sparse.csr_array:
    starts, columns, entries = rows
    return sparse.csr_array((entries, columns, starts), shape=(len(starts) - 1, width))
