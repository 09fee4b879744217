"""Results out: files, maps and query output."""

from .exporting import Exported, export

__all__ = ["Exported", "export"]
