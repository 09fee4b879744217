"""Level gravity and magnetic surveys in PostGIS, and work with their grids.

`connect`, `load`, `run`, `export`, `report` and `plot` do what the commands do. So do `precision`,
from repeated lines, and `line_spectrum`, which checks a survey's filter. The other functions are
the recipe's grid methods, under the same names. They take and return xarray, and need no
database. Whatever is refused raises a `MistieError` that says why.

    with mistie.connect() as db:
        mistie.load("cruises", db)
        mistie.run(db=db)
        regional = mistie.upward_continuation(db.grid("free_air"), height_km=5)

A grid is a `DataArray` on evenly spaced nodes, with NaN in its holes and its unit in
`attrs["units"]`. Its coordinate system is in `attrs["crs"]`, or in a CF grid mapping such as
rioxarray's `spatial_ref`. Rows and dimensions may be in either order.
"""

import importlib as _importlib
import typing as _typing

from . import _aliases

_aliases.install()

__all__ = [
    "FileError",
    "LoadError",
    "MistieError",
    "UsageError",
    "__version__",
    "airy_moho",
    "analytic_signal",
    "arithmetic",
    "band_pass",
    "basement",
    "bouguer",
    "clip",
    "compare",
    "connect",
    "contours",
    "crossover_filter",
    "drape",
    "drop",
    "equivalent_sources",
    "euler",
    "export",
    "freeze",
    "high_pass",
    "horizontal_gradient",
    "line_spectrum",
    "load",
    "low_pass",
    "mask",
    "merge",
    "minimum_curvature",
    "plot",
    "precision",
    "reduce_to_pole",
    "report",
    "reproject",
    "resample",
    "residual",
    "run",
    "source_polygons",
    "spectral_depth",
    "tilt",
    "upward_continuation",
    "vertical_derivative",
    "worms",
]
# The module that has each name. Grid methods are looked for in those of `_METHODS`.
_HOMES = {
    "FileError": "core.errors",
    "LoadError": "loaders",
    "MistieError": "core.errors",
    "UsageError": "core.errors",
    "compare": "publish",
    "connect": "db",
    "drop": "pipeline.compilations",
    "export": "publish",
    "freeze": "pipeline.compilations",
    "line_spectrum": "_lines",
    "load": "_loading",
    "plot": "publish",
    "precision": "_lines",
    "report": "publish",
    "run": "pipeline",
}
_METHODS = ("_filters", "_algebra", "_gridding", "_interpretation")

if _typing.TYPE_CHECKING:
    from ._algebra import arithmetic, clip, mask, merge, reproject, resample
    from ._filters import (
        analytic_signal,
        band_pass,
        crossover_filter,
        drape,
        high_pass,
        horizontal_gradient,
        low_pass,
        reduce_to_pole,
        residual,
        tilt,
        upward_continuation,
        vertical_derivative,
    )
    from ._gridding import airy_moho, bouguer, equivalent_sources, minimum_curvature
    from ._interpretation import basement, contours, euler, source_polygons, spectral_depth, worms
    from ._lines import line_spectrum, precision
    from ._loading import load
    from .core.errors import FileError, MistieError, UsageError
    from .db import connect
    from .loaders import LoadError
    from .pipeline import run
    from .pipeline.compilations import drop, freeze
    from .publish import compare, export, plot
    from .publish.report import report

    __version__: str
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}", name=name)
        if name == "__version__":
            found = _importlib.import_module("importlib.metadata").version(__name__)
        else:
            homes = [_HOMES[name]] if name in _HOMES else _METHODS
            modules = (_importlib.import_module(f".{home}", __name__) for home in homes)
            found = next(getattr(module, name) for module in modules if hasattr(module, name))
        globals()[name] = found
        return found

    def __dir__():
        return list(__all__)
