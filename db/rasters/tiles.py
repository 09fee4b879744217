"""Grids as PostGIS raster tiles: the well-known binary format, overviews and nodata."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import MistieError
from ...core.grid import Frame, Windowed

# ST_Value unpacks a whole tile for each point, so tiles are small.
TILE = 128
# Byte order, version, bands, scale, upper left corner, skew, SRID, width and height.
HEADER = struct.Struct("<BHHddddddiHH")
HAS_NODATA = 0x40
# The usual mark of a hole, then those for a grid that has a value near it.
NODATA = tuple(-99_999 * 2.0**doublings for doublings in range(30))
PIXEL_CODES = {"<f4": 10, "<f8": 11}
PIXEL_TYPES = {code: pixel for pixel, code in PIXEL_CODES.items()}


@dataclass(frozen=True)
class Layout:
    """All that a raster table's constraints fix."""

    frame: Frame
    srid: int
    pixel: str
    nodata: float


def pixel_of(values: Floats) -> str:
    """Values are stored in float32 unless they are float64."""
    return "<f8" if values.dtype.str[1:] == "f8" else "<f4"


def pyramid(grid: Windowed, largest: int, label: str) -> Iterator[tuple[int, int, Floats]]:
    """A grid and its overviews in whole rows of tiles: the factor, the first row and the values.

    Rows count from the north. An overview holds the means of blocks of 2, 4 ... `largest` cells a
    side, leaving holes out. Only a strip of each is held at once.
    """
    waiting: dict[int, tuple[Floats, Floats]] = {}
    done = {2**power: 0 for power in range(1, largest.bit_length())}
    for rows in grid.frame.strips(label, from_north=True):
        given = grid.window(rows).values
        north_up = np.ma.filled(given.astype(pixel_of(given), copy=False), np.nan)[::-1]
        yield 1, grid.frame.ny - rows.stop, north_up
        known = ~np.isnan(north_up)
        total, count = np.where(known, north_up, 0), known.astype(np.float32)
        for factor in done:
            total, count = _sum_of_fours(total), _sum_of_fours(count)
            if factor in waiting:
                total, count = map(np.vstack, zip(waiting[factor], (total, count), strict=True))
            ready = len(total) // TILE * TILE if rows.start else len(total)
            waiting[factor] = total[ready:], count[ready:]
            total, count = total[:ready], count[:ready]
            if ready:
                with np.errstate(invalid="ignore"):
                    means = (total / count).astype(north_up.dtype)
                yield factor, done[factor], means
                done[factor] += ready


def _sum_of_fours(values: Floats) -> Floats:
    rows, columns = values.shape
    total = np.zeros(((rows + 1) // 2, (columns + 1) // 2))
    for part in (values[::2, ::2], values[::2, 1::2], values[1::2, ::2], values[1::2, 1::2]):
        total[: part.shape[0], : part.shape[1]] += part
    return total


def clashes(values: Floats, nodata: float) -> bool:
    """Whether a value is near it: GDAL and PostGIS compare with a tolerance."""
    return bool(np.isclose(values[values < -99_000], nodata, rtol=1e-5, atol=0).any())


def choose_nodata(strips: Iterable[Floats]) -> float:
    free = list(NODATA)
    for values in strips:
        suspects = values[values < -99_000]
        free = [nodata for nodata in free if not clashes(suspects, nodata)]
    if not free:
        raise MistieError("The grid's values leave no number free to mark its holes.")
    return free[0]


def encode(north_up: Floats, layout: Layout, factor: int, first_row: int) -> Iterator[bytes]:
    """Tiles in reading order, empty ones too. Those on the east and south edges may be smaller."""
    west, _, _, north = layout.frame.edges
    dx, dy = layout.frame.dx * factor, layout.frame.dy * factor
    band = bytes([HAS_NODATA | PIXEL_CODES[layout.pixel]])
    band += np.array(layout.nodata, layout.pixel).tobytes()
    for row in range(0, north_up.shape[0], TILE):
        for column in range(0, north_up.shape[1], TILE):
            tile = north_up[row : row + TILE, column : column + TILE].astype(layout.pixel)
            tile[np.isnan(tile)] = layout.nodata
            place = (dx, -dy, west + column * dx, north - (first_row + row) * dy, 0, 0, layout.srid)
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
