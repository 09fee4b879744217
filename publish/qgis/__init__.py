"""QGIS projects and default styles, written without QGIS."""

from .project import write_project

__all__ = ["write_project"]
