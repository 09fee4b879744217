"""The crossovers in view, thinned to the largest in each few pixels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.earth.sphere import wrap
from ...db import copy
from . import requests
from .session import Visit
from .shapes import rounded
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
    (x0, y0, x1, y1), (dx, dy) = asked.box, asked.pixel
    x = wrap(ties.x, (x0 + x1) / 2) if plane_of(visit).geographic else ties.x
    seen = np.flatnonzero((x >= x0) & (x <= x1) & (ties.y >= y0) & (ties.y <= y1))
    # Counted from the origin, so that the same ones stay as the map is dragged.
    column, row = x[seen] // (dx * PIXELS_APART), ties.y[seen] // (dy * PIXELS_APART)
    cells = (row - y0 // (dy * PIXELS_APART)) * requests.MOST_PIXELS + column
    # The largest come last, to be drawn on top.
    kept = seen[np.sort(np.unique(cells, return_index=True)[1])[::-1]]
    return {
        "x": rounded(x[kept], dx),
        "y": rounded(ties.y[kept], dy),
        "mistie": ties.mistie[kept].round(3),
        "residual": ties.residual[kept].round(3),
        "survey_a": [ties.surveys.get(track) for track in ties.tracks[kept, 0].tolist()],
        "survey_b": [ties.surveys.get(track) for track in ties.tracks[kept, 1].tolist()],
        "limit": ties.limit,
        "total": len(seen),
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
