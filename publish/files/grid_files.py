"""Writing a grid as GeoTIFF, netCDF or ER Mapper."""

import html
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pyproj import CRS

from ...core.arrays import Floats
from ...core.errors import MistieError, UsageError
from ...core.grid import STRIP_ROWS, Windowed
from ...core.progress import say
from ...core.workers import cores
from ...db.rasters.tiles import pixel_of
from .atomic import staged

# GDAL would otherwise take a twentieth of the machine's memory.
GDAL_CACHE_BYTES = 2**28


def write_grid(grid: Windowed, path: Path, name: str) -> None:
    """Write `grid` in the format of the path's extension, with `name` for its band or variable.

    Files are made in a scratch folder beside `path` and then renamed, so a failure while writing
    leaves what was there.
    """
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise UsageError(f"{path}: a grid is written as one of {', '.join(SUFFIXES)}.")
    with staged(path) as draft:
        try:
            write(grid, draft, name)
        except RuntimeError as error:
            raise MistieError(f"Cannot write {path}: {error}.") from error
        # GDAL would prefer an earlier grid's statistics, system and overviews to the new ones.
        for stale in (".aux.xml", ".ovr"):
            Path(f"{path}{stale}").unlink(missing_ok=True)


def _pixel(grid: Windowed) -> np.dtype[Any]:
    return np.dtype(pixel_of(grid.window(slice(1), slice(1)).values))


def _strips(grid: Windowed, name: str, from_north: bool) -> Iterator[tuple[slice, Floats]]:
    """The rows, counted from the south, and their cells in the order of the file."""
    for rows in grid.frame.strips(f"Writing {name}", from_north):
        values = grid.window(rows).values
        yield rows, values.astype(pixel_of(values), copy=False)[:: -1 if from_north else 1]


def _geotiff(grid: Windowed, path: Path, name: str) -> None:
    """Cloud-optimised. GDAL makes that layout only as a copy of another file."""
    import rasterio
    import rasterio.shutil

    with (
        TemporaryDirectory(dir=path.parent) as scratch,
        rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES),
    ):
        _plain_geotiff(grid, plain := Path(scratch) / "plain.tif", name)
        if grid.frame.large:
            say(f"Compressing {path.name} and adding its overviews.")
        rasterio.shutil.copy(
            plain,
            path,
            driver="COG",
            compress="deflate",
            predictor="yes",
            overview_resampling="average",
            bigtiff="if_safer",
            num_threads=cores(),
        )


def _plain_geotiff(grid: Windowed, path: Path, name: str) -> None:
    import rasterio

    frame = grid.frame
    west, _, _, north = frame.edges
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=frame.nx,
        height=frame.ny,
        count=1,
        dtype=_pixel(grid).name,
        crs=frame.crs or None,
        transform=rasterio.Affine(frame.dx, 0, west, 0, -frame.dy, north),
        nodata=np.nan,
        tiled=True,
        sparse_ok=True,
        bigtiff="if_safer",
    ) as dataset:
        dataset.set_band_description(1, name)
        dataset.set_band_unit(1, grid.unit)
        dataset.update_tags(1, **grid.facts.stated())
        for rows, cells in _strips(grid, name, from_north=True):
            down = frame.ny - rows.stop, frame.ny - rows.start
            dataset.write(cells, 1, window=(down, (0, frame.nx)))


def _netcdf(grid: Windowed, path: Path, name: str) -> None:
    import netCDF4

    frame = grid.frame
    x, y = ("lon", "lat") if frame.geographic else ("x", "y")
    west, south, east, north = frame.edges
    # One row or column shows no step, so its range must be of edges: GMT's pixel registration.
    pixel = min(frame.nx, frame.ny) == 1
    label = re.sub(r"\W", "_", name, flags=re.ASCII)
    if not label[:1].isalpha() or label in (x, y, "crs"):
        label = f"z_{label}"
    with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as dataset:
        dataset.setncatts({"Conventions": "CF-1.8", "title": name, "node_offset": np.int32(pixel)})
        for key, axis, nodes, edges in (
            (x, "X", frame.x, [west, east]),
            (y, "Y", frame.y, [south, north]),
        ):
            dataset.createDimension(key, len(nodes))
            coordinate = dataset.createVariable(key, "f8", (key,))
            coordinate.setncatts(_axis_attributes(grid, axis))
            coordinate.setncattr("actual_range", edges if pixel else nodes[[0, -1]])
            coordinate[:] = nodes
        chunks = min(frame.ny, STRIP_ROWS), min(frame.nx, STRIP_ROWS)
        variable = dataset.createVariable(
            label, _pixel(grid), (y, x), zlib=True, fill_value=np.nan, chunksizes=chunks
        )
        variable.setncatts({"long_name": name} | ({"units": grid.unit} if grid.unit else {}))
        variable.setncatts(grid.facts.stated())
        if frame.crs:
            system = CRS(frame.crs)
            mapping = dataset.createVariable("crs", "i4")
            mapping.setncatts(system.to_cf() | {"spatial_ref": system.to_wkt()})
            variable.setncattr("grid_mapping", "crs")
        extremes = []
        for rows, cells in _strips(grid, name, from_north=False):
            variable[rows] = cells
            if not np.isnan(cells).all():
                extremes += [np.nanmin(cells), np.nanmax(cells)]
        if extremes:
            variable.setncattr("actual_range", [min(extremes), max(extremes)])


def _axis_attributes(grid: Windowed, axis: str) -> dict[str, Any]:
    if grid.frame.geographic:
        name, unit = ("longitude", "degrees_east") if axis == "X" else ("latitude", "degrees_north")
    else:
        metres = CRS(grid.frame.crs).axis_info[0].unit_conversion_factor if grid.frame.crs else 1
        name = f"projection_{axis.lower()}_coordinate"
        unit = {1: "m", 1000: "km", 0.3048: "ft"}.get(metres, f"{metres!r} m")
        unit = "US_survey_foot" if abs(metres - 1200 / 3937) < 1e-12 else unit
    return {"axis": axis, "standard_name": name, "long_name": name, "units": unit}


def _ermapper(grid: Windowed, path: Path, name: str) -> None:
    frame, null = grid.frame, -99999.0
    if _ermapper_cells(grid, path, name, null) <= null:
        _ermapper_cells(grid, path, name, null := -(2.0**120))
    datum, projection, length = _ermapper_names(frame.crs)
    # Debian's GDAL comes without the dictionary of ER Mapper's names, but reads this.
    sidecar = f"<SRS>{html.escape(CRS(frame.crs).to_wkt())}</SRS>" if frame.crs else ""
    if facts := grid.facts.stated():
        items = "".join(f'<MDI key="{k}">{html.escape(str(v))}</MDI>' for k, v in facts.items())
        sidecar += f'<PAMRasterBand band="1"><Metadata>{items}</Metadata></PAMRasterBand>'
    if sidecar:
        Path(f"{path}.aux.xml").write_text(f"<PAMDataset>{sidecar}</PAMDataset>\n", "utf-8")
    west, _, _, north = map(float, frame.edges)
    name, unit = (re.sub(r'["\\{}]|[^\S ]', " ", text) for text in (name, grid.unit))
    header = f"""\
DatasetHeader Begin
    Version = "6.0"
    DataSetType = ERStorage
    DataType = Raster
    ByteOrder = LSBFirst
    CoordinateSpace Begin
        Datum = "{datum}"
        Projection = "{projection}"
        CoordinateType = EN
        Units = "{length}"
        Rotation = 0:0:0.0
    CoordinateSpace End
    RasterInfo Begin
        CellType = IEEE{_pixel(grid).itemsize}ByteReal
        NullCellValue = {null!r}
        CellInfo Begin
            Xdimension = {float(frame.dx)!r}
            Ydimension = {float(frame.dy)!r}
        CellInfo End
        NrOfLines = {frame.ny}
        NrOfCellsPerLine = {frame.nx}
        RegistrationCoord Begin
            Eastings = {west!r}
            Northings = {north!r}
        RegistrationCoord End
        NrOfBands = 1
        BandId Begin
            Value = "{name}"
            Units = "{unit}"
        BandId End
    RasterInfo End
DatasetHeader End
"""
    path.write_text(header.replace("    ", "\t"), encoding="utf-8")


def _ermapper_cells(grid: Windowed, path: Path, name: str, null: float) -> float:
    """Writes the file beside the header, and returns the least value, or 0."""
    least = 0.0
    with path.with_suffix("").open("wb") as file:
        for _, cells in _strips(grid, name, from_north=True):
            least = float(np.fmin.reduce(cells, axis=None, initial=least))
            file.write(np.where(np.isnan(cells), null, cells).tobytes())
    return least


def _ermapper_names(crs: str) -> tuple[str, str, str]:
    """Datum, projection and length unit: ER Mapper's own names, else an EPSG code, else RAW."""
    system = CRS(crs) if crs else None
    code = system.to_epsg() if system else None
    if not system or not code or not system.equals(f"EPSG:{code}", ignore_axis_order=True):
        return "RAW", "RAW", "METERS"
    if datum := {4326: "WGS84", 4283: "GDA94"}.get(code):
        return datum, "GEODETIC", "METERS"
    for first, zones, datum, prefix in (
        (32600, range(1, 61), "WGS84", "NUTM"),
        (32700, range(1, 61), "WGS84", "SUTM"),
        (28300, range(48, 59), "GDA94", "MGA"),
    ):
        if code - first in zones:
            return datum, f"{prefix}{code - first:02}", "METERS"
    feet = "foot" in system.axis_info[0].unit_name
    return f"EPSG:{code}", f"EPSG:{code}", "FEET" if feet else "METERS"


_WRITERS: dict[str, Callable[[Windowed, Path, str], None]] = {
    ".tif": _geotiff,
    ".tiff": _geotiff,
    ".nc": _netcdf,
    ".grd": _netcdf,
    ".ers": _ermapper,
}
SUFFIXES = tuple(_WRITERS)
