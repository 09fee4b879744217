"""Writing a grid to a file."""

from pathlib import Path

from ..core.grid import Grid

SUFFIXES = (".tif", ".tiff", ".nc", ".grd", ".ers")


def write_grid(grid: Grid, path: Path, name: str) -> None:
    raise NotImplementedError
