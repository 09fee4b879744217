"""Results out: files, maps and query output."""

from .comparison import compare
from .files.exporting import Exported, export
from .plots import plot
from .report import report

__all__ = ["Exported", "compare", "export", "plot", "report"]
