"""The compiled loops of the preconditioned conjugate-gradient method, on `LANES` columns."""

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.compiled import compiled
from .lanes import add_product, load, store
from .plain import LANES, MOST_ITERATIONS, Compressed, Factors


@compiled
def _multiply(
    design: Compressed, weight: Floats, kept: Bools, prior: Compressed, x: Floats, out: Floats
) -> None:
    # Unsigned indices spare each access a test for a negative one.
    (starts, columns, entries), zero = prior, add_product(0.0, 0.0, 0.0)
    for i in range(len(x)):
        total = zero
        for p in range(np.uintp(starts[i]), np.uintp(starts[i + 1])):
            total = add_product(total, entries[p], load(x, columns[p]))
        store(out, i, total)
    starts, columns, entries = design
    for i in range(len(weight)):
        first, stop, total = np.uintp(starts[i]), np.uintp(starts[i + 1]), zero
        for p in range(first, stop):
            total = add_product(total, entries[p], load(x, columns[p]))
        total = add_product(0.0, total, add_product(0.0, weight[i], load(kept, i)))
        for p in range(first, stop):
            store(out, columns[p], add_product(load(out, columns[p]), entries[p], total))


@compiled
def _precondition(factors: Factors, r: Floats, out: Floats) -> None:
    """Solves LDLᵀ out = r, and adds the coarse solution."""
    (starts, rows, entries), over_pivots, unknown, coarse, inverse = factors
    for i in range(len(r)):
        store(out, i, load(r, i))
    for j in range(len(r)):
        own = load(out, unknown[j])
        for p in range(np.uintp(starts[j]), np.uintp(starts[j + 1])):
            store(out, rows[p], add_product(load(out, rows[p]), -entries[p], own))
    for j in range(len(r) - 1, -1, -1):
        own = add_product(0.0, over_pivots[j], load(out, unknown[j]))
        for p in range(np.uintp(starts[j]), np.uintp(starts[j + 1])):
            own = add_product(own, -entries[p], load(out, rows[p]))
        store(out, unknown[j], own)
    starts, patterns, entries = coarse
    gathered, solved = np.zeros((len(inverse), LANES)), np.empty((len(inverse), LANES))
    for i in range(len(r)):
        for p in range(np.uintp(starts[i]), np.uintp(starts[i + 1])):
            total = add_product(load(gathered, patterns[p]), entries[p], load(r, i))
            store(gathered, patterns[p], total)
    for i in range(len(inverse)):
        total = add_product(0.0, 0.0, 0.0)
        for j in range(len(inverse)):
            total = add_product(total, inverse[i, j], load(gathered, j))
        store(solved, i, total)
    for i in range(len(r)):
        for p in range(np.uintp(starts[i]), np.uintp(starts[i + 1])):
            store(out, i, add_product(load(out, i), entries[p], load(solved, patterns[p])))


@compiled
def _dot(a: Floats, b: Floats) -> Floats:
    total, found = add_product(0.0, 0.0, 0.0), np.empty(LANES)
    for i in range(len(a)):
        total = add_product(total, load(a, i), load(b, i))
    store(found, 0, total)
    return found


@compiled
def _step(start: Floats, size: Floats, along: Floats, out: Floats) -> None:
    """out = start + size × along, with a size for each column."""
    sizes = load(size, 0)
    for i in range(len(out)):
        store(out, i, add_product(load(start, i), sizes, load(along, i)))


@compiled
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
    """Improves x in place, uses up `right`, and returns the number of iterations."""
    # Plain loops throughout: array expressions take far longer to compile.
    direction, work = np.empty_like(x), np.empty_like(x)
    step, back = np.empty(LANES), np.full(LANES, -1.0)
    _precondition(factors, right, work)
    enough, r = _dot(right, work), right
    _multiply(design, weight, kept, prior, x, work)
    _step(r, back, work, r)
    _precondition(factors, r, direction)
    energy = _dot(r, direction)
    for k in range(LANES):
        enough[k] = tolerance[k] * tolerance[k] * enough[k] + 1e-24
    for iteration in range(MOST_ITERATIONS):
        unfinished = False
        for k in range(LANES):
            unfinished |= energy[k] > enough[k]
        if not unfinished:
            return iteration
        _multiply(design, weight, kept, prior, direction, work)
        curvature = _dot(direction, work)
        for k in range(LANES):
            step[k] = energy[k] / curvature[k] if energy[k] > enough[k] else 0
            back[k] = -step[k]
        _step(x, step, direction, x)
        _step(r, back, work, r)
        _precondition(factors, r, work)
        before, energy = energy, _dot(r, work)
        for k in range(LANES):
            step[k] = energy[k] / before[k] if before[k] > enough[k] else 0
        _step(work, step, direction, direction)
    return MOST_ITERATIONS
