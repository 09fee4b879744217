"""Finds, from profiles alone, the pairs of surveys that run along the same track."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ....core.arrays import Bools, Floats, Ints
from ....core.earth.sphere import to_xyz
from ...crossovers.network import Member

# A survey is probed this often, or `FEWEST_PROBES` times if that is more often.
PROBE_KM, FEWEST_PROBES = 10.0, 20
# Over half the length of a ship's span, and how far a probe may lie beside the other track.
REACH_KM, BESIDE_KM = 3.0, 0.15
PROBES_IN_A_ROW = 4
PROBES_AT_ONCE = 50_000


def companions(surveys: Sequence[Member], channel: str, among: Bools) -> list[tuple[int, int]]:
    """Pairs of indices, of which at least one is marked `among`.

    Where both surveys have a clock, they must also keep the same pace.
    """
    parts = [_points(number, survey, channel) for number, survey in enumerate(surveys)]
    if len(parts) < 2:
        return []
    owner, lon, lat, hours, probed = map(np.concatenate, zip(*parts, strict=True))
    xyz, probes = to_xyz(lon, lat), np.flatnonzero(probed)
    if not among[owner[probes]].any():
        return []
    hits = []
    for index, point in _near(xyz, probes, among[owner]):
        apart = owner[probes[index]] != owner[point]
        index, probe, point = index[apart], probes[index[apart]], point[apart]
        for other in (np.maximum(point - 1, 0), np.minimum(point + 1, len(xyz) - 1)):
            along, to_probe = xyz[other] - xyz[point], xyz[probe] - xyz[point]
            share = np.clip(_dot(along, to_probe) / np.maximum(_dot(along, along), 1e-12), 0, 1)
            share[owner[other] != owner[point]] = 0
            beside = to_probe - share[:, None] * along
            late = hours[probe] - hours[point] - share * (hours[other] - hours[point])
            on = _dot(beside, beside) < BESIDE_KM**2
            hits.append((owner[point[on]] * len(probes) + index[on], late[on]))

    keys, late = map(np.concatenate, zip(*hits, strict=True))
    keys, once = np.unique(keys, return_index=True)
    (passed, number), late, lag = np.divmod(keys, len(probes)), late[once], PROBES_IN_A_ROW - 1
    probing, clock = owner[probes[number]], hours[probes[number]]
    in_a_row = (keys[lag:] - keys[:-lag] == lag) & (probing[lag:] == probing[:-lag])
    in_a_row &= passed[lag:] == passed[:-lag]
    # NaN, where either has no clock, passes.
    in_a_row &= ~(
        np.abs(late[lag:] - late[:-lag]) > 0.02 + 0.01 * np.abs(clock[lag:] - clock[:-lag])
    )
    pairs = np.sort(np.column_stack([probing[lag:], passed[lag:]])[in_a_row], axis=1)
    return [(a, b) for a, b in np.unique(pairs, axis=0).tolist()]


def _points(number: int, survey: Member, channel: str) -> tuple[np.ndarray, ...]:
    """The spans that have readings, less those spent lying still, and which are probes."""
    profile = survey.profile
    if profile is None or channel not in profile.channels:
        return np.zeros(0, int), *np.zeros((4, 0))
    km, hours = ((ends[:, 0] + ends[:, 1]) / 2 for ends in (survey.spans.km, survey.spans.hours))
    rows = np.flatnonzero(~np.isnan(profile.lon + profile.channels[channel]))
    rows = rows[np.unique(np.floor(km[rows] / BESIDE_KM), return_index=True)[1]]
    spacing = np.clip(np.ptp(km) / FEWEST_PROBES, BESIDE_KM, PROBE_KM)
    probed = np.diff(np.floor(km[rows] / spacing), prepend=-1) > 0
    clock = hours[rows] if survey.timed and not survey.aircraft else np.full(len(rows), np.nan)
    return np.full(len(rows), number), profile.lon[rows], profile.lat[rows], clock, probed


def _near(xyz: Floats, probes: Ints, marked: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Batches of probes, by index, and of the points within reach of them. One of each two is
    `marked`."""
    own = marked[probes]
    for asking, points in ((own, np.arange(len(xyz))), (~own, np.flatnonzero(marked))):
        tree, index = _tree(xyz[points] if asking.any() else xyz[:1]), np.flatnonzero(asking)
        for first in range(0, len(index), PROBES_AT_ONCE):
            batch = index[first : first + PROBES_AT_ONCE]
            around = _tree(xyz[probes[batch]])
            near = around.sparse_distance_matrix(tree, REACH_KM, output_type="ndarray")
            yield batch[near["i"]], points[near["j"]]


def _tree(xyz: Floats) -> KDTree:
    return KDTree(xyz, leafsize=24, balanced_tree=False, compact_nodes=False)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))
