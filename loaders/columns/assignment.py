"""Which column holds which term, from the headings and the user's options.

A term is mistie's word for what a column holds, such as lon, date or free_air.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import FileError, UsageError, suggestion
from ...core.vocabulary.names import visible
from ..reader import ReadOptions, offer, parse_pairs
from .geology_names import OWN_TERMS
from .headings import (
    MEASURED,
    SPELLINGS,
    Heading,
    read_heading,
    scales_of,
    unit_key,
)

TERMS = tuple(term for term in SPELLINGS if term != "either_field")
# Of several columns that could hold one of these, the one with the first spelling does.
_RANKED = ("height", "name")
SKIPPED = ("", "-", "_")
FIELDS_BY_UNIT = {"mGal": ("gravity", "free_air", "bouguer"), "nT": ("total_field", "magnetic")}
FIELD_TERMS = tuple(term for terms in FIELDS_BY_UNIT.values() for term in terms)
NO_FIELD = "No gravity or magnetic channel was found"
# The columns that hold a feature's coordinates begin so.
OF_GEOMETRY = "geometry "
ANGLE_PARTS = tuple(f"{axis}_{part}" for axis in ("lon", "lat") for part in ("min", "sec", "hem"))
_DEGREES = {"lon_deg": "lon", "lat_deg": "lat"}
_NO_SIGN = "--columns takes no sign, as in {!r}. Put it on the unit, as in --units depth=-m."


@dataclass(frozen=True)
class ColumnsOption:
    """--columns: a name for every column in order, or the heading that holds each term."""

    listed: list[str]
    mapped: dict[str, str]
    # The headings of `ANGLE_PARTS`.
    parts: dict[str, str] = field(default_factory=dict)


def parse_columns(options: ReadOptions) -> ColumnsOption:
    text = options.columns or ""
    if "=" in text:
        more = (*ANGLE_PARTS, *_DEGREES)
        pairs = _by_term(text, "--columns", "magnetic=tmi,line=flight_line", more)
        parts = {term: pairs.pop(term) for term in ANGLE_PARTS if term in pairs}
        mapped = {_DEGREES.get(term, term): name for term, name in pairs.items()}
        if len(mapped) < len(pairs):
            raise UsageError("--columns takes lon or lon_deg, and lat or lat_deg, but not both.")
        return ColumnsOption([], mapped, parts)
    listed = [visible(item) for item in text.split(",")] if text else []
    if signed := [item for item in listed if re.match(r"-\w", item)]:
        raise UsageError(_NO_SIGN.format(signed[0]))
    return ColumnsOption(listed, {})


def parse_units(options: ReadOptions) -> dict[str, str]:
    pairs = _by_term(options.units or "", "--units", "depth=ft,free_air=um/s2")
    return {term: unit_key(unit) for term, unit in pairs.items()}


def _by_term(text: str, flag: str, example: str, more: Sequence[str] = ()) -> dict[str, str]:
    pairs, known = parse_pairs(text, flag, example), {*TERMS, *OWN_TERMS, *more}
    for term in pairs:
        if term not in known:
            raise UsageError(f"{flag}: {term!r} has no meaning. {suggestion(term, known)}")
    return pairs


def find_named(
    path: Path, line: int | None, headings: Sequence[Heading], mapped: Mapping[str, str]
) -> dict[str, int]:
    """The position of each column that the user named. `line` is where the headings are."""
    terms: dict[str, int] = {}
    for term, wanted in mapped.items():
        if wanted in SKIPPED:
            continue
        if wanted.startswith("-") and wanted not in (heading.text for heading in headings):
            raise UsageError(_NO_SIGN.format(wanted))
        found = [n for n, heading in enumerate(headings) if heading.text == wanted] or [
            n for n, heading in enumerate(headings) if is_named(heading, wanted)
        ]
        if not found:
            hint = suggestion(wanted, [heading.text for heading in headings])
            raise FileError(path, f"there is no column {wanted!r} for {term}. {hint}", line)
        if len(found) > 1:
            cause = f"{wanted!r} heads several columns. Name all in order with --columns."
            raise FileError(path, cause, line)
        terms[term] = found[0]
    return terms


def assign_terms(
    path: Path,
    line: int | None,
    headings: Sequence[Heading],
    mapped: dict[str, str],
    notes: list[str],
    choosing: Callable[[str, Sequence[int]], str] | None = None,
) -> dict[str, int]:
    """The position of the column that holds each term.

    `choosing` gives the options that choose one of several columns for a term.
    """

    def plainly(term: str, among: Sequence[int]) -> str:
        options = ReadOptions(columns=",".join(map("=".join, mapped.items())))
        return " or ".join(offer_columns(options, headings, {term: n}) for n in among)

    terms, choosing = find_named(path, line, headings, mapped), choosing or plainly
    taken = set(terms.values())
    for term, spellings in SPELLINGS.items():
        found = [n for n, h in enumerate(headings) if h.term == term and n not in taken]
        if term in mapped or not found:
            continue
        rank = {spelling: n for n, spelling in enumerate(spellings)}
        found.sort(key=lambda n: _preference(headings[n], rank))
        best, names = headings[found[0]], ", ".join(repr(headings[n].text) for n in found)
        if len(found) > 1:
            rivals = [headings[n] for n in found]
            exact = [n for n in found if headings[n].plain == term]
            shown = "magnetic" if term == "either_field" else term
            if term == "time" and len(exact) == 1:
                found = exact + [n for n in found if n not in exact]
            elif _are_versions(rivals, term):
                pass
            elif term not in _RANKED and len(exact) != 1 and term not in ("x", "y"):
                if term == "either_field" and {"magnetic", "total_field"} & mapped.keys():
                    continue
                cause = f"{names} could each be {shown}. Choose with {choosing(term, found)}."
                raise FileError(path, cause, line)
            elif term not in _RANKED:
                found = exact + [n for n in found if n not in exact]
            best = headings[found[0]]
            rest = ", ".join(repr(h.text) for h in rivals if h is not best)
            others = choosing(term, [n for n in found if headings[n] is not best])
            notes.append(
                f"{best.text!r} was read as {term}, not {rest}. To change that, give {others}."
            )
        terms[term] = found[0]
    return terms


def _preference(heading: Heading, rank: dict[str, int]) -> tuple[int, bool, bool]:
    """Spellings in order, then an anomaly on the geoid, then a column that needs no converting."""
    converted = scales_of(heading.term or "").get(heading.unit, 1) != 1
    return rank.get(heading.spelling, len(rank)), "geoid" not in heading.spelling, converted


def _are_versions(headings: Sequence[Heading], term: str) -> bool:
    """Whether the columns are one measurement in several units, or filtered in several ways."""
    spellings, units = {h.spelling for h in headings}, {h.unit for h in headings}
    in_units = len(spellings) == 1 and len(units - {""}) == len(headings)
    return term in MEASURED and (in_units or not spellings & set(SPELLINGS[term]))


def is_named(heading: Heading, wanted: str) -> bool:
    """Whether a name that the user typed means this heading, whatever its case and unit."""
    other = read_heading(wanted)
    return heading.plain == other.plain or heading.spelling == other.plain.replace("_", "")


def offer_columns(
    options: ReadOptions, headings: Sequence[Heading], wanted: Mapping[str, int]
) -> str:
    """The whole --columns that reads each term from the wanted position, and keeps the rest.

    Where a heading ends in a unit that would otherwise be lost, --units follows.
    """
    given, chosen = parse_columns(options), {term: headings[n] for term, n in wanted.items()}
    if given.listed and len(given.listed) <= len(headings):
        names = [
            "-" if heading.term in wanted else name
            for name, heading in zip(given.listed, headings, strict=False)
        ]
        for term, n in wanted.items():
            names[n] = f"{term}({headings[n].unit})" if headings[n].unit else term
        text = ",".join(names)
    else:
        kept = {
            term: name
            for term, name in (given.mapped | given.parts).items()
            if not name.startswith(OF_GEOMETRY)
            and not any(is_named(heading, name) for heading in chosen.values())
        }
        kept |= {term: re.sub("[,=]", " ", heading.text) for term, heading in chosen.items()}
        text = ",".join(map("=".join, kept.items()))
    endings = {t: h.plain.rpartition("_")[2] for t, h in chosen.items() if not h.unit}
    units = ",".join(
        f"{term}={unit}"
        for term, unit in endings.items()
        if term in MEASURED and scales_of(term).get(unit, 1) != 1
    )
    return offer("--columns", text) + f" {offer('--units', units)}" * bool(units)
