"""Both recipes of the example recover the margin that their data were simulated from."""

import re
import runpy
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from mistie.core.errors import MistieError
from mistie.core.grid import Grid
from mistie.core.settings.recipe import read_recipe
from mistie.db import connect
from mistie.db.connection import read_grid
from mistie.pipeline import run
from mistie.pipeline.grids.filters.transforms import vertical_derivative
from mistie.publish.plots.by_name import draw
from pyproj import Geod

EXAMPLE = Path(__file__).parents[2] / "examples" / "margin"
SIZE_KM, INNER_KM = 160, 55


@pytest.fixture(scope="module")
def true():
    return SimpleNamespace(**runpy.run_path(str(EXAMPLE / "simulate.py")))


@pytest.fixture(scope="module")
def ran(run_example):
    return run_example("margin", "--size-km", SIZE_KM)


@pytest.fixture(scope="module")
def folder(ran):
    return ran[0]


@pytest.fixture(scope="module")
def report(ran):
    """The database after run.sh, which follows report.toml."""
    with connect(ran[1]) as db:
        yield db


@pytest.fixture(scope="module")
def products(report, folder):
    return folder / "products"


@pytest.fixture(scope="module")
def margin(report):
    """A second compilation of the same load, which follows mistie.toml."""
    run(EXAMPLE / "mistie.toml", report, compilation="usual")
    with connect(report.url, compilation="usual") as db:
        yield db


def inner(true, db, name):
    """The longitude, latitude and value of each node away from the edges."""
    grid = db.grid(name)
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    keep = np.abs(true.to_km(lon, lat)).max(axis=0) < INNER_KM
    return lon[keep], lat[keep], grid.values[keep]


def slopes(true, field, lon, lat, height_km=0.0):
    """The horizontal gradient and the downward derivative per km, by central differences."""
    east, north = true.to_km(lon, lat)
    x, y, down = (
        field(*true.to_degrees(east + a, north + b), height_km - c)
        - field(*true.to_degrees(east - a, north - b), height_km + c)
        for a, b, c in 0.05 * np.eye(3)
    )
    return np.hypot(x, y) / 0.1, down / 0.1


def filtered(true, field, response, lon, lat):
    """The field on a plane five times as wide as the survey, mirrored and filtered by k."""
    from scipy.fft import dctn, idctn
    from scipy.interpolate import RegularGridInterpolator

    km = np.arange(-400, 401, 2.0)
    k = np.hypot(*np.meshgrid(*[np.pi * np.arange(len(km)) / (2 * len(km))] * 2))
    values = idctn(dctn(field(*true.to_degrees(*np.meshgrid(km, km)))) * response(k))
    return RegularGridInterpolator((km, km), values)(true.to_km(lon, lat)[::-1])


def longer_than(km, k):
    """Half a cosine in wavenumber, from 0.75 to 1.25 of the cut."""
    return (1 + np.cos(np.pi * np.clip((k * km / (2 * np.pi) - 0.75) / 0.5, 0, 1))) / 2


def truths(true):
    gravity, pole = true.bouguer, partial(true.magnetic, at_pole=True)
    spectral = partial(partial, filtered, true)
    return {
        "free_air": true.free_air,
        "bouguer": gravity,
        "magnetic": true.magnetic,
        "pole": pole,
        "pole_fixed": pole,
        "regional": partial(gravity, height_km=25),
        "residual": lambda *at: gravity(*at) - gravity(*at, 25),
        "low_pass": spectral(gravity, partial(longer_than, 100)),
        "high_pass": spectral(gravity, lambda k: 1 - longer_than(100, k)),
        "band_pass": spectral(gravity, lambda k: longer_than(8, k) - longer_than(100, k)),
        "gravity_vd": lambda *at: slopes(true, gravity, *at)[1],
        "magnetic_vd": lambda *at: slopes(true, pole, *at)[1],
        "gravity_half_vd": spectral(gravity, np.sqrt),
        "magnetic_half_vd": spectral(pole, np.sqrt),
        "horizontal_gradient": lambda *at: slopes(true, pole, *at)[0],
        "analytic_signal": lambda *at: np.hypot(*slopes(true, true.magnetic, *at)),
    }


# The greatest RMS error, as a share of the true range. Derivatives amplify what lies unseen
# between the tracks, and the long-wavelength filters depend on the field beyond the survey.
BOUNDS = (
    dict.fromkeys(["free_air", "bouguer", "magnetic"], 0.02)
    | dict.fromkeys(["pole", "pole_fixed", "magnetic_half_vd", "magnetic_vd"], 0.05)
    | dict.fromkeys(["horizontal_gradient", "analytic_signal", "gravity_half_vd"], 0.05)
    | dict.fromkeys(["regional", "residual", "low_pass", "high_pass", "band_pass"], 0.1)
    | {"gravity_vd": 0.1}
)


TOO_SMALL = pytest.mark.xfail(strict=True, reason="8.1%: it needs the field beyond the survey")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=TOO_SMALL if n == "gravity_half_vd" else ()) for n in BOUNDS]
)
def test_a_grid_matches_the_simulated_truth(true, margin, name):
    lon, lat, made = inner(true, margin, name)
    expected = truths(true)[name](lon, lat)
    error = np.sqrt(np.mean((made - expected) ** 2))
    print(f"{name}: RMS error {error:.3g}, {error / np.ptp(expected):.1%} of the range")
    assert error < BOUNDS[name] * np.ptp(expected)


def test_the_half_derivative_of_gravity_is_as_good_as_perfect_data_would_give(true, margin):
    made = read_grid(margin, "gravity_half_vd")
    perfect = Grid(true.bouguer(*np.meshgrid(made.frame.x, made.frame.y)), made.frame, "mGal")
    middle = np.s_[25:-25, 25:-25]
    expected = vertical_derivative(perfect, order=0.5).values[middle]
    error = np.sqrt(np.mean((made.values[middle] - expected) ** 2))
    print(f"against perfect data: {error / np.ptp(expected):.1%} of the range")
    assert error < 0.05 * np.ptp(expected)


def test_levelled_lines_match_the_truth(true, margin):
    query = "select ST_X(geom), ST_Y(geom), levelled from mistie.levelled where channel = %s"
    lon, lat, value = np.array(margin.rows(query, ["free_air"]), float).T
    assert np.sqrt(np.nanmean((value - true.free_air(lon, lat)) ** 2)) < 0.6
    # Nothing gives the magnetic lines a level until they are merged.
    lon, lat, value = np.array(margin.rows(query, ["magnetic"]), float).T
    assert np.nanstd(value - true.magnetic(lon, lat)) < 2


def test_one_direction_differs_little_from_the_igrf_over_so_small_an_area(true, margin):
    difference, fixed, pole = (margin.grid(n) for n in ("pole_difference", "pole_fixed", "pole"))
    np.testing.assert_allclose(difference, fixed - pole, atol=1e-3)
    assert 0 < abs(difference).max() < 0.03 * pole.max()


@pytest.mark.parametrize(("name", "height_km"), [("tilt", 0), ("sources", 5)])
def test_the_tilt_matches_the_truth_where_the_signal_is_strong(true, margin, name, height_km):
    lon, lat, made = inner(true, margin, name)
    level, down = slopes(true, partial(true.magnetic, at_pole=True), lon, lat, height_km)
    strong = np.hypot(level, down) > 0.25 * np.hypot(level, down).max()
    assert np.median(np.abs(made - np.degrees(np.arctan2(down, level)))[strong]) < 8


def test_source_polygons_cover_the_magnetised_bodies_and_not_the_basin(true, margin):
    query = """select count(*) from mistie.source_polygon
        where grid = 'sources' and ST_Contains(geom, ST_Point(%s, %s, 4326))"""
    for body in (true.RIDGE, true.PLUTON, true.VOLCANO, true.BASIN):
        centre = [float(v) for v in true.to_degrees(body.east, body.north)]
        assert margin.value(query, centre) == bool(body.magnetisation)


@pytest.mark.parametrize("entry", ["gravity_edges", "magnetic_edges"])
def test_low_worms_follow_both_flanks_of_the_ridge(true, margin, entry):
    query = "select ST_AsBinary(geom) from mistie.worm where grid = %s and height_km = 2"
    worms = shapely.union_all(shapely.from_wkb([wkb for (wkb,) in margin.rows(query, [entry])]))
    worms = shapely.transform(worms, lambda at: np.column_stack(true.to_km(*at.T)))
    ridge = true.RIDGE
    field = true.bouguer if entry == "gravity_edges" else partial(true.magnetic, at_pole=True)
    for flank in (-ridge.width / 2, ridge.width / 2):
        # Other bodies draw the true crest a few km off the flank.
        across, along = np.meshgrid(flank + np.arange(-5, 5, 0.1), np.arange(-30, 31, 5))
        north, east = np.add(ridge.turned(along, across), [[[ridge.north]], [[ridge.east]]])
        gradient, _ = slopes(true, field, *true.to_degrees(east, north), height_km=2)
        crest = np.arange(len(along)), gradient.argmax(axis=1)
        assert np.median(shapely.distance(shapely.points(east[crest], north[crest]), worms)) < 2


@pytest.mark.parametrize("entry", ["gravity_edges", "magnetic_edges"])
def test_the_longest_petal_is_the_strike_of_the_ridge(true, margin, entry):
    petals = draw(margin, f"rose.{entry}", area="113.6,114.1,-30.3,-29.7").axes[0].patches
    longest = max(petals, key=lambda petal: petal.get_height())
    assert np.degrees(longest.get_x() + longest.get_width() / 2) % 180 == pytest.approx(20)


def test_a_map_carries_every_worm_and_lineament(margin):
    layers = ["worms.gravity_edges", "lineaments.gravity_edges", "source_polygons.sources"]
    axes = draw(margin, "bouguer", over=layers).axes[0]
    for drawn, view in zip(axes.collections[1:], ("worm", "lineament"), strict=True):
        count = margin.value(f"select count(*) from mistie.{view} where grid = 'gravity_edges'")
        assert len(drawn.get_segments()) == len(drawn.get_array()) == count
    assert len([patch for patch in axes.patches if patch.get_gid() not in ("land", "coast")]) == 1


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pole", {"over": ["worms.gravity_edge"]}, "worms.gravity_edges"),
        ("rose.gravity_edges", {"over": ["worms.gravity_edges"]}, "not a map"),
        ("pole", {"area": "1,2,3,4"}, "no value in that area"),
        ("rose.gravity_edges", {"area": "1,2,3,4"}, "no lineament"),
        ("pole,tilt", {}, "add --along"),
        ("pole,tlt", {"along": "114,-30 115,-30"}, "'tilt'"),
        ("pole+tilt", {"along": "114,-30 115,-30"}, "One panel cannot"),
        ("topography/basement", {}, "add --along"),
        ("topography/pole", {"along": "114,-30 115,-30"}, "a height should be in m"),
        ("basement/topography", {"along": "114,-30 115,-30"}, "from the top down"),
        ("topography/basement+pole", {"along": "114,-30 115,-30"}, "only / between"),
        ("pole", {"along": "14,-30 15,-30"}, "meets no value"),
        ("pole", {"along": "114,-30 115,-30", "with_tracks": True}, "are for maps"),
    ],
)
def test_a_picture_that_makes_no_sense_is_refused(margin, name, options, message):
    with pytest.raises(MistieError, match=re.escape(message)):
        draw(margin, name, **options)


def test_every_entry_of_the_recipe_is_checked_or_feeds_one_that_is():
    others = {"tilt", "sources", "gravity_edges", "magnetic_edges", "pole_difference"}
    feeders = {"satellite_bouguer", "marine_magnetic"}
    assert (
        set(read_recipe(EXAMPLE / "mistie.toml").document["grids"])
        == set(BOUNDS) | others | feeders
    )


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("name", ["free_air", "bouguer", "bouguer_filled", "magnetic", "pole"])
def test_the_reports_procedure_meets_the_same_bounds(true, report, folder, name):
    lon, lat, made = inner(true, report, name)
    field = name.removesuffix("_filled")
    with xr.open_dataarray(folder / "truth" / f"{field}.nc") as truth:
        expected = truth.interp(lon=("node", lon), lat=("node", lat)).values
    print(f"report.toml, {name}: {rms(made - expected) / np.ptp(expected):.1%} of the range")
    assert rms(made - expected) < BOUNDS[field] * np.ptp(expected)


def test_table_12_recovers_the_planted_shift_and_every_grid_has_a_surface(true, products):
    table = pd.read_csv(products / "table_12.csv", index_col="source")
    planted = {name: -high for name, (_, high) in true.OFFSHORE_SURVEYS.items()} | {"airborne": 0}
    print(table[["shift", "surface_rms"]])
    assert table["shift"][list(planted)].to_dict() == pytest.approx(planted, abs=1.5)
    assert table.surface_rms.between(0.01, 2).all()
    with rasterio.open(products / "magnetic.ers") as merged:
        [(value,)] = merged.sample([(113.9, -30)])
        assert merged.res == pytest.approx((0.005, 0.005))
    assert value == pytest.approx(true.magnetic(113.9, -30), rel=0.05)


def beyond_64_km(true, lon, lat):
    """What the report's rings miss, in mGal: a cap out to 166.7 km, less the true flat sea."""
    east, north = (v.ravel() for v in np.meshgrid(*[np.arange(-600, 601, 6.0)] * 2))
    sea = np.maximum(-true.topography(*true.to_degrees(east, north)), 0) / 1000
    x, y, depth = (v[:, None] for v in (*true.to_km(lon, lat), -true.topography(lon, lat) / 1000))
    far = np.hypot(east - x, north - y)
    drop = far**2 / (2 * 6371)
    cap = (1 / np.hypot(far, drop) - 1 / np.hypot(far, drop + depth)) * (far < 166.7)
    rods = (cap - (1 / far - 1 / np.hypot(far, sea))) * (far > 64)
    return -true.G * true.SEA_CONTRAST * 6**2 * rods.sum(axis=1)


def test_table_b2_has_all_its_columns_and_they_match_the_truth(true, products):
    table = pd.read_csv(products / "table_b2.dat", sep=" ", na_values=[9999])
    kept = table.dropna(subset="LongGrav")
    assert kept.shape[1] == 13 and len(kept) > 0.98 * len(table) and kept.notna().all(axis=None)
    lon, lat = kept.LONGITUDE.values, kept.LATITUDE.values
    np.testing.assert_allclose(kept.AUSBATH09, true.topography(lon, lat), atol=3)
    # Somigliana's formula, in µm/s².
    sin2 = np.sin(np.radians(lat)) ** 2
    normal = 9780325.3359 * (1 + 0.00193185265241 * sin2) / np.sqrt(1 - 0.00669437999013 * sin2)
    np.testing.assert_allclose(kept.ObsGravRev, kept.FreeAir4Lev + normal, atol=0.01)
    # A cap differs from a slab by under 1.5%.
    slab = 20 * np.pi * true.G * true.SEA_CONTRAST * kept.AUSBATH09 / 1000
    np.testing.assert_allclose(kept.SBA1800 - kept.FreeAirLevLoopR, slab, rtol=0.015, atol=0.01)
    np.testing.assert_allclose(kept.CBA1800, kept.SBA1800 + kept.TC1800, atol=0.002)
    levelled = rms(kept.FreeAirLevLoopR / 10 - true.free_air(lon, lat))
    simple, complete = (rms(kept[c] / 10 - true.bouguer(lon, lat)) for c in ("SBA1800", "CBA1800"))
    print(f"RMS errors in mGal: levelled {levelled:.2f}, SBA {simple:.2f}, CBA {complete:.2f}")
    assert levelled < 0.6 and complete < simple / 2
    some = kept.iloc[::200]
    at = some.LONGITUDE.values, some.LATITUDE.values
    error = some.CBA1800 / 10 - true.bouguer(*at) - beyond_64_km(true, *at)
    print(f"CBA, allowing for the sea beyond 64 km: {rms(error):.2f}")
    assert rms(error) < 0.6


def test_tables_4_and_8_give_the_distance_sailed(folder, products):
    table = pd.read_csv(products / "tables_4_and_8.csv").query("channel != 'depth'")
    assert len(table) == 8
    for row in table.itertuples():
        sailed = pd.read_csv(folder / "data" / f"{row.survey}.csv")
        km = Geod(ellps="WGS84").line_length(sailed.lon, sailed.lat) / 1000
        assert row.track_km == pytest.approx(km, rel=0.004)
        assert 0.97 * km < row.line_km < row.track_km
        assert row.measured_km == pytest.approx(row.line_km)


def test_tables_7_and_10_show_the_planted_errors_and_their_removal(true, folder, products):
    table = pd.read_csv(products / "tables_7_and_10.csv")
    table = table.set_index(["channel", "against", "levelling"]).sort_index()
    sailed = pd.concat(map(pd.read_csv, (folder / "data").glob("cruise*.csv")))
    truth = true.free_air(sailed.lon.values, sailed.lat.values)
    before, after = (table.loc["free_air", "grid", when] for when in ("before", "after"))
    assert before.bias == pytest.approx(np.mean(sailed.free_air - truth), abs=0.3)
    # The satellite's noise of 1.5 mGal is left, and between nodes two thirds of that.
    assert abs(after.bias) < 0.1 and after.rms == pytest.approx(1, abs=0.15)
    assert (after.least_value, after.greatest_value) == pytest.approx(
        (truth.min(), truth.max()), abs=1.5
    )
    before, after = (table.loc["magnetic", "tracks", when] for when in ("before", "after"))
    assert before["mean"] > 30 and after["mean"] < 1


def test_the_section_of_figure_6_9_has_the_basin_under_the_shelf(true, report, products):
    assert {path.name for path in products.glob("*.png")} == {
        "figure_5_3.png",
        "figures_6_8_and_6_9.png",
    }
    lon, lat = true.to_degrees(true.BASIN.east, true.BASIN.north)
    axes = draw(report, "topography/basement", along=f"{lon},{lat} 113.3,{lat}").axes[0]
    floor, basement = (line.get_ydata()[0] for line in axes.lines)
    assert (1000 * floor, -basement) == pytest.approx(
        (true.topography(lon, lat), true.BASIN.bottom), rel=0.01
    )
