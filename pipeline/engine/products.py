"""What a grid method is given, and what it gives back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeAlias

from ...db.connection import Database
from .executor import Executor

if TYPE_CHECKING:
    from ...core.grid import Frame, Grid, Windowed
    from ...core.samples import Points, Readings
    from ...db.copy import Field
    from ...db.rasters.parts import Part, TiledGrid


@dataclass(frozen=True)
class Product:
    """A grid, with its companions by suffix, and rows for tables of the schema mistie_store.

    Each such table has a column `grid_id` that references mistie_store.grid on delete cascade.
    """

    grid: "Grid | TiledGrid"
    companions: "Mapping[str, Grid | TiledGrid]" = field(default_factory=dict)
    tables: "dict[str, dict[str, Field]]" = field(default_factory=dict)


Built: TypeAlias = "Grid | TiledGrid | Product"


class Inputs(Protocol):
    """What a method can read. A source is a name such as "levelled.free_air"."""

    @property
    def name(self) -> str:
        """The entry's."""

    @property
    def db(self) -> Database: ...

    @property
    def executor(self) -> Executor: ...

    @property
    def stores(self) -> bool:
        """Whether it may store parts of a grid in `db`."""

    def grid(self, name: str) -> "Grid":
        """Whole. Raises MistieError, having read nothing, if it would not fit in memory."""

    def windowed(self, name: str) -> "Windowed":
        """The same grid, with no value read yet."""

    def by_strips(self, frame: "Frame", make: "Callable[[slice], Grid]") -> "Grid | TiledGrid":
        """The grid whose rows `make` gives. If the frame is large, it is never held whole."""

    def earlier_parts(self, suffix: str = "") -> "list[Part]":
        """The `parts` and then the `kept` of the entry's grid, or its companion, as shown now."""

    def announce(self, frame: "Frame", origin: str) -> None:
        """Says what nodes the entry has chosen and what it makes them from, before it starts."""

    def readings(self, source: str) -> "tuple[list[Readings], str]":
        """Each survey's part of a source, and the unit."""

    def points(self, source: str) -> "Iterator[Points]":
        """Each survey's usable values, with their heights, lines and uncertainties."""
