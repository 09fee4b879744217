"""The quadratic energy that a minimum-curvature surface minimises, as products of 1D operators.

Lengths are in rows: one unit is the north-south size of a cell.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from ....core.arrays import Floats, Ints
from ....core.grid import Frame
from . import stencil as kernels

Sparse = Any  # a scipy.sparse.csr_array; scipy has no types

# The weight of a datum on a node and half a cell from one, beside a stiffness of 20 for a spike
# at one node. Between nodes the surface is only interpolated, and a tighter fit would overshoot.
WEIGHT_ON_NODE, WEIGHT_BETWEEN_NODES = 2000.0, 100.0

# A datum midway between two nodes goes to the second, however a tile rounds its position.
HALFWAY = 0.5 + 3.1e-7

# Picks the level surface where the data leave a tilt free, as one straight line does.
LEAST_TENSION = 1e-9

# Stiffness grows as the inverse fourth power of a cell's width. Near a pole it is capped at that
# of this width, or rounding would swamp the rest of the energy.
NARROWEST_CELL = 0.003


@dataclass(frozen=True)
class Energy:
    """uᵀ(Σ Y ⊗ X)u + Σ weight · (value - surface)², summed over `terms` and over the data.

    Row n of `in_y` and of `in_x` interpolate the surface at datum n. `aspect` is the greatest
    width of a cell over its height, and `periodic` says that the last column adjoins the first.
    """

    terms: list[tuple[Sparse, Sparse]]
    in_y: Sparse
    in_x: Sparse
    weights: Floats
    aspect: float
    periodic: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.in_y.shape[1], self.in_x.shape[1]

    def load(self, values: Floats) -> Floats:
        """The right-hand side of the normal equations."""
        weighted = sparse.diags_array(self.weights * values) @ self.in_x
        return np.ascontiguousarray((self.in_y.T @ weighted).toarray())

    def stiffness(self, u: Floats) -> Floats:
        """The force with which the surface `u` resists being bent and stretched, without data."""
        turned, force = np.ascontiguousarray(u.T), np.zeros(u.shape)
        for y, x in self.terms:
            force += y @ (x @ turned).T
        return force

    def at_data(self, u: Floats) -> Floats:
        return kernels.interpolate(kernels.by_rows(self.in_y), kernels.by_rows(self.in_x), u)

    def among(self, rows: slice | Ints, columns: slice | Ints, data: bool = True) -> "Energy":
        """Of these nodes, with all others held at zero."""
        terms = [(y[rows][:, rows], x[columns][:, columns]) for y, x in self.terms]
        used = slice(None if data else 0)
        in_y, in_x = self.in_y[used][:, rows], self.in_x[used][:, columns]
        return replace(self, terms=terms, in_y=in_y, in_x=in_x, weights=self.weights[used])


def surface_energy(x: Floats, y: Floats, frame: Frame, tension: float, periodic: bool) -> Energy:
    """(1 - T)(u_xx² + 2u_xy² + u_yy²) + T(u_x² + u_y²) over the frame, plus the misfit at x, y.

    With cells of width w(y), the second derivatives on the sphere are u_ii/w² + (w'/w)u_j,
    (u_i/w)_j and u_jj, where i counts columns and j rows.
    """
    true_width, flare = _cell_widths(frame)
    width = np.maximum(true_width, NARROWEST_CELL)
    between = (width[1:] + width[:-1]) / 2
    # A pole has no east, so nothing twists against it. The caps scale whole derivatives, so that
    # a surface can still slope across the pole at no cost.
    twist = np.minimum(np.minimum(true_width[1:], true_width[:-1]) / NARROWEST_CELL**2, 1) ** 2
    diagonal = sparse.diags_array
    i, d_i, d_ii = (_difference(frame.nx, order, periodic) for order in range(3))
    j, d_j, d_jj = (_difference(frame.ny, order, False) for order in range(3))
    inner = i if periodic else i[1:-1]
    slope = diagonal(1 / np.maximum(abs(d_j).sum(axis=0), 1)) @ abs(d_j).T @ d_j

    bending, tension = 1 - tension, max(tension, LEAST_TENSION)
    # Each derivative is its weight by row, and a sum of (operator on rows, operator on columns).
    derivatives = [
        (
            bending * width,
            [(diagonal(width**-2), d_ii), (diagonal(flare / width**2) @ slope, inner)],
        ),
        (2 * bending * between * twist, [(d_j @ diagonal(1 / true_width), d_i)]),
        (bending * width[1:-1], [(d_jj, i)]),
        (tension / width, [(j, d_i)]),
        (tension * between, [(d_j, i)]),
    ]
    # Those that act alike along the rows are one term.
    gathered: dict[tuple[int, int], tuple[Sparse, Sparse]] = {}
    for weight, parts in derivatives:
        for (y_a, x_a), (y_b, x_b) in product(parts, repeat=2):
            y_term, key = y_a.T @ diagonal(weight) @ y_b, (id(x_a), id(x_b))
            y_term = y_term + gathered[key][0] if key in gathered else y_term
            gathered[key] = y_term.tocsr(), (x_a.T @ x_b).tocsr()
    terms = [term for term in gathered.values() if term[0].count_nonzero()] or [gathered[key]]
    aspect = float(width.max())
    column, row = (x - frame.x0) / frame.dx, (y - frame.y0) / frame.dy
    in_y, in_x = interpolation(row, frame.ny, False), interpolation(column, frame.nx, periodic)
    half_cells = 2 * np.hypot(column - np.rint(column), row - np.rint(row))
    weights = max(1, aspect) / (1 / WEIGHT_ON_NODE + half_cells**2 / WEIGHT_BETWEEN_NODES)
    return Energy(terms, in_y, in_x, weights, aspect, periodic)


def _cell_widths(frame: Frame) -> tuple[Floats, Floats]:
    """The width w of each row's cells, and w·w'."""
    aspect = frame.dx / frame.dy
    if not frame.geographic:
        return np.full(frame.ny, aspect), np.zeros(frame.ny)
    lat = np.radians(frame.y)
    width = aspect * np.maximum(np.cos(lat), 1e-15)
    return width, -width * aspect * np.sin(lat) * np.radians(frame.dy)


def _difference(n: int, order: int, periodic: bool) -> Sparse:
    """Every difference of that order among n nodes, each centred as nearly as it can be."""
    first = np.arange(n) - order // 2 if periodic else np.arange(max(n - order, 0))
    shares = np.tile([[1.0], [-1.0, 1.0], [1.0, -2.0, 1.0]][order], (len(first), 1))
    return banded(first, shares, n)


def interpolation(position: Floats, n: int, periodic: bool, nodes: int = 3) -> Sparse:
    """The polynomial through the `nodes` nearest each position (or as many as there are)."""
    count = min(n, nodes)
    first = np.floor(position + HALFWAY - (nodes - 3) / 2).astype(np.int64) - 1
    if not periodic:
        first = np.clip(first, 0, n - count)
    shares = np.ones((len(position), count))
    for node, other in product(range(count), repeat=2):
        if node != other:
            shares[:, node] *= (position - first - other) / (node - other)
    return banded(first, shares, n)


def banded(first: Ints, shares: Floats, n: int) -> Sparse:
    """A matrix of n columns whose row k holds `shares[k]` from column `first[k]` on, wrapping."""
    rows, count = shares.shape
    columns = (first[:, None] + np.arange(count)) % n
    starts = count * np.arange(rows + 1)
    return sparse.csr_array((shares.ravel(), columns.ravel(), starts), shape=(rows, n))
