"""Options for a message to offer, worked out from a file's own headings and first values."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.earth.normal_gravity import normal_gravity
from ..reader import ReadOptions, offer
from ..text.numerals import Spelling, try_numbers
from ..text.raw import RawTable
from .assignment import FIELDS_BY_UNIT, NO_FIELD, offer_columns
from .headings import SCALES, SMALL_LENGTHS, TOTAL_FIELD_FLOOR_NT, Heading, split_words
from .positions import ANGLE

_HINTS = {
    "mGal": r"grav|grv|boug|free_?air|(^|_)(f_?a_?a?|[cs]?ba|g|gz|obsg)(_|\d|$)",
    "nT": r"(?<!i)mag(?!nit)|tmi|tfa|(^|_)(nt|tf|field)(_|$)",
}
# Corrections and the like share the unit and often the name of a field, but are not one.
_NO_READING = r"diur|base|igrf|dgrf|err|sigma|uncert|qual|flag|normal|tide|eot|drift|cor$|corr$"
_FINISHED = r"fin|lev"
_MOST_LISTED = 6
_AXIS_WORDS = {
    "lon": r"\b(lon|long|lng)\b|longitud|\bew\b.*\bdeg",
    "lat": r"\blat\b|latitud|\bns\b.*\bdeg",
    "x": r"\b(x|east)\b|easting",
    "y": r"\b(y|north)\b|northing",
}
_NO_AXIS = r"\b(min|minutes?|sec|seconds?|err|error|sigma|sd|std|acc|accuracy)\b"
_LIMITS = {"lon": 360, "lat": 90}
# Only these channels can be told by their size.
_SIZES = {"total_field": (20_000, 70_000), "gravity": (975_000, 984_000)}
_ROUND_MGAL = 980_000
_SMALL_UNITS = ("mGal", "gu", "uGal")
# At 3,000 m, gravity is about this far below its normal value at sea level.
_MOST_FROM_NORMAL_MGAL = 800


def likely_axes(
    terms: Sequence[str], headings: Sequence[Heading], first: RawTable
) -> dict[str, int]:
    """The columns whose words and values suit both of lon and lat, or of x and y, or else none."""
    found = {}
    for term in terms:
        ranked = []
        for n, heading in enumerate(headings):
            words = " ".join(split_words(heading.text))
            if re.search(_AXIS_WORDS[term], words) and not re.search(_NO_AXIS, words):
                values, text = try_numbers(first[n], Spelling())
                written = text is not None and re.match(ANGLE, text.cells.drop_null()[0].as_py())
                if written or _median(np.abs(values)) <= _LIMITS.get(term, np.inf):
                    ranked.append((not (written or (values % 1 > 0).any()), n))
        if ranked:
            found[term] = min(ranked)[1]
    return found if len({*found.values()}) == len(terms) else {}


def naming_columns(rows: Sequence[Sequence[str]]) -> str:
    """How to name the columns of records that have no headings."""
    advice = "Name each in order with --columns, and write - for one to leave out."
    if len(set(map(len, rows))) != 1:
        return advice
    columns = list(zip(*rows, strict=True))
    values = [np.array([_number(cell) for cell in cells]) for cells in columns]
    lists = []
    for n in range(len(columns) - 1):
        pair = values[n : n + 2]
        if all((one % 1 > 0).any() for one in pair) or len(columns) <= 3:
            for order in (("lon", "lat"), ("lat", "lon")):
                if all((np.abs(v) <= _LIMITS[t]).all() for t, v in zip(order, pair, strict=True)):
                    lists.append(dict(enumerate(order, n)))
        if lists:
            break
    if not lists:
        return f"{advice} Two must be lon and lat, or with --crs, x and y."
    names: dict[int, str] = {}
    for n in sorted(set(range(len(columns))) - lists[0].keys()):
        sized = (term for term, (low, high) in _SIZES.items() if low < _median(values[n]) < high)
        dated = re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", columns[n][0])
        name = "time" if dated else next(sized, "")
        names[n] = name if name not in names.values() else ""
    unknown = [n for n, name in names.items() if not name and np.isfinite(values[n]).any()]
    if len(unknown) == 1 and not _SIZES.keys() & set(names.values()):
        names[unknown[0]] = "free_air"
    options = (
        ",".join((names | axes)[n] or f"column_{n + 1}" for n in range(len(columns)))
        for axes in lists
    )
    offers = " or ".join(offer("--columns", one) for one in options)
    guess = " Nothing shows that the channel is free_air, so change that if it is another."
    return f"{advice} They could be {offers}." + guess * ("free_air" in names.values())


def missing_fields(
    terms: Collection[str],
    headings: Sequence[Heading],
    others: Mapping[int, Floats],
    options: ReadOptions,
) -> str:
    """A note on the gravity or magnetics that no column was read as, or nothing.

    `others` are the first values of the columns of no known meaning.
    """
    lacking = [unit for unit, own in FIELDS_BY_UNIT.items() if not set(own) & set(terms)]
    bare = len(lacking) == len(FIELDS_BY_UNIT)
    likely, numeric = [], []
    for n, values in others.items():
        heading = headings[n]
        if np.isnan(values).all() or re.search(_NO_READING, heading.plain):
            continue
        numeric.append(heading.text or heading.plain)
        likely += [(n, term) for term in _fields_for(heading, values, lacking, bare)]
    likely.sort(key=lambda found: not re.search(_FINISHED, headings[found[0]].plain))
    offers = first_few([offer_columns(options, headings, {t: n}) for n, t in likely], " or ")
    if not bare:
        return f"Other columns may be channels too. To read one, give {offers}." * bool(likely)
    if likely:
        return f"{NO_FIELD}. To read a likely column, give {offers}."
    if not others and "time" in terms and not {*terms} & {"depth", "height"}:
        return f"{NO_FIELD}. If it is the navigation for a meter's log, give --as stream."
    among = f" Numbers are also in {first_few(numeric, ', ')}." * bool(numeric)
    if options.columns and "=" not in options.columns:
        return f"{NO_FIELD}.{among} In --columns, call one free_air, magnetic or the like."
    return f"{NO_FIELD}.{among} Name one as in --columns free_air=NAME or magnetic=NAME."


def magnetic_term(heading: Heading, values: Floats) -> str:
    """Whether magnetic values are a total field or an anomaly, going by their size."""
    size = _median(values) * SCALES["nT"].get(heading.unit, 1)
    return "total_field" if size > TOTAL_FIELD_FLOOR_NT else "magnetic"


def counted_from_round(values: Floats, lat: Floats) -> str:
    """The options that make observed gravity of small values, if any bring it near normal."""
    wanted = _median(normal_gravity(lat, "GRS80")) - _ROUND_MGAL
    misses = {u: abs(_median(values) * SCALES["mGal"][u.lower()] - wanted) for u in _SMALL_UNITS}
    unit = min(misses, key=misses.__getitem__)
    if not misses[unit] < _MOST_FROM_NORMAL_MGAL:
        return "If it counts from a round value, give that in mGal with --offset gravity=VALUE."
    return (
        f"If it counts from {_ROUND_MGAL:,} mGal, "
        f"give --units gravity={unit} --offset gravity={_ROUND_MGAL}."
    )


def smaller_lengths(values: Floats) -> str:
    """The units that bring heights down to those of mountains."""
    most = float(np.nanmax(values))
    metres = {unit: most * (SCALES["m"] | SMALL_LENGTHS)[unit] for unit in ("ft", "cm", "mm")}
    offers = [f"--units height={u} for {m:,.1f} m" for u, m in metres.items() if m < 9000]
    return f" Its highest is {most:.12g}: give {', or '.join(offers)}." * bool(offers)


def first_few(items: Sequence[str], between: str) -> str:
    more = len(items) - _MOST_LISTED
    return between.join(items[:_MOST_LISTED]) + f" ({more} more are not shown)" * (more > 0)


def _fields_for(
    heading: Heading, values: Floats, units: Sequence[str], by_name: bool
) -> Iterator[str]:
    stated = heading.unit or heading.plain.rpartition("_")[2]
    for unit in units:
        named = by_name and re.search(_HINTS[unit], heading.plain) and not heading.unit
        if stated not in SCALES[unit] and not named:
            continue
        size = _median(values) * SCALES[unit].get(stated, 1)
        if unit == "nT":
            yield "total_field" if size > TOTAL_FIELD_FLOOR_NT else "magnetic"
        elif size > 9e5:
            yield "gravity"
        else:
            yield "bouguer" if re.search(r"boug|(^|_|[cs])ba", heading.plain) else "free_air"


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan
