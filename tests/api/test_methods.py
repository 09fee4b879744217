"""The grid methods as functions: against physics, and against the recipe's own entries."""

import inspect

import geopandas as gpd
import mistie
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from mistie.core.settings import plain
from mistie.pipeline.catalogue import METHODS
from pyproj import CRS, Transformer

UTM = "EPSG:32750"
EAST, NORTH = 500_000 + 1000.0 * np.arange(-40, 56), 6_700_000 + 1000.0 * np.arange(-44, 36)
TO_DEGREES = Transformer.from_crs(UTM, 4326, always_xy=True).transform


def point_mass(east, north, height_km=0.0):
    depth = 5 + height_km
    return 500 * depth / (((east - 5e5) ** 2 + (north - 6.7e6) ** 2) / 1e6 + depth**2) ** 1.5


def utm(values, unit):
    attrs = {"crs": UTM, "units": unit}
    return xr.DataArray(values, {"y": NORTH, "x": EAST}, ("y", "x"), attrs=attrs)


FIELD = utm(point_mass(*np.meshgrid(EAST, NORTH)), "mGal")
RELIEF = utm(40 * FIELD.values - 300, "m")
MAGNETIC = mistie.upward_continuation(
    utm(2000 * np.random.default_rng(1).standard_normal(FIELD.shape), "nT"), 2
)


def stations(count=400):
    rng = np.random.default_rng(2)
    east, north = 5e5 + rng.uniform(-15e3, 15e3, count), 6.7e6 + rng.uniform(-15e3, 15e3, count)
    lon, lat = TO_DEGREES(east, north)
    height = rng.uniform(0, 800, count)
    value = point_mass(east, north, height / 1000)
    return pd.DataFrame({"lon": lon, "lat": lat, "height": height, "free_air": value})


def test_upward_continuation_matches_the_field_computed_at_that_height():
    error = mistie.upward_continuation(FIELD, 2) - point_mass(*np.meshgrid(EAST, NORTH), 2)
    assert abs(error).max() < 0.005 * FIELD.max()


def as_rioxarray(grid):
    """As `open_rasterio` gives it: packed, with a band, north first and a mark for holes."""
    packed = (grid * 1e6).round().fillna(-32768).astype("i4")[::-1].expand_dims(band=[1])
    packed.attrs = {"_FillValue": -32768, "scale_factor": 1e-6, "units": "mGal"}
    return packed.assign_coords(spatial_ref=((), 0, CRS(UTM).to_cf() | {"GeoTransform": "0"}))


@pytest.mark.parametrize(
    "dress",
    [
        lambda grid: grid[::-1, ::-1],
        lambda grid: grid.T,
        lambda grid: grid.rename(x="easting", y="northing").assign_attrs(crs=32750),
        as_rioxarray,
    ],
)
def test_a_result_is_laid_out_as_its_input_was(dress):
    holed = FIELD.where(FIELD.x + FIELD.y != EAST[3] + NORTH[2])
    given = dress(holed)
    before = given.copy(deep=True)
    made = mistie.vertical_derivative(given)
    xr.testing.assert_identical(given, before)
    xr.testing.assert_identical(made.coords.to_dataset(), given.coords.to_dataset())
    assert made.dims == given.dims and made.attrs == {"units": "mGal/km", "crs": UTM}
    upright = made.rename(easting="x", northing="y") if "easting" in made.dims else made
    upright = upright.squeeze(drop=True).sortby(["y", "x"]).transpose("y", "x")
    np.testing.assert_allclose(upright, mistie.vertical_derivative(holed), atol=1e-4)


def test_new_nodes_keep_the_row_order_and_lose_the_old_transform():
    region = (490e3, 510e3, 6.69e6, 6.7e6)
    made = mistie.clip(as_rioxarray(FIELD), region)
    assert made.dims == ("band", "y", "x") and "GeoTransform" not in made.spatial_ref.attrs
    wanted = FIELD.sel(x=slice(*region[:2]), y=slice(*region[2:]))[::-1]
    np.testing.assert_array_equal(made.y, wanted.y)
    np.testing.assert_allclose(made[0], wanted, atol=1e-6)


def test_cf_files_are_read_and_results_can_be_saved(tmp_path):
    dataset = (
        FIELD.drop_attrs()
        .assign_attrs(long_name="faa [mGal]", grid_mapping="map")
        .to_dataset(name="z")
    )
    dataset.assign(map=((), 0, CRS(UTM).to_cf())).to_netcdf(tmp_path / "cf.nc")
    wanted = mistie.residual(FIELD, 3)
    with xr.open_dataarray(tmp_path / "cf.nc", decode_coords="all") as array:
        mistie.residual(array, 3).to_netcdf(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as saved:
        np.testing.assert_allclose(saved["residual"], wanted)
    with xr.open_dataset(tmp_path / "cf.nc") as opened:
        assert mistie.residual(opened, 3).attrs == wanted.attrs
        with pytest.raises(mistie.UsageError, match="decode_coords"):
            mistie.residual(opened["z"], 3)


def test_longitudes_may_jump_at_180_and_need_no_datum(capsys):
    lon, lat = 179.52 + 0.01 * np.arange(96), -30 + 0.01 * np.arange(80)
    counting = xr.DataArray(
        FIELD.values, {"latitude": lat, "longitude": lon}, ("latitude", "longitude")
    )
    jumping = counting.assign_coords(longitude=(lon + 180) % 360 - 180)
    made = mistie.upward_continuation(jumping, 2)
    assert "WGS84 degrees assumed" in capsys.readouterr().err
    np.testing.assert_array_equal(made.longitude, jumping.longitude)
    np.testing.assert_allclose(made, mistie.upward_continuation(counting, 2), atol=1e-8)


def test_a_local_plane_can_be_filtered():
    made = mistie.upward_continuation(FIELD.assign_attrs(crs="local"), 2)
    assert made.crs == "local"
    assert abs(made - point_mass(*np.meshgrid(EAST, NORTH), 2)).max() < 0.005 * FIELD.max()


def test_units_that_a_formula_needs_are_converted():
    slab = mistie.bouguer(
        (10 * FIELD).assign_attrs(crs=UTM, units="um/s2"),
        utm(np.ones(FIELD.shape), "km"),
        bouguer="slab",
    )
    np.testing.assert_allclose(FIELD - slab, 111.97, atol=0.01)


@pytest.mark.parametrize("tracks", [False, True])
def test_points_are_gridded_from_a_frame_in_any_system(tracks):
    frame = stations().assign(survey=["a", "b"] * 200)
    frame["free_air"] = point_mass(*TO_DEGREES(frame.lon, frame.lat, direction="INVERSE"))
    points = gpd.GeoDataFrame(
        frame[["free_air", "survey"]], geometry=gpd.points_from_xy(frame.lon, frame.lat), crs=4326
    )
    made = mistie.minimum_curvature(
        points.to_crs(3857),
        "free_air",
        unit="mGal",
        crs=32750,
        cell=1000,
        tracks=tracks,
        distance=True,
    )
    assert made.attrs.items() >= FIELD.attrs.items() and made.distance.max() < 5
    assert float(np.sqrt(((made - FIELD) ** 2).mean())) < 0.3


def test_equivalent_sources_give_the_field_at_another_height():
    made = mistie.equivalent_sources(
        stations(), "free_air", height_m=1000, sigma=0.02, crs=UTM, cell=1000
    )
    error = made - utm(point_mass(*np.meshgrid(EAST, NORTH), 1), "")
    assert float(np.sqrt((error**2).mean())) < 0.1
    assert made.rms_misfit == pytest.approx(1, abs=0.05)


def test_a_merge_reports_its_shifts():
    west, east = FIELD[:, :60], (FIELD[:, 40:] + 7).assign_attrs(FIELD.attrs)
    made = mistie.merge([west, east], base=west)
    np.testing.assert_allclose(made.shifts, [0, -7], atol=1e-4)
    np.testing.assert_allclose(made, FIELD, atol=1e-4)


def test_no_edges_give_empty_frames():
    assert [len(frame) for frame in mistie.worms(FIELD, [200])] == [0, 0]


# By method: the recipe's keys. A name of GRIDS stands for that grid.
GRIDS = {"field": FIELD, "relief": RELIEF, "mag": MAGNETIC, "coarse": FIELD[::2, ::2]}
ENTRIES = {
    "upward_continuation": {"height_km": np.float32(2)},
    "residual": {"height_km": 2},
    "low_pass": {"wavelength_km": 12, "roll_off": 0.4},
    "high_pass": {"wavelength_km": 12, "roll_off": 0.4},
    "band_pass": {"wavelengths_km": (6, 30), "roll_off": 0.4},
    "vertical_derivative": {"order": 0.5, "height_km": 1},
    "horizontal_gradient": {"height_km": 1},
    "analytic_signal": {"height_km": 1},
    "tilt": {"height_km": 1},
    "reduce_to_pole": {"from": "mag", "date": np.datetime64("2010-06-30"), "max_gain": 5},
    "drape": {"from_height": "relief", "to_height": 1000},
    "crossover_filter": {"long_from": "coarse", "roll_off_km": np.array([10, 20])},
    "resample": {"like": "coarse"},
    "reproject": {"crs": CRS(4326), "cell": 0.02},
    "clip": {"region": [490e3, 510e3, 6.69e6, 6.7e6]},
    "mask": {"by": "relief", "max": 0, "invert": True},
    "bouguer": {"topography": "relief", "density": 2200},
    "airy_moho": {"from": "relief", "crust_km": 25},
    "spectral_depth": {"from": "mag", "window_km": 32, "overlap": 0.5},
    "euler": {"from": "mag", "structural_index": 1},
    "contours": {},
    "source_polygons": {"height_km": 1},
    "worms": {"heights_km": [1, 2], "min_lineament_km": 1},
}


def called(method):
    keys = {"from": "field"} | ENTRIES[method]
    keys = {key: GRIDS.get(v, v) if isinstance(v, str) else v for key, v in keys.items()}
    return getattr(mistie, method)(keys.pop("from"), **keys)


def test_functions_give_what_the_recipe_gives(db):
    wells = stations(6)[["lon", "lat"]].assign(
        name=list("abcdef"), basement_depth=np.linspace(1500, 2200, 6)
    )
    picks = stations(9)[["lon", "lat"]].assign(depth=1900.0)
    mistie.load(GRIDS, db)
    mistie.load(wells, db, kind="wells", name="wells", datum="sea-level")
    mistie.load(picks, db, kind="horizons", name="basement", datum="sea-level")
    entries = {name: {"method": name, "from": "field"} | keys for name, keys in ENTRIES.items()}
    entries["basement"] = {"method": "basement", "from": "spectral_depth", "topography": "relief"}
    entries["sum"] = {
        "method": "arithmetic",
        "from": ["field", "coarse"],
        "expression": "field + coarse",
    }
    mistie.run({"grids": entries}, db)

    def same(made, name):
        stored = db.grid(name)
        assert made.attrs == stored.attrs, name
        xr.testing.assert_allclose(made, stored, rtol=1e-6, atol=1e-6)

    for name in ENTRIES.keys() - {
        "spectral_depth",
        "euler",
        "contours",
        "source_polygons",
        "worms",
    }:
        same(called(name), name)
    same(mistie.arithmetic({"a": FIELD, "b": GRIDS["coarse"]}, "a + b"), "sum")
    depths = called("spectral_depth")
    tables = map(db.query, (db.views.well, db.views.horizon_pick))
    surface = mistie.basement(depths, *tables, topography=RELIEF)
    for name, made in (("spectral_depth", depths), ("basement", surface)):
        for key, grid in made.items():
            same(grid, f"{name}_{key}".removesuffix("_depth" * (key == "depth")))
    frames = (called("contours"), called("source_polygons"), *called("worms"), called("euler"))
    views = "contour", "source_polygon", "worm", "lineament", "euler_solution"
    for view, made in zip(views, frames, strict=True):
        stored = db.query(f"select * from mistie.{view} order by id")[list(made)]
        assert len(made) and made.crs == stored.crs
        np.testing.assert_allclose(made.drop(columns="geom"), stored.drop(columns="geom"))
        assert made.geom_equals_exact(stored, 1e-9).all()


@pytest.mark.parametrize("method", METHODS)
def test_each_method_has_the_recipes_keys_and_defaults_and_documents_them(method):
    function, fields = getattr(mistie, method), METHODS[method].model_fields
    parameters = inspect.signature(function).parameters
    only_in_a_recipe = {"method", "source", "fill_holds", "horizon", "calibrate_km"}
    only_in_a_recipe |= {"keep_turns", "keep_ties"}  # a frame's rows have no flags
    assert fields.keys() - only_in_a_recipe <= parameters.keys()
    described = {w for row in function.__doc__.splitlines() for w in row.strip().split(", ")}
    for name, parameter in parameters.items():
        assert name in described
        if name in fields and parameter.default not in (None, parameter.empty):
            assert plain(parameter.default) == (fields[name].default or False)


@pytest.mark.parametrize("method", ENTRIES)
def test_a_wrong_argument_gets_a_mistie_error(method):
    keys = {"grid": ENTRIES[method].get("from", "field")} | ENTRIES[method]
    keys = {k: GRIDS.get(v, v) if isinstance(v, str) else v for k, v in keys.items() if k != "from"}
    function = getattr(mistie, method)
    for name in inspect.signature(function).parameters:
        for bad in ("nonsense", object(), FIELD.values, pd.DataFrame({"a": ["b"]})):
            with pytest.raises(mistie.MistieError):
                function(**keys | {name: bad})


LOCAL = FIELD.assign_attrs(crs="local")
BARE = FIELD.assign_attrs(units="")
IN_KM = FIELD.assign_coords(x=("x", EAST / 1000, {"units": "km"}), y=NORTH / 1000)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: mistie.tilt(FIELD.drop_attrs()), "assign_attrs.crs="),
        (lambda: mistie.tilt(FIELD.assign_attrs(crs=4326)), "cannot be degrees"),
        (lambda: mistie.tilt(FIELD.assign_attrs(crs="nowhere")), "is unknown"),
        (lambda: mistie.tilt(FIELD.rename(x="lon", y="lat")), "not in the unit"),
        (lambda: mistie.tilt(IN_KM), "not in the unit"),
        (lambda: mistie.tilt(as_rioxarray(FIELD).assign_attrs(crs=28350)), "two coordinate"),
        (lambda: mistie.tilt(xr.DataArray(FIELD.values)), "Rename"),
        (lambda: mistie.tilt(FIELD.drop_vars("x")), "no positions"),
        (lambda: mistie.tilt(FIELD.drop_isel(x=5)), "unevenly"),
        (lambda: mistie.tilt(FIELD.expand_dims(band=[1, 2])), "isel.band=0"),
        (lambda: mistie.tilt(FIELD.where(FIELD < 9, -99999)), "mark of a hole"),
        (lambda: mistie.bouguer(BARE, RELIEF), "no unit"),
        (lambda: mistie.bouguer(FIELD, FIELD), "should be in m"),
        (lambda: mistie.airy_moho((-abs(RELIEF)).assign_attrs(positive="down")), "below zero"),
        (lambda: mistie.merge([FIELD, BARE]), "no unit"),
        (lambda: mistie.merge(FIELD), "a list or a dict"),
        (lambda: mistie.merge([FIELD, LOCAL]), "local plane|coordinate system"),
        (lambda: mistie.arithmetic({"a": FIELD, "b": RELIEF}, "a + b"), "mGal"),
        (lambda: mistie.worms(LOCAL, [1]), "local plane|coordinate system|latitude"),
        (lambda: mistie.reproject(LOCAL, 4326), "local plane"),
        (lambda: mistie.spectral_depth(LOCAL, 32), "on the Earth"),
        (
            lambda: mistie.mask(FIELD, polygon=shapely.box(0, 0, 9, 9) - shapely.box(1, 1, 2, 2)),
            "holes",
        ),
        (lambda: mistie.low_pass(FIELD, -1), "`wavelength_km`: should be greater than 0"),
        (lambda: mistie.minimum_curvature(stations(), "freeair"), "Did you mean 'free_air'"),
        (
            lambda: mistie.minimum_curvature(stations().rename(columns={"lon": "x"}), "height"),
            "lon and lat",
        ),
        (lambda: mistie.minimum_curvature(stations(), "free_air", fill=FIELD), "both units"),
        (lambda: mistie.minimum_curvature(FIELD, "free_air"), "DataFrame"),
        (lambda: mistie.equivalent_sources(stations(), "free_air", height_m=900), "sigma"),
        (lambda: mistie.basement(RELIEF), "window_km"),
    ],
)
def test_what_would_need_a_guess_is_refused_with_a_remedy(call, remedy):
    with pytest.raises(mistie.MistieError, match=remedy):
        call()


def test_the_functions_on_grid_objects_point_xarray_elsewhere():
    from mistie.pipeline.grids.filters import fourier, pole, transforms

    calls = [(transforms.upward_continuation, 5), (transforms.low_pass, 9), (transforms.tilt, 0)]
    for function, number in [*calls, (pole.reduce_to_pole, 60), (fourier.Spectrum, 0.5)]:
        with pytest.raises(mistie.UsageError, match=r"mistie\.upward_continuation"):
            function(FIELD, number)
