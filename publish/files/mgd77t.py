"""MGD77T: tab-separated records, with each survey's header in an .h77t file beside them."""

import re
import shutil
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...core.errors import MistieError, UsageError
from ...core.vocabulary.channels import CHANNELS
from ...core.vocabulary.heights import placing_columns
from ...core.vocabulary.mgd77t import COLUMNS, FIELDS, HEADER_FIELDS
from ...pipeline.records.quality import COLUMNS as QUALITY_COLUMNS
from .levelled_lines import LevelledSurvey
from .line_text import LineFormat, floats, numbers, row_text, words

FIELD_OF = {column: key for key, column in COLUMNS.items()}
CHANNEL_FIELDS = {column: key for column, key in FIELD_OF.items() if column in CHANNELS}
CODE_FIELDS = {column: key for column, key in FIELD_OF.items() if column.endswith("_quality")}
# The steps for raw logs give these in MGD77's sense. Other files may mean anything by them.
CORRECTIONS = ("diurnal", "eotvos", "sensor_depth")
AS_LOADED = (
    *("position_type", "two_way_time", "depth_correction_code", "depth_type", "magnetic_sensor"),
    *("point", *CORRECTIONS),
)
SENSORS = ("total_field", "total_field_1", "total_field_2")
# GMT keeps a header in about this many bytes.
LONGEST_HEADER_ROW = 1900
SIGNATURE = "Levelled by mistie"
# These describe the survey's own datum, which levelling replaces.
SUPERSEDED = re.compile("M_REFFL_CO|MAG_REFFLD|MAG_RF_MTH|G_.*|GRAV_(FORMU|RFSYS|CORR)")
# No field holds these, so they end the remarks, where `mistie_store.details` reads them back.
DETAILS = re.compile(r" \| (Licence|Survey year): [^|]*[^| ]")


@dataclass
class _Seen:
    """What a header says about the records, gathered as they are written."""

    survey: LevelledSurvey
    fields: set[str] = field(default_factory=set)
    lat: list[float] = field(default_factory=list)
    lon: list[float] = field(default_factory=list)
    lon_360: list[float] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)


def _sensor_depth(survey: LevelledSurvey) -> tuple[str, float] | None:
    """The column that has the magnetometer's depth, and its metres per unit."""
    if not {"magnetic", "total_field"} & {*survey.columns}:
        return None
    found = placing_columns({*survey.columns} - {*survey.text_names}, survey.header)
    return found.get("magnetometer_depth") or found.get("sensor_depth")


class Mgd77t(LineFormat):
    spaces = True

    def __init__(self, surveys: list[LevelledSurvey]) -> None:
        super().__init__(surveys)
        if not (fitting := [channel for channel in self.channels if channel in CHANNEL_FIELDS]):
            raise MistieError(f"MGD77T has no field for {', '.join(self.channels)}. Use .xyz.")
        self.channels = fitting
        self.seen: dict[str, _Seen] = {}

    def opening(self) -> str:
        # GMT takes the first two rows for a header, whatever they hold.
        return "\t".join(FIELDS) + "\n\n"

    def carried(self, survey: LevelledSurvey) -> list[str]:
        wanted: tuple[str, ...] = CORRECTIONS if survey.steps is not None else ()
        if survey.format.startswith("MGD77"):
            wanted = AS_LOADED + SENSORS * ("total_field" in self._levelled(survey))
        if towed := _sensor_depth(survey):
            wanted = (*(name for name in wanted if name != "sensor_depth"), towed[0])
        return [name for name in wanted if name in survey.columns]

    def left_out(self, survey: LevelledSurvey) -> list[str]:
        written = {"depth", *self._levelled(survey), *self.carried(survey)}
        if survey.format.startswith("MGD77"):
            written |= {"timezone", *(QUALITY_COLUMNS if survey.coded else ())}
        return [name for name in survey.columns if name not in written]

    def _levelled(self, survey: LevelledSurvey) -> list[str]:
        return [channel for channel in self.channels if channel in survey.runs]

    def rows(self, survey: LevelledSurvey, name: str, table: pa.Table) -> pa.Array:
        lon, lat = floats(table["lon"]), floats(table["lat"])
        time = table["time"].combine_chunks().cast(pa.timestamp("us"))
        date = pc.replace_substring(time.cast(pa.date32()).cast(pa.string()), "-", "")
        stamps = time.to_numpy(zero_copy_only=False)
        hours, minutes = np.divmod((stamps - stamps.astype("M8[D]")) / np.timedelta64(1, "m"), 60)
        values = {"CORR_DEPTH": floats(table["loaded_depth"])}
        values |= {CHANNEL_FIELDS[c]: self.values(table, c) for c in self._levelled(survey)}
        loaded = {column: table[f"loaded_{column}"] for column in self.carried(survey)}
        points = loaded.pop("point", None)
        if towed := _sensor_depth(survey):
            values["MAG_SDEPTH"] = floats(loaded.pop(towed[0])) * towed[1]
        values |= {FIELD_OF[c]: floats(v) for c, v in loaded.items() if c not in SENSORS}
        if "MAG_TOT" in values:
            values |= _total_fields(survey, values, {c: floats(v) for c, v in loaded.items()})
        values |= {
            key: floats(table[c]) for c, key in CODE_FIELDS.items() if c in table.column_names
        }
        cells = {key: numbers(column) for key, column in values.items()} | {
            "SURVEY_ID": name,
            "TIMEZONE": "0",
            "DATE": date,
            # Nine decimals of a minute keep every microsecond.
            "TIME": numbers(100 * hours + minutes, 9),
            "LAT": numbers(lat, None),
            "LON": numbers(lon, None),
            "LINEID": words(table["line"], spaces=True),
            "POINTID": None if points is None else words(points.cast(pa.string()), spaces=True),
        }
        seen = self.seen.setdefault(name, _Seen(survey))
        seen.fields |= {key for key, column in values.items() if not np.isnan(column).all()}
        for extremes, column in ((seen.lat, lat), (seen.lon, lon), (seen.lon_360, lon % 360)):
            extremes += [column.min(), column.max()]
        seen.dates += filter(None, pc.min_max(date).as_py().values())
        return row_text(map(cells.get, FIELDS), "\t", "")

    def finish(self, path: Path) -> None:
        if path.suffix.lower() == ".h77t":
            raise UsageError("The .h77t file is for the header. Name the data file, .m77t.")
        rows = [HEADER_FIELDS, *(self._header(name, seen) for name, seen in self.seen.items())]
        text = "".join("\t".join(row) + "\n" for row in rows)
        path.with_suffix(".h77t").write_bytes(text.encode())
        if len(self.seen) == 1 and len("\t".join(rows[1]).encode()) <= LONGEST_HEADER_ROW:
            bare = path.replace(path.with_name(f"{path.name}~"))
            with bare.open("rb") as records, path.open("wb") as out:
                records.seek(len(self.opening()))
                out.write(text.encode())
                shutil.copyfileobj(records, out)
            bare.unlink()

    def _header(self, name: str, seen: _Seen) -> list[str]:
        loaded = {k: str(v) for k, v in seen.survey.header.items() if not SUPERSEDED.fullmatch(k)}
        west, east = min(seen.lon), max(seen.lon)
        if max(seen.lon_360) - min(seen.lon_360) < east - west - 1e-6:
            west, east = ((x + 180) % 360 - 180 for x in (min(seen.lon_360), max(seen.lon_360)))
        groups = ({"CORR_DEPTH"}, {"MAG_TOT", "MAG_RES"}, {"GRA_OBS", "FREEAIR"})
        levelled = ", ".join(CHANNEL_FIELDS[c] for c in self.channels if c in seen.survey.runs)
        run = max(seen.survey.runs.values())
        remark = f"{SIGNATURE} (run {run}): {levelled}."
        if kept := [
            key for key in FIELDS if key in seen.fields and key not in levelled.split(", ")
        ]:
            origin = "loaded" if seen.survey.steps is None else "processed"
            remark += f" As {origin}: {', '.join(kept)}."
        keys = FIELD_OF if seen.survey.format.startswith("MGD77") else CHANNEL_FIELDS
        lacking = [keys.get(name, name) for name in self.left_out(seen.survey)]
        if lacking := lacking + [
            k for k in HEADER_FIELDS if k in seen.survey.header.keys() - loaded
        ]:
            remark += f" Left out: {', '.join(lacking)}."
        if earlier := DETAILS.sub("", loaded.get("ADD_DOC", "")):
            remark += f" Before that: {earlier}"
        year, licence = seen.survey.year, seen.survey.licence
        departure = loaded.get("DATE_DEP") or min(seen.dates, default=f"{year}0000" * bool(year))
        if licence:
            remark += f" | Licence: {licence.replace('|', '/')}"
        if year and not departure.startswith(str(year)):
            remark += f" | Survey year: {year}"
        header = {
            "DATE_ARR": max(seen.dates, default=""),
            **loaded,
            "DATE_DEP": departure,
            "PLATFORM": seen.survey.ship or "",
            "INST_SRC": seen.survey.institution or "",
            "SURVEY_ID": name,
            "FORMAT_77": "MGD77T",
            # 5 is "in this file" and 0 "unspecified". The last two are for seismic data.
            "PARAMS_CO": "".join("5" if group & seen.fields else "0" for group in groups) + "00",
            "DATE_CREAT": f"{datetime.now(UTC):%Y%m%d}",
            "LAT_TOP": f"{max(seen.lat):.5f}",
            "LAT_BOTTOM": f"{min(seen.lat):.5f}",
            "LON_LEFT": f"{west:.5f}",
            "LON_RIGHT": f"{east:.5f}",
            "ADD_DOC": remark,
        }
        return [" ".join(header.get(key, "").split()) for key in HEADER_FIELDS]


def _total_fields(
    survey: LevelledSurvey, values: dict[str, Floats], loaded: dict[str, Floats]
) -> dict[str, Floats]:
    """The levelled total field in the place of the sensor that read it, and the other as loaded."""
    total, nothing = values["MAG_TOT"], np.full(len(values["MAG_TOT"]), np.nan)
    if (survey.steps or {}).get("observatories"):
        # The steps correct only the anomaly, but MAG_DICORR says that the total field has it too.
        total = total + np.nan_to_num(loaded.get("diurnal", 0.0))
    own, leading, trailing = (loaded.get(name, nothing) for name in SENSORS)
    second = (values.get("MAG_RESSEN", nothing) == 2) & (own == trailing)
    return {
        "MAG_TOT": np.where(second, leading, total),
        "MAG_TOT2": np.where(second, total, trailing),
    }
