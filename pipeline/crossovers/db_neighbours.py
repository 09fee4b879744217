"""Stores neighbour ties, between the corridors that crossovers/find_neighbours.sql paired."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.earth.sphere import to_lon_lat
from ...db import copy
from ...db.connection import Database
from ..tracks.bins import Bins
from .neighbours import Ties, at_places, find_ties, sights_of

TIES_PER_BLOCK = 4096
# Fewer than this are tracks that only brush past each other, which their crossover says better.
FEWEST_TIES = 3
BINS = "select bins from mistie_store.track where id = %s"
PAIRS = """
select track_a, track_b, bins from mistie_store.corridor_pair where track_a = %(track)s
union all
select track_a, track_b, bins from mistie_store.corridor_pair
where track_b = %(track)s and track_a <> track_b order by 1, 2
"""
KINDS = {
    **dict.fromkeys(("bin_a", "end_on", "line_a", "line_b", "seq_a", "seq_b"), "i4"),
    **dict.fromkeys(("bin_b", "lon", "lat"), "f8"),
    "offset_km": "f4",
}
# The bins of two tracks, and the ties of the first to the second.
View = tuple[Bins, Bins, Ties]


def read_bins(db: Database, track: int) -> Bins:
    return Bins.from_bytes(db.connection.execute(BINS, [track], binary=True).fetchall()[0][0])


def store_ties(
    db: Database, track: int, partners: Sequence[int], bins_of: Callable[[int], Bins]
) -> None:
    """Between one track and each of its partners, as each of the two sees the other."""
    sights, views, pairs = cache(lambda own: sights_of(bins_of(own))), [], []
    for a, b, near in _corridor_pairs(db, track, partners):
        own = bins_of(a)
        other = own if a == b else bins_of(b)
        ties = find_ties(own, other, near[np.lexsort(near.T)], sights(a))
        if len(ties.bin) >= FEWEST_TIES or ties.end_on.any():
            views.append((own, other, ties))
            pairs.append((a, b))
    channels = sorted(bins_of(track).channels) if views else []
    if not channels:
        return
    # A row for each channel, and a column for each tie.
    value_a, value_b = np.concatenate([_values(channels, *view) for view in views], axis=2)
    channel, tie = np.nonzero(~np.isnan(value_a + value_b))
    if not len(tie):
        return
    pair = np.arange(len(views)).repeat([len(ties.bin) for *_, ties in views])[tie]
    starts = _block_starts(channel * len(views) + pair)
    bounds, places = np.append(starts, len(tie)), _places(views)
    track_a, track_b = np.array(pairs)[pair[starts]].T
    fields = {
        "track_a": copy.numbers(track_a, "i4"),
        "track_b": copy.numbers(track_b, "i4"),
        "channel": copy.texts([channels[number] for number in channel[starts]]),
        "value_a": copy.arrays(value_a[channel, tie], "f8", bounds),
        "value_b": copy.arrays(value_b[channel, tie], "f8", bounds),
        **{name: copy.arrays(places[name][tie], kind, bounds) for name, kind in KINDS.items()},
    }
    copy.write(db, "neighbour_block", fields)


def _corridor_pairs(
    db: Database, track: int, partners: Sequence[int]
) -> Iterator[tuple[int, int, Ints]]:
    """The track that looks, the one that is seen, and the ranges of their bins."""
    wanted = set(partners)
    for a, b, packed in db.connection.execute(PAIRS, {"track": track}, binary=True).fetchall():
        if (b if a == track else a) in wanted:
            out = np.frombuffer(packed, ">i4").reshape(-1, 4).astype(int)
            back = out[:, [2, 3, 0, 1]]
            yield from [(a, a, np.vstack([out, back]))] if a == b else [(a, b, out), (b, a, back)]


def _values(channels: Sequence[str], own: Bins, other: Bins, ties: Ties) -> Floats:
    values = np.full((2, len(channels), len(ties.bin)), np.nan)
    for number, name in enumerate(channels):
        if name in own.channels and name in other.channels:
            values[0, number] = own.channels[name][ties.bin]
            values[1, number] = at_places(other.channels[name], other.joined, ties.place)
    return values


def _places(views: Sequence[View]) -> dict[str, np.ndarray]:
    """The columns that are the same in every channel."""
    parts = []
    for own, other, ties in views:
        nearest = np.rint(ties.place).astype(int)
        a = ties.bin, own.line[ties.bin], own.seq[ties.bin], own.xyz.take(ties.bin, axis=0)
        b = ties.place, other.line[nearest], other.seq[nearest]
        parts.append((*a, *b, ties.offset_km, ties.end_on))
    names = "bin_a", "line_a", "seq_a", "xyz", "bin_b", "line_b", "seq_b", "offset_km", "end_on"
    table = dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    table["lon"], table["lat"] = to_lon_lat(table.pop("xyz"))
    return table


def _block_starts(group: Ints) -> Ints:
    """`group` ascends, and no block holds two of its values."""
    place = np.arange(len(group)) - np.searchsorted(group, group)
    return np.flatnonzero(place % TIES_PER_BLOCK == 0)
