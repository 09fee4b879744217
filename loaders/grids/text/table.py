"""Any text table whose points lie on a lattice."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pyproj import CRS
from pyproj.exceptions import CRSError

from ....core.errors import FileError, UsageError
from ....core.facts import Facts
from ....core.vocabulary.channels import POSITIVE, UNITS
from ...columns.assignment import SKIPPED, assign_terms, parse_columns
from ...columns.headings import SCALES, Heading
from ...columns.positions import to_degrees
from ...formats.delimited import plain_table, raw_tables
from ...reader import ReadOptions
from ...text.numerals import find_spelling, to_numbers
from ..stored import Stored, choose_band
from ..units import metres_in
from .nodes import Part, gridded


def read(path: Path, options: ReadOptions) -> Stored:
    notes: list[str] = []
    layout, blocks = plain_table(path, options, notes, unheaded=("x", "y", "value"))
    headings, mapped = layout.headings, parse_columns(options).mapped
    terms = assign_terms(path, layout.heading_line, headings, mapped, [])
    east, north, degrees = _positions(path, terms, options)
    place, term = _value(path, headings, terms, options)
    signs = [SCALES["degrees"].get(headings[n].unit, 1) if degrees else 1 for n in (east, north)]

    # With a decimal comma, 1.234 may be over a thousand.
    numeric = () if options.decimal else {east, north, place}

    def parts() -> Iterator[Part]:
        spelling = None
        for raw in raw_tables(blocks, layout, notes, numeric):
            spelling = spelling or find_spelling(options, [raw[n] for n in (east, north, place)])
            x, y = (
                to_degrees(raw[n], spelling, sides) if degrees else to_numbers(raw[n], spelling)
                for n, sides in ((east, "EW"), (north, "NS"))
            )
            yield raw[0].line_numbers, x * signs[0], y * signs[1], to_numbers(raw[place], spelling)

    stored, missing = gridded(path, parts(), options, degrees)
    if layout.assumed:
        _check_order(path, stored, options)
    if missing:
        notes.append(f"{missing:,} of {stored.values.size:,} nodes have no row, and are empty.")
    said = re.search(rf"^[^=]+$|\b{term}\s*=", options.units or "") if term else None
    unit = headings[place].unit or ("" if said and "," not in said.string else UNITS.get(term, ""))
    positive = POSITIVE.get(term)
    metres = None if degrees else metres_in(headings[east].unit)
    return replace(stored, unit=unit, metres=metres, notes=notes, facts=Facts(positive))


def _positions(
    path: Path, terms: dict[str, int], options: ReadOptions
) -> tuple[int, int, bool | None]:
    """The two columns, and whether they hold degrees, if that is known."""
    try:
        projected = bool(options.crs and CRS(options.crs).is_projected)
    except CRSError as error:
        raise UsageError(f"--crs {options.crs!r} is not a coordinate system.") from error
    angles, lengths = ({*pair} <= terms.keys() for pair in (("lon", "lat"), ("x", "y")))
    if lengths and (projected or not angles):
        return terms["x"], terms["y"], False if projected else None
    if not angles:
        raise FileError(path, "--columns must name lon and lat, or x and y.")
    return terms["lon"], terms["lat"], True


def _value(
    path: Path, headings: list[Heading], terms: dict[str, int], options: ReadOptions
) -> tuple[int, str]:
    """The column of values, and its term if it has one."""
    meanings = {place: term for term, place in terms.items()}
    places = [
        place
        for place, heading in enumerate(headings)
        if meanings.get(place) not in ("lon", "lat", "x", "y") and heading.text not in SKIPPED
    ]
    if not places:
        raise FileError(path, "no column holds values beside the positions.")
    named = [place for place in places if meanings.get(place) in parse_columns(options).mapped]
    places = places if options.layer else named or places
    names = [headings[place].plain for place in places]
    texts = {headings[place].text: name for place, name in zip(places, names, strict=True)}
    place = places[choose_band(path, names, texts.get(options.layer or "", options.layer))]
    return place, meanings.get(place, "")


def _check_order(path: Path, stored: Stored, options: ReadOptions) -> None:
    """With no headings, x comes first, unless that makes a latitude of what can be a longitude."""
    ny, nx = stored.values.shape
    x = max(-stored.x0, stored.x0 + (nx - 1) * stored.dx)
    y = max(-stored.y0, stored.y0 + (ny - 1) * stored.dy)
    if x <= 90 and 90.5 < y <= 360 and not options.crs:
        cause = "the second column cannot be latitude. Give --columns lat,lon,value or x,y,value."
        raise FileError(path, cause)
