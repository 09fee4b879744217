"""The recipe, the runner, and one package for each subject."""

from .runner import RunSummary, run

__all__ = ["RunSummary", "run"]
