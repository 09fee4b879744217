"""The methods of Hackney (2012), Record 2012/37, section 4.1.4: polynomials and loop levelling.

Each gives a correction at every node, from the `used` crossovers and the mis-ties that rough
offsets leave. A section is a whole cruise, or one line of an airborne survey.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.arrays import Bools, Floats, Ints, extremes
from ..crossovers.network import Network
from ..crossovers.offsets import huber_weights

ROUNDS = 5
# Beside a crossover's weight of 1: enough to fix what no crossover does, and no more.
OFFSET_DAMPING, SHAPE_DAMPING = 1e-6, 0.1
HELD = 1e8


def fit_polynomials(network: Network, used: Bools, mistie: Floats, order: int) -> Floats:
    """A polynomial in time for each section. A curve is level beyond its outermost crossovers."""
    nodes, sections = network.nodes, network.nodes.section.max() + 1
    section, hours = _sides(network, used, nodes.hours)
    if order < 2:
        section, hours = nodes.section, nodes.hours
    first, last = extremes(hours, section, sections)
    first, last = (np.where(np.isfinite(end), end, 0)[nodes.section] for end in (first, last))
    place = np.clip((2 * nodes.hours - first - last) / np.maximum(last - first, 1e-9), -1, 1)
    shapes = np.polynomial.legendre.legvander(place, order) * ~nodes.fixed[:, None]
    columns = nodes.section[:, None] * (order + 1) + np.arange(order + 1)
    starts = np.arange(len(place) + 1) * (order + 1)
    basis = sparse.csr_array((shapes.ravel(), columns.ravel(), starts))

    design = (network.at_a - network.at_b)[used] @ basis
    damping = sparse.diags_array(np.tile([OFFSET_DAMPING, *[SHAPE_DAMPING] * order], sections))
    weight = np.ones(used.sum())
    for _ in range(ROUNDS):
        weighted = design.T @ sparse.diags_array(weight)
        terms = splu((weighted @ design + damping).tocsc()).solve(-(weighted @ mistie[used]))
        weight[:] = huber_weights(mistie[used] + design @ terms)
    return np.asarray(basis @ terms)


def fit_loops(
    network: Network, used: Bools, mistie: Floats, tolerance_km: float, longest_km: float
) -> Floats:
    """Closes every loop, then draws an Akima spline through each section's corrections.

    As in a network of spirit levels, a loop's misclosure is shared among its legs by their length.
    The spline gives way to a straight line between crossovers more than `longest_km` apart.
    """
    nodes, count = network.nodes, used.sum()
    correction = np.zeros(len(nodes.km))
    if not count:
        return correction
    section, km = _sides(network, used, nodes.km)
    order = np.lexsort((km, section))
    section, km = section[order], km[order]
    # One unknown a crossover, the correction on side a. Side b's is then that plus the mis-tie.
    pick = sparse.eye_array(count, format="csr")[order % count]
    known = np.r_[np.zeros(count), mistie[used]][order]
    held = network.fixed[np.r_[network.a.survey[used], network.b.survey[used]]][order]
    leg = (np.diff(section) == 0) & ~held[1:]
    stiffness = leg / np.maximum(np.diff(km), max(tolerance_km, 1e-3))
    change = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(2 * count - 1, 2 * count))
    energy = change.T @ sparse.diags_array(stiffness) @ change
    energy += sparse.diags_array(np.where(held, HELD, 1e-9))
    normal = splu((pick.T @ energy @ pick).tocsc(), "COLAMD", 0, relax=1, panel_size=1)
    at_sides = pick @ normal.solve(-(pick.T @ (energy @ known))) + known

    by_section = np.argsort(nodes.section, kind="stable")
    node_bounds = np.searchsorted(nodes.section[by_section], np.arange(nodes.section.max() + 2))
    side_bounds = np.searchsorted(section, np.arange(len(node_bounds)))
    for number in np.unique(section[~held]):
        sides = slice(*side_bounds[number : number + 2])
        own = by_section[slice(*node_bounds[number : number + 2])]
        points = _thinned(km[sides], at_sides[sides], tolerance_km)
        correction[own] = spline(*points, nodes.km[own], longest_km)
    return correction


def spline(km: Floats, values: Floats, at: Floats, longest_km: float) -> Floats:
    """Akima's curve, straight across long gaps and level beyond the ends."""
    from scipy.interpolate import Akima1DInterpolator

    straight = np.interp(at, km, values)
    if len(km) < 3:
        return np.asarray(straight)
    gap = np.diff(km)[np.clip(np.searchsorted(km, at) - 1, 0, len(km) - 2)]
    curved = Akima1DInterpolator(km, values)(np.clip(at, km[0], km[-1]))
    return np.where(gap > longest_km, straight, curved)


def _thinned(km: Floats, values: Floats, tolerance_km: float) -> tuple[Floats, Floats]:
    """Points closer than the tolerance become one, as their slope would swing the spline."""
    tolerance_km = max(tolerance_km, 1e-6)
    fresh = np.diff(km, prepend=-np.inf) >= tolerance_km
    along = (km - np.maximum.accumulate(np.where(fresh, km, -np.inf))) // (2 * tolerance_km)
    point = np.cumsum(fresh | (np.diff(along, prepend=0) != 0)) - 1
    size = np.bincount(point)
    return np.bincount(point, km) / size, np.bincount(point, values) / size


def _sides(network: Network, used: Bools, at_nodes: Floats) -> tuple[Ints, Floats]:
    """The section of side a and then side b of each crossover, and a value of the nodes there."""
    sides = network.a, network.b
    section = [network.nodes.section[network.span_of(s.survey, s.seq)][used] for s in sides]
    value = [(at @ at_nodes)[used] for at in (network.at_a, network.at_b)]
    return np.concatenate(section), np.concatenate(value)
