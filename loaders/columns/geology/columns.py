"""The columns that only wells, cores and seismic horizons have. `Plan` settles the rest."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....core.arrays import Bools, Floats
from ....core.errors import FileError
from ....core.vocabulary.channels import CHANNELS
from ....core.vocabulary.heights import said_of_height
from ...reader import KindOptions, ReadOptions, note_once, offer
from ...text.blocks import flags
from ...text.numerals import Spelling, to_arrow, to_labels, to_numbers
from ...text.raw import Column, RawTable
from .. import geology_names as words
from ..assignment import SKIPPED, find_named, offer_columns, parse_columns, parse_units
from ..geology_names import OWN, spelt_as
from ..headings import NEAR_WGS84, SCALES, SPELLINGS, Heading, read_heading, split_words, unit_key
from ..markers import unmarked
from ..offers import first_few
from .velocities import FAST_TOP, FASTEST, FORMS, SLOWEST, given_velocity

# Of the usual terms, all that cores and horizons have.
_SHARED = ("lon", "lat", "x", "y", "survey", "line", "name")
_WORDED = ("datum", "reached_basement", "rock_unit", "horizon")
# Massive magnetite stays below this.
MOST_SUSCEPTIBILITY_SI = 10
# Depths that all stay below this may be kilometres or seconds.
LEAST_PLAIN_DEPTH = 20
_TIMED = ("two_way_time", "average_velocity")
# No reflection from the crust comes later.
LATEST_S = 30
_REPEAT = "susceptibility "


def geological_kind(headings: Sequence[Heading], options: ReadOptions) -> str | None:
    """Wells, cores or horizons, by the user's word or else by the headings."""
    if isinstance(options, KindOptions):
        return options.kind if options.kind in OWN else None
    terms = {heading.term for heading in headings} | parse_columns(options).mapped.keys()

    def has(kind: str, term: str) -> bool:
        return term in terms or any(spelt_as(heading, kind, term) for heading in headings)

    if has("cores", "susceptibility") and has("cores", "depth") and not terms & {"lon", "x"}:
        return "cores"
    measured = terms & {*CHANNELS, "either_field"} - {"depth", "height"}
    if has("horizons", "horizon") and not measured and "name" not in terms:
        return "horizons"
    return "wells" if "basement_depth" in terms else None


class Geology:
    """Claims its kind's own columns. `headings` and `mapped` are what is left for the others."""

    def __init__(
        self,
        kind: str,
        headings: Sequence[Heading],
        line: int | None,
        first: RawTable,
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.kind, self.path, self.line = kind, first[0].path, line
        self.options, self.notes, self.datum = options, notes, words.given_datum(options.datum)
        self.velocity = given_velocity(options.velocity) if kind == "horizons" else None
        self.own: dict[str, list[int]] = {}
        self.units: dict[int, str] = {}
        self.spellings: dict[str, str] = {}
        self.unit_given, self.as_headed = parse_units(options), headings
        mapped = parse_columns(options).mapped
        self._claim(headings, mapped, first)
        self.mapped = {term: name for term, name in mapped.items() if term not in OWN[kind]}
        self.headings = [
            heading if self._is_left(n, heading) else replace(heading, term=None)
            for n, heading in enumerate(headings)
        ]
        if kind != "wells" and (foreign := sorted(self.mapped.keys() - _SHARED)):
            raise self._error(f"--columns names {foreign[0]}, which {kind} do not have.")
        if kind == "cores":
            self._require("depth", "susceptibility")
        elif kind == "horizons":
            self._check_horizons(headings)

    @property
    def claimed(self) -> set[int]:
        """Times and velocities are also kept as the file gives them."""
        return {n for term, found in self.own.items() if term not in _TIMED for n in found}

    def check_units(self, others: dict[str, str]) -> None:
        """Beside feet, a length with no unit is no more likely to be in metres."""
        lengths = {term: self.units[found[0]] for term, found in self.own.items()}
        others_than_lengths = (*_WORDED, *_TIMED, "susceptibility")
        lengths = {r: u for r, u in lengths.items() if r not in others_than_lengths}
        if self.datum or self.own:
            lengths |= {r: others[r] for r in ("basement_depth", "height", "depth") if r in others}
        odd = [term for term, unit in lengths.items() if SCALES["m"].get(unit, 1) != 1]
        if odd and (bare := [term for term, unit in lengths.items() if not unit]):
            cause = f"{odd[0]} is in {lengths[odd[0]]}, but no unit is given for {bare[0]}."
            each = (",".join(f"{r}={unit}" for r in bare) for unit in (lengths[odd[0]], "m"))
            raise self._error(f"{cause} Give {' or '.join(offer('--units', one) for one in each)}.")

    def offer_others(
        self, first: RawTable, unread: Collection[int], terms: Collection[str]
    ) -> None:
        """Note the columns of wells that a prefix hides, as in wTotalDepth."""
        if self.kind != "wells":
            return
        found: dict[str, int] = {}
        for n in unread:
            bare = read_heading(" ".join(split_words(self.as_headed[n].text)[1:]))
            own = (
                term for term in OWN["wells"] if term != "datum" and spelt_as(bare, "wells", term)
            )
            term = next(own, bare.term if bare.term in ("name", "basement_depth") else None)
            if bare.spelling == "waterdepth":
                term = "depth"
            elif re.search(words.ROCK_AT_BOTTOM, self.as_headed[n].spelling):
                term = "reached_basement"
            elif term == "datum_height" and bare.spelling in words.ROTARY_HEIGHTS.split():
                # Once named, it would serve any datum.
                rotary = self.datum in (None, "rotary_table") and "datum" not in self.own
                term = term if rotary else None
            if term and term not in (*terms, *self.own) and not first[n].empty:
                found.setdefault(term, n)
        if found:
            self._note(
                f"Other columns may describe the wells. To read them, give {self._offer(found)}."
            )

    def read(self, raw: RawTable, spelling: Spelling, rest: dict[str, int]) -> dict[str, pa.Array]:
        """`rest` holds the positions of the columns that `Converter` reads."""
        self.raw, self.spelling = raw, spelling
        if self.kind == "wells":
            return self._wells(rest)
        return self._cores(rest) if self.kind == "cores" else self._horizons()

    def _claim(self, headings: Sequence[Heading], mapped: dict[str, str], first: RawTable) -> None:
        named = find_named(self.path, self.line, headings, mapped)
        for term in OWN[self.kind]:
            spelt = {n: spelt_as(heading, self.kind, term) for n, heading in enumerate(headings)}
            free = [n for n in spelt if n not in named.values()]
            found = [n for n in free if spelt[n]]
            if term in _TIMED and term not in mapped and self._has_depths(mapped):
                found = []
            elif term in mapped:
                found = [] if mapped[term] in SKIPPED else [named[term]]
            elif term == "susceptibility":
                found = found or [n for n in free if headings[n].spelling.isdigit()]
            elif term == "datum":
                found = [n for n in found if not _is_geodetic(first[n])]
            elif term == "depth" and "pick_height" in mapped:
                found = []
            if len(found) > 1 and term != "susceptibility":
                names = ", ".join(repr(headings[n].text) for n in found)
                choices = first_few([self._offer({term: n}) for n in found], " or ")
                raise self._error(f"{names} could each be {term}. Choose with {choices}.")
            for n in found:
                self.spellings[term], unit = spelt[n] or ("", words.stated_unit(headings[n]))
                self.units[n], self.own[term] = self.unit_given.get(term, unit), found

    def _has_depths(self, mapped: dict[str, str]) -> bool:
        """A file's own depths serve, unless the user asks for its times."""
        asked = self.velocity or mapped.keys() & _TIMED
        return not asked and bool(self.own.keys() & {"depth", "pick_height"})

    def _is_left(self, position: int, heading: Heading) -> bool:
        if position in self.claimed:
            return False
        if self.kind == "wells":  # A height above the ellipsoid is not one above sea level.
            return "ellipsoid" not in said_of_height(heading.text).values()
        return heading.term in _SHARED

    def _require(self, *terms: str) -> None:
        for term in terms:
            if term not in self.own:
                raise self._error(f"no column is headed {term}. Give --columns {term}=NAME.")

    def _check_horizons(self, headings: Sequence[Heading]) -> None:
        if self.velocity or "average_velocity" in self.own:
            self._check_times()
        else:
            self._check_depths(headings)
        if not self.datum and "datum" not in self.own:
            cause = (
                f"nothing says what its {'times' if self.timed else 'depths'} are measured from."
            )
            raise self._error(f"{cause} Give --datum, such as --datum sea-level.")

    @property
    def timed(self) -> bool:
        return self.vertical == "two_way_time"

    def _check_times(self) -> None:
        self.vertical = term = "two_way_time"
        self._require(term)
        text = self.as_headed[self.own[term][0]].text
        if self.units[self.own[term][0]] not in words.TRAVEL_TIME_UNITS:
            raise self._error(f"{text!r} has no unit of time. Give --units {term}=ms, or =s.")
        for unused in ("depth", "pick_height", *["average_velocity"] * bool(self.velocity)):
            for n in self.own.pop(unused, ()):
                self._note(f"{self.as_headed[n].text} was not used: depths come from {text}.")
        if self.velocity and self.velocity.water:
            self._require("water_depth")
        if "sigma" in self.own and not self.units[self.own["sigma"][0]]:
            raise self._error("sigma could be a time or a length. Give --units sigma=ms, or =m.")

    def _check_depths(self, headings: Sequence[Heading]) -> None:
        self.vertical = term = "pick_height" if "pick_height" in self.own else "depth"
        found = self.own.get(term, [])
        timed = [h for h in [headings[n] for n in found] or headings if words.is_travel_time(h)]
        if timed or any(self.units[n] in words.TRAVEL_TIME_UNITS for n in found):
            advice = f"Give --velocity, such as {FORMS}."
            text = (timed[0] if timed else headings[found[0]]).text
            raise self._error(f"{text!r} holds times, not depths. {advice}")
        self._require(term)
        if not self.units[found[0]] and self.spellings[term] in ("", "z"):
            cause = f"{headings[found[0]].text!r} has no unit, so it could be a two-way time."
            raise self._error(f"{cause} If it is a length, give --units {term}=m.")
        if term == "pick_height" or self.spellings[term] in words.BELOW_SEA_LEVEL.split():
            if self.datum not in (None, "sea_level"):
                raise self._error(f"{headings[found[0]].text!r} is from sea level. Omit --datum.")
            self.datum = "sea_level"
            self.own.pop("datum", None)

    def _wells(self, rest: dict[str, int]) -> dict[str, pa.Array]:
        datum, height = self._datums(), self._length("datum_height")
        if self.spellings.get("datum_height") in words.ROTARY_HEIGHTS.split():
            height = np.where(_is(datum, "rotary_table"), height, np.nan)
        if datum.null_count:
            self._note(
                "Some wells have no datum, and so no basement below sea level. Give --datum "
                f"{words.DATUM_CHOICES}."
            )
        needs = {
            "rotary_table": ("datum_height",),
            "ground": ("height", "datum_height"),
            "sea_floor": ("depth", "height", "datum_height"),
        }
        for name, terms in needs.items():
            if _is(datum, name).any() and not any(r in rest or r in self.own for r in terms):
                mapped = ", or give the basement entry a `topography`" * (name != "rotary_table")
                self._note(
                    f"The height of the {name.replace('_', ' ')} is unknown, and so is basement "
                    f"below sea level. Give --columns {terms[0]}=NAME{mapped}."
                )
        if "depth" in rest and _is(datum, "sea_floor").any():
            self._note(f"{self.raw[rest['depth']].name} was read as the depth of water.")
        found = {"datum": datum, "datum_height": to_arrow(height)}
        found["total_depth"] = to_arrow(self._length("total_depth"))
        if "reached_basement" in self.own:
            found["reached_basement"] = self._reached()
        elif self.options.basement:
            cause = "--basement needs a column to look in. Give --columns reached_basement=NAME."
            raise self._error(cause)
        return found

    def _reached(self) -> pa.Array:
        """From yes and no, or from the rocks that the user says are basement."""
        column = self._column("reached_basement")
        cells = to_labels(column, self.spelling).dictionary_encode()
        held: list[str] = cells.dictionary.to_pylist()
        if not self.options.basement:
            likely = [re.sub(",", " ", word) for word in held if words.is_basement(word)]
            advice = (
                f"If basement is as it seems, give {offer('--basement', ','.join(likely))}."
                if likely
                else "List the words that mean basement with --basement."
            )
            listed = first_few([repr(word[:60]) for word in held], ", ")
            cause = f"is neither yes nor no. The column holds {listed}. {advice}"
            return self._words("reached_basement", words.ANSWERS, cause).cast(pa.bool_())
        wanted = {unit_key(word): word.strip() for word in self.options.basement.split(",")}
        for key in sorted(wanted.keys() - {"", *map(unit_key, held)}):
            self._note(f"Warning: --basement names {wanted[key]!r}, which {column.name} lacks.")
        return pa.array([unit_key(word) in wanted for word in held], pa.bool_()).take(cells.indices)

    def _cores(self, rest: dict[str, int]) -> dict[str, pa.Array]:
        readings = np.array([self._susceptibility(n) for n in self.own["susceptibility"]])
        read = ~np.isnan(readings).all(axis=0)
        top, bottom = self._length("depth"), self._length("bottom_depth")
        self._column("depth").refuse(read & np.isnan(top), "is missing beside a reading.")
        if "bottom_depth" in self.own:
            self._column("bottom_depth").refuse(bottom < top, "is above the top of its interval.")
        if "name" in rest:
            well = self.raw[rest["name"]]
            unnamed = flags(to_labels(well, self.spelling).is_null())
            well.refuse(read & unnamed, "is missing. Name the well on every row.")
        else:
            self._note("No column names the well, so it is named after the file, or by --name.")
        found = {"depth": to_arrow(top), "bottom_depth": to_arrow(bottom)}
        if "rock_unit" in self.own:
            found["rock_unit"] = to_labels(self._column("rock_unit"), self.spelling)
            if found["rock_unit"].null_count:
                self._note("Rows with no rock unit count only in the statistics of their well.")
        return found | {f"{_REPEAT}{n}": to_arrow(values) for n, values in enumerate(readings)}

    def _from_times(self) -> tuple[Floats, Floats]:
        """Depths below the datum, and their errors."""
        column, seconds = self._column("two_way_time"), self._seconds("two_way_time")
        known, velocity = ~np.isnan(seconds), self.velocity
        column.refuse(seconds < 0, "is negative, but two-way time is positive down.")
        column.refuse(seconds > LATEST_S, "is too late for a reflection. Is its unit right?")
        if known.any() and np.nanmax(seconds) < LATEST_S / 1000:
            column.refuse(seconds > 0, "is too early for a reflection. Is its unit right?")
        water, at_sea = self._length("water_depth"), _is(self._datums(), "sea_level")
        if velocity is None:
            speeds = self._average_velocities(known)
        elif velocity.water:
            column.refuse(known & ~at_sea, "is not timed from sea level, which water= needs.")
            cause = "is missing or negative, and water= needs it."
            self._column("water_depth").refuse(known & ~(water >= 0), cause)
        elif (at_sea & (water > 0)).any():
            self._note(
                "Warning: --velocity was applied from sea level, through the water. If it is that "
                "of the rock alone, add ,water=1500."
            )

        def depth_at(time: Floats) -> Floats:
            return velocity.depth(time, water) if velocity else speeds * time / 2

        depth = depth_at(seconds)
        column.refuse(known & np.isnan(depth), "is later than the last time of --velocity.")
        column.refuse(depth > FASTEST * seconds / 2, "is where --velocity is faster than any rock.")
        if velocity and velocity.top_speed > FAST_TOP:
            self._note(
                f"Warning: --velocity starts at over {FAST_TOP:,} m/s, which suits only hard rock. "
                "It is read in m/s, so multiply speeds in ft/s by 0.3048."
            )
        how = f"--velocity {self.options.velocity}" if velocity else "their average velocities"
        self._note(f"The times of {column.name} were converted to depths with {how}.")
        if "sigma" not in self.own or self.units[self.own["sigma"][0]] in SCALES["m"]:
            return depth, self._length("sigma")
        step = np.minimum(seconds, 1e-4)
        slope = (depth - depth_at(seconds - step)) / np.where(step > 0, step, np.nan)
        return depth, slope * self._seconds("sigma")

    def _average_velocities(self, needed: Bools) -> Floats:
        column, unit = self._column("average_velocity"), self.units[self.own["average_velocity"][0]]
        if unit not in words.SPEED_UNITS:
            raise self._error(f"the unit {unit!r} of average_velocity is not m/s, km/s or ft/s.")
        speeds = self._numbers(column, "average_velocity") * words.SPEED_UNITS[unit]
        cause = f"should be from {SLOWEST} to {FASTEST:,} m/s beside each time."
        column.refuse(needed & ~((speeds >= SLOWEST) & (speeds <= FASTEST)), cause)
        return speeds

    def _seconds(self, term: str) -> Floats:
        if (unit := self.units[self.own[term][0]]) not in words.TRAVEL_TIME_UNITS:
            raise self._error(f"the unit {unit!r} of {term} is not s or ms.")
        return self._numbers(self._column(term), term) * words.TRAVEL_TIME_UNITS[unit]

    def _from_lengths(self) -> tuple[Floats, Floats]:
        column, depth = self._column(self.vertical), self._length(self.vertical)
        known = ~np.isnan(depth)
        if not self.units[self.own[self.vertical][0]] and known.any():
            if np.nanmax(np.abs(depth)) < LEAST_PLAIN_DEPTH:
                cause = f"could be in km, or a time. Give its unit: --units {self.vertical}=km."
                column.refuse(known, cause)
            self._note(f"{column.name} has no unit, and was read as metres.")
        if self.vertical == "pick_height":
            depth = 0 - depth
        elif (depth < 0).sum() > known.sum() / 2 and "depth" not in self.unit_given:
            heights = self._offer({"pick_height": (place := self.own["depth"][0])})
            column.refuse(
                depth < 0,
                f"is negative, like most. If these are heights, give {heights}. If they are "
                f"depths above the datum, give --units depth={self.units[place] or 'm'}.",
            )
        return depth, self._length("sigma")

    def _horizons(self) -> dict[str, pa.Array]:
        depth, sigma = self._from_times() if self.timed else self._from_lengths()
        column, known = self._column(self.vertical), ~np.isnan(depth)
        datum, stated = self._datums(), self._length("datum_height")
        height = np.select(
            [_is(datum, "sea_level"), flags(datum.is_null()), ~np.isnan(stated)],
            [0.0, np.nan, stated],
            np.nan,
        )
        for name, term, sign in (("ground", "height", 1), ("sea_floor", "water_depth", -1)):
            values = self._length(term)
            if term == "water_depth" and term in self.own:
                self._column(term).refuse(values < 0, "is negative, but depth is positive down.")
            height = np.where(_is(datum, name) & np.isnan(height), sign * values, height)
        column.refuse(
            known & np.isnan(height),
            "is below a datum of unknown height. Each pick needs a datum, and unless that is sea "
            "level, a datum_height, height or water_depth.",
        )
        found = {"depth": to_arrow(depth - height), "sigma": to_arrow(sigma)}
        if "sigma" in self.own:
            self._column("sigma").refuse(sigma < 0, "is negative, which an uncertainty cannot be.")
        if "horizon" in self.own:
            found["horizon"] = pc.utf8_lower(to_labels(self._column("horizon"), self.spelling))
        elif self.spellings[self.vertical] in SPELLINGS["basement_depth"]:
            found["horizon"] = pa.repeat("basement", len(depth))
        if self.options.horizon:
            unnamed = found.get("horizon", pa.nulls(len(depth), pa.string()))
            found["horizon"] = unnamed.fill_null(self.options.horizon.strip().lower())
        if "horizon" not in found:
            self._note(
                "The horizon is named after the file. For basement, give --horizon basement."
            )
        return found

    def _datums(self) -> pa.Array:
        if "datum" not in self.own:
            return pa.repeat(pa.scalar(self.datum, pa.string()), len(self.raw[0].cells))
        given = parse_columns(self.options)
        pairs = given.mapped | given.parts | {"datum": "-"}
        skipping = offer("--columns", ",".join(map("=".join, pairs.items())))
        cause = f"is none of {words.DATUM_CHOICES}. To pass over it, give {skipping}."
        found = self._words("datum", words.DATUMS, cause)
        if self.datum:
            self._note(f"--datum was used only where {self._column('datum').name} is empty.")
        return found.fill_null(self.datum) if self.datum else found

    def _words(self, term: str, known: dict[str, str], cause: str) -> pa.Array:
        cells = to_labels(self._column(term), self.spelling).dictionary_encode()
        meant = [known.get(unit_key(word)) for word in cells.dictionary.to_pylist()]
        found = pa.array(meant, pa.string()).take(cells.indices)
        self._column(term).refuse(flags(found.is_null()) & flags(cells.is_valid()), cause)
        return found

    def _length(self, term: str) -> Floats:
        if term not in self.own:
            return np.full(len(self.raw[0].cells), np.nan)
        column, unit = self._column(term), self.units[self.own[term][0]]
        if unit and unit not in SCALES["m"]:
            raise self._error(f"the unit {unit!r} of {term} is not m, km, ft or fathoms.")
        if (scale := SCALES["m"].get(unit, 1)) != 1:
            self._note(f"{column.name} was converted from {unit} to m.")
        return self._numbers(column, term) * scale

    def _susceptibility(self, position: int) -> Floats:
        column, unit = self.raw[position], self.units[position]
        advice = "Give one such as --units susceptibility=1e-3SI, =SI or =1e-6cgs."
        if (scale := words.susceptibility_scale(unit)) is None:
            raise self._error(f"{column.name!r} has no known unit of susceptibility. {advice}")
        values = self._numbers(column, "susceptibility") * scale
        cause = f"is more than any rock's susceptibility. Is the unit right? {advice}"
        column.refuse(np.abs(values) > MOST_SUSCEPTIBILITY_SI, cause)
        if scale != 1:
            self._note(f"Susceptibility was multiplied by {scale:.6g} to give SI.")
        return values

    def _numbers(self, column: Column, term: str) -> Floats:
        return unmarked(to_numbers(column, self.spelling), column, term, self.options, self.notes)

    def _column(self, term: str) -> Column:
        return self.raw[self.own[term][0]]

    def _note(self, note: str) -> None:
        note_once(self.notes, note)

    def _offer(self, wanted: dict[str, int]) -> str:
        return offer_columns(self.options, self.as_headed, wanted)

    def _error(self, cause: str) -> FileError:
        return FileError(self.path, cause, self.line)


def one_reading_a_row(batch: pa.Table) -> pa.Table:
    """Unfold a core's repeated readings. A row with none stays, as one record with no reading."""
    names = [name for name in batch.column_names if name.startswith(_REPEAT)]
    if not names:
        return batch
    values = np.column_stack([batch[name].to_numpy() for name in names])
    kept = ~np.isnan(values)
    kept[:, 0] |= ~kept.any(axis=1)
    rows = batch.drop_columns(names).take(np.nonzero(kept)[0])
    return rows.append_column("susceptibility", to_arrow(values[kept]))


def _is(datums: pa.Array, name: str) -> Bools:
    return flags(pc.equal(datums, name))


def _is_geodetic(column: Column) -> bool:
    """Whether a column headed "datum" is about the positions."""
    found = {unit_key(str(cell)) for cell in pc.unique(column.cells.drop_null()).to_pylist()}
    return bool(found) and found <= set(NEAR_WGS84)
