"""The recipe, the runner, and one package for each subject."""

from .runner import run
from .stages import RunSummary

__all__ = ["RunSummary", "run"]
