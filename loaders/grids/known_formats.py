"""The formats of grids: how each is told, and what reads it. Readers are imported when used."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..reader import ReadOptions
from .files import opening

if TYPE_CHECKING:
    from .stored import Stored

    Reader = Callable[[Path, ReadOptions], Stored]


@dataclass(frozen=True)
class GridFormat:
    name: str
    # Imports the format's module, and gives its `read(path, options)`.
    reader: Callable[[], Reader]
    # True for the first bytes of such a file.
    matches: Callable[[bytes], object]


def _geotiff() -> Reader:
    from .geotiff import read

    return read


def _netcdf() -> Reader:
    from .netcdf import read

    return read


def _ermapper() -> Reader:
    from .ermapper import read

    return read


def _gxf() -> Reader:
    from .gxf import read

    return read


def _geosoft() -> Reader:
    from .geosoft import read

    return read


def _icgem() -> Reader:
    from .text.icgem import read

    return read


def _text_table() -> Reader:
    from .text.table import read

    return read


def _like_icgem(start: bytes) -> bool:
    """ICGEM's coefficients and lists of points end their headers in the same way."""
    header, end, _ = start.partition(b"end_of_head")
    return bool(end and re.search(rb"(?:^|[\r\n]) *(gridstep|latitude_parallels)\s", header))


def _like_geosoft(start: bytes) -> bool:
    """A Geosoft grid has no signature, but its first five integers take few values."""
    if len(start) < 20:
        return False
    size, kind, points, vectors, sense = struct.unpack_from("<5i", start)
    known = size in (1, 2, 4, 8, 1025, 1026, 1028, 1032) and 0 <= kind <= 3
    return bool(known and min(points, vectors) > 0 and 1 <= abs(sense) <= 4)


NETCDF = GridFormat("netCDF", _netcdf, re.compile(rb"CDF[\1\2\5]|\x89HDF\r\n").match)
ICGEM = GridFormat("ICGEM", _icgem, _like_icgem)
# Only the user can say that a table is a grid. UTF-16 has zeros, but begins with its mark.
TEXT_LATTICE = GridFormat(
    "text lattice", _text_table, re.compile(rb"\xff\xfe|\xfe\xff|[^\0]+\Z").match
)
GRID_FORMATS = (
    GridFormat("GeoTIFF", _geotiff, re.compile(rb"II[*+]\0|MM\0[*+]").match),
    NETCDF,
    GridFormat(
        "ER Mapper",
        _ermapper,
        re.compile(rb"(?i)(\xef\xbb\xbf)?\s*(#.*\n\s*)*DatasetHeader\s+Begin").match,
    ),
    GridFormat(
        "GXF",
        _gxf,
        re.compile(rb"(?s)(?=(.*[\r\n])?#POIN\w* *[\r\n])(?=(.*[\r\n])?#ROWS *[\r\n])").match,
    ),
    ICGEM,
    GridFormat("Geosoft GRD", _geosoft, _like_geosoft),
)


def format_of(path: Path) -> GridFormat | None:
    start = opening(path)
    return next((found for found in GRID_FORMATS if found.matches(start)), None)
