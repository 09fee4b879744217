"""What loading a file would store, found by reading all of it and with no database."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from ..core.grid import Grid
from ..core.vocabulary.kinds import KINDS
from ..core.vocabulary.stream_channels import STREAM_UNITS
from .opening.failures import blamed_on
from .opening.inputs import Input
from .opening.kinds import choose_kind
from .reader import ReadOptions
from .store.counting import RecordCounts, by_survey, positions
from .store.grids import check_name

ROWS_SHOWN = 5
STORED_UNITS = {
    **STREAM_UNITS,
    "time": "UTC",
    "sigma": "mGal",
    "magnetic_sigma": "nT",
    **dict.fromkeys(("basement_depth", "datum_height", "total_depth", "bottom_depth"), "m"),
    "susceptibility": "SI",
}


@dataclass
class ColumnSummary:
    name: str
    # False for one that is kept in `extra`, as the file gives it.
    own: bool
    kind: str
    values: int = 0
    least: Any = None
    most: Any = None

    @property
    def unit(self) -> str:
        return KINDS[self.kind].units.get(self.name) or STORED_UNITS.get(self.name, "")

    def add(self, values: pa.ChunkedArray) -> None:
        self.values += len(values) - values.null_count
        measured = pa.types.is_floating(values.type) or pa.types.is_timestamp(values.type)
        if measured and values.null_count < len(values):
            ends = [*pc.min_max(values).as_py().values()]
            ends += [] if self.least is None else [self.least, self.most]
            self.least, self.most = min(ends), max(ends)


@dataclass
class RecordsPreview:
    format: str
    kind: str
    notes: list[str]
    surveys: dict[str, RecordCounts] = field(default_factory=dict)
    columns: dict[str, ColumnSummary] = field(default_factory=dict)
    first_rows: list[dict[str, Any]] = field(default_factory=list)
    # West, south, east and north. East passes 180 if the records cross it.
    extent: tuple[float, float, float, float] | None = None


@dataclass(frozen=True)
class GridPreview:
    format: str
    name: str
    notes: list[str]
    grid: Grid


def preview(
    given: Input, options: ReadOptions, kind: str | None = None
) -> RecordsPreview | GridPreview:
    """Raises the `FileError` that a load into an empty database would."""
    with blamed_on(given.path):
        if not given.holds_grid(kind):
            return _preview_records(given, options, kind)
        name = given.name or given.default_name
        check_name(given.path, name)
        file = given.grid(options)
        return GridPreview(file.format, name, file.notes, file.grid)


def _preview_records(given: Input, options: ReadOptions, kind: str | None) -> RecordsPreview:
    contents = given.records(options, kind)
    found = RecordsPreview(contents.format, kind or choose_kind(contents), contents.notes)
    own = ("survey", "lon", "lat", *KINDS[found.kind].columns)
    # Of longitude from -180, longitude from 0, and latitude.
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for _, survey, records in by_survey(given.path, contents, given.name, given.default_name):
        found.surveys.setdefault(survey, RecordCounts(survey, found.kind)).add(records)
        lon, lat = positions(records)
        if "geom" in own:
            shapes = shapely.from_wkb(records["geom"].to_numpy())
            lon, lat = np.r_[shapely.get_coordinates(shapes), [[np.nan] * 2]].T
            records = records.drop_columns("geom")
        for key in records.column_names:
            values = records[key].cast(pa.timestamp("us")) if key == "time" else records[key]
            column = ColumnSummary(key, key in own or KINDS[found.kind].open_ended, found.kind)
            found.columns.setdefault(key, column).add(values)
        found.first_rows += records.slice(0, ROWS_SHOWN - len(found.first_rows)).to_pylist()
        places = np.stack([lon, lon % 360, lat])
        low = np.fmin(low, np.fmin.reduce(places, axis=1))
        high = np.fmax(high, np.fmax.reduce(places, axis=1))
    if np.isfinite(low).all():
        way = int(high[1] - low[1] < high[0] - low[0] - 1e-9)
        found.extent = float(low[way]), float(low[2]), float(high[way]), float(high[2])
    return found
