"""The example recipe recovers the margin that its data were simulated from."""

import re
import runpy
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from mistie.core.errors import MistieError
from mistie.core.grid import Grid
from mistie.core.settings.recipe import read_recipe
from mistie.db import connect
from mistie.db.connection import read_grid
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.grids.filters.transforms import vertical_derivative
from mistie.publish.plots.by_name import draw

EXAMPLE = Path(__file__).parents[2] / "examples" / "margin"
SIZE_KM, INNER_KM = 160, 55


@pytest.fixture(scope="module")
def true():
    return SimpleNamespace(**runpy.run_path(str(EXAMPLE / "simulate.py")))


@pytest.fixture(scope="module")
def margin(true, new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("margin")
    true.simulate(folder, SIZE_KM)
    with connect(new_database()) as db:
        load(folder, db)
        run(EXAMPLE / "mistie.toml", db)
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
