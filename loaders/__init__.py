"""Files in. `load` detects each file's format, and stores it in one transaction."""

from .details import set_survey
from .loading import LoadError, load
from .removing import remove, restore
from .store.loader import Loaded, LoadReport

__all__ = ["LoadError", "LoadReport", "Loaded", "load", "remove", "restore", "set_survey"]
