"""Raw tables to batches: the step that every format with named columns shares."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...core.errors import FileError, suggestion
from ...core.vocabulary import heights
from ...core.vocabulary.gadds import UNITS_PER_MGAL
from ..reader import ReadOptions, note_once, parse_factors
from ..text.blocks import flags
from ..text.numerals import (
    find_spelling,
    to_arrow,
    to_labels,
    to_numbers,
    try_numbers,
    without_marker,
    without_null_words,
)
from ..text.raw import Column, RawTable
from . import gadds, positions
from .angle_parts import find_parts, joined
from .assignment import (
    FIELDS_BY_UNIT,
    SKIPPED,
    TERMS,
    assign_terms,
    missing_fields,
    parse_columns,
    parse_units,
)
from .geology import Geology, geological_kind
from .geology_names import OWN
from .gravity_units import infer_units
from .headings import (
    MEASURED,
    RESERVED,
    SCALES,
    TOTAL_FIELD_FLOOR_NT,
    Heading,
    is_unit,
    known_scale,
    scales_of,
)
from .instants import DAY, HOUR, to_timestamps
from .markers import drop_markers, unmarked
from .times import TIME_TERMS, TimeReader, require_utc

_ZONES = ("tz", "timezone", "utcoffset")
_AXES = {"x": "lon", "y": "lat"}
MAGNETIC_SIGMA = "magnetic_sigma"
HIGHEST_GRAVITY_M = 20_000
_CODE = r"^(0\d+|\d{16,})$"


class Converter:
    """What a file's columns mean, settled by its headings and its first raw table."""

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
        self.path: Path = first[0].path
        headings = gadds.described(headings)
        self.line, self.headings, self.options, self.notes = heading_line, headings, options, notes
        self.mapped = parse_columns(options).mapped
        self.kind, self.geology, left = geological_kind(headings, options), None, headings
        if self.kind:
            self.geology = Geology(self.kind, headings, heading_line, first, options, notes)
            self.mapped, left = self.geology.mapped, self.geology.headings
        if foreign := sorted(self.mapped.keys() - TERMS):
            kinds = " or ".join(kind for kind in OWN if foreign[0] in OWN[kind])
            raise FileError(self.path, f"only {kinds} have {foreign[0]}. Give --as.", self.line)
        self.terms = assign_terms(self.path, heading_line, left, self.mapped, notes)
        self.placed = self.kind != "cores" or {"lon", "lat"} <= self.terms.keys()
        self.transformer = positions.transformer_from(options.crs) if options.crs else None
        crs = self.transformer.source_crs if self.transformer else None
        self.projected = bool(crs and crs.is_projected)
        self.axis_metres = crs.axis_info[0].unit_conversion_factor if crs else 1.0
        if self.placed:
            self._choose_positions()
        telling = [self.terms[term] for term in ("lon", "lat") if self.placed]
        if self.geology and not self.placed:
            telling = [*self.geology.own["depth"], *self.geology.own["susceptibility"]]
        self.spelling = find_spelling(options, [first[n] for n in telling])
        first = self._without_declared_nulls(first)
        self.parts = {
            term: find_parts(term, self.terms[term], headings, first, self.spelling)
            for term in (() if self.projected or not self.placed else ("lon", "lat"))
        }
        self._choose_field(first)
        self.units = {term: headings[n].unit for term, n in self.terms.items()}
        self.units |= {_AXES.get(term, term): unit for term, unit in parse_units(options).items()}
        self.magnetic_sigma = self._choose_sigma()
        self.scales = self._factors(options.scale, "--scale")
        self.offsets = self._factors(options.offset, "--offset")
        time_unit, date_unit = (self.units.get(term, "") for term in ("time", "date"))
        self.times = TimeReader(self.spelling, options.date_order, time_unit, date_unit)
        self._choose_times(first, optional_times)
        self._choose_gravity_units(first)
        self.gadds = gadds.is_gadds(headings)
        # AUSBATH09 is a grid of heights, but some files hold it as depth.
        sounded = self.gadds and "depth" in self.terms
        self.depth_up = sounded and np.nansum(self._values("depth", first)) < 0
        self.extras = self._name_extras()
        self.stated = self._stated_of_heights()
        self.textual: dict[int, bool] = {}
        if self.geology:
            self.geology.check_units({r: self.units[r] for r in self.units if r in self.terms})
        if self.kind in ("cores", "horizons"):
            return
        for term in sorted((self.units.keys() & MEASURED) - self.terms.keys()):
            self._note(f"--units names {term}, but no column was read as that.")
        if not self.kind and "basement_depth" not in self.terms:
            others = ((headings[n], try_numbers(first[n], self.spelling)[0]) for n in self.extras)
            if note := missing_fields(self.terms, others):
                self._note(note)

    @property
    def numeric(self) -> set[int]:
        """Positions of the columns that a reader may parse as plain numbers itself."""
        if self.spelling.decimal != ".":
            return set()
        known = {n for term, n in self.terms.items() if term in ("lon", "lat", *MEASURED)}
        known -= {self.terms[term] for term, parts in self.parts.items() if parts}
        return known | {n for n, textual in self.textual.items() if not textual}

    def batch(self, raw: RawTable) -> pa.Table:
        raw = self._without_declared_nulls(raw)
        columns = {term: raw[n] for term, n in self.terms.items()}
        for term, parts in self.parts.items():
            columns[term] = joined(columns[term], [raw[n] for n in parts], self.spelling)
        lon = lat = np.full(len(raw[0].cells), np.nan)
        if self.placed:
            lon, lat = self._positions(columns["lon"], columns["lat"])
        batch = {"lon": to_arrow(lon), "lat": to_arrow(lat)}
        if timing := {term: columns[term] for term in TIME_TERMS if term in columns}:
            batch["time"] = to_timestamps(self._instants(timing, raw))
        for term in ("survey", "line", "name"):
            if term in columns:
                batch[term] = to_labels(columns[term], self.spelling)
        for term in MEASURED:
            if term in columns:
                batch[term] = to_arrow(self._channel(term, columns[term]))
        if self.magnetic_sigma:
            position, scale = self.magnetic_sigma
            values = to_numbers(raw[position], self.spelling)
            values = self._unmarked(values, raw[position], "sigma", False)
            batch[MAGNETIC_SIGMA] = to_arrow(values * scale)
        for position in self.extras:
            batch |= self._extra(position, raw[position])
        if self.geology:
            batch |= self.geology.read(raw, self.spelling, self.terms)
        return pa.table(batch, metadata={"kind": self.kind} if self.kind else self.stated or None)

    def _stated_of_heights(self) -> dict[str, str]:
        """What the headings say of the sensor's place, which the delivery's header keeps."""
        stated = {}
        if "height" in self.terms:
            stated = heights.said_of_height(self.headings[self.terms["height"]].text)
        for position, name in self.extras.items():
            metres = SCALES["m"].get(self.headings[position].unit, 1)
            if metres != 1 and heights.is_placing(name):
                stated[name + heights.METRES] = str(metres)
        return stated

    def _factors(self, text: str | None, flag: str) -> dict[str, float]:
        found = {_AXES.get(term, term): by for term, by in parse_factors(text, flag).items()}
        known = self.terms.keys() & {"lon", "lat", *MEASURED}
        for term in sorted(found.keys() - known):
            cause = f"{flag} names {term}, which is no position or channel of it."
            raise FileError(self.path, f"{cause} {suggestion(term, known)}", self.line)
        return found

    def _rescaled(self, term: str, values: Floats) -> Floats:
        """As --scale and --offset say, once the values are in mistie's unit."""
        if term not in self.scales and term not in self.offsets:
            return values
        return values * self.scales.get(term, 1) + self.offsets.get(term, 0)

    def _note(self, note: str) -> None:
        note_once(self.notes, note)

    def _without_declared_nulls(self, raw: RawTable) -> RawTable:
        pairs = zip(raw, self.headings, strict=True)
        return [without_marker(column, heading.null, self.spelling) for column, heading in pairs]

    def _values(self, term: str, raw: RawTable) -> Floats:
        column = raw[self.terms[term]]
        return drop_markers(try_numbers(column, self.spelling)[0], column, term, [], False)

    def _choose_gravity_units(self, first: RawTable) -> None:
        units = {term: self.units[term] for term in self.terms if term in self.units}
        # The size of values that are yet to be scaled proves nothing.
        units |= {term: "mgal" for term in self.scales if term == "gravity" and not units[term]}
        found, doubtful = infer_units(units, lambda term: self._values(term, first))
        self.units |= found
        if doubtful:
            advice = ",".join(f"{term}=um/s2" for term in doubtful)
            cause = f"no unit is given for {' or '.join(doubtful)}, and other gravity is in µm/s²."
            raise FileError(self.path, f"{cause} Give --units {advice}, or =mGal.", self.line)

    def _choose_positions(self) -> None:
        x, y = self.terms.pop("x", None), self.terms.pop("y", None)
        told = {"lon", "lat"} <= self.mapped.keys() or self.line is None
        named = {"lon", "lat"} <= self.terms.keys()
        if self.transformer and x is not None and y is not None and not (named and told):
            if self.projected or not named:
                self.terms |= {"lon": x, "lat": y}
        elif not named:
            cause = "no columns are headed longitude and latitude. Give --columns lon=NAME,lat=NAME"
            if x is not None and y is not None:
                cause = "the positions are x and y. Name their coordinate system with --crs"
                cause += " (EPSG:4326 for degrees)"
            elif self.line is None:
                cause = "--columns must name lon and lat"
            raise FileError(self.path, f"{cause}.", self.line)
        elif self.projected and not told:
            cause = "--crs is projected, but no columns are x and y. Give --columns x=NAME,y=NAME."
            raise FileError(self.path, cause, self.line)

    def _choose_sigma(self) -> tuple[int, float] | None:
        """`sigma` is gravity's. Returns the column and scale of an uncertainty of magnetics."""
        if "sigma" not in self.terms:
            return None
        heading, unit = self.headings[self.terms["sigma"]], self.units["sigma"]
        gravity, magnetics = (
            [t for t in own if t in self.terms] for own in FIELDS_BY_UNIT.values()
        )
        if unit in SCALES["mGal"] or (not unit and "grav" in heading.spelling):
            return None
        if magnetics and (unit in SCALES["nT"] or not (unit or gravity)):
            self._note(
                f"{heading.text} is the uncertainty of the magnetics: {MAGNETIC_SIGMA}, in nT."
            )
            del self.units["sigma"]
            unit = unit or self.units[magnetics[-1]]
            return self.terms.pop("sigma"), abs(SCALES["nT"].get(unit, 1))
        if magnetics and not unit:
            self._note(f"{heading.text} was taken to be gravity's. If not, give --units sigma=nT.")
        # An unknown unit that the user typed is refused later.
        mistyped = unit != heading.unit and not is_unit(unit)
        if (unit or not (gravity or self.kind)) and "sigma" not in self.mapped and not mistyped:
            del self.terms["sigma"], self.units["sigma"]
        return None

    def _choose_field(self, first: RawTable) -> None:
        if (position := self.terms.pop("either_field", None)) is None:
            return
        column = first[position]
        values = self._unmarked(try_numbers(column, self.spelling)[0], column, "magnetic", False)
        values = values * scales_of("magnetic").get(self.headings[position].unit, 1)
        if np.isnan(values).all():
            self._note(f"{column.name} starts empty, so it was kept as an extra column.")
            return
        term = "total_field" if np.nanmedian(values) > TOTAL_FIELD_FLOOR_NT else "magnetic"
        if term not in self.terms and term not in self.mapped:
            self.terms[term] = position
            self._note(f"{column.name} was read as {term}, going by the size of its values.")

    def _choose_times(self, first: RawTable, optional: bool) -> None:
        found = {term: first[n] for term, n in self.terms.items() if term in TIME_TERMS}
        usable = self.times.usable(found)
        for term in ["time"] if "time" in usable else sorted({"date", "hour"} & {*usable}):
            require_utc(self.units[term], self.path, self.line, term)
        if found and not usable:
            names = ", ".join(column.name for column in found.values())
            self._note(
                f"No times were read, because {names} does not give both a date and a time of day."
                + self.times.hint(found)
            )
        if usable and optional and not self.options.date_order:
            try:
                self.times.read({term: found[term] for term in usable})
            except FileError as error:
                if "--" not in error.cause:
                    raise
                self._note(f"No times were read, because {error.cause}")
                usable = []
        for term in found.keys() - usable:
            del self.terms[term]

    def _name_extras(self) -> dict[int, str]:
        extras: dict[int, str] = {}
        used = {*self.terms.values(), *(n for parts in self.parts.values() for n in parts)}
        used |= {self.magnetic_sigma[0]} if self.magnetic_sigma else set()
        used |= self.geology.claimed if self.geology else set()
        for position, heading in enumerate(self.headings):
            if position in used or (self.line is None and heading.text in SKIPPED):
                continue
            name = stem = heading.plain or f"column_{position + 1}"
            if name in RESERVED or name in OWN.get(self.kind or "", ()):
                name = stem = f"file_{name}"
            repeat = 1
            while name in extras.values() or (self.magnetic_sigma and name == MAGNETIC_SIGMA):
                repeat += 1
                name = f"{stem}_{repeat}"
            extras[position] = name
        return extras

    def _unmarked(self, values: Floats, column: Column, term: str | None, strict: bool) -> Floats:
        return unmarked(values, column, term, self.options, self.notes, strict)

    def _scale(self, term: str, scales: dict[str, float] | None = None) -> float:
        return known_scale(self.units[term], term, scales or scales_of(term), self.path, self.line)

    def _instants(self, columns: dict[str, Column], raw: RawTable) -> Floats:
        for heading, column in zip(self.headings, raw, strict=True):
            if heading.spelling in _ZONES and self.times.unit not in ("utc", "gmt"):
                cells = pc.ascii_lower(column.cells.cast(pa.string()))
                column.refuse(
                    flags(pc.invert(pc.match_substring_regex(cells, r"^([-+0.:,]+|utc|gmt|z)$"))),
                    "could be added to the time or taken from it. Give --units time=utc if the "
                    "times are UTC already, or write them as 2024-02-01T13:30:00+08:00.",
                )
        found = self.times.read(columns)
        if self.times.unit.startswith("unix") and (np.abs(found) < 10 * DAY).any():
            hint = self.times.hint(columns)
            self._note(f"Warning: some times fall within days of 1970-01-01.{hint}")
        steps = np.diff(found)
        if len(columns) > 1 and ((steps < -23 * HOUR) & (steps >= -24 * HOUR)).any():
            self._note("Time steps back by nearly a day. Does the date fail to turn at midnight?")
        return found

    def _positions(self, east: Column, north: Column) -> tuple[Floats, Floats]:
        if self.projected:
            lon, lat = self._projected("lon", east), self._projected("lat", north)
        else:
            lon, lat = self._degrees("lon", east, "EW"), self._degrees("lat", north, "NS")
        lon, lat = self._rescaled("lon", lon), self._rescaled("lat", lat)
        if self.transformer:
            known = ~np.isnan(lon + lat)
            lon, lat = (np.where(known, v, np.nan) for v in self.transformer.transform(lon, lat))
            east.refuse(known & ~np.isfinite(lon + lat), f"is not within {self.options.crs}.")
        advice = (
            " Are longitude and latitude swapped, or projected? --columns and --crs settle that."
        )
        return positions.checked(lon, lat, east, north, advice)

    def _projected(self, term: str, column: Column) -> Floats:
        """Coordinates in the unit of their coordinate system."""
        values = self._unmarked(to_numbers(column, self.spelling), column, None, False)
        if not self.units[term]:
            return values
        scale = self._scale(term, SCALES["m"]) / self.axis_metres
        # Under a system in US survey feet, "ft" means those.
        return values if abs(scale - 1) < 1e-5 else values * scale

    def _degrees(self, term: str, column: Column, hemispheres: str) -> Floats:
        values = positions.to_degrees(column, self.spelling, hemispheres)
        values = self._unmarked(values, column, term, False)
        if self._scale(term) < 0 and not self.units[term].startswith("-"):
            cause = f"is negative under a heading that counts {hemispheres[1]} as positive."
            column.refuse(values < 0, f"{cause} If it is signed as usual, give --units {term}=deg.")
        return values * self._scale(term)

    def _channel(self, term: str, column: Column) -> Floats:
        values = self._unmarked(to_numbers(column, self.spelling), column, term, True)
        values, known = values * self._scale(term) + 0.0, np.count_nonzero(~np.isnan(values))
        values = self._rescaled(term, values)
        if term == "depth" and self.depth_up and self._scale(term) > 0:
            values = 0 - values
            self._note(f"{column.name} is negative below sea level, so its sign was changed.")
        if term == "height" and self.stated.get(heights.DATUM) == "ellipsoid":
            self._note(f"{column.name} was read as height, but is measured from the ellipsoid.")
        if term == "gravity" and not self.units[term]:
            cause = "is too large for mGal. If it is in µm/s², give --units gravity=um/s2."
            column.refuse(values > 9e6, cause)
        if term == "gravity" and np.count_nonzero(values < 9e5) > known / 2:
            self._note(
                f"Warning: {column.name} was read as observed gravity, but is too small for that. "
                "If it counts from a round value, give its unit and that value in mGal, as in "
                "--units gravity=uGal --offset gravity=980000."
            )
        if term == "height" and "gravity" in self.terms and (values > HIGHEST_GRAVITY_M).any():
            self._note(
                f"Warning: {column.name} is too high for a gravity survey in metres. "
                "Give its unit, as in --units height=mm."
            )
        if term == "sigma":
            column.refuse(values < 0, "is negative, which an uncertainty cannot be.")
        if term in ("depth", "basement_depth") and np.count_nonzero(values < 0) > known / 2:
            unit = self.units[term] or "m"
            opposite = unit[1:] if unit.startswith("-") else f"-{unit}"
            self._note(
                f"{column.name} is mostly negative, but depth is positive downwards. "
                f"To change its sign, give --units {term}={opposite}."
            )
        if term == "magnetic" and np.count_nonzero(values > TOTAL_FIELD_FLOOR_NT) > known / 2:
            self._note(f"{column.name} was read as an anomaly, but is as large as a total field.")
        if self._scale(term) != 1:
            self._note(f"{column.name} was converted from {self.units[term]} to {MEASURED[term]}.")
        return values

    def _extra(self, position: int, column: Column) -> dict[str, pa.Array]:
        """A column of unknown meaning. Its first values fix its type for the whole file."""
        name, column = self.extras[position], without_null_words(column, self.spelling)
        if column.empty:
            return {}
        if self.textual.get(position):
            return {name: column.cells}
        values, text = try_numbers(column, self.spelling)
        if position not in self.textual:
            # As a float, 007 would lose its zeros and a long id its last digits.
            coded = column.textual and flags(pc.match_substring_regex(column.cells, _CODE)).any()
            self.textual[position] = bool(text or coded)
            if self.textual[position]:
                return {name: column.cells}
        values = self._unmarked(values, column, None, False)
        if self.gadds and self.headings[position].unit == "ums2":
            values = values / UNITS_PER_MGAL
            self._note(f"{column.name} was converted from ums2 to mGal.")
        found = {name: to_arrow(values)}
        if text is not None:
            spare = f"{name}_text"
            while spare in self.extras.values():
                spare += "_"
            self._note(f"{column.name} starts as numbers. Its later text is in {spare}.")
            found[spare] = text.cells
        return found
