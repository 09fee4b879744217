"""Grids as PostGIS raster tiles: the well-known binary format, overviews and nodata."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import MistieError
from ...core.grid import Frame

# ST_Value unpacks a whole tile for each point, so tiles are small.
TILE = 128
# Byte order, version, bands, scale, upper left corner, skew, SRID, width and height.
HEADER = struct.Struct("<BHHddddddiHH")
HAS_NODATA = 0x40
PIXEL_CODES = {"<f4": 10, "<f8": 11}
PIXEL_TYPES = {code: pixel for pixel, code in PIXEL_CODES.items()}


@dataclass(frozen=True)
class Layout:
    """All that a raster table's constraints fix."""

    frame: Frame
    srid: int
    pixel: str
    nodata: float


def overviews(north_up: Floats, largest: int) -> dict[int, Floats]:
    """The means of blocks of 2, 4 ... `largest` cells a side, leaving holes out."""
    levels: dict[int, Floats] = {}
    known = ~np.isnan(north_up)
    total, count = np.where(known, north_up, 0), known.astype(np.float32)
    for power in range(1, largest.bit_length()):
        total, count = _sum_of_fours(total), _sum_of_fours(count)
        with np.errstate(invalid="ignore"):
            levels[2**power] = (total / count).astype(north_up.dtype)
    return levels


def _sum_of_fours(values: Floats) -> Floats:
    rows, columns = values.shape
    total = np.zeros(((rows + 1) // 2, (columns + 1) // 2))
    for part in (values[::2, ::2], values[::2, 1::2], values[1::2, ::2], values[1::2, 1::2]):
        total[: part.shape[0], : part.shape[1]] += part
    return total


def choose_nodata(levels: Iterable[Floats]) -> float:
    """−99999, doubled until no value is near it: GDAL and PostGIS compare with a tolerance."""
    suspects = np.concatenate([values[values < -99_000] for values in levels])
    for doublings in range(30):
        nodata = -99_999 * 2.0**doublings
        if not np.isclose(suspects, nodata, rtol=1e-5, atol=0).any():
            return nodata
    raise MistieError("The grid's values leave no number free to mark its holes.")


def encode(north_up: Floats, layout: Layout, factor: int = 1) -> Iterator[bytes]:
    """Tiles in reading order, empty ones too. Those on the east and south edges may be smaller."""
    west, _, _, north = layout.frame.edges
    dx, dy = layout.frame.dx * factor, layout.frame.dy * factor
    band = bytes([HAS_NODATA | PIXEL_CODES[layout.pixel]])
    band += np.array(layout.nodata, layout.pixel).tobytes()
    for row in range(0, north_up.shape[0], TILE):
        for column in range(0, north_up.shape[1], TILE):
            tile = north_up[row : row + TILE, column : column + TILE].astype(layout.pixel)
            tile[np.isnan(tile)] = layout.nodata
            place = (dx, -dy, west + column * dx, north - row * dy, 0, 0, layout.srid)
            yield HEADER.pack(1, 0, 1, *place, *tile.shape[::-1]) + band + tile.tobytes()


def decode(tiles: Iterable[bytes], layout: Layout, part: Frame | None = None) -> Floats:
    """The values, with row 0 in the south. Raises ValueError unless the tiles fill the frame.

    `part` is another frame round the tiles, which is NaN where they do not fill it.
    """
    frame = part or layout.frame
    west, _, _, north = frame.edges
    values = np.full((frame.ny, frame.nx), np.nan, layout.pixel)
    filled = np.zeros(values.shape, bool)
    for data in tiles:
        _, _, _, _, _, left, top, _, _, _, width, height = HEADER.unpack_from(data)
        band = np.frombuffer(
            data, PIXEL_TYPES[data[HEADER.size] & 0x0F], 1 + width * height, HEADER.size + 1
        )
        nodata, tile = band[0], band[1:].reshape(height, width)
        row, column = round((north - top) / frame.dy), round((left - west) / frame.dx)
        window = np.s_[row : row + height, column : column + width]
        values[::-1][window] = np.where(tile == nodata, np.nan, tile)
        filled[window] = True
    if not (part or filled.all()):
        raise ValueError("some of its tiles are missing")
    return values
