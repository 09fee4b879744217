"""Finds the lines that are passes over the same ground."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from ....core.arrays import Floats
from .line import GAP_STEPS, Line

PROBES = 21
# Neighbouring lines of a close survey are no repeats, so any other line must be this many times
# further from the passes than they are from each other.
ISOLATION = 3


def find_passes(lines: list[Line], within_km: float) -> list[list[Line]]:
    """Each set of passes. Over half of the shorter of two must lie along the longer."""
    if len(lines) < 2:
        return []
    far = 1.01 * ISOLATION * within_km
    apart = _separations(lines, far)
    found = []
    waiting = [(hierarchy.to_tree(hierarchy.linkage(squareform(apart), "single")), far)]
    while waiting:
        group, to_others = waiting.pop()
        if group.is_leaf():
            continue
        if group.dist <= min(within_km, to_others / ISOLATION):
            members = sorted(group.pre_order())
            among = apart[np.ix_(members, members)]
            # Passes of different parts of one line do not meet, and have no separation.
            width = max(among[among < far].max(), np.ptp(_offsets([lines[n] for n in members])))
            if width <= min(within_km, to_others / ISOLATION):
                found.append(members)
                continue
        waiting += [(group.left, group.dist), (group.right, group.dist)]
    return [[lines[number] for number in members] for members in sorted(found)]


def _probes(line: Line) -> Floats:
    return line.xyz[np.searchsorted(line.km, np.linspace(0, line.length_km, PROBES))]


def _offsets(lines: list[Line]) -> list[float]:
    longest = max(lines, key=lambda line: line.length_km)
    return [float(np.median(longest.locate(_probes(line))[1])) for line in lines]


def _separations(lines: list[Line], far: float) -> Floats:
    """The median distance from the shorter line of each pair to the longer, up to `far`."""
    probes = np.array([_probes(line) for line in lines])
    lengths = np.array([line.length_km for line in lines])
    apart = np.full((len(lines), len(lines)), far)
    for number, line in enumerate(lines):
        pole = np.cross(line.xyz[0], line.xyz[-1])
        pole /= max(np.linalg.norm(pole), 1e-12)
        beside = np.median(np.abs(probes @ pole), axis=1) < far + np.abs(line.xyz @ pole).max()
        others = np.flatnonzero(beside & (lengths <= line.length_km))
        along, across = line.locate(probes[others].reshape(-1, 3))
        # A line that fills a gap in another does not repeat it.
        steps = np.diff(line.km, prepend=-np.inf, append=np.inf)[np.searchsorted(line.km, along)]
        distance = np.where(steps <= GAP_STEPS * line.step_km, np.abs(across), far)
        apart[number, others] = np.median(distance.reshape(-1, PROBES), axis=1).clip(0, far)
    np.fill_diagonal(apart, 0)
    return np.asarray(np.minimum(apart, apart.T))
