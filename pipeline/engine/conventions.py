"""What gravity was reduced with, under the keys of `[reduce]` that set each part."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from ...core.errors import MistieError

# A part that is unknown is absent.
Conventions: TypeAlias = dict[str, Any]

# Tracks are put on these before they are levelled.
LEVELLED: Conventions = {"normal_gravity": "WGS84", "atmosphere": False, "gravity_datum": "IGSN71"}
GRID_FACTS = "select name, facts from mistie_store.shown_grid where file_id is not null"
DATUMS = {"potsdam": "Potsdam", "igsn71": "IGSN71", "isogal65": "Potsdam", "isogal84": "IGSN71"}


def of_facts(facts: Mapping[str, Any]) -> Conventions:
    """Of a loaded grid, from what its file stated."""
    found: Conventions = {}
    if stated := facts.get("normal_gravity"):
        formula, _, air = stated.partition("+")
        found |= {"normal_gravity": formula.upper().replace(" ", ""), "atmosphere": bool(air)}
    if datum := facts.get("gravity_datum"):
        found["gravity_datum"] = DATUMS.get("".join(filter(str.isalnum, datum.lower())), datum)
    if density := facts.get("bouguer_density"):
        found["density"] = density
    return found


def agreed(parts: Mapping[str, Conventions]) -> Conventions:
    """All that any of the named parts states. Raises `MistieError` where two differ."""
    found: Conventions = {}
    for name, own in parts.items():
        for key, value in own.items():
            if found.setdefault(key, value) != value:
                first = next(other for other in parts if key in parts[other])
                advice = "Reduce both with one value."
                if any("levelled." in source for source in (first, name)):
                    advice = "Levelled tracks keep to WGS84 and IGSN71, with no atmosphere."
                    if any(source.startswith("stations.") for source in parts):
                        advice += " With tracks = true, reduced.free_air follows [reduce]."
                raise MistieError(
                    f"{first} has `{key}` {_shown(found[key])}, and {name} has {_shown(value)}, "
                    f"so they cannot be joined. {advice}"
                )
    return found


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
