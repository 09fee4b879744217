"""One channel of a survey along its track, as plain arrays and as JSON."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Bools, Floats, Ints


class Others(NamedTuple):
    """Values of other tracks, or of other passes of this one, at a `seq` that may be fractional.

    They are levelled if the profile is. `km` is how far away they are, and `used` is false for a
    crossing that was rejected.
    """

    seq: Floats
    value: Floats
    survey: NDArray[np.object_]
    km: Floats
    used: Bools

    def at(self, rows: Ints | Bools) -> "Others":
        return Others._make(column[rows] for column in self)


class Line(NamedTuple):
    """`name` is the file's name for it, or else its number."""

    name: str
    first_seq: int
    last_seq: int


class Finding(NamedTuple):
    """One stretch of a finding. Most have only one."""

    id: int
    kind: str
    first_seq: int
    last_seq: int
    status: str
    spoiled: bool


class Edit(NamedTuple):
    """One stretch that an edit selects. It is `pending` until a run applies it."""

    id: int
    action: str
    first_seq: int
    last_seq: int
    amount: float | None
    reason: str
    pending: bool


@dataclass(frozen=True)
class TrackProfile:
    """The arrays have an element for each sample that was kept, and NaN where there is no value.

    `cleaned` is after edits, despiking and smoothing. It and `levelled` are NaN where a reading is
    excluded, and `flag` is as in `mistie.levelled`. `grids` are the channel's reference and check.
    """

    survey: str
    channel: str
    channels: list[str]
    unit: str
    samples: int
    first_seq: int
    last_seq: int
    # How far the channel has come: "loaded", "cleaned" or "levelled".
    state: str
    # Whether `loaded` is what the steps of a cruise made.
    processed: bool
    thinned: bool
    seq: Ints
    km: Floats
    lon: Floats
    lat: Floats
    loaded: Floats
    cleaned: Floats
    levelled: Floats
    depth: Floats
    flag: NDArray[np.object_]
    spike: Bools
    grids: dict[str, Floats]
    crossings: Others
    neighbours: Others
    lines: list[Line]
    findings: list[Finding]
    edits: list[Edit]


def as_json(profile: TrackProfile) -> dict[str, Any]:
    """Lists, numbers and text, with None for NaN. `removed` is the spikes, as they were loaded."""
    facts = "survey channel channels unit samples first_seq last_seq state processed thinned"
    decimals = {"km": 4, "lon": 7, "lat": 7, "depth": 2}
    name, reference = next(iter(profile.grids.items()), (None, np.full(len(profile.seq), np.nan)))
    spike = profile.spike & ~np.isnan(profile.loaded)
    return {
        **{key: getattr(profile, key) for key in facts.split()},
        **{key: _listed(getattr(profile, key).round(count)) for key, count in decimals.items()},
        **{key: _listed(getattr(profile, key)) for key in ("loaded", "cleaned", "levelled")},
        "seq": profile.seq.tolist(),
        "flag": profile.flag.tolist(),
        "reference": _listed(reference),
        "reference_name": name,
        "removed": {"seq": profile.seq[spike].tolist(), "value": _listed(profile.loaded[spike])},
        "crossings": {key: v.tolist() for key, v in profile.crossings._asdict().items()},
        "neighbours": {key: v.tolist() for key, v in profile.neighbours._asdict().items()},
        "lines": [line._asdict() for line in profile.lines],
        "findings": [finding._asdict() for finding in profile.findings],
        "edits": [edit._asdict() for edit in profile.edits],
    }


def _listed(values: Floats) -> Any:
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
