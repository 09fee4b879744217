"""ASEG-GDF2: records in a .dat file, whose fields a .dfn file defines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import FileError
from ..columns.assignment import is_named, parse_columns, parse_units
from ..columns.conversion import Converter
from ..columns.headings import NEAR_WGS84, Heading, read_heading, unit_key
from ..columns.positions import OLD_DATUMS, old_datum
from ..columns.times import TIME_TERMS
from ..files.compression import plain_name
from ..reader import Contents, ReadOptions, note_once
from ..text.blocks import Block, flags, read_blocks
from ..text.endings import noting_cut_end
from ..text.numerals import find_spelling, to_arrow, to_numbers
from ..text.raw import Column
from . import delimited
from .aseg_definition import Definition, Field, numbered_rows, read_definition
from .aseg_map import PROJ_RECORD, Map, read_map
from .aseg_records import find_cutting
from .layout import given_delimiter

# These keep their leading zeros.
_AS_WRITTEN = ("survey", "line", "name", *TIME_TERMS)
_OPENING_ROWS = 1000
_OTHER_UNITS = (
    (("free_air", "bouguer"), "um/s2", r"(?i)[uµμ]m\s*/?\s*s|\bgu\b|gravity units(?!\s*:)|microm"),
    (("height", "depth"), "ft", r"(?i)\b(feet|ft)\b"),
)


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    beside = {plain_name(other).suffix.lower(): other for other in companions}
    if ".dfn" not in beside:
        if plain_name(path).suffix.lower() == ".dat":
            return delimited.read(path, options, [])
        raise FileError(path, "this only defines ASEG-GDF2 fields. Put its .dat file beside it.")
    definition = read_definition(beside[".dfn"], options)
    contents = Contents("ASEG-GDF2", iter(()), companions=companions)
    headings = _renamed(definition.headings, path, options)
    facts, notes = {}, contents.notes
    if ".des" in beside:
        rows = numbered_rows(beside[".des"], options)
        facts["DESCRIPTION"] = "\n".join(text.removeprefix("COMM").strip() for _, text in rows)
    if not options.crs and (found := _find_map(path, beside, definition, options)):
        facts["PROJECTION"] = found[1].name
        options = replace(options, crs=_coordinates(*found, headings, options, notes))
    if ".des" in beside:
        placed = bool(options.crs or "PROJECTION" in facts)
        notes += _described(beside[".des"], facts["DESCRIPTION"], headings, placed, options)
    if facts:
        contents.headers[""] = facts
    contents.batches = _batches(path, definition, headings, options, contents.notes)
    return contents


def _renamed(headings: list[Heading], path: Path, options: ReadOptions) -> list[Heading]:
    if not (listed := parse_columns(options).listed):
        return headings
    if len(listed) != len(headings):
        cause = f"--columns names {len(listed)} columns, but the file has {len(headings)}."
        raise FileError(path, cause)
    pairs = zip(map(read_heading, listed), headings, strict=True)
    return [replace(given, unit=given.unit or own.unit, null=own.null) for given, own in pairs]


def _find_map(
    path: Path, beside: dict[str, Path], definition: Definition, options: ReadOptions
) -> tuple[Path, Map] | None:
    """The first map that can be used, else the first of any kind, and the file that gives it."""
    maps = []
    for file in (*filter(None, map(beside.get, (".prj", ".met", ".dfn", ".des"))), path):
        if file is path:
            opening = next(read_blocks(path, options), None)
            rows = [text for _, text in opening.numbered(_OPENING_ROWS)] if opening else []
        else:
            rows = [text for _, text in numbered_rows(file, options)]
        own = file in (beside.get(".prj"), beside.get(".met"))
        if own or any(re.match(PROJ_RECORD, text) for text in rows):
            maps.append((file, read_map(rows)))
    for field, heading in zip(definition.fields, definition.headings, strict=True):
        if heading.term == "lat" and (datum := old_datum(field.attributes.get("DATUM", ""))):
            maps.append((beside[".dfn"], read_map([f"EPSG:{OLD_DATUMS[datum][0]}"])))
    return min(maps, key=lambda found: found[1].system is None, default=None)


def _coordinates(
    path: Path, found: Map, headings: Sequence[Heading], options: ReadOptions, notes: list[str]
) -> str | None:
    """What to read the positions in."""
    system, mapped = found.system, parse_columns(options).mapped.keys()
    terms = {heading.term for heading in headings} | mapped
    geodetic = system and system.geodetic_crs
    datum = unit_key(geodetic.name if geodetic else found.name)
    told = [datum, *(heading.spelling for heading in headings if heading.term == "lat")]
    degrees = {"lon", "lat"} <= terms and not {"x", "y"} <= mapped
    if degrees and any(near in text for text in told for near in NEAR_WGS84):
        return None
    if system is None:
        notes.append(f"{path.name} names no coordinate system that is known. --crs names one.")
        return None
    if degrees:
        system = found.in_degrees or geodetic or system
    name = found.name if system.is_bound else system.name
    notes.append(f"Positions were converted from {name}, as {path.name} says.")
    if found.shift_unused:
        notes.append(f"The TRNS record of {path.name} was passed over for EPSG's own datum shift.")
    return system.to_wkt() if system.is_bound else system.to_string()


def _described(
    path: Path, text: str, headings: Sequence[Heading], placed: bool, options: ReadOptions
) -> Iterator[str]:
    """Notes on what free text seems to say. It cannot be trusted far enough to be applied."""
    said, given = (
        f"{path.name} is free text, and was passed over. It mentions",
        parse_units(options),
    )
    bare = {h.term: h for h in headings if h.term and not h.unit and h.term not in given}
    if not placed and (datum := old_datum(text)):
        code = OLD_DATUMS[datum][0]
        yield f"{said} {datum}. If the degrees are on that datum, give --crs EPSG:{code}."
    for terms, unit, spelt in _OTHER_UNITS:
        if (unsaid := [term for term in terms if term in bare]) and re.search(spelt, text):
            option = ",".join(f"{term}={unit}" for term in unsaid)
            yield f"{said} {unit}. If that is the unit, give --units {option}."
    timed = {heading.term for heading in headings} & {"time", "hour", "seconds_of_day"}
    if timed and re.search(r"(?i)\blocal\s+(standard\s+)?time", text):
        yield f"{said} local time, but times are read as UTC."


def _batches(
    path: Path,
    definition: Definition,
    headings: list[Heading],
    options: ReadOptions,
    notes: list[str],
) -> Iterator[pa.Table]:
    converter, cutting = None, None
    kept = [pair for pair in zip(definition.fields, headings, strict=True) if pair[0].holds_data]
    for block in noting_cut_end(_records(path, definition, options, notes), notes):
        block.refuse_guessed_letters()
        if cutting is None:
            cutting = find_cutting(block, definition, given_delimiter(options))
            notes += cutting.notes
        cut = cutting.cut(block, definition.record_type)
        bare = block.matching(r"^[^\t,]*[\t,][\s,]*$")
        block.refuse(bare, "this is not a record. Begin a comment with COMM.")
        raw = [_typed(cells, *pair, options, notes) for cells, pair in zip(cut, kept, strict=True)]
        if converter is None:
            line = None if parse_columns(options).listed else int(block.numbers[0])
            own = [heading for _, heading in kept]
            converter = Converter(own, line, raw, options, notes, optional_times=True)
        yield converter.batch(raw)


def _records(
    path: Path, definition: Definition, options: ReadOptions, notes: list[str]
) -> Iterator[Block]:
    """The data records, without a record type that the definition has no field for."""
    others, prefix, previous = 0, definition.record_type, ""
    for block in read_blocks(path, options):
        block = block.keep(~block.matching(r"^(\s*$|COMM|PROJ|TRNS)"))
        if definition.other_types and len(block):
            other = block.matching(f"^({'|'.join(definition.other_types)})")
            block, others = block.keep(~other), others + int(other.sum())
        if not len(block):
            continue
        if prefix and not definition.fields[0].is_type:
            block = replace(block, text=pc.replace_substring_regex(block.text, f"^{prefix}\t?", ""))
        if block.unterminated and previous.split()[:1] == block.text_of(0).split():
            notes.append(f"Line {block.numbers[0]} holds only a first field. Was the file cut?")
            continue
        previous = block.text_of(len(block) - 1)
        yield block
    if others:
        notes.append(f"Records of other types than the data were passed over: {others:,}.")


def _typed(
    column: Column, field: Field, heading: Heading, options: ReadOptions, notes: list[str]
) -> Column:
    """Numbers, where the definition promises them."""
    if not field.numeric or column.empty or heading.term in _AS_WRITTEN:
        return column
    if any(is_named(heading, name) for name in _labels(options)):
        return column
    # Fortran fills a field with stars when its number does not fit.
    column = replace(
        column, cells=pc.if_else(pc.starts_with(column.cells, "**"), None, column.cells)
    )
    values = to_numbers(column, find_spelling(options, []))
    pointless = field.decimals and not flags(pc.match_substring(column.cells, ".")).any()
    if pointless and np.nansum(np.abs(values)):
        note_once(
            notes, f"{field.name} has no decimal points. Its numbers were read as whole ones."
        )
    return replace(column, cells=to_arrow(values))


def _labels(options: ReadOptions) -> list[str]:
    return [name for term, name in parse_columns(options).mapped.items() if term in _AS_WRITTEN]
