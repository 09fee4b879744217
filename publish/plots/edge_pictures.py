"""Roses of the stored lineaments."""

import numpy as np
import shapely
from matplotlib.figure import Figure

from ...core.errors import MistieError
from ...db.connection import Database
from . import roses
from .maps.edges import LINEAMENTS


def rose_names(db: Database) -> list[str]:
    return [f"rose.{row.grid}" for row in db.rows("select distinct grid from mistie.lineament")]


def rose(db: Database, entry: str, area: shapely.Polygon | None) -> Figure:
    """Of an entry's lineaments at all heights. One that leaves `area` counts by its part inside."""
    strike, wkb, length = zip(*db.rows(LINEAMENTS, [entry]), strict=True)
    length_km = np.array(length)
    if area is not None:
        length_km *= roses.share_inside(shapely.from_wkb(wkb), area)
    if not length_km.any():
        raise MistieError(
            f"There is nothing to draw: no lineament of {entry} lies in that area. "
            "A box is west,east,south,north, and a corner is lon,lat."
        )
    title = f"Strikes of {entry}" + ("" if area is None else ", in the area given")
    return roses.rose(np.array(strike), length_km, title)
