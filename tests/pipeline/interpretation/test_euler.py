"""Euler depths of bodies whose fields are known in closed form."""

from functools import cache

import geopandas as gpd
import mistie
import numpy as np
import pytest
import xarray as xr
from mistie.core.errors import MistieError
from pyproj import Geod

LON, LAT = 179.9, -40.0
INDEX = {"contact": 0, "dyke": 1, "dipole": 3}
STRIKE = np.radians(25)


def across_and_along(lon, lat):
    """Metres from the body."""
    start = np.full(np.shape(lon), LON), np.full(np.shape(lon), LAT)
    azimuth, _, metres = Geod(ellps="WGS84").inv(*start, lon, lat)
    return metres * np.sin(np.radians(azimuth) - STRIKE), metres * np.cos(
        np.radians(azimuth) - STRIKE
    )


@cache
def anomaly(body, depth_m):
    """With remanence, in a field inclined at 55°, on oblong cells that cross 180°."""
    lon, lat = LON + 0.005 * np.arange(-60, 61), LAT + 0.003 * np.arange(-70, 71)
    u, v = across_and_along(*np.meshgrid(lon, lat))
    field, moment = np.array([-0.2, 0.54, -0.817]), np.array([0.5, 0.2, -0.84])
    if body == "dipole":
        r = np.stack([u, v, np.full(u.shape, depth_m)], -1)
        size = np.linalg.norm(r, axis=-1)
        values = (3 * (r @ moment) * (r @ field) / size**2 - moment @ field) / size**3
    else:
        # A sheet down to infinity has the field of a line of poles, and a contact is their sum.
        turn = complex(moment[0], moment[2]) * complex(field[0], field[2])
        place = u + 1j * depth_m
        values = (turn * 1j * (1 / place if body == "dyke" else np.log(place))).real
    values = 300 * values / np.ptp(values)
    return xr.DataArray(values, {"lat": lat, "lon": lon}, attrs={"units": "nT"})


def noisy(grid, nt):
    return grid.copy(data=grid.values + np.random.default_rng(0).normal(0, nt, grid.shape))


@pytest.mark.parametrize("depth_m", [1000, 3000])
@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("body", INDEX)
def test_depths_are_within_a_tenth(body, depth_m, noise):
    grid = noisy(anomaly(body, depth_m), noise)
    found = mistie.euler(grid, INDEX[body])
    across, along = across_and_along(found.geom.x.values, found.geom.y.values)
    off = np.hypot(across, along * (body == "dipole"))
    error = found.depth_m / depth_m - 1
    print(body, depth_m, noise, len(found), np.percentile(error, [0, 5, 50, 95, 100]).round(3))
    assert len(found) >= (1 if body == "dipole" else 50)
    assert abs(error).max() < 0.1
    assert np.percentile(off, 90) < 0.1 * depth_m


def test_a_regional_plane_and_a_hole_change_no_depth():
    grid = anomaly("dyke", 1000)
    spoiled = (grid + 5e4 + 900 * (grid.lon - LON)).where(
        (grid.lat > LAT) | (grid.lat < LAT - 0.02)
    )
    found = mistie.euler(spoiled, 1)
    assert 30 < len(found) < len(mistie.euler(grid, 1))
    assert found.depth_m.values == pytest.approx(1000, rel=0.1)


def test_too_high_an_index_gives_too_great_a_depth():
    assert mistie.euler(anomaly("dyke", 1000), 2).depth_m.median() > 1400


def test_a_plane_has_no_sources_and_unfit_windows_are_refused():
    grid = anomaly("dyke", 1000)
    assert mistie.euler(0 * grid + 7 + grid.lat, 1).empty
    for window_km, message in ((0.5, "fewer than 4 cells"), (60, "does not fit")):
        with pytest.raises(MistieError, match=message):
            mistie.euler(grid, 1, window_km=window_km)


def test_solutions_are_stored_drawn_exported_and_removed(db, tmp_path):
    mistie.load({"tmi": anomaly("dyke", 1000)}, db)
    mistie.run({"grids": {"dykes": {"method": "euler", "from": "tmi", "structural_index": 1}}}, db)
    depths = [row.depth_m for row in db.rows("select * from mistie.euler_solution order by id")]
    assert np.median(depths) == pytest.approx(1000, rel=0.1)
    dots = mistie.plot("tmi", db=db, over=["euler.dykes"]).axes[0].collections[-1]
    assert sorted(dots.get_array()) == sorted(depths)
    mistie.export("euler_solution", tmp_path / "euler.gpkg", db=db)
    assert sorted(gpd.read_file(tmp_path / "euler.gpkg").depth_m) == sorted(depths)
    mistie.run({"grids": {"up": {"method": "tilt", "from": "tmi"}}}, db)
    assert not db.rows("select * from mistie.euler_solution")


def test_relief_gives_no_depths():
    relief = anomaly("dipole", 2000).assign_attrs(units="m")
    for method, keys in ((mistie.euler, {"structural_index": 1}), (mistie.spectral_depth, {})):
        with pytest.raises(MistieError, match="not a field"):
            method(relief, **keys)
