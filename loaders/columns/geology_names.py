"""The headings, units and words of files of wells, cores and seismic horizons."""

import math
import re

from ...core.errors import UsageError
from .headings import SCALES, SPELLINGS, Heading, unit_key

_DATUM = {
    "datum": "datum depthdatum depthreference verticaldatum datumtype",
    "datum_height": "datumheight datumelevation datumelev",
}
ROTARY_HEIGHTS = "kb rt rkb kbelevation kbelev kbheight rtelevation rtelev rtheight kellybushing "
ROTARY_HEIGHTS += "rotarytable kellybushingelevation rotarytableelevation"
BELOW_SEA_LEVEL = "tvdss depthbelowsealevel subseadepth depthsubsea depthss"
# For each kind, the spellings of its own columns, in lower case and without separators.
OWN = {
    "wells": {
        "datum": _DATUM["datum"],
        "datum_height": f"{_DATUM['datum_height']} {ROTARY_HEIGHTS}",
        "total_depth": "totaldepth td",
        "reached_basement": "reachedbasement basementreached reached",
    },
    "cores": {
        "depth": "depth top from depthfrom fromdepth topdepth depthtop md",
        "bottom_depth": "bottomdepth bottom base to depthto todepth basedepth depthbottom",
        "rock_unit": "rockunit formation sequence stratigraphicunit unit",
        "susceptibility": "susceptibility magneticsusceptibility magsus magsusc susc kappa",
    },
    "horizons": {
        **_DATUM,
        "depth": f"depth z {BELOW_SEA_LEVEL} {' '.join(SPELLINGS['basement_depth'])}",
        "pick_height": "pickheight",
        "two_way_time": "twowaytime twowaytraveltime twt twtt",
        "average_velocity": "averagevelocity vavg",
        "sigma": "sigma uncertainty error depthsigma depthuncertainty deptherror",
        "horizon": "horizon horizonname reflector",
        "height": "height elevation groundelevation",
        "water_depth": "waterdepth",
    },
}
OWN_TERMS = tuple(dict.fromkeys(term for terms in OWN.values() for term in terms))
# In seconds.
TRAVEL_TIME_UNITS = dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
TRAVEL_TIME_UNITS |= dict.fromkeys(("ms", "msec", "milliseconds"), 0.001)
# In m/s, by `unit_key`.
SPEED_UNITS = {"": 1.0, "ms": 1.0, "ms1": 1.0, "kms": 1000.0, "kms1": 1000.0, "fts": 0.3048}

_DATUMS = {
    "sea_level": "sealevel meansealevel msl sl ss subsea tvdss ahd",
    "rotary_table": "rotarytable rt kellybushing kb rkb drillfloor derrickfloor df",
    "ground": "ground groundlevel gl",
    "sea_floor": "seafloor seabed mudline ml",
}
DATUMS = {word: datum for datum, words in _DATUMS.items() for word in words.split()}
DATUM_CHOICES = "sea-level, rotary-table, kelly-bushing, ground or sea-floor"
ANSWERS = dict.fromkeys(("yes", "y", "true", "t", "1"), "true")
ANSWERS |= dict.fromkeys(("no", "n", "false", "f", "0"), "false")
# Headings of the rock that a well ended in.
ROCK_AT_BOTTOM = (
    r"(formation|fm|unit|lithology|rock)at(td|totaldepth)|(td|bottom(hole)?)(formation|fm)$"
)


def is_basement(rock: str) -> bool:
    """Whether a rock's name suggests basement. This is only ever offered, never assumed."""
    named = re.search(r"(?i)basement|crystalline|granit|gneiss|schist", rock)
    return bool(named) and not re.search(r"(?i)\b(no|not|non|above|near|wash)\b|\?", rock)


def given_datum(text: str | None) -> str | None:
    if text is not None and unit_key(text) not in DATUMS:
        raise UsageError(f"--datum takes {DATUM_CHOICES}, not {text!r}.")
    return None if text is None else DATUMS[unit_key(text)]


def spelt_as(heading: Heading, kind: str, term: str) -> tuple[str, str] | None:
    """The spelling and the unit of a heading, if it is one of the term's."""
    for spelling in OWN[kind][term].split():
        if not heading.spelling.startswith(spelling):
            continue
        rest = heading.spelling.removeprefix(spelling)
        if term == "susceptibility":
            # Repeated readings are numbered.
            if re.fullmatch(r"\d?\d?", rest):
                return spelling, heading.unit
            if not heading.unit and susceptibility_scale(rest):
                return spelling, rest
        elif rest == "s" and not heading.plain.endswith("_s"):
            continue  # "Tops" and "units" are not in seconds.
        elif not rest or (not heading.unit and rest in (*SCALES["m"], *TRAVEL_TIME_UNITS)):
            return spelling, heading.unit or rest
    return None


def stated_unit(heading: Heading) -> str:
    """The unit of a column that the user named, from its brackets or its last word."""
    last = heading.plain.rpartition("_")[2]
    return heading.unit or (last if last in (*SCALES["m"], *TRAVEL_TIME_UNITS) else "")


def is_travel_time(heading: Heading) -> bool:
    words = r"twt|owt|two_?way|travel_?time|(^|_)time(_|$)"
    return bool(re.search(words, heading.plain)) or stated_unit(heading) in TRAVEL_TIME_UNITS


def susceptibility_scale(unit: str) -> float | None:
    """What to multiply by to reach SI. `unit` is a `unit_key`, such as that of "10⁻³ SI".

    Tables write both "SI x 10³" and "SI x 10⁻³" for thousandths, so the sign is not needed.
    """
    found = re.fullmatch(r"(.*?)(si|cgs)(.*)", re.sub("units?|x", "", unit))
    if not found or (found[1] and found[3]):
        return None
    factor, system = found[1] or found[3], 4 * math.pi if found[2] == "cgs" else 1.0
    power = {"": 0, "milli": 3, "m": 3, "micro": 6, "u": 6}.get(factor)
    if exponent := re.fullmatch(r"(?:10|1?e0?)([1-9])", factor):
        power = int(exponent[1])
    elif re.fullmatch(r"0{2,9}1", factor):
        power = len(factor) - 1
    return None if power is None else system / 10.0**power
