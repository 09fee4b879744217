"""Cells to WGS84 longitude and latitude."""

import re
import warnings
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...core.earth.sphere import wrap
from ...core.errors import UsageError
from ..text.blocks import flags
from ..text.numerals import Spelling, group_numbers, null_advice, try_numbers
from ..text.raw import Column
from .headings import NEAR_WGS84, unit_key

if TYPE_CHECKING:
    from pyproj import Transformer

_PART = r"\d+(?:[.,]\d+)?"
ANGLE = (
    rf"^(?P<before>[NSEWnsew]?)\s*(?P<sign>[-+−]?)(?P<degrees>{_PART})"
    rf"(?:(?:\s*[°º˚d:]\s*|\s+)(?P<minutes>{_PART})"
    rf"(?:(?:\s*['′’:]\s*|\s+)(?P<seconds>{_PART})\s*(?:[\"″”]|'')?|\s*['′’])?|\s*[°º˚])?"
    r"\s*(?P<after>[NSEWnsew]?)$"
)
# Datums that lie 50 to 900 m from WGS84: the EPSG code of each, and how people write it.
OLD_DATUMS = {
    "Tokyo": (4301, "tokyo"),
    "NAD27": (4267, "nad(19)?27|northamerican(datum)?(of)?(19)?27"),
    "ED50": (4230, "ed(19)?50|european(datum)?(of)?(19)?50"),
    "AGD66": (4202, "agd(19)?66|australiangeodeticdatum(of)?(19)?66"),
    "AGD84": (4203, "agd(19)?84|australiangeodeticdatum(of)?(19)?84"),
    "NZGD49": (4272, "nzgd(19)?49"),
    "OSGB36": (4277, "osgb(19)?36"),
    "SAD69": (4618, "sad(19)?69"),
    "Pulkovo 1942": (4284, "pulkovo(19)?42"),
}


def to_degrees(column: Column, spelling: Spelling, hemispheres: str) -> Floats:
    """Decimal degrees, also from forms such as 31°46.4'S. `hemispheres` is "NS" or "EW"."""
    values, text = try_numbers(column, spelling)
    if text is None:
        return values
    written = flags(text.cells.is_valid())
    parts = pc.extract_regex(text.cells, ANGLE)
    if (bad := written & ~flags(parts.is_valid())).any():
        row = int(np.argmax(bad))
        raise column.error(row, f"is not a number or an angle.{null_advice(text, row)}")

    degrees, minutes, seconds = (
        group_numbers(parts, name, column) for name in ("degrees", "minutes", "seconds")
    )
    before, sign, after = (pc.struct_field(parts, name) for name in ("before", "sign", "after"))
    letter = pc.ascii_upper(pc.binary_join_element_wise(before, after, ""))
    forward, backward = (flags(pc.equal(letter, name)) for name in hemispheres)
    minus = flags(pc.match_substring_regex(sign, "[-−]"))
    column.refuse(
        flags(pc.not_equal(letter, "")) & ~forward & ~backward,
        f"should be marked {' or '.join(hemispheres)}. Are longitude and latitude swapped?",
    )
    column.refuse(minus & (forward | backward), "has both a minus sign and a hemisphere.")
    column.refuse((minutes > 60) | (seconds > 60), "has more than 60 minutes or seconds.")
    column.refuse(
        ((degrees % 1 > 0) & (minutes + seconds > 0)) | ((minutes % 1 > 0) & (seconds > 0)),
        "has a fraction before its last part.",
    )
    angle = (degrees + minutes / 60 + seconds / 3600) * np.where(minus | backward, -1, 1)
    return np.where(written, angle, values)


def checked(
    lon: Floats, lat: Floats, lon_column: Column, lat_column: Column, advice: str = ""
) -> tuple[Floats, Floats]:
    """Positions with longitude from -180 to 180. Half a position is no position."""
    lat_column.refuse(np.abs(lat) > 90, f"is outside -90 to 90.{advice}")
    lon_column.refuse(np.abs(lon) > 360, f"is outside -360 to 360.{advice}")
    if (np.abs(lon) > 180).any():
        # Rounding removes the last-bit noise of the subtraction, so 359.9 is exactly -0.1.
        lon = np.where(np.abs(lon) > 180, np.round(wrap(lon), 12), lon)
    missing = np.isnan(lon + lat)
    if missing.any():
        lon, lat = np.where(missing, np.nan, lon), np.where(missing, np.nan, lat)
    return lon, lat


def transformer_from(crs: str) -> "Transformer":
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        system = CRS(crs)
        if system.is_geographic or system.is_projected:
            # A ballpark is no datum shift at all, and PROJ would take it for any point offshore.
            with suppress(ProjError):
                return Transformer.from_crs(system, 4326, always_xy=True, allow_ballpark=False)
            return Transformer.from_crs(system, 4326, always_xy=True)
    except ProjError:
        pass
    raise UsageError(f"--crs {crs!r} is not a known map coordinate system, such as EPSG:28350.")


def old_datum(text: str) -> str | None:
    """The one of `OLD_DATUMS` that a text names, if it names no other datum, old or new."""
    key = unit_key(text)
    named = [name for name, (_, spelt) in OLD_DATUMS.items() if re.search(spelt, key)]
    modern = re.search("|".join([*NEAR_WGS84, "wgs1984", "itrf", "jgd20"]), key)
    return named[0] if len(named) == 1 and not modern else None


@cache
def datum_shift(datum: str) -> "Transformer":
    """EPSG's most widely valid shift to WGS84: one for a whole track, so that it has no jumps."""
    from pyproj.transformer import TransformerGroup

    def reach(shift: "Transformer") -> float:
        west, south, east, north = shift.area_of_use.bounds if shift.area_of_use else (0, 0, 0, 0)
        return (east - west) % 360 * (north - south)

    with warnings.catch_warnings(action="ignore"):  # Of grids that are not installed.
        group = TransformerGroup(OLD_DATUMS[datum][0], 4326, always_xy=True, allow_ballpark=False)
    return max((one for one in group.transformers if "grid" not in one.definition), key=reach)
