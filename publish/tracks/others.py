"""What a profile is compared with: crossing tracks, neighbouring tracks and grids."""

from typing import Any

import numpy as np

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.facts import Facts
from ...core.vocabulary.channels import POSITIVE
from ...db import copy
from ...db.compilations import explained
from ...db.connection import Database
from ...pipeline.tracks.corrections import Corrections
from .profile import Others
from .surveys import array_text

SURVEYS = """
select track.id, name from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
where track.id = any(%s::integer[]) order by 1
"""
GRIDS = "select name, unit, positive from mistie.grid where name = any(%s)"


def crossings(
    db: Database, key: dict[str, Any], corrections: Corrections | None, most: int
) -> Others:
    """Where there are over `most`, each bin keeps those that disagree most in either direction."""
    found = copy.read(db, sql.query("tracks/profile/crossings"), key)
    seq, difference = found["seq"], found["difference"]
    rows = np.arange(len(seq))
    if len(rows) > most:
        place = _bins(seq, key, most // 2)
        rows = np.union1d(_least(difference, place), _least(-difference, place))
    found |= {"km": np.zeros(len(seq))}
    return _others(db, {name: column[rows] for name, column in found.items()}, corrections)


def neighbours(
    db: Database, key: dict[str, Any], corrections: Corrections | None, most: int
) -> Others:
    """The nearest track on each side, in each of up to `most` / 2 bins."""
    found = copy.read(db, sql.query("tracks/profile/neighbours"), key)
    seq, offset = found["seq"], found.pop("offset_km").astype(float)
    beside = (found.pop("end_on") == 0) & (seq >= key["first"]) & (seq <= key["last"])
    # Levelling stores a residual, and otherwise the difference is the mis-tie.
    residual, other = found.pop("residual"), found.pop("other")
    found["difference"] = found["own"] - other if corrections is None else residual
    rows = np.flatnonzero(beside & np.isfinite(found["difference"]))
    side = 2 * _bins(seq[rows], key, most // 2) + (offset[rows] > 0)
    rows = rows[_least(np.abs(offset[rows]), side)]
    track = np.repeat(found.pop("track"), found.pop("ties"))
    found |= {"track": track, "km": np.abs(offset), "used": np.ones(len(seq))}
    return _others(db, {name: column[rows] for name, column in found.items()}, corrections)


def _bins(seq: Floats, key: dict[str, Any], count: int) -> Ints:
    return np.asarray((seq - key["first"]) * count // (key["last"] - key["first"] + 1), int)


def _least(values: Floats, group: Ints) -> Ints:
    """The index of each group's least value."""
    least, index = np.full(group.max(initial=0) + 1, np.inf), np.full(group.max(initial=0) + 1, -1)
    np.minimum.at(least, group, values)
    rows = np.flatnonzero(values == least[group])
    index[group[rows]] = rows
    return index[index >= 0]


def _others(db: Database, found: dict[str, Any], corrections: Corrections | None) -> Others:
    """The other side is this one less their difference, so no other track need be read."""
    seq, value = found["seq"].astype(float), found["own"] - found["difference"]
    if corrections is not None:
        before, after = found.get("before", found["seq"]), found.get("after", found["seq"])
        share = (seq - before) / np.where(after == before, 1, after - before)
        value += corrections.at(before) * (1 - share) + corrections.at(after) * share
    tracks, which = np.unique(found["track"], return_inverse=True)
    survey = np.array([row.name for row in db.rows(SURVEYS, [array_text(tracks)])], object)[which]
    rows = np.flatnonzero(np.isfinite(value))
    everything = Others(seq, value, survey, found["km"], found["used"] > 0)
    return everything.at(rows[np.argsort(seq[rows], kind="stable")])


def grids_at(
    db: Database, names: list[str], channel: str, unit: str, lon: Floats, lat: Floats
) -> dict[str, Floats]:
    """Counted as the channel is. One that has since been removed, or changed unit, is left out."""
    known = {row.name: row for row in db.rows(GRIDS, [names])} if names else {}
    found, placed = {}, ~np.isnan(lon)
    for name in names:
        if name in known and (not unit or known[name].unit in ("", unit)):
            given = {"grid": name, "lon": array_text(lon[placed]), "lat": array_text(lat[placed])}
            with explained(f"draw {name}"):
                values = copy.read(db, sql.query("tracks/profile/grid"), given)["value"]
            sign = Facts(known[name].positive).sign * Facts(POSITIVE.get(channel)).sign or 1
            found[name] = np.full(len(lon), np.nan)
            found[name][placed] = sign * values
    return found
