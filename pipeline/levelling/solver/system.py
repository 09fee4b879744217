"""Solves (AᵀWA + Q) X = AᵀW Y by conjugate gradients, for several right-hand sides at once.

A direct solution fills in, because every cruise crosses many others. Each survey's own block of
the matrix does not, and is the preconditioner, together with an exact solution for a few coarse
patterns that carry changes across the whole network.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import MistieError
from ....core.progress import say
from . import plain
from .plain import LANES, MOST_ITERATIONS, Compressed, Factors

# Products of the whole matrix would take several times its memory.
ROWS_AT_ONCE = 200_000


class Design:
    """The matrix A. `owner` gives the survey of each unknown, and each column of `coarse` is a
    pattern of unknowns. They affect how fast the solution is found, and not what it is."""

    def __init__(self, matrix: sparse.csr_array, owner: Ints, coarse: sparse.csr_array) -> None:
        starts, columns, entries = _compressed(matrix)
        self.matrix = sparse.csr_array((entries, columns, starts), shape=matrix.shape)
        self.owner, self.coarse = owner, coarse

    def shares(self, rows: slice) -> tuple[sparse.csr_array, Ints]:
        """Those rows, split so that each involves just one survey, and the row each came from."""
        part = self.matrix[rows]
        row = np.repeat(np.arange(part.shape[0]), np.diff(part.indptr))
        key = row * 2**32 + self.owner[part.indices]
        order = np.argsort(key, kind="stable")
        starts = np.flatnonzero(np.diff(key[order], prepend=-1, append=-1))
        split = (part.data[order], part.indices[order], starts)
        return sparse.csr_array(split, shape=(len(starts) - 1, part.shape[1])), row[starts[:-1]]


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
        self, observed: Floats, start: Floats, tolerance: float | Floats, kept: Bools | None = None
    ) -> Floats:
        """One solution for each of up to `LANES` columns of `start`.

        `observed` has as many columns, or one for all. So has `tolerance`. `kept` marks the rows
        that each may use.
        """
        width = start.shape[1]
        kept = np.ones((len(self.weight), width), bool) if kept is None else kept
        weighted = self.weight[:, None] * kept
        weighted *= observed
        solution = _widened(start)
        iterations = _conjugate_gradients()(
            _compressed(self.design),
            self.weight,
            _widened(kept),
            _compressed(self.precision),
            self.factors,
            _widened(self.design.T @ weighted),
            solution,
            np.resize(tolerance, LANES),
        )
        if iterations == MOST_ITERATIONS or not np.isfinite(solution).all():
            raise MistieError("The adjustment did not converge. Look for wild values in the data.")
        return np.asarray(solution[:, :width])


def load_solver() -> None:
    """Reads its machine code now, so that the first solution need not wait for it."""
    _conjugate_gradients()


@cache
def _conjugate_gradients() -> Callable[..., int]:
    """The vector code leans on numba's insides, so it is used only if it can solve x + x = 2."""
    one, ones = _compressed(sparse.eye_array(1, format="csr")), np.ones((1, LANES))
    factors, x = ((*one[:2], np.zeros(1)), np.ones(1), one[1], one, np.zeros((1, 1))), 0 * ones
    try:
        from .gradients import conjugate_gradients

        conjugate_gradients(one, np.ones(1), ones > 0, one, factors, 2 * ones, x, 1e-9 * ones[0])
    except Exception as error:
        cause = type(error).__name__
    else:
        if np.allclose(x, 1):
            return conjugate_gradients
        cause = "a wrong answer"
    say(f"Warning: this numba cannot run the fast solver ({cause}), so levelling will be slower.")
    return plain.conjugate_gradients


def _widened(columns: Any) -> Any:
    wide = np.zeros((len(columns), LANES), columns.dtype)
    wide[:, : columns.shape[1]] = columns
    return wide


def _factorise(design: Design, weight: Floats, precision: sparse.csr_array) -> Factors:
    own, coarse = precision, (design.coarse.T @ precision @ design.coarse).toarray()
    for start in range(0, len(weight), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        shares, row = design.shares(rows)
        own = own + _normal(shares, weight[rows][row])
        coarse += _normal(design.matrix[rows] @ design.coarse, weight[rows]).toarray()
    factors = splu(
        own.tocsc(), "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )
    # The unit diagonal stays in, as zeros.
    lower = factors.L
    lower.data[lower.indices == np.repeat(np.arange(own.shape[0]), np.diff(lower.indptr))] = 0
    # Without the ridge, rounding error would grow along the datum, which nothing fixes.
    inverse = np.linalg.inv(coarse + np.diag(1e-6 * coarse.diagonal()))
    # Rows are renamed for the unknowns that they stand for, so that nothing has to be reordered.
    unknown = np.argsort(factors.perm_c).astype(np.int32)
    lower.indices = unknown[lower.indices]
    # SuperLU interleaves blocks that share nothing. One at a time, each stays in the cache.
    order = np.argsort(connected_components(own, False)[1][unknown], kind="stable")
    columns, over_pivots = _compressed(lower[:, order]), 1 / factors.U.diagonal()[order]
    return columns, over_pivots, unknown[order], _compressed(design.coarse), inverse


def _normal(rows: sparse.csr_array, weight: Floats) -> sparse.csr_array:
    scaled = rows.data * weight.repeat(np.diff(rows.indptr))
    return rows.T.tocsr() @ sparse.csr_array((scaled, rows.indices, rows.indptr), shape=rows.shape)


def _compressed(matrix: Any) -> Compressed:
    if matrix.nnz >= 2**31:
        raise MistieError("There are too many crossovers for one adjustment. Level by regions.")
    starts, columns = (np.asarray(v, np.int32) for v in (matrix.indptr, matrix.indices))
    return starts, columns, matrix.data
