"""One survey's keys for where its sensor was, which `[tracks]` and `[reduce]` both take."""

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import Field

from ...core.earth.placing import Placing
from ...core.errors import suggestion
from ...core.settings import Settings
from ...core.settings.recipe import Recipe
from ...core.vocabulary.heights import DATUM, placing_columns
from ..engine.method import Holes, names_in

AFLOAT = ("ship", "towed", "sea_floor")


class Siting(Placing):
    """With the keys of `[reduce]` that describe the ground and the sea."""

    topography: str | list[str] | None = None
    holes: Holes = "unknown"
    water_density: float = Field(default=1030, ge=100, le=6000)

    def placing_only(self, readings: Collection[str], header: Mapping[str, Any]) -> "Siting":
        """Without the topography, unless the sensor's own height may depend on it."""
        cleared = "clearance" in placing_columns(readings, header) and "height" not in readings
        sunk = self.depth == "grid" and self.platform in ("towed", "sea_floor")
        cleared |= (self.height_datum or header.get(DATUM)) == "ground"
        if cleared or sunk or self.platform == "surface":
            return self
        return self.model_copy(update={"topography": None, "holes": "unknown"})

    def grids(self) -> list[str]:
        return [*names_in(self.topography), *([self.geoid] if isinstance(self.geoid, str) else [])]

    def fingerprint(self, recipe: Recipe, loaded: Mapping[str, str]) -> list[Any]:
        """All that it stands for. `loaded` are the fingerprints of grids, by name."""
        for name in (name for name in self.grids() if name not in loaded):
            keys = ("geoid",) if name == self.geoid else ("reduce", "topography")
            raise recipe.error(keys, f"no grid {name!r} is loaded. {suggestion(name, loaded)}")
        return [self.model_dump(), [loaded[name] for name in self.grids()]]


def siting_in(settings: Settings) -> Siting:
    return Siting(**{key: getattr(settings, key) for key in Siting.model_fields})


def track_siting(recipe: Recipe, survey: str, has_gravity: bool) -> Siting:
    """A survey's own tables outrank the general ones, and two of one rank must agree.

    The general keys of `[reduce]` are for the tracks that it reduces, but its geoid is for all.
    """
    reduce = _table(recipe, ("reduce",))
    keys = _picked(recipe, ("reduce",), Siting)
    shared = {key: keys.pop(key) for key in list(keys) if key in Placing.model_fields}
    if not (has_gravity and reduce.get("tracks") is True):
        shared = {key: value for key, value in shared.items() if key == "geoid"}
    general = _agreed(recipe, ("reduce",), _picked(recipe, ("tracks",), Placing), shared)
    place = ("reduce", "surveys", survey)
    tables = (_picked(recipe, (table, *place[1:]), Placing) for table in ("tracks", "reduce"))
    own = _agreed(recipe, place, *tables)
    # Under [tracks], "ship" is also how a sensor under water is levelled.
    vague = own.get("platform") == "ship" and "platform" not in _table(recipe, place)
    if vague and shared.get("platform") in AFLOAT:
        own["platform"] = shared["platform"]
    return Siting(**keys | general | own)


def _agreed(
    recipe: Recipe, place: tuple[str, ...], tracks: dict[str, Any], reduce: dict[str, Any]
) -> dict[str, Any]:
    for key in sorted(tracks.keys() & reduce.keys()):
        one, other = tracks[key], reduce[key]
        if key == "platform" and _compatible(one, other):
            if other == "ship":
                reduce = reduce | {key: one}
        elif one != other:
            there = ".".join(("tracks", *place[1:]))
            cause = f"it is {other!r} here, but {one!r} under [{there}]. Keep only one."
            raise recipe.error((*place, key), cause)
    return tracks | reduce


def _compatible(levelled: str, reduced: str) -> bool:
    """Lines on the ground may be levelled as a ship's or as an aircraft's."""
    pair = {levelled, reduced}
    if levelled in ("ship", "aircraft") and reduced in ("land", "surface"):
        return True
    return pair <= {"aircraft", "airborne"} or ("ship" in pair and pair <= {*AFLOAT})


def _table(recipe: Recipe, keys: tuple[str, ...]) -> dict[str, Any]:
    """As written. Its own stage refuses whatever is not a table."""
    table: Any = recipe.document
    for key in keys:
        table = table.get(key) if isinstance(table, dict) else None
    return table if isinstance(table, dict) else {}


def _picked(recipe: Recipe, keys: tuple[str, ...], model: type[Placing]) -> dict[str, Any]:
    given = {key: v for key, v in _table(recipe, keys).items() if key in model.model_fields}
    return recipe.checked(keys, model, given).model_dump(exclude_unset=True) if given else {}
