"""Settles, once for a file, which column holds what, and in which unit and form."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.errors import FileError, suggestion
from ...core.vocabulary import heights
from ..reader import ReadOptions, note_once, offer, parse_factors
from ..text.numerals import (
    Spelling,
    find_spelling,
    try_numbers,
    without_marker,
)
from ..text.raw import Column, RawTable
from . import gadds, positions
from .angle_parts import find_parts
from .assignment import (
    FIELDS_BY_UNIT,
    SKIPPED,
    TERMS,
    assign_terms,
    find_named,
    offer_columns,
    parse_columns,
    parse_units,
)
from .geology.columns import Geology, geological_kind
from .geology_names import OWN
from .gravity_units import infer_units
from .headings import (
    MEASURED,
    RESERVED,
    SCALES,
    Heading,
    is_unit,
)
from .markers import drop_markers, unmarked
from .offers import first_few, likely_axes, magnetic_term, missing_fields
from .times import TIME_TERMS, TimeReader, UnsettledError, require_utc

_AXES = {"x": "lon", "y": "lat"}
MAGNETIC_SIGMA = "magnetic_sigma"


class Plan:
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
            kinds = [kind for kind in OWN if foreign[0] in OWN[kind]]
            advice = " or ".join(f"--as {kind}" for kind in kinds)
            cause = f"only {' or '.join(kinds)} have {foreign[0]}. Give {advice}."
            raise FileError(self.path, cause, self.line)
        choosing = partial(self._choosing, first)
        self.terms = assign_terms(self.path, heading_line, left, self.mapped, notes, choosing)
        self.placed = self.kind != "cores" or {"lon", "lat"} <= self.terms.keys()
        self.transformer = positions.transformer_from(options.crs) if options.crs else None
        crs = self.transformer.source_crs if self.transformer else None
        self.projected = bool(crs and crs.is_projected)
        self.axis_metres = crs.axis_info[0].unit_conversion_factor if crs else 1.0
        if self.placed:
            self._choose_positions(first)
        telling = [self.terms[term] for term in ("lon", "lat") if self.placed]
        if self.geology and not self.placed:
            telling = [*self.geology.own["depth"], *self.geology.own["susceptibility"]]
        self.spelling = find_spelling(options, [first[n] for n in telling])
        first = self.without_declared_nulls(first)
        named = find_named(self.path, heading_line, headings, parse_columns(options).parts)
        self.parts = {
            term: find_parts(term, self.terms[term], headings, first, self.spelling, named)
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
        if self.geology:
            self.geology.check_units({r: self.units[r] for r in self.units if r in self.terms})
            self.geology.offer_others(first, self.extras.keys(), self.terms.keys())
        if self.placed and not options.crs:
            self._note_old_datum(first)
        if self.kind in ("cores", "horizons"):
            return
        for term in sorted((self.units.keys() & MEASURED) - self.terms.keys()):
            self.note(f"--units names {term}, but no column was read as that.")
        if not self.kind and "basement_depth" not in self.terms:
            others = {n: try_numbers(first[n], self.spelling)[0] for n in self.extras}
            if note := missing_fields(self.terms, headings, others, options):
                self.note(note)

    def without_declared_nulls(self, raw: RawTable) -> RawTable:
        pairs = zip(raw, self.headings, strict=True)
        return [without_marker(column, heading.null, self.spelling) for column, heading in pairs]

    def unmarked(self, values: Floats, column: Column, term: str | None, strict: bool) -> Floats:
        return unmarked(values, column, term, self.options, self.notes, strict)

    def note(self, note: str) -> None:
        note_once(self.notes, note)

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

    def _values(self, term: str, raw: RawTable) -> Floats:
        column = raw[self.terms[term]]
        return drop_markers(try_numbers(column, self.spelling)[0], column, term, [], False)

    def _choose_gravity_units(self, first: RawTable) -> None:
        units = {term: self.units[term] for term in self.terms if term in self.units}
        scaled = [term for term in ("gravity", "free_air", "bouguer") if term in self.scales]
        if scaled and units.get("sigma") == "" and "sigma" not in self.scales:
            cause = f"--scale changes {scaled[0]}, but nothing gives the unit of sigma."
            raise FileError(self.path, f"{cause} Give --units sigma=uGal, or =mGal.", self.line)
        # The size of values that are yet to be scaled proves nothing.
        units |= {term: "mgal" for term in self.scales if term == "gravity" and not units[term]}
        found, doubtful = infer_units(units, lambda term: self._values(term, first))
        self.units |= found
        if doubtful:
            each = (",".join(f"{term}={unit}" for term in doubtful) for unit in ("um/s2", "mGal"))
            advice = " or ".join(offer("--units", one) for one in each)
            cause = f"no unit is given for {' or '.join(doubtful)}, and other gravity is in µm/s²."
            raise FileError(self.path, f"{cause} Give {advice}.", self.line)

    def _choosing(self, first: RawTable, term: str, among: Sequence[int]) -> str:
        def term_at(n: int) -> str:
            values = try_numbers(first[n], Spelling())[0]
            return magnetic_term(self.headings[n], values) if term == "either_field" else term

        return first_few([self.offer_columns({term_at(n): n}) for n in among], " or ")

    def offer_columns(self, wanted: dict[str, int]) -> str:
        return offer_columns(self.options, self.headings, wanted)

    def _note_old_datum(self, first: RawTable) -> None:
        for n in self.extras:
            if "datum" in self.headings[n].spelling and first[n].textual:
                words = first[n].cells.drop_null().unique().to_pylist()
                if datum := positions.old_datum(" ".join(words)):
                    self.note(
                        f"Warning: {first[n].name} says {datum}, but positions were read as WGS84. "
                        f"To convert them, give --crs EPSG:{positions.OLD_DATUMS[datum][0]}."
                    )

    def _finding_positions(self, first: RawTable) -> str:
        cause = "no columns are headed longitude and latitude."
        if found := likely_axes(("lon", "lat"), self.headings, first):
            return f"{cause} Give {self.offer_columns(found)}"
        if found := likely_axes(("x", "y"), self.headings, first):
            system = "" if self.options.crs else ", and their coordinate system with --crs"
            return f"{cause} Give {self.offer_columns(found)}{system}"
        return f"{cause} Give --columns lon=NAME,lat=NAME"

    def _choose_positions(self, first: RawTable) -> None:
        x, y = self.terms.pop("x", None), self.terms.pop("y", None)
        told = {"lon", "lat"} <= self.mapped.keys() or self.line is None
        named = {"lon", "lat"} <= self.terms.keys()
        if self.transformer and x is not None and y is not None and not (named and told):
            if self.projected or not named:
                self.terms |= {"lon": x, "lat": y}
        elif not named:
            cause = self._finding_positions(first)
            if x is not None and y is not None:
                cause = "the positions are x and y. Name their coordinate system with --crs"
                east, north = (np.abs(try_numbers(first[n], Spelling())[0]) for n in (x, y))
                if not ((east > 360) | (north > 90)).any():
                    cause += ". If they are degrees, give --crs EPSG:4326"
            elif self.line is None:
                cause = "--columns must name lon and lat"
            raise FileError(self.path, f"{cause}.", self.line)
        elif self.projected and not told:
            own = {"x": self.terms["lon"], "y": self.terms["lat"]}
            large = any(
                (np.abs(try_numbers(first[n], Spelling())[0]) > 360).any() for n in own.values()
            )
            found = own if large else likely_axes(("x", "y"), self.headings, first)
            advice = f"Give {self.offer_columns(found)}." if found else "Leave out --crs."
            cause = f"--crs is projected, but no columns are x and y. {advice}"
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
            self.note(
                f"{heading.text} is the uncertainty of the magnetics: {MAGNETIC_SIGMA}, in nT."
            )
            del self.units["sigma"]
            unit = unit or self.units[magnetics[-1]]
            return self.terms.pop("sigma"), abs(SCALES["nT"].get(unit, 1))
        if magnetics and not unit:
            self.note(f"{heading.text} was taken to be gravity's. If not, give --units sigma=nT.")
        # An unknown unit that the user typed is refused later.
        mistyped = unit != heading.unit and not is_unit(unit)
        if (unit or not (gravity or self.kind)) and "sigma" not in self.mapped and not mistyped:
            del self.terms["sigma"], self.units["sigma"]
        return None

    def _choose_field(self, first: RawTable) -> None:
        if (position := self.terms.pop("either_field", None)) is None:
            return
        column = first[position]
        values = self.unmarked(try_numbers(column, self.spelling)[0], column, "magnetic", False)
        if np.isnan(values).all():
            self.note(f"{column.name} starts empty, so it was kept as an extra column.")
            return
        term = magnetic_term(self.headings[position], values)
        if term not in self.terms and term not in self.mapped:
            self.terms[term] = position
            self.note(f"{column.name} was read as {term}, going by the size of its values.")

    def _choose_times(self, first: RawTable, optional: bool) -> None:
        found = {term: first[n] for term, n in self.terms.items() if term in TIME_TERMS}
        usable = self.times.usable(found)
        for term in ["time"] if "time" in usable else sorted({"date", "hour"} & {*usable}):
            require_utc(self.units[term], self.path, self.line, term)
        if found and not usable:
            names = ", ".join(column.name for column in found.values())
            self.note(
                f"No times were read, because {names} does not give both a date and a time of day."
                + self.times.hint(found)
            )
        if usable and optional and not self.options.date_order:
            try:
                self.times.read({term: found[term] for term in usable})
            except UnsettledError as error:
                self.note(f"No times were read, because {error.cause}")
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
