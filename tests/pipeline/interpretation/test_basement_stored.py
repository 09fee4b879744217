"""From a magnetic grid, wells and picks in files to a basement grid and its views."""

import mistie
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from basins import HEIGHT_M, SEA_M, truth, write_basin
from mistie.core.errors import MistieError
from mistie.core.sampling import sample_xy
from mistie.db import connect
from mistie.db.connection import read_grid
from mistie.loaders import load
from mistie.pipeline import run

RECIPE = f"""
[grids.spectral]
method = "spectral_depth"
from = "magnetic"
[grids.basement]
method = "basement"
from = "spectral"
survey_height_m = {HEIGHT_M}
topography = "topography"
calibrate_km = [30, 60]
"""


@pytest.fixture(scope="module")
def basin(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("basin")
    write_basin(folder)
    (folder / "mistie.toml").write_text(RECIPE)
    with connect(new_database()) as db:
        load([folder / "magnetic.tif", folder / "topography.tif"], db=db)
        load(folder / "wells.csv", db=db, kind="wells")
        load(folder / "picks.csv", db=db, kind="horizons", datum="sea-level")
        run(folder / "mistie.toml", db=db)
        yield db, folder


def test_basement_is_closer_to_the_truth_than_the_spectral_depths(basin):
    spectral, depth, sigma = (
        read_grid(basin[0], name) for name in ("spectral", "basement", "basement_sigma")
    )
    x, y = np.meshgrid(depth.frame.x, depth.frame.y)
    true = np.maximum(truth(x, y), SEA_M)
    error, alone = depth.values - true, sample_xy(spectral, x, y) - HEIGHT_M - true
    size, other, ratio = (np.sqrt(np.nanmean(v**2)) for v in (error, alone, error / sigma.values))
    print(f"{size:.0f} {other:.0f} {ratio:.2f}")
    assert size < 0.8 * other
    assert 0.5 < ratio < 2


def test_thickness_is_measured_from_the_sea_floor_and_is_never_negative(basin):
    depth, thickness = (read_grid(basin[0], n).values for n in ("basement", "basement_thickness"))
    assert np.nanmin(thickness) == 0
    assert thickness == pytest.approx(depth - SEA_M, abs=0.01, nan_ok=True)


def test_the_misfits_agree_with_the_wells_they_summarise(basin):
    db = basin[0]
    rows = {row.input: row for row in db.rows("select * from mistie.basement_misfit")}
    assert (rows["wells"].n, rows["seismic"].n) == (12, 2000)
    assert rows["wells"].rmse < 50 < rows["wells_left_out"].rmse
    summed = db.rows(
        "select avg(m) as mean, avg(abs(m)) as mad, sqrt(avg(m * m)) as rmse, stddev(m) as sd "
        "from (select left_out_misfit as m from mistie.basement_well) as well"
    )
    assert tuple(rows["wells_left_out"][3:]) == pytest.approx(tuple(summed[0]))


def test_windows_at_the_wells_find_basement_and_one_size_is_recommended(basin):
    rows = basin[0].rows("select * from mistie.window_calibration order by window_km")
    assert [row.window_km for row in rows] == [30, 60]
    (best,) = (row for row in rows if row.recommended)
    assert best.mean_absolute_percent < 20


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("calibrate_km = [30, 60]", 'horizon = "basment"', "no seismic picks"),
        ('"topography"', '"magnetic"', "where metres are needed"),
        ('from = "spectral"', 'from = "magnetic"', "not a spectral_depth entry"),
        ("calibrate_km = [30, 60]", "window_km = 40", "differs"),
        ("calibrate_km = [30, 60]", "cell = 100", "too many"),
    ],
)
def test_a_mistaken_entry_is_refused(basin, old, new, message):
    db, folder = basin
    (folder / "other.toml").write_text(RECIPE.replace(old, new))
    with pytest.raises(MistieError, match=message):
        run(folder / "other.toml", db=db)


def test_only_new_data_make_the_entry_stale(basin):
    db, folder = basin
    assert not run(folder / "mistie.toml", db=db).grids
    (folder / "far.csv").write_text("name,lon,lat,basement_depth,datum\nFar,10,50,900,sea_level\n")
    load(folder / "far.csv", db=db, kind="wells")
    assert run(folder / "mistie.toml", db=db).grids == ["basement"]
    assert db.value("select count(*) from mistie.basement_well") == 12


def test_a_loaded_grid_of_depths_will_do_without_wells_or_picks(basin):
    db, folder = basin
    (folder / "plain.toml").write_text("""
        [grids.flat]
        method = "arithmetic"
        from = ["topography"]
        expression = "-topography"
        [grids.coarse]
        method = "reproject"
        from = "flat"
        crs = "EPSG:4326"
        cell = 0.3
        [grids.plain]
        method = "basement"
        from = "coarse"
        window_km = 60
        survey_height_m = 200
        wells = false
        horizon = ""
    """)
    run(folder / "plain.toml", db=db)
    assert np.nanmax(np.abs(read_grid(db, "plain").values - (SEA_M - 200))) < 1


def test_the_28_wells_of_table_2_take_part_with_the_real_ground(db, reference, tmp_path):
    report = (reference / "sources/2012-39-depth-to-magnetic-basement.txt").read_text()
    (path := tmp_path / "perth.txt").write_text(
        report[report.index("Well\tLongitude") :].split("\n\n")[0]
    )
    load(path, db, columns="basement_depth=Depth", datum="ground")
    with xr.open_dataarray(reference / "data/grids/earth-topography-10arcmin.nc") as world:
        ground = (
            world.sel(longitude=slice(114, 116), latitude=slice(-31, -25.5)).astype(float).load()
        )
    ground.to_netcdf(tmp_path / "topography.nc")
    # The report does not print its spectral depths, so a level surface stands in for them.
    (0 * ground[::3, ::3] + 1500).to_netcdf(tmp_path / "depths.nc")
    load([tmp_path / "topography.nc", tmp_path / "depths.nc"], db)
    entry = {"method": "basement", "from": "depths", "window_km": 60, "cell": 0.035}
    run({"grids": {"basement": entry | {"topography": "topography"}}}, db)

    table = pd.read_csv(path, sep="\t", index_col="Well")
    at = {"longitude": table.Longitude.to_xarray(), "latitude": table.Latitude.to_xarray()}
    expected = table["Depth (m)"] - ground.interp(at).values
    wells = pd.DataFrame(db.rows("select * from mistie.basement_well")).set_index("well")
    assert (
        len(wells) == db.value("select n from mistie.basement_misfit where input = 'wells'") == 28
    )
    assert wells.depth.to_dict() == pytest.approx(expected.to_dict(), abs=0.1)
    assert (wells.depth + wells.ground).to_dict() == pytest.approx(table["Depth (m)"].to_dict())
    assert wells.sigma.min() > 20
    print(f"{wells.sigma.max():.0f} {np.sqrt((wells.misfit**2).mean()):.0f}")
    # The report's own grid misses them by 387 m, in its Table 7.
    assert np.sqrt((wells.misfit**2).mean()) < 387


def test_a_well_takes_only_the_ground_that_it_lacks_and_the_topography_has(capsys):
    lon, lat = np.arange(114, 116.01, 0.1), np.arange(-31, -28.99, 0.1)
    depths = xr.DataArray(np.full((21, 21), 2000.0), {"lat": lat, "lon": lon}, attrs={"units": "m"})
    ground = depths.copy(data=np.where(lat[:, None] < -29.5, 1000 * (lon - 115), np.nan))
    wells = pd.DataFrame({"lon": [114.5, 115.5, 115.0, 115.0], "lat": [-30, -30, -30.6, -29.2]})
    wells["basement_below_ground"] = [1000, 3000, 900, 100]
    wells["basement_below_sea_level"] = [None, None, 1800, None]
    made = mistie.basement(depths, wells, topography=ground, window_km=40, cell=0.1).depth
    found = [float(made.sel(lon=w.lon, lat=w.lat, method="nearest")) for w in wells.itertuples()]
    assert found[:3] == pytest.approx([1500, 2500, 1800], abs=100)
    assert found[3] > 1500
    assert "the ground is unknown: row 3" in capsys.readouterr().err
