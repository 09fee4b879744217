"""Counts the anomalies that a reduction lacks or doubts, and names the key that settles each."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints
from ...db import copy
from ...db.connection import Database
from ..engine.shortfalls import IN_GRIDS, Shortfall, as_json
from .settings import Reduction

RECORD = "update mistie_store.reduction set shortfalls = shortfalls || %s::jsonb where id = %s"
REASONS = """
select first_seq, reason from mistie_store.relief_reason where reduction_id = %s order by first_seq
"""
RELATIVE = """
select count(relative_gravity) from mistie_store.network_station where reduction_id = %s
"""
WIDER = "dd a wider grid to `topography` under [reduce]"
HOLES = 'If the grid stops at the shore, set holes = "sea_level" under [reduce].'
# By a phrase of the reason. Any other reason names its own key, or has none.
REMEDIES = {
    "no position": "Load the file again, and name its columns with --columns.",
    "no gravity": "Load the file again, and name its columns with --columns.",
    "no height": "Name its column with --columns, or at sea set `platform` under [reduce].",
    "from the ellipsoid": "Under [reduce], give it the geoid's height or a loaded grid of that. "
    "With geoid = 0, anomalies are worked out from the ellipsoid.",
    "does not cover": f"A{WIDER}, or shorten the first of `rings_km`.",
    "does not fill": f"The rest counts as level. A{WIDER}, or shorten `rings_km`.",
    "no isostatic": f"A{WIDER}.",
    "near a pole": "Put a projected grid first in `topography` under [reduce].",
    "too coarse": "Put a finer grid first in `topography` under [reduce].",
    "of the lake": "Put a grid of all its bed first in `topography` under [reduce].",
    "to meet it": "Check the unit and datum of the heights, and of `topography` under [reduce].",
}
# These may be the doing of holes.
HOLED = ("the ground beneath it", "does not cover", "does not fill", "no isostatic")
# Any rough ground has some of the other doubts, which are told only if most of a survey has them.
DOUBTS = ("does not fill", "too coarse", "of the lake")


def record_shortfalls(db: Database, reduction: int, shortfalls: Iterable[Shortfall]) -> None:
    db.execute(RECORD, [as_json(shortfalls), reduction])


def store_reasons(db: Database, relief: int, reasons: NDArray[np.object_]) -> None:
    """Of each sample of a track, kept until its readings are known."""
    first = np.flatnonzero(np.r_[True, reasons[1:] != reasons[:-1]])
    fields = {
        "reduction_id": copy.constant(copy.numbers([relief], "i4")),
        "first_seq": copy.numbers(first + 1, "i4"),
        "reason": copy.texts(reasons[first].tolist()),
    }
    copy.write(db, "relief_reason", fields)


def stored_reasons(db: Database, relief: int, seq: Ints) -> NDArray[np.object_]:
    first, reasons = zip(*db.rows(REASONS, [relief]), strict=True)
    return np.take(np.array(reasons, object), np.searchsorted(first, seq, "right") - 1)


def count_shortfalls(
    noun: str, values: Mapping[str, Floats], reasons: NDArray[np.object_], settings: Reduction
) -> Iterator[Shortfall]:
    """Of the anomalies that the settings ask for. Where none is missing, a reason is a doubt."""
    names = settings.channels()
    if settings.topography:
        names.insert(2, "terrain")
    missing = sum(np.isnan(values[name]) << bit for bit, name in enumerate(names))
    left = np.flatnonzero((missing > 0) | (reasons != ""))
    while len(left):
        reason = reasons[left[0]]
        alike = reasons[left] == reason
        for bits, count in zip(
            *np.unique(np.take(missing, left[alike]), return_counts=True), strict=True
        ):
            lacking = tuple(name for bit, name in enumerate(names) if bits >> bit & 1)
            for part in [reason] if lacking else reason.split("; "):
                if lacking or count > len(reasons) / 2 or any(doubt in part for doubt in DOUBTS):
                    told = part.replace("the station", f"the {noun}")
                    yield Shortfall(noun, lacking, told, _remedy(part, settings), int(count))
        left = left[~alike]


def count_unplaced(place: Floats, values: Mapping[str, Floats]) -> list[Shortfall]:
    """Stations that were loaded with both anomalies, but with no position."""
    count = int((np.isnan(place) & np.isfinite(values["free_air"] + values["bouguer"])).sum())
    lost = Shortfall("station", (IN_GRIDS,), "it has no position", REMEDIES["no position"], count)
    return [lost] * (count > 0)


def count_relative(db: Database, reduction: int, network: str) -> list[Shortfall]:
    count, reason = db.value(RELATIVE, [reduction]), "its gravity is tied to no base"
    remedy = f"Set `bases` under [{network}]."
    return [Shortfall("station", ("free_air", "bouguer"), reason, remedy, count)] * (count > 0)


def _remedy(reason: str, settings: Reduction) -> str:
    remedy = next((text for phrase, text in REMEDIES.items() if phrase in reason), "")
    holed = settings.topography and any(phrase in reason for phrase in HOLED)
    return f"{remedy} {HOLES}".strip() if holed and settings.holes != "sea_level" else remedy
