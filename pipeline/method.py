"""What every `[grids.NAME]` entry has in common."""

from typing import ClassVar

from pydantic import Field

from ..core.settings import Settings

TRACK_SOURCES = ("levelled", "unlevelled")


class Method(Settings):
    """A method's settings. `function` is called with (`products.Inputs`, these settings)."""

    # "module:name" within this package, imported only when the entry has to be built.
    function: ClassVar[str]

    method: str
    source: str = Field(alias="from")

    def reads(self) -> list[str]:
        """The grids and track sources that the result depends on."""
        return [self.source]


def track_source(source: str) -> tuple[str, str] | None:
    """("levelled", "free_air") for "levelled.free_air", and None for the name of a grid."""
    kind, _, channel = source.partition(".")
    return (kind, channel) if kind in TRACK_SOURCES and channel else None
