"""The units of the grids and sources that an entry reads."""

from collections.abc import Mapping

from ...core.errors import MistieError
from ...core.grid import Grid
from ...core.progress import say

METRES = ("m", "metre", "metres", "meter", "meters")


def may_be_metres(unit: str) -> bool:
    """A grid with no unit passes."""
    return unit.lower() in ("", *METRES)


def as_field(name: str, grid: Grid) -> Grid:
    """Relief has crests and a spectrum too, and would give depths that mean nothing."""
    if grid.facts.sign or grid.unit.lower() in METRES:
        raise MistieError(f"{name} holds heights or depths, not a field.")
    return grid


def shared_unit(units: Mapping[str, str]) -> str:
    """The one unit of these inputs, which are by name. Warns of each that states none."""
    stated = {name: unit for name, unit in units.items() if unit}
    if len({unit.casefold() for unit in stated.values()}) > 1:
        listed = ", ".join(f"{name!r} is in {unit}" for name, unit in stated.items())
        raise MistieError(f"the units differ: {listed}. Convert with an arithmetic entry first.")
    shared = next(iter(stated.values()), "")
    for name in units:
        if shared and name not in stated:
            say(f"Warning: {name!r} has no unit, and is taken to be in {shared}.")
    return shared
