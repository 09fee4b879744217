"""Builds a recipe's grid entry from arguments in memory. Only this module knows the engine."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from numbers import Integral
from typing import Any, NoReturn, Self

import numpy as np
import xarray as xr
from pydantic import ValidationError
from pyproj.exceptions import ProjError

from ._arrays import LOCAL, Given, given_grid, in_unit, laid_out
from ._frames import Table
from .core.errors import MistieError, UsageError, expect
from .core.grid import Frame, Grid, Windowed
from .core.samples import Points, Readings
from .core.settings import plain
from .core.settings.recipe import Recipe
from .core.settings.toml_files import cause_of
from .pipeline.catalogue import METHODS
from .pipeline.engine.executor import Executor
from .pipeline.engine.method import Method
from .pipeline.engine.products import Built, Product

NO_GRID = object()


class Entry:
    """An entry of the method `name`, and its `Inputs`. A grid goes by its argument's name."""

    stores = False

    def __init__(self, name: str, grid: object = NO_GRID, unit: str = "") -> None:
        self.name = name
        self.grids: dict[str, Grid] = {}
        self._givens: dict[str, Given] = {}
        self.source: str | list[str] = "" if grid is NO_GRID else self.add("grid", grid, unit)

    @classmethod
    def of_several(cls, name: str, grids: Mapping[str, object]) -> Self:
        if not grids:
            raise UsageError("`grids` is empty.")
        entry = cls(name)
        for key in grids:
            expect("each name in grids", key, str, "text")
        entry.source = [entry.add(key, grid) for key, grid in grids.items()]
        return entry

    def add(self, name: str, array: object, unit: str = "") -> str:
        """Takes a grid, in `unit` if one is needed, and gives its name for the settings."""
        given = self._givens[name] = given_grid(name, array)
        self.grids[name] = in_unit(name, given, unit) if unit else given.grid
        return name

    def optional(self, name: str, array: object) -> str | None:
        return None if array is None else self.add(name, array)

    def heights(self, name: str, array: object) -> str:
        self.add(name, array, "m")
        self.grids[name] = self.grids[name].as_heights(f"`{name}`")
        return name

    def in_same_unit(self, name: str, array: object, unit: str) -> str:
        """A grid to be mixed with points in `unit`."""
        self.add(name, array)
        if bool(unit) != bool(self.grids[name].unit):
            raise UsageError(f'State both units: `unit`, and attrs["units"] of `{name}`.')
        return name

    def require_units(self, *names: str) -> None:
        """Of grids that are mixed, none may lack a unit if another has one."""
        bare = [name for name in names if not self.grids[name].unit]
        if 0 < len(bare) < len(names):
            raise UsageError(f"`{bare[0]}` has no unit. State it with assign_attrs(units=...).")

    def read(self, table: Table, column: str, unit: str, tracks: bool = False) -> None:
        """Takes the points that the entry's `from` stands for."""
        self._table, self._values, self._unit = table, table.numbers(column), unit
        self.source = f"{'levelled' if tracks else 'stations'}.{column or table.name}"

    @property
    def db(self) -> NoReturn:
        raise MistieError("it needs a database, so make it in a recipe.")

    @property
    def executor(self) -> Executor:
        return Executor()

    def grid(self, name: str) -> Grid:
        return self.grids[name]

    def windowed(self, name: str) -> Grid:
        return self.grids[name]

    def by_strips(self, frame: Frame, make: Callable[[slice], Grid]) -> Grid:
        return make(slice(None))

    def earlier_parts(self, suffix: str = "") -> list[Any]:
        return []

    def announce(self, frame: Frame, origin: str) -> None:
        """The caller gets the grid itself, which shows its size."""

    def readings(self, source: str) -> tuple[list[Readings], str]:
        table, surveys = self._table, []
        # Heights only prompt a warning, so a column of text is no error here.
        numeric = "height" in table.frame and table.frame["height"].dtype.kind in "iuf"
        height = table.numbers("height") if numeric else np.full(len(self._values), np.nan)
        for survey, rows in table.surveys(self._values).items():
            lon, lat, value, up = (
                one[rows] for one in (table.lon, table.lat, self._values, height)
            )
            surveys.append(Readings(lon, lat, value, np.zeros(len(rows), np.int64), survey, up))
        return surveys, self._unit

    def points(self, source: str) -> Iterator[Points]:
        table = self._table
        height, sigma = (table.numbers(column, optional=True) for column in ("height", "sigma"))
        for survey, rows in table.surveys(self._values).items():
            columns = (one[rows] for one in (table.lon, table.lat, height, self._values, sigma))
            lon, lat, up, value, error = columns
            yield Points(survey, self._unit, lon, lat, up, value, error, table.lines(rows))

    def build(self, **keys: object) -> Product:
        """A key that is None takes the recipe's default."""
        try:
            made = self._made(_settings(self.name, self.source, keys))
        except MistieError as error:
            raise type(error)(f"{self.name}: {error}") from None
        except ProjError as error:
            if all(grid.frame.crs != LOCAL for grid in self.grids.values()):
                raise UsageError(f"{self.name}: a coordinate system is unfit: {error}") from None
            raise UsageError(
                f"{self.name}: a local plane has no place on the Earth, and this needs one. Name "
                "the grid's coordinate system."
            ) from None
        return made if isinstance(made, Product) else Product(made)

    def _made(self, settings: Any) -> Built:
        made: Built = settings.within(Recipe(), {}).build(self)
        return made

    def array(self, **keys: object) -> xr.DataArray:
        return self.laid_out(self.build(**keys).grid)

    def laid_out(self, grid: Windowed, name: Hashable = None) -> xr.DataArray:
        return laid_out(grid.whole(), list(self._givens.values()), name or self.name)

    def dataset(self, product: Product, name: str) -> xr.Dataset:
        grids = {name: product.grid, **product.companions}
        return xr.Dataset({key: self.laid_out(grid, key) for key, grid in grids.items()})


class SpectralEntry(Entry):
    """With no database, there are no overrules."""

    def _made(self, settings: Any) -> Built:
        from .pipeline.interpretation.spectra.db_entry import map_depths

        return map_depths(self, settings)


class BasementEntry(Entry):
    """`spectral_km` is the window of the spectral depths, if their errors came with them."""

    def __init__(self, wells: Table | None, picks: Table | None) -> None:
        super().__init__("basement")
        self.wells, self.picks = wells, picks
        self.spectral_km: float | None = None

    def _made(self, settings: Any) -> Built:
        from .pipeline.interpretation.basement import db_entry
        from .pipeline.interpretation.basement.wells import Wells

        def read(table: Table | None, depth: str, other: str) -> list[Any]:
            """The numbers, positions and two columns of the rows that have a depth."""
            if table is None or not len(table.frame):
                return list(np.empty((5, 0)))
            stands_in = other != "sigma" and other in table.frame
            first, second = table.numbers(depth, stands_in), table.numbers(other, optional=True)
            rows = table.usable(down := np.fmax(first, second) if stands_in else first)
            if np.median(down[rows]) < 0:
                raise UsageError(f"{depth!r} in `{table.name}` should be positive down.")
            return [rows, *(values[rows] for values in (table.lon, table.lat, first, second))]

        horizons = self.picks.frame.get("horizon") if self.picks else None
        if horizons is not None and horizons.nunique() > 1:
            raise UsageError("`picks` holds several horizons. Keep only that of basement.")
        entries = {}
        if self.spectral_km is not None:
            entries["grid"] = _settings("spectral_depth", "", {"window_km": self.spectral_km})
        rows, lon, lat, depth, below = read(
            self.wells, "basement_below_sea_level", "basement_below_ground"
        )
        names, sigma = np.char.mod("row %d", rows), np.full(len(rows), settings.well_sigma_m)
        wells = Wells(names, lon, lat, depth, below, sigma)
        picks = db_entry.Points(*read(self.picks, "depth", "sigma")[1:])
        return db_entry.krige(self, settings.within(Recipe(), entries), wells, picks)


def _settings(method: str, source: str | list[str], keys: Mapping[str, object]) -> Method:
    model, given = METHODS[method], plain(keys)
    if isinstance(given.get("crs"), Integral):
        given["crs"] = f"EPSG:{given['crs']}"
    # Some keys may be set only beside others, and one left at its default has not been set.
    for key, field in model.model_fields.items():
        if isinstance(given.get(key), float) and given[key] == field.default:
            del given[key]
    try:
        return model.model_validate({"method": method, "from": source, **given})
    except ValidationError as error:
        inner = [key for key in error.errors()[0]["loc"] if isinstance(key, str)]
        where = f"`{'.'.join(inner)}`: " if inner else ""
        raise UsageError(where + cause_of(error)) from None
