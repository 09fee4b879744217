"""Reading grid files. Array libraries are imported only when a file needs them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import FileError
from ..reader import ReadOptions
from .files import isolated, opening
from .known_formats import GRID_FORMATS, ICGEM, NETCDF, TEXT_LATTICE, format_of

if TYPE_CHECKING:
    from ...core.grid import Grid

__all__ = ["GridFile", "is_grid", "read_grid_file"]


@dataclass
class GridFile:
    """A grid in mistie's units, its file's format, and what was assumed or changed."""

    grid: Grid
    format: str
    notes: list[str] = field(default_factory=list)


def is_grid(path: Path, tables_too: bool = True) -> bool:
    """Whether the content is a grid. False for netCDF tracks and for what cannot be read.

    Without `tables_too`, false also for a grid whose rows can be read as points.
    """
    try:
        if (found := format_of(path)) is not NETCDF:
            return found is not None and (tables_too or found is not ICGEM)
        from .netcdf import holds_grid

        with isolated(path, ReadOptions()) as plain:
            return holds_grid(path, plain)
    except FileError:
        return False


def read_grid_file(path: Path, options: ReadOptions) -> GridFile:
    """Read a whole grid, or raise FileError."""
    from .normalising import normalise

    found = format_of(path) or (TEXT_LATTICE if TEXT_LATTICE.matches(opening(path)) else None)
    if found is None:
        names = ", ".join(one.name for one in GRID_FORMATS)
        raise FileError(path, f"this is not a grid in any of {names}, nor a text table.")
    try:
        stored = found.reader()(path, options)
        if options.scale or options.offset:
            stored.notes.append("--scale and --offset leave grids alone. Try --units '0.1 mGal'.")
        return GridFile(normalise(path, stored, options), found.name, stored.notes)
    except MemoryError as error:
        raise FileError(path, "the grid does not fit in memory. Cut out a region.") from error
