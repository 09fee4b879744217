"""What every `[grids.NAME]` entry has in common."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from ...core.errors import MistieError
from ...core.settings import Settings
from ...core.settings.recipe import Recipe
from .products import Built, Inputs, Product

TRACK_SOURCES = ("levelled", "unlevelled")
REDUCED_SOURCES = ("stations", "reduced")
# What lies where a topography has no value.
Holes = Literal["unknown", "sea_level"]


class Method(Settings):
    """A method's settings, and how it is built from them."""

    method: str
    source: str = Field(alias="from")
    # Whether it can work on a grid that is too large to hold.
    goes_by_strips: ClassVar[bool] = False

    @abstractmethod
    def build(self, inputs: Inputs) -> Built:
        """A `Grid`, or a `Product` if there is more to store. It imports its numerical code."""

    def product(self, inputs: Inputs) -> Product:
        """What `build` makes, with the entry named in any error."""
        try:
            made = self.build(inputs)
        except MistieError as error:
            raise MistieError(f"Grid {inputs.name!r}: {error}") from error
        return made if isinstance(made, Product) else Product(made)

    def reads(self) -> list[str]:
        """The grids and track sources that the result depends on."""
        return [self.source]

    def companions(self) -> list[str]:
        """Other grids that the entry makes, each stored as NAME_SUFFIX, by their suffixes."""
        return []

    def within(self, recipe: Recipe, entries: Mapping[str, "Method"]) -> Self:
        """These settings, with any defaults that come from the recipe or its other entries."""
        return self

    def assumes(self) -> dict[str, str]:
        """The quantity, such as "free_air", that it takes each grid that it reads to hold."""
        return {}

    def holds(self, known: Mapping[str, str]) -> str | None:
        """The quantity that it makes. Raises `MistieError` if those `known` by grid do not suit."""
        return None

    def state(self, name: str) -> tuple[str, dict[str, Any]] | None:
        """The name and parameters of a query on whose rows the entry `name` also depends."""
        return None


def track_source(source: str) -> tuple[str, str] | None:
    """("levelled", "free_air") for "levelled.free_air", and None for the name of a grid."""
    kind, _, channel = source.partition(".")
    return (kind, channel) if kind in TRACK_SOURCES + REDUCED_SOURCES and channel else None


def names_in(given: str | list[str] | None) -> list[str]:
    """Of a key that takes one name or several."""
    return list(dict.fromkeys([given] if given and isinstance(given, str) else given or []))


def channels_of(sources: Iterable[str], *kinds: str) -> set[str]:
    """The channels that `sources` name, of kinds such as "levelled"."""
    return {found[1] for found in map(track_source, sources) if found and found[0] in kinds}
