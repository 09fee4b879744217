"""Raw tables to batches: the step that every format with named columns shares."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...core.vocabulary import heights
from ...core.vocabulary.gadds import UNITS_PER_MGAL
from ..reader import ReadOptions, offer
from ..text.blocks import flags
from ..text.numerals import (
    to_arrow,
    to_labels,
    to_numbers,
    try_numbers,
    without_null_words,
)
from ..text.raw import Column, RawTable
from . import positions
from .angle_parts import joined
from .headings import (
    MEASURED,
    SCALES,
    TOTAL_FIELD_FLOOR_NT,
    Heading,
    known_scale,
    scales_of,
)
from .instants import DAY, HOUR, to_timestamps
from .offers import counted_from_round, smaller_lengths
from .plan import MAGNETIC_SIGMA, Plan
from .times import TIME_TERMS

_ZONES = ("tz", "timezone", "utcoffset")
HIGHEST_GRAVITY_M = 20_000
_CODE = r"^(0\d+|\d{16,})$"


class Converter:
    """Turns each raw table of one file into a batch, as the file's plan says."""

    def __init__(
        self,
        headings: Sequence[Heading],
        heading_line: int | None,
        first: RawTable,
        options: ReadOptions,
        notes: list[str],
        optional_times: bool = False,
    ) -> None:
        """With `optional_times`, times in a form that needs an option are kept as they are."""
        self.plan = Plan(headings, heading_line, first, options, notes, optional_times)
        # Whether each column of unknown meaning is text, once it has had a value.
        self.textual: dict[int, bool] = {}
        self.doubted: set[str] = set()

    @property
    def numeric(self) -> set[int]:
        """Positions of the columns that a reader may parse as plain numbers itself."""
        plan = self.plan
        if plan.spelling.decimal != ".":
            return set()
        known = {n for term, n in plan.terms.items() if term in ("lon", "lat", *MEASURED)}
        known -= {plan.terms[term] for term, parts in plan.parts.items() if parts}
        return known | {n for n, textual in self.textual.items() if not textual}

    def batch(self, raw: RawTable) -> pa.Table:
        plan = self.plan
        raw = plan.without_declared_nulls(raw)
        columns = {term: raw[n] for term, n in plan.terms.items()}
        for term, parts in plan.parts.items():
            columns[term] = joined(columns[term], [raw[n] for n in parts], plan.spelling)
        lon = lat = np.full(len(raw[0].cells), np.nan)
        if plan.placed:
            lon, lat = self._positions(columns["lon"], columns["lat"])
        batch = {"lon": to_arrow(lon), "lat": to_arrow(lat)}
        if timing := {term: columns[term] for term in TIME_TERMS if term in columns}:
            batch["time"] = to_timestamps(self._instants(timing, raw))
        for term in ("survey", "line", "name"):
            if term in columns:
                batch[term] = to_labels(columns[term], plan.spelling)
        for term in MEASURED:
            if term in columns:
                batch[term] = to_arrow(self._channel(term, columns[term], lat))
        if plan.magnetic_sigma:
            position, scale = plan.magnetic_sigma
            values = to_numbers(raw[position], plan.spelling)
            values = plan.unmarked(values, raw[position], "sigma", False)
            batch[MAGNETIC_SIGMA] = to_arrow(values * scale)
        for position in plan.extras:
            batch |= self._extra(position, raw[position])
        if plan.geology:
            batch |= plan.geology.read(raw, plan.spelling, plan.terms)
        return pa.table(batch, metadata={"kind": plan.kind} if plan.kind else plan.stated or None)

    def _is_new(self, term: str) -> bool:
        """Whether this is the first doubt about a channel. Each batch would word it anew."""
        new = term not in self.doubted
        self.doubted.add(term)
        return new

    def _rescaled(self, term: str, values: Floats) -> Floats:
        """As --scale and --offset say, once the values are in mistie's unit."""
        if term not in self.plan.scales and term not in self.plan.offsets:
            return values
        return values * self.plan.scales.get(term, 1) + self.plan.offsets.get(term, 0)

    def _scale(self, term: str, scales: dict[str, float] | None = None) -> float:
        plan = self.plan
        return known_scale(plan.units[term], term, scales or scales_of(term), plan.path, plan.line)

    def _instants(self, columns: dict[str, Column], raw: RawTable) -> Floats:
        plan = self.plan
        # A time that needs its unit has no room to say UTC as well.
        term = "date" if plan.times.unit and "date" in columns else "time"
        vouched = {plan.units.get("time"), plan.units.get("date")} & {"utc", "gmt"}
        for heading, column in zip(plan.headings, raw, strict=True):
            if heading.spelling in _ZONES and not vouched:
                cells = pc.ascii_lower(column.cells.cast(pa.string()))
                column.refuse(
                    flags(pc.invert(pc.match_substring_regex(cells, r"^([-+0.:,]+|utc|gmt|z)$"))),
                    f"could be added to the time or taken from it. Give --units {term}=utc if the "
                    "times are UTC already, or write them as 2024-02-01T13:30:00+08:00.",
                )
        found = plan.times.read(columns)
        if plan.times.unit.startswith("unix") and (np.abs(found) < 10 * DAY).any():
            hint = plan.times.hint(columns)
            plan.note(f"Warning: some times fall within days of 1970-01-01.{hint}")
        steps = np.diff(found)
        if len(columns) > 1 and ((steps < -23 * HOUR) & (steps >= -24 * HOUR)).any():
            plan.note("Time steps back by nearly a day. Does the date fail to turn at midnight?")
        return found

    def _positions(self, east: Column, north: Column) -> tuple[Floats, Floats]:
        plan = self.plan
        if plan.projected:
            lon, lat = self._projected("lon", east), self._projected("lat", north)
        else:
            lon, lat = self._degrees("lon", east, "EW"), self._degrees("lat", north, "NS")
        lon, lat = self._rescaled("lon", lon), self._rescaled("lat", lat)
        if plan.transformer:
            known = ~np.isnan(lon + lat)
            lon, lat = (np.where(known, v, np.nan) for v in plan.transformer.transform(lon, lat))
            east.refuse(known & ~np.isfinite(lon + lat), f"is not within {plan.options.crs}.")
        return positions.checked(lon, lat, east, north, self._placing_advice(lon, lat))

    def _placing_advice(self, lon: Floats, lat: Floats) -> str:
        """What would bring positions within range, if they are not."""
        plan, outside = self.plan, (np.abs(lat) > 90) | (np.abs(lon) > 360)
        if not outside.any():
            return ""
        east, north = plan.terms["lon"], plan.terms["lat"]
        if not ((np.abs(lon) > 90) | (np.abs(lat) > 360)).any() and 2 * outside.sum() > len(lon):
            swapped = plan.offer_columns({"lon": north, "lat": east})
            return f" If longitude and latitude are swapped, give {swapped}."
        if not outside[np.isfinite(lon + lat)].all():
            wrong = lat[np.abs(lat) > 90] if (np.abs(lat) > 90).any() else lon[outside]
            return f" If it marks a missing position, give {offer('--null', f'{wrong[0]:.12g}')}."
        axes = plan.offer_columns({"x": east, "y": north})
        return f" If they are projected, give {axes}, and their coordinate system with --crs."

    def _projected(self, term: str, column: Column) -> Floats:
        """Coordinates in the unit of their coordinate system."""
        plan = self.plan
        values = plan.unmarked(to_numbers(column, plan.spelling), column, None, False)
        if not plan.units[term]:
            return values
        scale = self._scale(term, SCALES["m"]) / plan.axis_metres
        # Under a system in US survey feet, "ft" means those.
        return values if abs(scale - 1) < 1e-5 else values * scale

    def _degrees(self, term: str, column: Column, hemispheres: str) -> Floats:
        plan = self.plan
        values = positions.to_degrees(column, plan.spelling, hemispheres)
        values = plan.unmarked(values, column, term, False)
        if self._scale(term) < 0 and not plan.units[term].startswith("-"):
            cause = f"is negative under a heading that counts {hemispheres[1]} as positive."
            column.refuse(values < 0, f"{cause} If it is signed as usual, give --units {term}=deg.")
        return values * self._scale(term)

    def _channel(self, term: str, column: Column, lat: Floats) -> Floats:
        plan = self.plan
        values = plan.unmarked(to_numbers(column, plan.spelling), column, term, True)
        values, known = values * self._scale(term) + 0.0, np.count_nonzero(~np.isnan(values))
        values = self._rescaled(term, values)
        if term == "depth" and plan.depth_up and self._scale(term) > 0:
            values = 0 - values
            plan.note(f"{column.name} is negative below sea level, so its sign was changed.")
        if term == "height" and plan.stated.get(heights.DATUM) == "ellipsoid":
            plan.note(f"{column.name} was read as height, but is measured from the ellipsoid.")
        if term == "gravity" and term in plan.offsets:
            cause = "is too large with its --offset. Give its unit, as in --units gravity=uGal."
            column.refuse(values > 1e6, cause)
        if term == "gravity" and not plan.units[term]:
            advice = "If it is in µm/s², give --units gravity=um/s2."
            if (values < 9e6).any():
                advice = "Is it in um/s2, unlike the others? A column has one unit."
            column.refuse(values > 9e6, f"is too large for mGal. {advice}")
        if term == "gravity" and np.count_nonzero(values < 9e5) > known / 2 and self._is_new(term):
            plan.note(
                f"Warning: {column.name} was read as observed gravity, but is too small for that. "
                + counted_from_round(values / self._scale(term), lat)
            )
        if (
            term == "height"
            and "gravity" in plan.terms
            and (values > HIGHEST_GRAVITY_M).any()
            and self._is_new(term)
        ):
            plan.note(
                f"Warning: {column.name} is too high for a gravity survey in metres."
                + smaller_lengths(values / self._scale(term))
            )
        if term == "sigma":
            column.refuse(values < 0, "is negative, which an uncertainty cannot be.")
        if term in ("depth", "basement_depth") and np.count_nonzero(values < 0) > known / 2:
            unit = plan.units[term] or "m"
            opposite = unit[1:] if unit.startswith("-") else f"-{unit}"
            plan.note(
                f"{column.name} is mostly negative, but depth is positive downwards. "
                f"To change its sign, give --units {term}={opposite}."
            )
        if term == "magnetic" and np.count_nonzero(values > TOTAL_FIELD_FLOOR_NT) > known / 2:
            plan.note(f"{column.name} was read as an anomaly, but is as large as a total field.")
        if self._scale(term) != 1:
            plan.note(f"{column.name} was converted from {plan.units[term]} to {MEASURED[term]}.")
        return values

    def _extra(self, position: int, column: Column) -> dict[str, pa.Array]:
        """A column of unknown meaning. Its first values fix its type for the whole file."""
        plan = self.plan
        name, column = plan.extras[position], without_null_words(column, plan.spelling)
        if column.empty:
            return {}
        if self.textual.get(position):
            return {name: column.cells}
        values, text = try_numbers(column, plan.spelling)
        if position not in self.textual:
            # As a float, 007 would lose its zeros and a long id its last digits.
            coded = column.textual and flags(pc.match_substring_regex(column.cells, _CODE)).any()
            self.textual[position] = bool(text or coded)
            if self.textual[position]:
                return {name: column.cells}
        values = plan.unmarked(values, column, None, False)
        if plan.gadds and plan.headings[position].unit == "ums2":
            values = values / UNITS_PER_MGAL
            plan.note(f"{column.name} was converted from ums2 to mGal.")
        found = {name: to_arrow(values)}
        if text is not None:
            spare = f"{name}_text"
            while spare in plan.extras.values():
                spare += "_"
            plan.note(f"{column.name} starts as numbers. Its later text is in {spare}.")
            found[spare] = text.cells
        return found
