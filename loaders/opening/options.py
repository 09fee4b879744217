"""The keyword arguments of `load`, checked and spelt as the command line spells them."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from numbers import Integral, Real
from typing import Any

from ...core.errors import UsageError, suggestion
from ..reader import ReadOptions

_PAIRED = ("columns", "units", "scale", "offset", "facts", "velocity")
_LISTED = ("columns", "null", "basement", "talker", "widths")
_WANTED = {
    "columns": "a list such as ['lon', 'lat', 'free_air'], a dict such as {'magnetic': 'tmi'}, "
    "or text",
    "units": "a dict such as {'depth': 'ft'}, or text",
    "scale": "a dict such as {'reading': 0.01}, or text",
    "offset": "a dict such as {'lon': 100}, or text",
    "facts": "a dict such as {'positive': 'down'}, or text",
    "velocity": "a number, a dict such as {'v0': 1800, 'k': 0.6}, or text",
    "null": "a number, a word or a list of them",
    "widths": "a list such as [10, 4, 8], or text",
    "crs": "a code such as 'EPSG:28350', or a pyproj CRS",
    "date": "a date such as '2014-08-01'",
}


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """None stands for an option's default."""
    known = ReadOptions.__dataclass_fields__
    for key in given:
        if key not in known:
            hint = suggestion(key, [*known, "kind", "name", "replace", "db", "scheduler"])
            raise UsageError(f"load has no option {key!r}. {hint}")
    return ReadOptions(**{key: _checked(key, v) for key, v in given.items() if v is not None})


def chosen_options(options: ReadOptions) -> dict[str, Any]:
    """Those that differ from the defaults."""
    defaults = vars(ReadOptions())
    return {key: value for key, value in vars(options).items() if value != defaults[key]}


def _checked(key: str, value: Any) -> Any:
    declared = str(ReadOptions.__dataclass_fields__[key].type)
    if declared.startswith("str"):
        if (text := _text(key, value)) is not None:
            return text
        wanted = _WANTED.get(key, "text")
    elif declared.startswith("int"):
        if _is_number(value) and float(value).is_integer():
            return int(value)
        wanted = "a whole number"
    elif _is_number(value):
        return float(value)
    else:
        wanted = "a number"
    raise UsageError(f"{key} takes {wanted}, not {value!r:.60}.")


def _text(key: str, value: Any) -> str | None:
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        if key in _PAIRED and all(map(_is_item, [*value, *value.values()])):
            return ",".join(f"{_item(name)}={_item(item)}" for name, item in value.items())
    elif isinstance(value, Collection):
        ordered = key == "null" or not isinstance(value, set | frozenset)
        flat = getattr(value, "ndim", 1) == 1 and not isinstance(value, bytes)
        if key in _LISTED and ordered and flat and all(map(_is_item, value)):
            return ",".join(map(_item, value))
    elif key == "crs" and hasattr(value, "to_wkt"):
        return str(value)
    elif key == "crs" and isinstance(value, Integral):
        return f"EPSG:{value}"
    elif key == "date" and isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    elif key in ("null", "layer", "velocity") and _is_number(value):
        return str(value)
    return None


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_item(value: Any) -> bool:
    return value is None or isinstance(value, str) or _is_number(value)


def _item(value: Any) -> str:
    """Headings match whatever their punctuation, so the list's own marks can be left out."""
    return "-" if value is None else re.sub("[,=]", " ", str(value))
