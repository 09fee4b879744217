import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mistie.core.errors import MistieError
from mistie.core.grid import Frame, Grid
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.grids.gridding.bouguer import reduce_grid
from mistie.pipeline.grids.gridding.nodes import cell_means, distance_km, thinned
from mistie.pipeline.grids.gridding.settings import Bouguer
from pyproj import Geod

SLAB = 0.04193  # mGal for each metre at 1,000 kg/m³
ENTRY = '[grids.g]\nmethod = "minimum_curvature"\ncell = 0.01\nregion = [0, 0.4, -0.2, 0.2]\n'
REDUCE = (
    '[reduce]\ntracks = true\nbouguer = "slab"\nsediment_density = 2030\ntopography = "floor"\n'
)
SATELLITE = '[grids.reduced]\nmethod = "bouguer"\nfrom = "satellite"\n'


@pytest.mark.parametrize("west", [10, 179.5])
def test_distances_are_those_of_a_search_of_every_reading(west):
    frame = Frame(west, 60, 0.05, 0.05, 21, 11)
    x, y = np.random.default_rng(0).uniform([west, 60], [west + 1, 60.5], (30, 2)).T
    ends = np.broadcast_arrays(frame.x[:, None], frame.y[:, None, None], x, y)
    exact = Geod(a=6371008.8, f=0).inv(*ends)[2].min(axis=-1) / 1000
    found = distance_km(*thinned([((x + 180) % 360 - 180, y, y)], frame), frame)
    assert found == pytest.approx(exact, abs=5.56 / 4)
    assert np.median(np.abs(found - exact)) < 1e-3


def test_projected_distances_are_in_km():
    frame = Frame(0, 0, 1000, 1000, 5, 5, "EPSG:32750")
    assert distance_km(*np.zeros((2, 1)), frame)[3, 4] == pytest.approx(5)


def test_a_finer_grid_is_averaged_and_not_aliased():
    stripes = Grid(np.tile([2.0, -1, -1], (30, 10)), Frame(0, 0, 0.01, 0.01, 30, 30))
    assert cell_means(stripes, Frame(0.03, 0.03, 0.03, 0.03, 5, 5)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("terrain", [False, True])
@pytest.mark.parametrize(("height", "density"), [(500, 2.67), (-2000, 0.77)])
def test_level_ground_is_reduced_by_its_slab(height, density, terrain):
    ground = Grid(np.full((81, 81), float(height)), Frame(-1, -1, 0.025, 0.025, 81, 81), "m")
    free_air = Grid(np.array([[10, np.nan, 10]]), Frame(0, 0, 2, 0.02, 3, 1), "mGal")
    keys = {"method": "bouguer", "from": "a", "bouguer": "slab", "terrain": terrain}
    found = reduce_grid(free_air, ground, Bouguer.model_validate(keys)).values[0]
    expected = [10 - SLAB * density * height, np.nan, np.nan]
    assert found == pytest.approx(expected, abs=0.03, nan_ok=True)


@pytest.fixture(scope="module")
def follow(new_database, tmp_path_factory):
    """A ship along the equator and stations at 0.15° N read 10 mGal, and a satellite reads 14."""
    folder, axis = tmp_path_factory.mktemp("filling"), np.arange(-40, 41) / 40
    with connect(new_database()) as db:
        ship = {"lon": np.arange(401) / 1000, "lat": 0.0, "free_air": 10.0, "depth": 1000.0}
        land = {"lon": np.arange(41) / 100, "lat": 0.15, "free_air": 10.0, "height": 0.0}
        for name, table in {"tracks": ship, "stations": land}.items():
            pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
            load(folder / f"{name}.csv", db, kind=name)
        grids = {"satellite": (14, "mGal"), "floor": (-1000, "m"), "total": (5, "nT")}
        for name, (value, unit) in grids.items():
            values, nodes = np.full((81, 81), float(value)), {"lat": axis, "lon": axis}
            grid = xr.DataArray(values, nodes, name="z", attrs={"units": unit})
            grid.to_netcdf(folder / f"{name}.nc")
            load(folder / f"{name}.nc", db)

        def follow(text):
            (folder / "r.toml").write_text(text)
            run(folder / "r.toml", db)
            return db

        yield follow


def profile(db, name):
    """From 0.2° S to 0.2° N, with the equator at 20."""
    return db.grid(name).sortby("lat").values[:, 20]


def test_a_fill_is_used_only_away_from_tracks_and_stations(follow):
    both = ENTRY + 'from = ["levelled.free_air", "stations.free_air"]\n'
    db = follow(both + 'fill = "satellite"\nfill_beyond_km = 4')
    values, km = profile(db, "g"), profile(db, "g_distance")
    assert km[[0, 25, 30, 35]] == pytest.approx([22.24, 5.56, 5.56, 0], abs=0.05)
    assert km[20] < 1.112 / 4  # dense readings are thinned to a quarter of a cell
    assert values[[20, 35]] == pytest.approx(10, abs=0.05)
    assert values[km > 4] == pytest.approx(14, abs=0.05)
    assert 10 < values[21] < values[22] < values[23] < 13.9
    values = profile(follow(both), "g")
    assert np.isnan(values[0])
    assert values[[20, 35]] == pytest.approx(10)


def test_a_satellite_grid_is_reduced_with_the_densities_of_the_tracks(follow):
    db = follow(REDUCE + SATELLITE + ENTRY + 'from = "reduced.bouguer"\nfill = "reduced"')
    assert profile(db, "g")[[0, 20]] == pytest.approx([14 + 41.93, 10 + 41.93], abs=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('from = ["levelled.free_air", "stations.bouguer"]', "mixes bouguer and free_air"),
        ("from = []", "should be like"),
        ('from = "levelled.free_air"\nfill = "total"', "'total' is in nT"),
        ('from = "levelled.free_air"\nfill_beyond_km = 2', "need `fill`"),
        ('from = "stations.bouguer"\nfill = "satellite"', "nothing shows"),
        ('from = "levelled.free_air"\nfill = "reduced"\n' + REDUCE + SATELLITE, "holds bouguer"),
        (
            'from = "stations.bouguer"\nfill = "satellite"\nfill_holds = "bouguer"\n'
            + REDUCE
            + SATELLITE,
            "holds free_air",
        ),
        ('from = "levelled.free_air"\n' + SATELLITE, "needs `topography`"),
        ('from = "levelled.free_air"\n' + SATELLITE + 'topography = "total"', "should be in m"),
        ('from = "levelled.depth"\n' + SATELLITE + 'topography = "g"', "holds depth"),
    ],
)
def test_unlike_things_are_not_joined(follow, text, message):
    with pytest.raises(MistieError, match=message):
        follow(ENTRY + text)


def test_one_source_has_a_distance_grid_when_asked(follow):
    db = follow(ENTRY + 'from = "stations.free_air"\ndistance = true')
    assert profile(db, "g_distance")[20] == pytest.approx(16.68, abs=0.01)


def test_a_loaded_grid_can_be_declared_reduced(follow):
    db = follow(ENTRY + 'from = "stations.bouguer"\nfill = "satellite"\nfill_holds = "bouguer"')
    assert profile(db, "g")[[0, 35]] == pytest.approx([14, 10], abs=0.05)
