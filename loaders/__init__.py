"""Files in. `load` detects each file's format, and stores it in one transaction."""

from .details import set_survey
from .loading import Loaded, LoadError, LoadReport, load
from .removing import remove, restore

__all__ = ["LoadError", "LoadReport", "Loaded", "load", "remove", "restore", "set_survey"]
