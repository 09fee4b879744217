"""Reading grid files. Array libraries are imported only when one is read."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..source import ReadOptions

if TYPE_CHECKING:
    from ...core.grid import Grid


@dataclass
class GridFile:
    grid: Grid
    format: str
    notes: list[str] = field(default_factory=list)


def is_grid(path: Path) -> bool:
    return False


def read_grid_file(path: Path, options: ReadOptions) -> GridFile:
    raise NotImplementedError
