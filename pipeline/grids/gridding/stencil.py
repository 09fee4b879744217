"""Compiled kernels for a symmetric matrix that couples each node to its 5 × 5 neighbours.

`stencil[row, slot, column]` holds the upper half: slot `5 * up + right` couples a node to the one
`up` rows above and `right` columns along. Columns always wrap; on a frame that does not go round
the world the wrapped couplings are zero.
"""

from typing import Any

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiled import compiled

SLOTS = [(up, right) for up in range(3) for right in range(-2, 3) if 5 * up + right >= 0]

# A sparse matrix by rows: where each row starts, its columns, and its weights.
Rows = tuple[Ints, Ints, Floats]


def by_rows(matrix: Any) -> Rows:
    """Unsigned, which spares each look-up a test for a negative index."""
    matrix = matrix.tocsr()
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@compiled
def interpolate(in_y: Rows, in_x: Rows, u: Floats) -> Floats:
    """The surface at each datum."""
    (y_start, rows, y_share), (x_start, columns, x_share) = in_y, in_x
    values = np.zeros(len(y_start) - 1)
    for datum in range(len(values)):
        for a in range(y_start[datum], y_start[datum + 1]):
            for c in range(x_start[datum], x_start[datum + 1]):
                values[datum] += y_share[a] * x_share[c] * u[rows[a], columns[c]]
    return values


@compiled
def turn(direction: Floats, guess: Floats, carried: float) -> None:
    """The next direction of conjugate gradients, in place."""
    for row in range(len(direction)):
        d, g = direction[row], guess[row]
        for i in range(len(d)):
            d[i] = carried * d[i] + g[i]


@compiled
def advance(u: Floats, residual: Floats, direction: Floats, force: Floats, step: float) -> None:
    """One step of conjugate gradients, in place."""
    for row in range(len(u)):
        v, r, d, f = u[row], residual[row], direction[row], force[row]
        for i in range(len(v)):
            v[i] += step * d[i]
            r[i] -= step * f[i]


@compiled
def add_data(stencil: Floats, in_y: Rows, in_x: Rows, weights: Floats) -> None:
    """Add w·b·bᵀ for each datum, where b is the outer product of its rows of `in_y` and `in_x`."""
    nx = stencil.shape[2]
    (y_start, rows, y_share), (x_start, columns, x_share) = in_y, in_x
    for datum in range(len(weights)):
        for a in range(y_start[datum], y_start[datum + 1]):
            for b in range(y_start[datum], y_start[datum + 1]):
                up = np.int64(rows[b]) - np.int64(rows[a])
                if up < 0:
                    continue
                weight = weights[datum] * y_share[a] * y_share[b]
                for c in range(x_start[datum], x_start[datum + 1]):
                    for d in range(x_start[datum], x_start[datum + 1]):
                        right = np.int64(columns[d]) - np.int64(columns[c])
                        if abs(right) > 2:
                            right += nx if right < 0 else -nx
                        slot = 5 * up + right
                        if slot >= 0:
                            stencil[rows[a], slot, columns[c]] += weight * x_share[c] * x_share[d]


@compiled
def _add_other_rows(
    stencil: Floats, u: Floats, row: int, out: Floats, above: bool, below: bool
) -> None:
    """Add to `out` what the two rows `above` and the two `below` give to this row's product."""
    ny, nx = u.shape
    for up in range(1, 3):
        if above and row + up < ny:
            s, v = stencil[row, 5 * up - 2 : 5 * up + 3], u[row + up]
            for i in range(nx - 4):
                out[i + 2] += (
                    s[0, i + 2] * v[i]
                    + s[1, i + 2] * v[i + 1]
                    + s[2, i + 2] * v[i + 2]
                    + s[3, i + 2] * v[i + 3]
                    + s[4, i + 2] * v[i + 4]
                )
            for edge in range(min(4, nx)):
                i = (edge - 2) % nx
                for k in range(5):
                    out[i] += s[k, i] * v[(i + k - 2) % nx]
        if below and row - up >= 0:
            s, v = stencil[row - up, 5 * up - 2 : 5 * up + 3], u[row - up]
            for i in range(nx - 4):
                out[i + 2] += (
                    s[4, i] * v[i]
                    + s[3, i + 1] * v[i + 1]
                    + s[2, i + 2] * v[i + 2]
                    + s[1, i + 3] * v[i + 3]
                    + s[0, i + 4] * v[i + 4]
                )
            for edge in range(min(4, nx)):
                i = (edge - 2) % nx
                for k in range(5):
                    other = (i + k - 2) % nx
                    out[i] += s[4 - k, other] * v[other]


@compiled
def multiply(start: int, stop: int, stencil: Floats, u: Floats, product: Floats) -> None:
    """Rows `start` to `stop` of the matrix times `u`."""
    nx = u.shape[1]
    for row in range(start, stop):
        s, v, out = stencil[row], u[row], product[row]
        for i in range(nx - 4):
            out[i + 2] = (
                s[2, i] * v[i]
                + s[1, i + 1] * v[i + 1]
                + s[0, i + 2] * v[i + 2]
                + s[1, i + 2] * v[i + 3]
                + s[2, i + 2] * v[i + 4]
            )
        for edge in range(min(4, nx)):
            i = (edge - 2) % nx
            out[i] = s[0, i] * v[i]
            for k in range(1, 3):
                out[i] += s[k, i] * v[(i + k) % nx] + s[k, (i - k) % nx] * v[(i - k) % nx]
        _add_other_rows(stencil, u, row, out, True, True)


@compiled
def unbalanced(
    start: int, stop: int, stencil: Floats, load: Floats, u: Floats, swept_once: bool, out: Floats
) -> None:
    """Rows `start` to `stop` of `load` less the matrix times `u`.

    After one upward sweep from zero, a row inside a strip lacks only what those above it now give.
    """
    for row in range(start, stop):
        own, given = out[row], load[row]
        if swept_once and start + 2 <= row < stop - 2:
            own[:] = 0
            _add_other_rows(stencil, u, row, own, True, False)
            for i in range(len(own)):
                own[i] = -own[i]
        else:
            multiply(row, row + 1, stencil, u, out)
            for i in range(len(own)):
                own[i] = given[i] - own[i]


@compiled
def factorise(start: int, stop: int, stencil: Floats, place: Ints, factors: Floats) -> None:
    """L·D·Lᵀ of each row's coupling to itself, with column i as unknown number `place[i]`.

    `factors[row, n]` starts as zeros and ends as 1/D[n], L[n, n - 1], L[n, n - 2] and so on.
    """
    nx, width = factors.shape[1:]
    for row in range(start, stop):
        f = factors[row]
        for i in range(nx):
            for right in range(3):
                a, b = np.int64(place[i]), np.int64(place[(i + right) % nx])
                if abs(a - b) < width:
                    f[max(a, b), abs(a - b)] += stencil[row, right, i]
        for n in range(nx):
            reach = min(n, width - 1)
            for k in range(reach, 0, -1):
                for m in range(k + 1, reach + 1):
                    f[n, k] -= f[n, m] * f[n - k, m - k]
            for k in range(1, reach + 1):
                lower = f[n, k] * f[n - k, 0]
                f[n, 0] -= lower * f[n, k]
                f[n, k] = lower
            f[n, 0] = 1 / f[n, 0]


@compiled
def _solve_row(f: Floats, z: Floats) -> None:
    """Overwrite `z` with the solution, given one row's factors."""
    nx, width = f.shape
    if width == 3:
        # The usual case, with the recurrence held in registers.
        last = before = 0.0
        for n in range(nx):
            last, before = z[n] - f[n, 2] * before - f[n, 1] * last, last
            z[n] = last
        last = before = 0.0
        for n in range(nx - 1, -1, -1):
            z[n] = value = z[n] * f[n, 0] - last
            last, before = before + f[n, 1] * value, f[n, 2] * value
        return
    for n in range(nx):
        for k in range(1, min(n + 1, width)):
            z[n] -= f[n, k] * z[n - k]
    for n in range(nx - 1, -1, -1):
        z[n] *= f[n, 0]
        for k in range(1, min(nx - n, width)):
            z[n] -= f[n + k, k] * z[n + k]


@compiled
def relax(
    rows: Ints, stencil: Floats, place: Ints, factors: Floats, load: Floats, u: Floats, first: bool
) -> None:
    """Line Gauss-Seidel: solve each of `rows` in turn, exactly, with the others held still.

    The `first` sweep goes upward, and finds the rows of its strip still zero.
    """
    nx = u.shape[1]
    others, z = np.empty(nx), np.empty(nx)
    for row in rows:
        others[:] = 0
        _add_other_rows(stencil, u, row, others, not first or row + 2 > rows[-1], True)
        own, given = u[row], load[row]
        if factors.shape[2] == 3:
            # No ring, so the columns are in order.
            for i in range(nx):
                own[i] = given[i] - others[i]
            _solve_row(factors[row], own)
            continue
        for i in range(nx):
            z[place[i]] = given[i] - others[i]
        _solve_row(factors[row], z)
        for i in range(nx):
            own[i] = z[place[i]]


@compiled
def add_resampled(start: int, stop: int, in_y: Rows, in_x: Rows, u: Floats, out: Floats) -> None:
    """Add rows `start` to `stop` of Y·u·Xᵀ to `out`."""
    (y_start, rows, y_share), (x_start, columns, x_share) = in_y, in_x
    mixed = np.empty(u.shape[1])
    for row in range(start, stop):
        mixed[:] = 0
        for a in range(y_start[row], y_start[row + 1]):
            source, share = u[rows[a]], y_share[a]
            for i in range(len(mixed)):
                mixed[i] += share * source[i]
        for i in range(out.shape[1]):
            total = 0.0
            for c in range(x_start[i], x_start[i + 1]):
                total += x_share[c] * mixed[columns[c]]
            out[row, i] += total
