"""Solves (AᵀWA + Q) X = AᵀW Y by conjugate gradients, for many right-hand sides at once.

A direct solution fills in, because every cruise crosses many others. Each survey's own block of
the matrix does not, and is the preconditioner, together with an exact solution for a few coarse
unknowns that carry changes across the whole network.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.arrays import Bools, Floats, Ints
from ...core.compiled import compiled
from ...core.errors import MistieError

MOST_ITERATIONS = 20_000
# The coarse solution is dense.
MOST_COARSE = 4000
Compressed = tuple[Ints, Ints, Floats]
Factors = tuple[Compressed, Floats, Ints, Ints, Floats]
# A tuple's length is part of its type, so loops over the columns are unrolled when compiled.
Lanes = tuple[int, ...]


class Design:
    """The matrix A, given as each row's share from one survey and its share from another."""

    def __init__(self, one: sparse.csr_array, other: sparse.csr_array, coarse: Ints) -> None:
        self.matrix = sparse.csr_array(one + other)
        self.shares = sparse.vstack([one, other], format="csr")
        self.coarse = coarse[:MOST_COARSE]


class System:
    """`like` is a system with much the same weights and prior, whose preconditioner will do."""

    def __init__(
        self,
        design: Design,
        weight: Floats,
        precision: sparse.csr_array,
        like: "System | None" = None,
    ) -> None:
        self.design, self.weight, self.precision = design.matrix, weight, precision
        self.factors: Factors = like.factors if like else _factorise(design, weight, precision)

    def solve(
        self, observed: Floats, start: Floats, tolerance: float, kept: Bools | None = None
    ) -> Floats:
        """One solution for each column of `observed`. `kept` scales each column's weights."""
        weight = self.weight[:, None] * (np.ones(observed.shape) if kept is None else kept)
        solution = np.array(start, order="C")
        iterations = _conjugate_gradients(
            _compressed(self.design),
            np.ascontiguousarray(weight),
            _compressed(self.precision),
            self.factors,
            np.ascontiguousarray(self.design.T @ (weight * observed)),
            solution,
            tolerance,
            (0,) * solution.shape[1],
        )
        if iterations == MOST_ITERATIONS or not np.isfinite(solution).all():
            raise MistieError("The adjustment did not converge. Look for wild values in the data.")
        return solution


def _factorise(design: Design, weight: Floats, precision: sparse.csr_array) -> Factors:
    own = design.shares.T @ sparse.diags_array(np.tile(weight, 2)) @ design.shares + precision
    factors = splu(
        own.tocsc(), "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )
    # The unit diagonal stays in, as zeros.
    lower = factors.L
    lower.data[lower.indices == np.repeat(np.arange(own.shape[0]), np.diff(lower.indptr))] = 0
    few = design.matrix[:, design.coarse]
    coarse = few.T @ sparse.diags_array(weight) @ few + precision[design.coarse][:, design.coarse]
    # Without the ridge, rounding error would grow along the datum, which nothing fixes.
    inverse = np.linalg.inv(coarse.toarray() + np.diag(1e-6 * coarse.diagonal()))
    order = factors.perm_c.astype(np.uint32)
    return _compressed(lower), factors.U.diagonal(), order, design.coarse, inverse


def _compressed(matrix: Any) -> Compressed:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@compiled
def _multiply(
    design: Compressed, weight: Floats, prior: Compressed, x: Floats, out: Floats, lanes: Lanes
) -> None:
    width = len(lanes)
    starts, columns, entries = prior
    for i in range(len(x)):
        for k in range(width):
            out[i, k] = 0
        for p in range(starts[i], starts[i + 1]):
            entry, j = entries[p], columns[p]
            for k in range(width):
                out[i, k] += entry * x[j, k]
    starts, columns, entries = design
    row = np.empty(width)
    for i in range(len(weight)):
        for k in range(width):
            row[k] = 0
        for p in range(starts[i], starts[i + 1]):
            entry, j = entries[p], columns[p]
            for k in range(width):
                row[k] += entry * x[j, k]
        for k in range(width):
            row[k] *= weight[i, k]
        for p in range(starts[i], starts[i + 1]):
            entry, j = entries[p], columns[p]
            for k in range(width):
                out[j, k] += entry * row[k]


@compiled
def _precondition(factors: Factors, r: Floats, work: Floats, out: Floats, lanes: Lanes) -> Floats:
    """Solves LDLᵀ out = r, adds the coarse solution, and returns r·out for each column."""
    (starts, rows, entries), pivots, order, coarse, inverse = factors
    count, width = len(r), len(lanes)
    row, product = np.empty(width), np.zeros(width)
    for i in range(count):
        for k in range(width):
            work[order[i], k] = r[i, k]
    for j in range(count):
        for k in range(width):
            row[k] = work[j, k]
        for p in range(starts[j], starts[j + 1]):
            entry, i = entries[p], rows[p]
            for k in range(width):
                work[i, k] -= entry * row[k]
    for j in range(count - 1, -1, -1):
        for k in range(width):
            row[k] = work[j, k] / pivots[j]
        for p in range(starts[j], starts[j + 1]):
            entry, i = entries[p], rows[p]
            for k in range(width):
                row[k] -= entry * work[i, k]
        for k in range(width):
            work[j, k] = row[k]
    for i in range(len(coarse)):
        for k in range(width):
            row[k] = 0
        for j in range(len(coarse)):
            for k in range(width):
                row[k] += inverse[i, j] * r[coarse[j], k]
        for k in range(width):
            work[order[coarse[i]], k] += row[k]
    for i in range(count):
        for k in range(width):
            out[i, k] = work[order[i], k]
            product[k] += out[i, k] * r[i, k]
    return product


@compiled
def _conjugate_gradients(
    design: Compressed,
    weight: Floats,
    prior: Compressed,
    factors: Factors,
    right: Floats,
    x: Floats,
    tolerance: float,
    lanes: Lanes,
) -> int:
    count, width = len(x), len(lanes)
    # Plain loops throughout: array expressions take far longer to compile.
    z, work, moved = np.empty_like(x), np.empty_like(x), np.empty_like(x)
    r, direction, step = np.empty_like(x), np.empty_like(x), np.empty(width)
    enough = _precondition(factors, right, work, z, lanes)
    _multiply(design, weight, prior, x, moved, lanes)
    for i in range(count):
        for k in range(width):
            r[i, k] = right[i, k] - moved[i, k]
    energy = _precondition(factors, r, work, direction, lanes)
    for k in range(width):
        enough[k] = tolerance * tolerance * enough[k] + 1e-24
    for iteration in range(MOST_ITERATIONS):
        unfinished = False
        for k in range(width):
            unfinished |= energy[k] > enough[k]
        if not unfinished:
            return iteration
        _multiply(design, weight, prior, direction, moved, lanes)
        curvature = np.zeros(width)
        for i in range(count):
            for k in range(width):
                curvature[k] += direction[i, k] * moved[i, k]
        for k in range(width):
            step[k] = energy[k] / curvature[k] if energy[k] > enough[k] else 0
        for i in range(count):
            for k in range(width):
                x[i, k] += step[k] * direction[i, k]
                r[i, k] -= step[k] * moved[i, k]
        before, energy = energy, _precondition(factors, r, work, z, lanes)
        for k in range(width):
            step[k] = energy[k] / before[k] if before[k] > enough[k] else 0
        for i in range(count):
            for k in range(width):
                direction[i, k] = z[i, k] + step[k] * direction[i, k]
    return MOST_ITERATIONS
