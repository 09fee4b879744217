"""Chooses a grid's extent and cell from the data, where the recipe does not."""

import math
from collections.abc import Sequence

import numpy as np
from pyproj import CRS

from ....core.arrays import Floats
from ....core.earth.sphere import longitude_span
from ....core.errors import MistieError
from ....core.grid import Frame, km_per_unit

Region = tuple[float, float, float, float]  # west, east, south, north

CELLS_PER_SPACING = 5
FEWEST_CELLS_ACROSS, UNEVEN_CELLS_ACROSS, MOST_CELLS_ACROSS = 40, 500, 4000
# Of a default grid, of one that is held in memory, and of one that is stored a tile at a time.
MOST_NODES_UNASKED, MOST_NODES, MOST_NODES_STORED = 4e6, 4e7, 4e9


def region_of(x: Floats, y: Floats, crs: str) -> Region:
    west, east = x.min(), x.max()
    if (east - west > 180 or max(-west, east) >= 180) and CRS(crs).is_geographic:
        west, east = longitude_span(x)
    return float(west), float(east), float(y.min()), float(y.max())


def checked_region(given: Sequence[float], geographic: bool) -> Region:
    """A recipe's `region`. Across 180°, east keeps counting."""
    west, east, south, north = given
    east += 360 * (geographic and east <= west)
    if east <= west or north <= south or (geographic and max(-south, north) > 90):
        raise MistieError("`region` should be [west, east, south, north].")
    return west, east, south, north


def round_the_globe(region: Region, cell: float, gap: float = 0) -> Region:
    """A region in degrees, or all longitudes if it comes within a cell or `gap` of closing. So too
    if it crosses both 180° and Greenwich, since no reader would look for all of it there."""
    west, east, south, north = region
    start = (west + 180) % 360 - 180
    end = start + east - west
    crosses_both = end > 180 + cell and (start < -cell or end > 360 + cell)
    closes = east - west >= 360 - max(cell, gap)
    return (-180, 180, south, north) if crosses_both or closes else region


def area_km2(region: Region, crs: str) -> float:
    west, east, south, north = region
    narrowing = math.cos(math.radians((south + north) / 2)) if CRS(crs).is_geographic else 1
    return (east - west) * narrowing * (north - south) * km_per_unit(crs) ** 2


def detail_km(region: Region, spacing_km: float, crs: str) -> float:
    """The cell for data whose spacing is only a mean, and so hides where they are closer."""
    longest = max(region[1] - region[0], region[3] - region[2]) * km_per_unit(crs) or 1
    detail = min(spacing_km / CELLS_PER_SPACING, longest / UNEVEN_CELLS_ACROSS)
    # Data along one parallel or meridian have no area to be spread over.
    return max(detail, longest / MOST_CELLS_ACROSS)


def choose_cell(region: Region, wanted_km: float, crs: str) -> float:
    """A round number near `wanted_km`, for a grid neither tiny nor huge."""
    width, height = region[1] - region[0], region[3] - region[2]
    longest = max(width, height) or 1 / km_per_unit(crs)
    cell = min(wanted_km / km_per_unit(crs), longest / FEWEST_CELLS_ACROSS)
    cell = max(cell, math.sqrt(width * height / MOST_NODES_UNASKED), longest / MOST_CELLS_ACROSS)
    choices = [float(f"{digit}e{math.floor(math.log10(cell))}") for digit in (1, 2, 4, 5, 10)]
    return min(choices, key=lambda choice: abs(np.log(choice / cell)))


def size_text(frame: Frame) -> str:
    """Such as "860 x 1,150 nodes of 40 m". A cell in degrees is measured from south to north."""
    nodes = f"{frame.nx:,} x {frame.ny:,} nodes"
    return f"{nodes} of {length_text(frame.cell_km)}" if frame.crs else nodes


def length_text(km: float) -> str:
    rounded = float(f"{km:.2g}")
    return f"{rounded:g} km" if rounded >= 1 else f"{1000 * rounded:g} m"


def frame_over(region: Region, cell: float, crs: str, most: float = MOST_NODES) -> Frame:
    """The nodes at whole multiples of `cell` that cover the region, so that grids line up."""
    west, east, south, north = (edge / cell for edge in region)
    left, bottom = math.floor(west + 1e-6), math.floor(south + 1e-6)
    right, top = math.ceil(east - 1e-6), math.ceil(north - 1e-6)
    if CRS(crs).is_geographic:
        pole = math.floor(90 / cell + 1e-6)
        right, bottom, top = (
            min(right, left + round(360 / cell)),
            max(bottom, -pole),
            min(top, pole),
        )
    nx, ny = right - left + 1, top - bottom + 1
    if nx * ny > most:
        raise MistieError(f"a cell of {cell:g} gives {nx:,} × {ny:,} nodes. Choose a larger one.")
    return Frame(round(left * cell, 12), round(bottom * cell, 12), cell, cell, nx, max(ny, 1), crs)
