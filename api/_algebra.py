"""Resampling, cutting and combining grids."""

from collections.abc import Mapping, Sequence
from typing import Literal

import pyproj
import shapely
import xarray as xr

from ._entries import Entry
from ._frames import floats
from .core.errors import UsageError, expect


def resample(
    grid: xr.DataArray, cell: float | None = None, *, like: xr.DataArray | None = None
) -> xr.DataArray:
    """The grid on other nodes. Give either `cell` or `like`.

    Values are interpolated, or averaged where the new cells are larger, so that detail does not
    alias.

    Parameters
    ----------
    grid
        Any quantity.
    cell
        In the units of the grid's coordinates. The new nodes lie at its multiples.
    like
        A grid whose nodes and coordinate system to take.

    Returns
    -------
    A grid in the same unit, with holes beyond the data.
    """
    entry = Entry("resample", grid)
    return entry.array(cell=cell, like=entry.optional("like", like))


def reproject(
    grid: xr.DataArray,
    crs: str | int | pyproj.CRS,
    *,
    cell: float | None = None,
    region: Sequence[float] | None = None,
) -> xr.DataArray:
    """The grid in another coordinate system, interpolated or averaged as by `resample`.

    Parameters
    ----------
    grid
        Any quantity. Values are moved, and never rotated or scaled.
    crs
        Geographic or projected, such as "EPSG:28350".
    cell
        In the units of `crs`. By default, about the shorter side of the grid's own cell.
    region
        (west, east, south, north) in the units of `crs`. By default, the whole grid.

    Returns
    -------
    A grid in the same unit, with nodes at multiples of the cell.
    """
    return Entry("reproject", grid).array(crs=crs, cell=cell, region=region)


def clip(grid: xr.DataArray, region: Sequence[float]) -> xr.DataArray:
    """The nodes of the grid that lie in a region, with their values unchanged.

    Parameters
    ----------
    grid
        Any quantity.
    region
        (west, east, south, north) in the units of the grid's coordinates, as in GMT. This is not
        the order of Shapely's `bounds`. (170, -170, -50, -40) crosses 180°.

    Returns
    -------
    A smaller grid, in the same coordinate system and unit.
    """
    return Entry("clip", grid).array(region=region)


def mask(
    grid: xr.DataArray,
    *,
    by: xr.DataArray | None = None,
    min: float | None = None,
    max: float | None = None,
    polygon: Sequence[Sequence[float]] | shapely.Polygon | None = None,
    keep: Literal["sea", "land"] | None = None,
    invert: bool = False,
) -> xr.DataArray:
    """The grid with holes at the nodes that fail any of the conditions given.

    Parameters
    ----------
    grid
        Any quantity.
    by
        Keep the nodes where this grid has a value. It may have other nodes.
    min, max
        Keep the nodes where `by`, or else `grid`, is within these limits, in its own unit.
    polygon
        Keep the nodes in or on this ring of (longitude, latitude), even on a projected grid. To
        cross 180°, keep counting: 179, 181. A Shapely polygon must have no holes.
    keep
        Keep the nodes at "sea" or on "land". The shoreline is GSHHG's intermediate one, good to
        about 1 km. Lakes and Antarctic ice shelves count as land, and the Caspian as sea.
    invert
        Keep the nodes that would otherwise go. With limits, a hole in `by` is still dropped.

    Returns
    -------
    A grid with the same nodes and unit.
    """
    if isinstance(polygon, shapely.Polygon):
        if polygon.interiors:
            raise UsageError("`polygon` has holes. Mask by each of them in turn, with invert=True.")
        polygon = shapely.get_coordinates(polygon).tolist()
    entry = Entry("mask", grid)
    return entry.array(
        by=entry.optional("by", by), min=min, max=max, polygon=polygon, keep=keep, invert=invert
    )


def arithmetic(grids: Mapping[str, xr.DataArray], expression: str) -> xr.DataArray:
    """An expression of grids, node by node. Unlike xarray's, it resamples and checks units.

    Parameters
    ----------
    grids
        By the names that the expression uses. They may have any nodes and coordinate systems.
    expression
        Such as "bouguer - regional". It may use + - * / **, comparisons, abs, sqrt, exp, log,
        log10, min, max, hypot, where(test, a, b) and fill(a, b). Sums and comparisons need one
        unit, and units are never converted: write "unit(survey / 10, 'mGal')".

    Returns
    -------
    A grid on the nodes of the first of `grids`, in the unit that follows from the expression.
    Holes, and results such as 1/0, are holes.
    """
    expect("grids", grids, Mapping, 'a dict of grids by name, such as {"a": grid}')
    return Entry.of_several("arithmetic", grids).array(expression=expression)


def merge(
    grids: Sequence[xr.DataArray] | Mapping[str, xr.DataArray],
    *,
    base: xr.DataArray | str | None = None,
    order: int = 0,
    damping: float = 0.1,
    feather_km: float | None = None,
    cell: float | None = None,
    crs: str | int | pyproj.CRS | None = None,
) -> xr.DataArray:
    """One grid from several that overlap, levelled to each other and feathered at the joins.

    A shift, or a polynomial surface, is added to each grid so that all the overlaps agree in the
    least-squares sense. A grid that overlaps nothing keeps its level, with a warning.

    Parameters
    ----------
    grids
        Best first, in one unit, on any nodes. A dict gives them names for messages.
    base
        A grid that is not adjusted, or its name in `grids`. One that is not among `grids` only sets
        the level.
    order
        Of the surface added to each grid, up to 3. 0 is a shift alone.
    damping
        How strongly surfaces are held to zero.
    feather_km
        The width of the fade at a join. By default, 10 cells of the coarser grid. 0 is a hard join.
    cell, crs
        Those of the result. By default, it is on the nodes of the finest grid.

    Returns
    -------
    The merged grid. `attrs["shifts"]` has the shift added to each of `grids`, in their order.
    """
    if isinstance(grids, list | tuple):
        grids = {f"grids[{index}]": grid for index, grid in enumerate(grids)}
    expect("grids", grids, Mapping, "a list or a dict of grids")
    assert isinstance(grids, Mapping)
    entry = Entry.of_several("merge", grids)
    if isinstance(base, str) and base not in grids:
        raise UsageError(f"`base` is {base!r}, which is not a name in `grids`.")
    if base is not None and not isinstance(base, str):
        listed = [name for name, grid in grids.items() if grid is base]
        base = listed[0] if listed else entry.add("(base)", base)
    entry.require_units(*entry.grids)
    product = entry.build(
        base=base, order=order, damping=damping, feather_km=feather_km, cell=cell, crs=crs
    )
    shifts = floats(product.tables["merge_shift"]["shift"])[: len(grids)]
    return entry.laid_out(product.grid).assign_attrs(shifts=shifts)
