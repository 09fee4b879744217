"""The crossovers in view, thinned to the largest in each few pixels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import sql
from ...core.arrays import Floats, Ints
from ...db import copy
from . import requests
from .points import thinned
from .session import Visit
from .state import plane_of

PIXELS_APART = 8
# The scale of mis-ties ends at this percentile of their sizes.
LIMIT_PERCENTILE = 95


@dataclass(frozen=True)
class _Ties:
    """Those of one channel, the largest mis-tie first."""

    x: Floats
    y: Floats
    mistie: Floats
    residual: Floats
    tracks: Ints  # two columns
    surveys: dict[int, str]
    limit: float


def crossovers(visit: Visit, asked: requests.Crossovers) -> dict[str, Any]:
    ties = visit.memory.once(("crossovers", asked.channel), lambda: _read(visit, asked.channel))
    kept, places = thinned(visit, asked, ties.x, ties.y, PIXELS_APART)
    return places | {
        "mistie": ties.mistie[kept].round(3),
        "residual": ties.residual[kept].round(3),
        "survey_a": [ties.surveys.get(track) for track in ties.tracks[kept, 0].tolist()],
        "survey_b": [ties.surveys.get(track) for track in ties.tracks[kept, 1].tolist()],
        "limit": ties.limit,
    }


def _read(visit: Visit, channel: str) -> _Ties:
    found = copy.read(visit.db, sql.query("viewer/crossovers"), {"channel": channel})
    sizes = np.abs(found["mistie"])
    order = np.argsort(-sizes)
    own = {name: column[order] for name, column in found.items()}
    return _Ties(
        *plane_of(visit).project(own["lon"], own["lat"]),
        own["mistie"],
        own["residual"],
        np.column_stack([own["track_a"], own["track_b"]]),
        dict(visit.db.rows("select id, survey from mistie.track")),
        (float(np.percentile(sizes, LIMIT_PERCENTILE)) if len(sizes) else 0) or 1,
    )
