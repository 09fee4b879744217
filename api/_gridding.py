"""Grids from points, and the reductions of a grid of gravity."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from ._entries import Entry
from ._frames import Table, floats
from .core.errors import UsageError, expect
from .core.samples import Points


class SourcesEntry(Entry):
    """Also holds the stations at which grids are taken."""

    def __init__(self) -> None:
        super().__init__("equivalent_sources")
        self._stations: dict[str, Points] = {}

    def survey(self, name: str, keys: Mapping[str, Any]) -> dict[str, Any]:
        """A survey's keys, with names in place of its grid of heights and its stations."""
        expect(f"surveys[{name!r}]", keys, Mapping, "a dict")
        named = dict(keys)
        if keys.get("drape") is not None:
            named["drape"] = self.heights(f"drape of {name}", keys["drape"])
        if keys.get("at") is not None:
            table, named["at"] = Table("at", keys["at"]), f"stations.at {name}"
            sigma, unknown = table.numbers("sigma", optional=True), np.full(len(table.lon), np.nan)
            places = Points(name, "", table.lon, table.lat, unknown, unknown, sigma)
            self._stations[named["at"]] = places
        return named

    def points(self, source: str) -> Iterator[Points]:
        own = self._stations.get(source)
        return super().points(source) if own is None else iter([own])


def minimum_curvature(
    points: pd.DataFrame,
    column: str,
    *,
    unit: str = "",
    tracks: bool = False,
    cell: float | None = None,
    crs: str | int | pyproj.CRS = "EPSG:4326",
    region: Sequence[float] | None = None,
    tension: float | None = None,
    blank_km: float | None = None,
    fill: xr.DataArray | None = None,
    fill_beyond_km: float = 3.336,
    distance: bool = False,
) -> xr.DataArray:
    """The smoothest surface through scattered readings.

    The readings are averaged in each cell. Between them, the surface obeys
    (1 - T) ∇⁴f - T ∇²f = 0, where T is the tension. Heights are ignored: see `equivalent_sources`.

    Parameters
    ----------
    points
        A GeoDataFrame of points in any coordinate system, or a DataFrame with `lon` and `lat` in
        WGS84 degrees. Rows with no position or no value are left out, and a `flag` is not read.
    column
        The column to grid.
    unit
        That of `column`, which becomes the grid's. It is needed with `fill`.
    tracks
        The rows run in order along tracks, one for each value of a `survey` column. Then the line
        spacing, and not the spacing of points, sets the default `cell` and `blank_km`.
    cell
        In the units of `crs`. By default, a round number near a fifth of the spacing. Unless the
        points are on evenly spaced lines, it is at most 1/500 of the longer side.
    crs
        The grid's coordinate system.
    region
        (west, east, south, north) in the units of `crs`. By default, the extent of the points.
    tension
        From 0, a thin plate that overshoots in gaps, to 1, a membrane that peaks at the data. It
        acts over cells, as in GMT. By default it follows the spacing, so that a finer `cell` gives
        the same surface.
    blank_km
        Nodes further from data are holes. By default, about twice the spacing. `inf` leaves none.
    fill
        A grid of the same quantity and unit, for the gaps. It is not shifted to fit.
    fill_beyond_km
        `fill` counts as data only at nodes further than this from a reading.
    distance
        Give the result a coordinate `distance`: km from each node to the nearest reading.

    Returns
    -------
    A grid with nodes at multiples of `cell`.
    """
    _check_column(column, unit)
    expect("tracks", tracks, bool, "True or False")
    entry = Entry("minimum_curvature")
    entry.read(Table("points", points), column, unit, tracks)
    product = entry.build(
        cell=cell,
        crs=crs,
        region=region,
        tension=tension,
        blank_km=blank_km,
        fill=None if fill is None else entry.in_same_unit("fill", fill, unit),
        fill_beyond_km=fill_beyond_km,
        distance=distance,
    )
    beside = {key: grid.whole().to_xarray().variable for key, grid in product.companions.items()}
    return product.grid.whole().to_xarray(column).assign_coords(beside)


def equivalent_sources(
    points: pd.DataFrame | None = None,
    column: str = "",
    *,
    grids: Mapping[str, xr.DataArray] | None = None,
    unit: str = "",
    height_m: float | None = None,
    drape: xr.DataArray | None = None,
    sigma: float | None = None,
    surveys: Mapping[str, Mapping[str, Any]] | None = None,
    damping: float | None = None,
    spacing_m: float | None = None,
    depth_m: float | None = None,
    smoothness_km: float | None = None,
    cell: float | None = None,
    crs: str | int | pyproj.CRS = "EPSG:4326",
    region: Sequence[float] | None = None,
    blank_km: float | None = None,
) -> xr.DataArray:
    """The field on a chosen surface, from readings and grids at any heights.

    One layer of equivalent sources beneath the data is fitted to all the readings, as smoothly as
    χ² = Σ ((observed - predicted) / sigma)² = N allows. The layer is flat, so the data must lie
    within 1,000 km of their middle.

    Parameters
    ----------
    points
        As for `minimum_curvature`, with a column `height` in metres above sea level. It may have
        `sigma`, `survey`, and `line` for surveys whose rows run in order along lines.
    column
        The column to fit: an anomaly of gravity or magnetics.
    grids
        Grids to fit, by name, beside `points` or without them. Each is a survey of that name.
    unit
        That of `column` and `sigma`, which becomes the grid's.
    height_m, drape
        The surface to predict on: a constant height, or a grid of heights. Give one of them.
    sigma
        The uncertainty of readings that have none of their own.
    surveys
        By survey, a dict of any of `sigma`, `height_m`, `filter_km`, `filter_order` and `level`,
        as in the recipe. With no `survey` column, the one survey is "points". Beside stations, a
        survey of lines has its level and tilt freed, unless its `level` is "fixed". A grid also
        takes `drape`, its grid of heights, and either `sample_m`, the distance between the nodes
        that are fitted, or `at`, a frame of the stations at which to take it, with any `sigma`.
    damping
        Larger is smoother. By default, that which brings χ² within 2% of N.
    spacing_m, depth_m
        The distance between the equivalent sources, and their depth below the lowest reading. By
        default, both are half the closest spacing of lines or stations.
    smoothness_km
        Smoothness outweighs smallness over shorter distances. By default, a quarter of the extent.
    cell, crs, region
        As for `minimum_curvature`.
    blank_km
        Nodes further from data are holes. By default, twice the widest survey's spacing.

    Returns
    -------
    A grid whose `attrs["rms_misfit"]` is √(χ²/N). Well above 1, the data were fitted less closely
    than `sigma` claims.
    """
    _check_column(column, unit)
    expect("grids", grids, Mapping | None, "a dict of grids by name")
    expect("surveys", surveys, Mapping | None, "a dict of dicts, by survey")
    entry, sources = SourcesEntry(), []
    if points is not None:
        entry.read(Table("points", points), column, unit)
        sources.append(str(entry.source))
    elif not grids:
        raise UsageError("Give `points` and `column`, or `grids`, or both.")
    for name, grid in (grids or {}).items():
        expect("each name in grids", name, str, "text")
        if name == "drape":
            raise UsageError('"drape" is the surface to predict on. Give that grid another name.')
        mixed = points is not None or unit
        sources.append(entry.in_same_unit(name, grid, unit) if mixed else entry.add(name, grid))
    entry.require_units(*grids or ())
    entry.source = sources
    product = entry.build(
        height_m=height_m,
        drape=None if drape is None else entry.heights("drape", drape),
        sigma=sigma,
        surveys={name: entry.survey(name, keys) for name, keys in (surveys or {}).items()},
        damping=damping,
        spacing_m=spacing_m,
        depth_m=depth_m,
        smoothness_km=smoothness_km,
        cell=cell,
        crs=crs,
        region=region,
        blank_km=blank_km,
    )
    misfit = floats(product.tables["misfit"]["misfit"])
    made = product.grid.whole().to_xarray(column or entry.name)
    return made.assign_attrs(rms_misfit=float((misfit**2).mean() ** 0.5))


def bouguer(
    grid: xr.DataArray,
    topography: xr.DataArray,
    *,
    bouguer: Literal["cap", "slab"] = "cap",
    density: float = 2670.0,
    sediment_density: float = 1800.0,
    water_density: float = 1030.0,
    terrain: bool = False,
    rings_km: Sequence[float] = (16.0, 32.0, 64.0),
    holes: Literal["unknown", "sea_level"] = "unknown",
) -> xr.DataArray:
    """The Bouguer anomaly, from a grid of free-air anomalies on the ground or the sea surface.

    For a slab, 2πGρh is taken away on land, and 2πG(ρ_sediment - ρ_water)d is added over water d
    deep. Land below sea level counts as sea.

    Parameters
    ----------
    grid
        Free-air anomalies, with their unit stated.
    topography
        Heights above sea level, negative at sea, on any nodes, with their unit stated.
    bouguer
        "cap" allows for the Earth's curvature, out to 167 km. "slab" is flat and infinite.
    density, water_density
        Of land and of sea water, in kg/m³.
    sediment_density
        Of what replaces the water. Set it to `density` for the usual marine Bouguer anomaly.
    terrain
        Add terrain corrections, for the complete Bouguer anomaly.
    rings_km
        The rings of the terrain correction. The last is its reach, at most 167 km.
    holes
        "sea_level" gives a height of 0 to the holes of a topography that stops at the shore.

    Returns
    -------
    A grid in mGal, on the nodes of `grid`. Nodes with no topography are holes, with a warning.
    """
    entry = Entry("bouguer", grid, unit="mGal")
    return entry.array(
        topography=entry.heights("topography", topography),
        bouguer=bouguer,
        density=density,
        sediment_density=sediment_density,
        water_density=water_density,
        terrain=terrain,
        rings_km=rings_km,
        holes=holes,
    )


def airy_moho(
    grid: xr.DataArray,
    *,
    crust_km: float = 30.0,
    density: float = 2670.0,
    water_density: float = 1030.0,
    moho_contrast: float = 600.0,
) -> xr.DataArray:
    """The depth of the Moho, if each column of crust floats by itself.

    It is T + ρh/Δρ under land h high, and T - (ρ - ρ_water)d/Δρ under water d deep, but never above
    the sea floor. The lithosphere's strength is ignored, so narrow relief gets too deep a root.

    Parameters
    ----------
    grid
        Heights above sea level, negative at sea, with their unit stated.
    crust_km
        T, the depth of the Moho under ground at sea level.
    density, water_density
        ρ of the topography, and that of sea water, in kg/m³.
    moho_contrast
        Δρ, the density of the mantle less that of the crust.

    Returns
    -------
    A grid with the same nodes, in metres below sea level.
    """
    entry = Entry("airy_moho")
    entry.source = entry.heights("grid", grid)
    return entry.array(
        crust_km=crust_km, density=density, water_density=water_density, moho_contrast=moho_contrast
    )


def _check_column(column: str, unit: str) -> None:
    expect("column", column, str, 'the name of a column, such as "free_air"')
    expect("unit", unit, str, 'text, such as "mGal"')
