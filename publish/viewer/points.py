"""The stations in view, and the thinning of points to one in each few pixels."""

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

STATIONS_APART = 4


def thinned(
    visit: Visit, screen: requests.Screen, x: Floats, y: Floats, apart: int
) -> tuple[Ints, dict[str, Any]]:
    """The first point in each square of `apart` pixels, with their places and the total in view."""
    (x0, y0, x1, y1), (dx, dy) = screen.box, screen.pixel
    x = wrap(x, (x0 + x1) / 2) if plane_of(visit).geographic else x
    seen = np.flatnonzero((x >= x0) & (x <= x1) & (y >= y0) & (y <= y1))
    # Counted from the origin, so that the same ones stay as the map is dragged.
    column, row = x[seen] // (dx * apart), y[seen] // (dy * apart)
    cells = (row - y0 // (dy * apart)) * requests.MOST_PIXELS + column
    # The first come last, to be drawn on top.
    kept = seen[np.sort(np.unique(cells, return_index=True)[1])[::-1]]
    return kept, {"x": rounded(x[kept], dx), "y": rounded(y[kept], dy), "total": len(seen)}


def stations(visit: Visit, screen: requests.Screen) -> dict[str, Any]:
    found = visit.memory.once("stations", lambda: _read(visit))
    kept, places = thinned(visit, screen, found["x"], found["y"], STATIONS_APART)
    return places | {
        "survey": found["survey"][kept],
        "seq": found["seq"][kept],
        "flagged": found["flagged"][kept] > 0,
    }


def _read(visit: Visit) -> dict[str, Any]:
    """The flagged come first, so that thinning does not hide them."""
    found = copy.read(visit.db, sql.query("viewer/stations"), {})
    order = np.argsort(-found["flagged"], kind="stable")
    own = {name: column[order] for name, column in found.items()}
    names = visit.db.rows("select distinct survey from mistie.station order by survey")
    x, y = plane_of(visit).project(own.pop("lon"), own.pop("lat"))
    surveys = np.array([name for (name,) in names], object)
    return own | {"x": x, "y": y, "survey": surveys[own["survey"].astype(int) - 1]}
