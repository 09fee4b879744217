"""What a column's heading says: its meaning and its unit."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import FileError, suggestion
from ...core.vocabulary.channels import UNITS
from ...core.vocabulary.heights import ELLIPSOIDAL, OF_ANTENNA
from ...core.vocabulary.names import visible

# The channels, and what is measured only at stations and wells.
MEASURED = UNITS | {"sigma": "mGal", "basement_depth": "m"}
# No other column may take one of these names in a batch.
RESERVED = ("lon", "lat", "time", "survey", "line", "name", *MEASURED)
# The Earth's field is above 20,000 nT everywhere, and a typical anomaly is far below this.
TOTAL_FIELD_FLOOR_NT = 15_000

# Datums within about two metres of WGS84, which may be named in a position's heading.
NEAR_WGS84 = ("wgs84", "gda94", "gda2020", "nad83", "etrs89", "nzgd2000")


def _with_datums(*words: str) -> str:
    return "".join(f" {word}{datum} {datum}{word}" for word in words for datum in NEAR_WGS84)


# Each meaning's spellings, in lower case and without separators.
_SPELLINGS = {
    "lon": "lon longitude long lng lond londd longdd gpslon gpslong longd"
    + _with_datums("lon", "long", "longitude"),
    "lat": "lat latitude latd latdd gpslat" + _with_datums("lat", "latitude"),
    "x": "x easting east mgax eastmga mgaeast utmx xutm utme",
    "y": "y northing north mgay northmga mganorth utmy yutm utmn",
    "survey": "survey surveyid surveyname cruise cruiseid cruisename",
    "line": "line lineid lineno linenum linenumber linename flightline fltline lineandsegment "
    "linesegment flightlineid flightlineno flightlinenumber surveyline linenbr linenr",
    # In order of preference.
    "name": "name stationname station stationid stationno stationnumber stationnum stn stnid "
    "wellname well wellid wellno uwi sitename site siteid borehole boreholeid holeid",
    "time": "time datetime timestamp utc timeutc utctime datetimeutc timestamputc gmt timegmt",
    "date": "date dateutc utcdate flightdate",
    "year": "year yr yyyy",
    "month": "month mon",
    "day": "day",
    "day_of_year": "dayofyear doy jday julianday yday",
    "hour": "hour hr hh",
    "minute": "minute min",
    "second": "second sec ss",
    "seconds_of_day": "secondsofday secondofday secofday sod secondspastmidnight ftime",
    "sigma": "sigma uncertainty gravityuncertainty gravitysigma gravityerror graverr gravacc "
    "gravityaccuracy standarderror stderr",
    "basement_depth": "basementdepth depthtobasement depthbasement topbasement basementtop "
    "topofbasement",
    "gravity": "gravity grav gobs graobs obsgrav obsgravity observedgravity gravityobserved "
    "obsg gravaagd07 obsgaagd07",
    "free_air": "freeair faa freeairanomaly freeairanom freeairgravity freeairgravityanomaly "
    "faanom faanomaly gfaa",
    "bouguer": "bouguer bougueranomaly bougueranom bouguergravity ba cba sba gba267",
    "total_field": "totalfield magtot mtf1 totalmagneticfield magnetictotalfield",
    "magnetic": "magnetic magneticanomaly maganomaly maganom magres totalfieldanomaly rmf rmi "
    "residualfield residualmagneticfield tmianomaly",
    # People write these for both the total field and its anomaly. The values tell which.
    "either_field": "mag tmi magnetics totalmagneticintensity maglev tmilev",
    "depth": "depth waterdepth corrdepth bathymetry bathy",
    # In order of preference: beside an altitude, "height" is often the clearance over ground.
    "height": "heightorthometric orthometricheight orthoht heightsealevel mslz altitude alt gpsalt "
    f"gpsheight gpsht height elevation elev {ELLIPSOIDAL} {OF_ANTENNA}",
}
SPELLINGS = {term: spellings.split() for term, spellings in _SPELLINGS.items()}
# Airborne gravity comes in versions named by filter length and density, such as FA100s_GEOID.
_VERSIONS = {
    "free_air": re.compile(r"fa\d+s(geoid|grs80|wgs84)?"),
    "bouguer": re.compile(r"b\d+s\d{3}(geoid|grs80|wgs84)?"),
}
_TERMS = {spelling: term for term, spellings in SPELLINGS.items() for spelling in spellings}


def _scales(*groups: tuple[str, float]) -> dict[str, float]:
    """A minus sign before a unit says that the column counts the other way."""
    scales = {unit: scale for units, scale in groups for unit in units.split()}
    return scales | {f"-{unit}": -scale for unit, scale in scales.items()}


# What to multiply by, to reach the unit that each table is named for.
SCALES = {
    "mGal": _scales(
        ("mgal mgals milligal milligals", 1),
        ("ums2 gu umss umsec2 microms2 gravityunits", 0.1),
        ("micrometrespersecondsquared micrometerspersecondsquared micronspersecondsquared", 0.1),
        ("micrometress2 micrometerss2 micrometressec2 umsecsec umpers2 gravityunit", 0.1),
        ("ugal ugals microgal microgals", 1e-3),
        ("gal", 1e3),
        ("ms2 metrespersecondsquared meterspersecondsquared", 1e5),
        ("nms2", 1e-4),
    ),
    "nT": _scales(("nt nanotesla nanoteslas gamma gammas γ", 1), ("ut", 1e3), ("pt", 1e-3)),
    "m": _scales(
        ("m metre metres meter meters masl", 1),
        ("km", 1e3),
        ("ft feet foot", 0.3048),
        ("fm fathom fathoms", 1.8288),
    ),
    "degrees": _scales(
        ("° deg degs decdeg degree degrees dd decimaldegrees wgs84 dms e n °e °n dege degn", 1),
        ("dega decimaldegree decdegrees arcdeg east north degreeseast degreesnorth", 1),
        ("w s °w °s degw degs west south degreeswest degreessouth", -1),
    ),
}
# Only where they are plainly given as a unit: mm is also a month, and height_cm an instrument's.
SMALL_LENGTHS = _scales(("mm", 1e-3), ("cm", 1e-2), ("dm", 0.1))
TIME_UNITS = (
    *("s", "sec", "seconds", "h", "hours", "hhmmss", "hhmm", "utc", "gmt"),
    *("unix", "unixms", "excel", "excel1904"),
)
_ALL_UNITS = {*TIME_UNITS, *(unit for scales in SCALES.values() for unit in scales)}


@dataclass(frozen=True)
class Heading:
    text: str
    # Lower case with underscores, as the column is named if it has no known meaning.
    plain: str
    spelling: str
    unit: str
    term: str | None
    # The marker of a missing value that the file declares for this column.
    null: str = ""


def read_heading(text: str) -> Heading:
    """Take apart a heading such as "Free-air anomaly (mGal)" or "depth_ft"."""
    text = visible(text)
    plain = "_".join(_words(text))
    if bracketed := re.fullmatch(r"(.+?)[(\[](.*)[)\]]\s*", text, re.DOTALL):
        spelling = "".join(_words(bracketed[1]))
        return Heading(text, plain, spelling, unit_key(bracketed[2]), _term_of(spelling))
    words = _words(text)
    for cut in range(len(words), max(len(words) - 4, 0), -1):
        spelling, unit = "".join(words[:cut]), unit_key("".join(words[cut:]))
        if spelling in _TERMS and (not unit or unit in _units_of(_TERMS[spelling])):
            return Heading(text, plain, spelling, unit, _TERMS[spelling])
    spelling = "".join(words)
    for unit in ("mgal", "gu", "nt", "ft", "m"):  # Run together, as in FAAMGAL.
        term = _TERMS.get(spelling.removesuffix(unit))
        if term in MEASURED and unit in _units_of(term) and len(spelling) > len(unit) + 2:
            return Heading(text, plain, spelling.removesuffix(unit), unit, term)
    return Heading(text, plain, spelling, "", _term_of(spelling))


def _term_of(spelling: str) -> str | None:
    versions = (term for term, pattern in _VERSIONS.items() if pattern.fullmatch(spelling))
    return _TERMS.get(spelling) or next(versions, None)


def unit_key(text: str) -> str:
    """One spelling for µm/s², um/s^2, um s-2 and the like. A leading minus sign is kept."""
    text = unicodedata.normalize("NFKC", visible(text).replace("º", "°")).lower().replace("μ", "u")
    sign = "-" if re.match(r"[-−–]\s*(°|[^\W\d_])", text) else ""
    return sign + re.sub(r"[^\w°]|_", "", text)


def is_unit(text: str) -> bool:
    return unit_key(text) in _ALL_UNITS


def scales_of(term: str) -> dict[str, float]:
    return SCALES[MEASURED.get(term, "degrees")]


def known_scale(
    unit: str, term: str, scales: dict[str, float], path: Path, line: int | None = None
) -> float:
    """The factor for a column's unit, or 1 if it states none. An unknown unit is refused."""
    scales = scales | SMALL_LENGTHS if scales is SCALES["m"] else scales
    if unit and unit not in scales:
        cause = f"the unit {unit!r} of {term} is not known. Give it with --units {term}=UNIT."
        unsigned = [known for known in scales if not known.startswith("-")]
        raise FileError(path, f"{cause} {suggestion(unit, unsigned)}", line)
    return scales.get(unit, 1)


def _units_of(term: str) -> Collection[str]:
    """The units that may end a heading. With any other ending, as in line_km, it is not `term`."""
    if term in ("lon", "lat", *MEASURED):
        return scales_of(term)
    others = {"either_field": SCALES["nT"], "x": SCALES["m"], "y": SCALES["m"]}
    return others.get(term) or (() if term in ("survey", "line", "name") else TIME_UNITS)


def split_words(text: str) -> list[str]:
    """The words of a heading in lower case, also where only capitals part them, as in wNsDeg."""
    return _words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", text))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower())
