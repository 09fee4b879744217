"""Contours, edges, depths and basement, from a grid."""

from collections.abc import Sequence

import geopandas as gpd
import pandas as pd
import xarray as xr

from ._entries import BasementEntry, Entry, SpectralEntry
from ._frames import Table, shapes_frame
from .core.errors import UsageError


def contours(
    grid: xr.DataArray, interval: float | None = None, *, levels: Sequence[float] | None = None
) -> gpd.GeoDataFrame:
    """Lines of equal value, interpolated linearly between nodes. They stop at holes.

    Parameters
    ----------
    grid
        Any grid that has a place on the Earth.
    interval
        Draw every multiple of this, in the grid's unit. By default it is 1, 2 or 5 times a power
        of ten, and gives at most 20 steps from the 0.5th to the 99.5th percentile.
    levels
        The values to draw, in place of an interval.

    Returns
    -------
    `level` and `geom`: a MultiLineString for each line, in EPSG:4326 and cut at 180°.
    """
    product = Entry("contours", grid).build(interval=interval, levels=levels)
    return shapes_frame(product.tables.get("contour"), "level")


def source_polygons(
    grid: xr.DataArray, *, height_km: float = 0.0, min_area_km2: float = 0.0
) -> gpd.GeoDataFrame:
    """Outlines of dense or magnetic bodies: the areas where the `tilt` angle is positive.

    An outline follows a vertical contact closely, and lies outside a deep or narrow body.

    Parameters
    ----------
    grid
        Gravity, or magnetics reduced to the pole. It needs a place on the Earth.
    height_km
        Continue the field up this far first, to quieten noise and shallow sources.
    min_area_km2
        Smaller polygons are dropped.

    Returns
    -------
    `height_km`, `area_km2` and `geom`: MultiPolygons in EPSG:4326, cut at 180°.
    """
    product = Entry("source_polygons", grid).build(height_km=height_km, min_area_km2=min_area_km2)
    return shapes_frame(product.tables.get("source_polygon"), "height_km", "area_km2")


def worms(
    grid: xr.DataArray,
    heights_km: Sequence[float] | None = None,
    *,
    min_strength_share: float = 0.02,
    min_points: int = 5,
    straightness: float = 0.05,
    min_lineament_km: float | None = None,
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The ridges of the horizontal gradient at several heights, and their straight parts.

    A worm marks a contact, and higher ones mark deeper or larger contacts. None is found within
    about its height of the border of the data.

    Parameters
    ----------
    grid
        Gravity, or magnetics reduced to the pole. It needs a place on the Earth.
    heights_km
        Heights of upward continuation. By default, 17 from 0.7 to 159.5 km.
    min_strength_share
        Points below this share of the greatest gradient at their height are dropped.
    min_points
        Worms with fewer points are dropped.
    straightness
        How far a lineament may stray from its chord, as a share of the chord. At most 0.25.
    min_lineament_km
        Shorter straight parts make no lineament. By default, 10 cells.

    Returns
    -------
    (worms, lineaments). Both have `height_km`, `length_km`, `strength`, which is the mean gradient
    in the grid's unit per km, and `geom` in EPSG:4326. Lineaments also have `strike`, in degrees
    clockwise from true north, from 0 up to 180.
    """
    product = Entry("worms", grid).build(
        heights_km=heights_km,
        min_strength_share=min_strength_share,
        min_points=min_points,
        straightness=straightness,
        min_lineament_km=min_lineament_km,
    )
    columns = "height_km", "length_km", "strength"
    return (
        shapes_frame(product.tables.get("worm"), *columns),
        shapes_frame(product.tables.get("lineament"), *columns, "strike"),
    )


def spectral_depth(
    grid: xr.DataArray,
    window_km: float = 60.0,
    *,
    overlap: float = 0.75,
    min_coverage: float = 0.85,
    gravity: xr.DataArray | None = None,
    fractal_exponent: float = 0.0,
    thickness_km: float | None = None,
    min_wavelength_km: float | None = None,
    max_segments: int = 3,
) -> xr.Dataset:
    """The depth to the top of magnetic sources, from the power spectra of overlapping windows.

    Sources at depth z give power that falls as k^-β exp(-2kz), so a straight part of the log
    spectrum gives a depth. Sources shallower than the line spacing come out too deep.

    Parameters
    ----------
    grid
        A magnetic anomaly on a level surface. It needs a place on the Earth.
    window_km
        The side of a window. It must span 16 cells, and should be six times the depth or more.
    overlap
        The share of a window that the next one covers, up to 0.95.
    min_coverage
        The share of a window that must have data, from 0.5.
    gravity
        Residual gravity. Of several depths, the shallowest is preferred where this is positive.
        Otherwise the deepest is. Neighbouring windows can outweigh either.
    fractal_exponent
        β, up to 4. Left uncorrected, fractal sources look too deep. A warning gives the value that
        the spectra fit best, if this is far from it.
    thickness_km
        That of the layers, if they are thin. Left uncorrected, they look too shallow.
    min_wavelength_km
        Shorter wavelengths are ignored. By default, twice the grid's `spacing_km`, if it has one.
    max_segments
        The most depths in one window, from 1 to 3.

    Returns
    -------
    `depth`, in metres below the survey's level, and `sigma`, at the centre of each window. The
    truth is within two `sigma` about 95% of the time, allowing for the choice of segment, the
    fractal exponent, relief and the line spacing. A window with too little data or no straight
    segment is a hole.
    """
    entry = SpectralEntry("spectral_depth", grid)
    product = entry.build(
        window_km=window_km,
        overlap=overlap,
        min_coverage=min_coverage,
        gravity=entry.optional("gravity", gravity),
        fractal_exponent=fractal_exponent,
        thickness_km=thickness_km,
        min_wavelength_km=min_wavelength_km,
        max_segments=max_segments,
    )
    return entry.dataset(product, "depth").assign_attrs(window_km=float(window_km))


def euler(
    grid: xr.DataArray,
    structural_index: float,
    *,
    window_km: float | None = None,
    height_km: float | None = None,
    max_error_percent: float = 15.0,
    min_strength_share: float = 0.01,
) -> gpd.GeoDataFrame:
    """The positions and depths of separate sources, by Euler deconvolution.

    In a window on each crest of the analytic signal, it solves (r - r₀)·∇T = -N T + a plane for
    the source's position r₀. That holds for one simple source, whatever its magnetisation's
    direction. Too high an index N gives too great a depth.

    Parameters
    ----------
    grid
        Magnetics or gravity on a level surface. It needs a place on the Earth.
    structural_index
        For magnetics: 0 for a contact, 1 for a dyke or a sill's edge, 2 for a pipe and 3 for a
        dipole. For gravity, one less.
    window_km
        The side of a window, which is also the greatest depth. By default, 10 cells or five times
        the grid's `spacing_km`, whichever is more.
    height_km
        Continue the field up this far first, by default two cells, since noise makes sources look
        shallow. Depths are still below the grid.
    max_error_percent
        Solutions whose `sigma_m` is more than this share of their depth are dropped.
    min_strength_share
        Crests below this share of the greatest analytic signal are passed over.

    Returns
    -------
    `depth_m` below the grid's level, `sigma_m`, `structural_index`, the analytic signal as
    `strength`, and `geom`: points in EPSG:4326. `sigma_m` joins the error of the fit to the change
    on solving again two cells higher, and leaves out a wrong index.
    """
    product = Entry("euler", grid).build(
        structural_index=structural_index,
        window_km=window_km,
        height_km=height_km,
        max_error_percent=max_error_percent,
        min_strength_share=min_strength_share,
    )
    columns = "depth_m", "sigma_m", "structural_index", "strength"
    return shapes_frame(product.tables.get("euler_solution"), *columns)


def basement(
    grid: xr.Dataset | xr.DataArray,
    wells: pd.DataFrame | None = None,
    picks: pd.DataFrame | None = None,
    *,
    survey_height_m: float | None = None,
    topography: xr.DataArray | None = None,
    cell: float | None = None,
    well_sigma_m: float = 20.0,
    seismic_sigma_percent: float = 5.0,
    window_km: float | None = None,
) -> xr.Dataset:
    """One surface of basement, kriged from spectral depths, wells and seismic picks.

    A spectral depth counts as an average over its window. Their common bias is found from the wells
    and picks, and removed. With neither, it stays in the result.

    Parameters
    ----------
    grid
        What `spectral_depth` returned. Or any grid of depths below the survey, with `window_km`:
        those are given an error of 10%.
    wells
        Points, as for `minimum_curvature`, with `basement_below_sea_level` in metres, or else
        `basement_below_ground`, which needs `topography`. The view mistie.well is such a table.
    picks
        Points on the basement horizon alone, with `depth` in metres below sea level, and perhaps
        `sigma`.
    survey_height_m
        The height of the magnetic survey above sea level. By default, the grid's `height_m`, or
        else 0.
    topography
        Heights of the land and sea floor, or a grid marked positive down. Basement is kept
        from rising above them.
    cell
        In the units of the grid's coordinates. By default, a sixteenth of a window.
    well_sigma_m, seismic_sigma_percent
        The standard errors of a well, and of a pick with no `sigma` as a share of its depth.
    window_km
        The side of the windows that a plain grid of depths came from.

    Returns
    -------
    `depth` below sea level, its standard error `sigma`, and with `topography` the sediment's
    `thickness`, all in metres. Nodes more than half a window from any depth are holes.
    """
    entry = BasementEntry(
        None if wells is None else Table("wells", wells),
        None if picks is None else Table("picks", picks),
    )
    if isinstance(grid, xr.Dataset) and {"depth", "sigma"} <= set(grid.data_vars):
        entry.source = entry.add("grid", grid["depth"], "m")
        entry.add("grid_sigma", grid["sigma"], "m")
        entry.spectral_km = grid.attrs.get("window_km", window_km)
    else:
        entry.source = entry.add("grid", grid, "m")
    if entry.spectral_km is None and window_km is None:
        raise UsageError("Give `window_km`, or as `grid` the Dataset that spectral_depth returned.")
    product = entry.build(
        survey_height_m=survey_height_m,
        topography=None if topography is None else entry.heights("topography", topography),
        cell=cell,
        well_sigma_m=well_sigma_m,
        seismic_sigma_percent=seismic_sigma_percent,
        window_km=window_km,
    )
    return entry.dataset(product, "depth")
