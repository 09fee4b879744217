"""Writes levelled lines in the GADDS columns."""

import json
from collections import Counter

import numpy as np
import pyarrow as pa
from pyproj import Transformer

from ...core.arrays import Floats
from ...core.earth.anomalies import bouguer_correction
from ...core.earth.normal_gravity import normal_gravity
from ...core.errors import MistieError, UsageError
from ...core.vocabulary.gadds import (
    GRAVITY_COLUMNS,
    LAND_DENSITY,
    MAGNETIC_COLUMNS,
    NULL,
    PROJECTION,
    SIMPLE_BOUGUER,
    TERRAIN_REACH_KM,
    UNITS_PER_MGAL,
)
from .levelled_lines import REDUCED, LevelledSurvey, listed
from .line_text import DECIMALS, LineFormat, floats, line_numbers, numbers, row_text

# EASTING and NORTHING mean little far from their zone's meridian.
MERIDIAN, REACH_DEGREES = 111, 15
COLUMNS = {"free_air": GRAVITY_COLUMNS, "magnetic": MAGNETIC_COLUMNS}
CONTRAST = 1800 - 1030
# Reductions are stored in single precision.
SAME_MGAL = 0.002


class Gadds(LineFormat):
    def __init__(self, surveys: list[LevelledSurvey]) -> None:
        super().__init__(surveys)
        self.channels = [channel for channel in self.channels if channel in COLUMNS]
        if not self.channels:
            raise MistieError("GADDS holds levelled free_air or magnetic, and there is neither.")
        if len(self.channels) > 1:
            raise UsageError(
                "A GADDS file holds gravity or magnetics, and there are both. Name "
                "levelled.free_air or levelled.magnetic, with --survey for one survey."
            )
        self.channel = self.channels[0]
        self.projection = Transformer.from_crs(4326, PROJECTION, always_xy=True)
        self.surveys = [survey for survey in surveys if "free_air" in survey.runs]
        # By survey, the readings whose reduction is not that of the report.
        self.unlike: Counter[str] = Counter()

    def reduced(self, survey: LevelledSurvey) -> bool:
        return self.channel == "free_air" and not _simple_needs(survey)

    def notes(self) -> list[str]:
        names: dict[tuple[str, str], list[str]] = {}
        for survey in self.surveys:
            if needs := _simple_needs(survey):
                columns = "AUSBATH09, ObsGravRev, SBA1800, TC1800 and CBA1800"
                names.setdefault((columns, needs), []).append(survey.name)
            elif needs := _terrain_needs(survey):
                names.setdefault(("TC1800 and CBA1800", needs), []).append(survey.name)
        notes = [
            f"{columns} are null for {listed(surveys)}. They need {needs} under [reduce]."
            for (columns, needs), surveys in names.items()
        ]
        if unlike := +self.unlike:
            notes.append(
                f"{unlike.total():,} readings of {listed(unlike)} are null in ObsGravRev and the "
                "Bouguer columns. They lack a depth, are not on the sea's surface, or were "
                "levelled again after they were reduced."
            )
        return notes

    def opening(self) -> str:
        return " ".join(COLUMNS[self.channel]) + "\n"

    def rows(self, survey: LevelledSurvey, name: str, table: pa.Table) -> pa.Array:
        lon, lat = floats(table["lon"]), floats(table["lat"])
        value, levelled = (self.values(table, self.channel, kind) for kind in ("value", "levelled"))
        kept = np.where(np.isnan(levelled), np.nan, 1.0)
        cells = {
            "SURVEY": name,
            "SPLITLINE": line_numbers(survey, table),
            "LONGITUDE": numbers(lon, None),
            "LATITUDE": numbers(lat, None),
        }
        if self.channel == "free_air":
            cells |= {
                "LongGrav": numbers(lon * kept, None),
                "LatGrav": numbers(lat * kept, None),
                "FreeAir4Lev": _not_null(value * UNITS_PER_MGAL),
                "FreeAirLevLoopR": _not_null(levelled * UNITS_PER_MGAL),
            }
            if self.reduced(survey):
                cells |= self._reductions(survey, table, value, levelled)
        else:
            near = np.where((np.abs(lon - MERIDIAN) <= REACH_DEGREES) & (lat <= 0), kept, np.nan)
            east, north = self.projection.transform(np.where(near == 1, lon, MERIDIAN), lat)
            cells |= {
                "LongMag": numbers(lon * kept, None),
                "LatMag": numbers(lat * kept, None),
                "EASTING": _not_null(np.round(east * near, 2)),
                "NORTHING": _not_null(np.round(north * near, 2)),
                "MagAnom4Lev": _not_null(value),
                "MagAnomLevLoop": _not_null(levelled),
            }
        return row_text(map(cells.get, COLUMNS[self.channel]), " ", str(NULL))

    def _reductions(
        self, survey: LevelledSurvey, table: pa.Table, value: Floats, levelled: Floats
    ) -> dict[str, pa.Array]:
        ground, simple, terrain = (floats(table[f"reduced_{name}"]) for name in REDUCED)
        # The columns are defined for a meter at sea level, and for these levelled values.
        defined = levelled - CONTRAST * bouguer_correction(ground, 0 * ground, 1, 0, True, False)
        alike = (ground <= 0) & (np.abs(simple - defined) < SAME_MGAL)
        self.unlike[survey.name] += int((~alike & ~np.isnan(levelled)).sum())
        observed = value + normal_gravity(floats(table["lat"]), "WGS84")
        simple = np.where(alike, simple, np.nan)
        terrain = np.where(alike & (not _terrain_needs(survey)), terrain, np.nan)
        in_mgal = {
            "ObsGravRev": np.where(alike, observed, np.nan),
            "SBA1800": simple,
            "TC1800": terrain,
            "CBA1800": simple + terrain,
        }
        cells = {name: _not_null(np.round(v * UNITS_PER_MGAL, 3)) for name, v in in_mgal.items()}
        return cells | {"AUSBATH09": _not_null(np.round(np.where(ground <= 0, ground, np.nan), 2))}


def _simple_needs(survey: LevelledSurvey) -> str:
    """The keys that the recipe lacks for the report's simple Bouguer anomaly."""
    if (used := survey.reduction) is None:
        return "tracks = true"
    lacking = (key for key, wanted in SIMPLE_BOUGUER.items() if used.get(key) != wanted)
    return ", ".join(f"{key} = {json.dumps(SIMPLE_BOUGUER[key])}" for key in lacking)


def _terrain_needs(survey: LevelledSurvey) -> str:
    used = survey.reduction or {}
    met = {
        "a topography": used.get("topography"),
        f"density = {LAND_DENSITY}": used.get("density") == LAND_DENSITY,
        f"rings_km out to {TERRAIN_REACH_KM}": used.get("rings_km", [0])[-1] == TERRAIN_REACH_KM,
    }
    return ", ".join(need for need, given in met.items() if not given)


def _not_null(values: Floats) -> pa.Array:
    """A real 9999 moves by one in the last decimal place."""
    return numbers(np.where(np.round(values, DECIMALS) == NULL, NULL + 10.0**-DECIMALS, values))
