"""What a file holds: tracks, stations, wells, cores, horizons or polygons."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.earth.sphere import to_xyz
from ...core.vocabulary.kinds import KINDS
from ..reader import Contents

RECORDS_JUDGED = 20_000
# Fewer points than this can zigzag by chance.
FEWEST_SCATTERED = 20
# Shorter steps may be the wander of a receiver at rest.
SHORTEST_STEP_KM = 0.03
# Points in random order double back at three steps in four, and a track at almost none.
SCATTERED_SHARE = 0.2


def choose_kind(contents: Contents) -> str:
    """Judge by the first records, which stay in `contents`. A note gives the reason."""
    if contents.kind:
        return contents.kind
    held: list[pa.Table] = []
    for batch in contents.batches:
        held.append(batch)
        if sum(map(len, held)) >= RECORDS_JUDGED:
            break
    telling = ("lon", "lat", "time", "survey", "line", "name")
    parts = [part.select([n for n in telling if n in part.column_names]) for part in held]
    first = pa.concat_tables(parts, promote_options="permissive").slice(0, RECORDS_JUDGED)
    columns = {name for part in held for name in part.column_names}
    headed = (held[0].schema.metadata or {}).get(b"kind", b"").decode()
    contents.batches = chain(_released(held), contents.batches)

    # The column converter has judged the headings of those that no one column tells.
    told = [one for one in KINDS.values() if one.name == headed and not one.told_by]
    if told := told or [one for one in KINDS.values() if one.told_by in columns - {""}]:
        kind, reason = told[0].name, told[0].reason
    elif contents.format.upper().startswith("MGD77"):
        return "tracks"
    # Ground magnetic lines number their stations too.
    elif _each_named(first) and not columns & {"magnetic", "total_field"}:
        kind, reason = "stations", "its points have names of their own"
    elif not _scattered(first):
        return "tracks"
    elif columns & {"gravity", "bouguer", "height", "sigma", "magnetic_sigma"}:
        kind, reason = "stations", "its points are scattered"
    else:
        contents.notes.append(
            "Warning: taken for a track, but it doubles back often. If these are separate points, "
            "load it again with --as stations."
        )
        return "tracks"
    contents.notes.append(f"Taken for {kind}, because {reason}. --as changes that.")
    return kind


def _released(held: list[pa.Table]) -> Iterator[pa.Table]:
    while held:
        yield held.pop(0)


def _each_named(records: pa.Table) -> bool:
    """A ship's name is on every record, but a station's comes back only at a repeat visit."""
    if "name" not in records.column_names:
        return False
    return bool(pc.count_distinct(records["name"]).as_py() > max(1, len(records) / 4))


def _scattered(records: pa.Table) -> bool:
    """Whether no order that the file offers makes a path of the points."""
    records = records.filter(pc.and_(records["lon"].is_valid(), records["lat"].is_valid()))
    if len(records) < FEWEST_SCATTERED:
        return False
    xyz = to_xyz(records["lon"].to_numpy(), records["lat"].to_numpy())
    orders = [np.arange(len(xyz))]
    for keys in (("survey", "line"), ("survey", "time"), ("survey", "line", "time")):
        if present := [(key, "ascending") for key in keys if key in records.column_names]:
            orders.append(pc.sort_indices(records, present).to_numpy())
    for order in orders:
        steps = np.diff(xyz[order], axis=0)
        km = np.linalg.norm(steps, axis=1)
        # Beyond 100°, since rounded positions make right angles of a straight track.
        back = np.einsum("ij,ij->i", steps[:-1], steps[1:]) < -0.17 * km[:-1] * km[1:]
        if np.mean(back & (np.minimum(km[:-1], km[1:]) > SHORTEST_STEP_KM)) < SCATTERED_SHARE:
            return False
    return True
