"""Minimises an `Energy` by conjugate gradients, preconditioned with a multigrid cycle.

Each coarser level is the same energy on quadratic B-splines of twice the spacing, so it has the
same 5 × 5 coupling and needs no assumption about where the data are.
"""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ....core.arrays import Floats, Ints
from ....core.errors import MistieError
from ....core.workers import cores
from . import stencil as kernels
from .energy import Energy, Sparse, banded

DIRECT_NODES = 4000  # a level this small is solved by factorising it
SHORTEST_AXIS = 16  # a shorter one is not halved
NODES_PER_TASK = 60_000
MAX_ITERATIONS = 1000

# Stop when this many steps together move no node by more than this share of the data's range.
STEPS, TOLERANCE = 3, 1e-4


class Solver:
    """The answer is the same with any number of `threads`. By default each core has one."""

    def __init__(self, energy: Energy, threads: int | None = None) -> None:
        # Its threads end when the solver is dropped.
        pool = None if threads == 1 else ThreadPoolExecutor(threads or cores())
        nx = energy.shape[1]
        self.level = _Level(energy, np.arange(nx, dtype=float), nx, pool)

    def solve(self, load: Floats, limit: float) -> Floats:
        """The surface of least energy under `load`, once its last steps total under `limit`."""
        level, u, residual = self.level, np.zeros(load.shape), load.copy()
        direction, last_size = np.zeros(load.shape), np.inf
        moves: list[float] = []
        for _ in range(MAX_ITERATIONS):
            guess = level.solve(residual)
            size = _dot(residual, guess)
            if size == 0:
                return u
            kernels.turn(direction, guess, size / last_size)
            force = level.multiply(direction, guess)
            step, last_size = size / _dot(direction, force), size
            kernels.advance(u, residual, direction, force, step)
            moves.append(abs(step) * max(direction.max(), -direction.min()))
            if level.coarser is None or (len(moves) >= STEPS and sum(moves[-STEPS:]) <= limit):
                return u
        raise MistieError(
            f"The surface did not settle in {MAX_ITERATIONS} iterations. "
            "Try more tension, a larger cell or a smaller region."
        )


class _Level:
    """The energy's matrix at one spacing. `columns` says where each is, out of `period`."""

    def __init__(self, energy: Energy, columns: Floats, period: int, pool: Executor | None) -> None:
        self.pool, self.shape = pool, energy.shape
        ny, nx = self.shape
        self.stencil = _assemble(energy)
        self.coarser: _Level | None = None
        if ny * nx <= DIRECT_NODES or min(ny, nx) < SHORTEST_AXIS // 2:
            self.direct = _factorise_whole(self.stencil)
            return

        self.spare = np.empty(self.shape)
        self.place = _fold(nx) if energy.periodic else np.arange(nx, dtype=np.uint32)
        self.factors = np.zeros((ny, nx, 5 if energy.periodic else 3))
        self._by_strips(ny, kernels.factorise, self.stencil, self.place, self.factors)

        # Solving whole rows copes with narrow cells. Wide ones are squared up by halving y alone.
        up_y, up_x, aspect = _halve(ny), sparse.eye_array(nx, format="csr"), energy.aspect / 2
        if energy.aspect < 1.5 and nx >= SHORTEST_AXIS:
            aspect = energy.aspect
            up_x, columns = (
                _halve_ring(columns, period) if energy.periodic else (_halve(nx), columns)
            )
        self.up = kernels.by_rows(up_y), kernels.by_rows(up_x)
        self.down = kernels.by_rows(up_y.T), kernels.by_rows(up_x.T)
        coarse = replace(
            energy,
            terms=[(up_y.T @ y @ up_y, up_x.T @ x @ up_x) for y, x in energy.terms],
            in_y=energy.in_y @ up_y,
            in_x=energy.in_x @ up_x,
            aspect=aspect,
        )
        self.coarser = _Level(coarse, columns, period, pool)

    def multiply(self, u: Floats, product: Floats) -> Floats:
        self._by_strips(len(u), kernels.multiply, self.stencil, u, product)
        return product

    def solve(self, load: Floats, sweeps: int = 1) -> Floats:
        """One V-cycle. It is symmetric, as conjugate gradients requires."""
        if self.coarser is None:
            return np.asarray(self.direct.solve(load.ravel())).reshape(self.shape)
        u, coarse_load = np.zeros(self.shape), np.zeros(self.coarser.shape)
        for sweep in range(sweeps):
            self._relax(load, u, backward=False, first=sweep == 0)
        residual = self.spare
        self._by_strips(len(u), kernels.unbalanced, self.stencil, load, u, sweeps == 1, residual)
        self._by_strips(len(coarse_load), kernels.add_resampled, *self.down, residual, coarse_load)
        # Data are stiffer on each coarser level, and sweeps there are cheap.
        correction = self.coarser.solve(coarse_load, min(2 * sweeps, 16))
        self._by_strips(len(u), kernels.add_resampled, *self.up, correction, u)
        for _ in range(sweeps):
            self._relax(load, u, backward=True)
        return u

    def _relax(self, load: Floats, u: Floats, backward: bool, first: bool = False) -> None:
        """Alternate strips share no coupling, so the answer is the same on any number of cores."""
        order = -1 if backward else 1
        strips = [np.arange(*ends)[::order].copy() for ends in self._strips(len(u))]
        shared = self.stencil, self.place, self.factors, load, u, first
        for apart in (strips[::2], strips[1::2])[::order]:
            self._run(kernels.relax, [(rows, *shared) for rows in apart])

    def _strips(self, rows: int) -> list[tuple[int, int]]:
        height = max(NODES_PER_TASK // self.shape[1], 8)
        return [(start, min(start + height, rows)) for start in range(0, rows, height)]

    def _by_strips(self, rows: int, kernel: Callable[..., None], *shared: Any) -> None:
        self._run(kernel, [(*ends, *shared) for ends in self._strips(rows)])

    def _run(self, kernel: Callable[..., None], tasks: list[tuple[Any, ...]]) -> None:
        if self.pool is None or len(tasks) == 1:
            for task in tasks:
                kernel(*task)
        else:
            list(self.pool.map(lambda task: kernel(*task), tasks))


def _assemble(energy: Energy) -> Floats:
    ny, nx = energy.shape
    y_bands = [np.stack([_band(y, up, False) for y, _ in energy.terms], axis=1) for up in range(3)]
    stencil = np.empty((ny, len(kernels.SLOTS), nx))
    for slot, (up, right) in enumerate(kernels.SLOTS):
        x_bands = np.stack([_band(x, right, energy.periodic) for _, x in energy.terms])
        stencil[:, slot] = y_bands[up] @ x_bands
    kernels.add_data(
        stencil, kernels.by_rows(energy.in_y), kernels.by_rows(energy.in_x), energy.weights
    )
    return stencil


def _band(matrix: Sparse, offset: int, periodic: bool) -> Floats:
    """`matrix[i, i + offset]` for every i."""
    n = matrix.shape[0]
    band = np.zeros(n)
    for k in (offset - n, offset, offset + n) if periodic else (offset,):
        if abs(k) < n:
            band[max(-k, 0) : n - max(k, 0)] = matrix.diagonal(k)
    return band


def _factorise_whole(stencil: Floats) -> Any:
    ny, _, nx = stencil.shape
    row, slot, column = np.nonzero(stencil)
    up, right = np.array(kernels.SLOTS)[slot].T
    ends = row * nx + column, (row + up) * nx + (column + right) % nx
    halved = stencil[row, slot, column] * np.where(slot == 0, 0.5, 1)
    upper = sparse.csc_array((halved, ends), shape=(ny * nx, ny * nx))
    return splu((upper + upper.T).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)


def _halve(n: int) -> Sparse:
    """Corner cutting from coarse nodes at -0.5, 1.5, 3.5 ... to n fine nodes."""
    fine = np.arange(n)
    share = 0.25 + 0.5 * (fine % 2)
    return banded(fine // 2, np.stack([1 - share, share], axis=1), (n + 3) // 2)


def _halve_ring(columns: Floats, period: int) -> tuple[Sparse, Floats]:
    """Corner cutting round a ring, and the coarse columns. An odd one out joins the last pair."""
    n = len(columns) // 2
    pair = np.minimum(np.arange(len(columns)) // 2, n - 1)
    coarse = np.bincount(pair, columns) / np.bincount(pair)
    ring = np.concatenate([coarse[-1:] - period, coarse, coarse[:1] + period])
    left = np.searchsorted(ring, columns) - 1
    share = (columns - ring[left]) / np.diff(ring)[left]
    return banded(left - 1, np.stack([1 - share, share], axis=1), n), coarse


def _fold(n: int) -> Ints:
    """Numbers a ring from both ends at once, which turns its matrix into a plain band."""
    i = np.arange(n)
    return np.minimum(2 * i, 2 * (n - i) - 1).astype(np.uint32)


def _dot(a: Floats, b: Floats) -> float:
    """Not by BLAS, whose idle threads spin and slow the kernels."""
    return float(np.einsum("ij,ij->", a, b))
