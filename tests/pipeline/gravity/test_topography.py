"""Several grids as one topography. The answers are those of one grid that holds the same ground."""

from dataclasses import replace

import numpy as np
import pytest
from mistie.core.errors import MistieError
from mistie.core.grid import Frame, Grid
from mistie.core.sampling import from_frame, sample
from mistie.pipeline.engine.topography import Topography
from mistie.pipeline.gravity.isostasy.compensation import compensation_attractions
from mistie.pipeline.gravity.isostasy.settings import IsostasySettings
from mistie.pipeline.gravity.terrain.correction import Flag, terrain_correction
from mistie.pipeline.gravity.terrain.settings import TerrainSettings
from mountains import block_means, middle, mountains, on_ground

RINGS = TerrainSettings(rings_km=[1, 2, 4])


@pytest.fixture(scope="module")
def whole():
    return mountains(1600)


def scattered(grid, metres, count=40):
    return on_ground(grid, *np.random.default_rng(1).uniform(-metres, metres, (2, count)))


def in_degrees(grid, step=0.002):
    lon, lat = from_frame(grid.frame, grid.frame.x[:1], grid.frame.y[:1])
    frame = Frame(lon[0], lat[0], step, step, 66, 58)
    x, y = np.meshgrid(frame.x, frame.y)
    return Grid(sample(grid, x.ravel(), y.ravel()).reshape(x.shape), frame)


def listed(*grids, holes="unknown"):
    return Topography.read([str(n) for n in range(len(grids))], lambda n: grids[int(n)], holes)


@pytest.mark.parametrize("coarse", [lambda grid: block_means(grid, 25), in_degrees])
def test_8_m_inside_200_m_agrees_with_8_m_throughout(whole, coarse):
    points, fine = scattered(whole, 1200), middle(whole, 500)
    expected = terrain_correction(*points, whole, RINGS).correction
    found = terrain_correction(*points, listed(fine, coarse(whole)), RINGS)
    assert expected.mean() > 1.5
    assert found.correction == pytest.approx(expected, abs=0.02)
    assert not found.reason.any()
    alone = terrain_correction(*points, coarse(whole), RINGS)
    assert np.abs(alone.correction - expected).mean() > 0.3


def test_on_smooth_hills_it_agrees_up_to_the_edge(whole):
    x, y = np.meshgrid(whole.frame.x, whole.frame.y)
    hills = whole.with_values(900 + 200 * np.sin(x / 700) * np.cos(y / 900 + x / 2000))
    points = on_ground(hills, 2000 - np.geomspace(5, 500, 20), np.linspace(-1500, 1500, 20))
    expected = terrain_correction(*points, hills, RINGS).correction
    found = terrain_correction(*points, listed(middle(hills, 500), block_means(hills, 25)), RINGS)
    assert found.correction == pytest.approx(expected, abs=0.02)


def test_a_coarse_grid_serves_over_holes_and_past_the_edge_and_the_error_grows(whole):
    fine = middle(whole, 500)
    fine = fine.with_values(np.where(np.abs(np.arange(500) - 400) < 30, np.nan, fine.values))
    points = on_ground(whole, np.array([-500.0, 1200, 2300]), np.zeros(3))
    expected = terrain_correction(*points, whole, RINGS).correction
    found = terrain_correction(*points, listed(fine, block_means(whole, 25)), RINGS)
    assert (found.cover == 1).all()
    assert found.correction[0] == pytest.approx(expected[0], abs=0.02)
    assert (np.abs(found.correction - expected) < 2.5 * found.error).all()
    assert (found.error[1:] / expected[1:] > 1.5 * found.error[0] / expected[0]).all()


def test_two_sheets_side_by_side_are_one(whole):
    grid = block_means(whole, 5)
    west = Grid(grid.values[:, :160], replace(grid.frame, nx=160))
    east = Grid(grid.values[:, 160:], replace(grid.frame, nx=160, x0=grid.frame.x[160]))
    points = scattered(grid, 2000)
    expected = terrain_correction(*points, grid, RINGS).correction
    found = terrain_correction(*points, listed(west, east), RINGS)
    assert found.correction == pytest.approx(expected, abs=0.02)


def test_a_finer_grid_counts_for_stations_that_are_not_on_it(whole):
    coarse, points = block_means(whole, 25), on_ground(whole, np.array([2300.0]), np.zeros(1))
    inside = (np.abs(np.arange(64) - 31.5) < 10) & (np.abs(np.arange(64) - 31.5) < 10)[:, None]
    wrong = coarse.with_values(coarse.values + 500 * inside)
    expected = terrain_correction(*points, coarse, RINGS).correction
    found = terrain_correction(*points, listed(middle(whole, 500), wrong), RINGS)
    assert found.correction == pytest.approx(expected, abs=0.02)


def test_the_order_and_the_units_do_not_matter(whole):
    fine, coarse, points = middle(whole, 500), block_means(whole, 25), scattered(whole, 3000)
    feet, km = Grid(fine.values / 0.3048, fine.frame, "ft"), replace(coarse, unit="km")
    turned = listed(km.with_values(km.values / 1000), feet)
    assert turned.names == ("1", "0")
    assert turned.sample(*points[:2]) == pytest.approx(listed(fine, coarse).sample(*points[:2]))
    for unit, fault in (("mGal", "should be in m"), ("km", "beyond ±12,000 m")):
        with pytest.raises(MistieError, match=fault):
            terrain_correction(*points, replace(coarse, unit=unit), RINGS)


def test_holes_at_sea_level_are_the_sea_but_not_a_void_in_the_hills(whole):
    grid = block_means(whole, 10)
    filled = grid.with_values(np.where(np.arange(160) < 70, 0, grid.values + 100))
    values = np.where(filled.values > 0, filled.values, np.nan)
    points = on_ground(filled, np.array([-500.0, 0, 900]), np.zeros(3))
    land = grid.with_values(values)
    assert terrain_correction(*points, land, RINGS).flag[0] == Flag.NO_GRID
    found = terrain_correction(*points, listed(land, holes="sea_level"), RINGS)
    assert found.correction == pytest.approx(terrain_correction(*points, filled, RINGS).correction)
    sea = from_frame(grid.frame, grid.frame.x[[10, 60]], grid.frame.y[[80, 80]])
    floor = block_means(grid.with_values(np.full_like(values, -40)), 4)
    for other, expected in (floor, [-40, -40]), (middle(floor, 20), [0, -40]):
        assert listed(land, other, holes="sea_level").sample(*sea) == pytest.approx(expected)
    values[75:85, 100:110] = np.nan
    voided = listed(land, holes="sea_level")
    lon, lat = from_frame(grid.frame, grid.frame.x[[105, 30]], grid.frame.y[[80, 80]])
    assert voided.sample(lon, lat) == pytest.approx([np.nan, 0], nan_ok=True)
    ship = terrain_correction(lon[1:], lat[1:], np.zeros(1), np.array([-900.0]), voided, RINGS)
    assert ship.flag[0] == Flag.NO_GRID


@pytest.mark.parametrize(("side", "coarse"), [(4, False), (125, True)])
def test_a_coarse_grid_is_named_and_its_error_is_of_the_size_of_its_loss(whole, side, coarse):
    points = scattered(whole, 2000)
    expected = terrain_correction(*points, whole, RINGS).correction
    found = terrain_correction(*points, block_means(whole, side), RINGS)
    assert np.mean(["too coarse" in reason for reason in found.reason]).round() == coarse
    assert 0.2 < np.sqrt(np.mean(((found.correction - expected) / found.error) ** 2)) < 2


def test_isostasy_takes_each_grid_as_far_as_it_reaches():
    frame = Frame(10, -35, 0.02, 0.02, 500, 500)
    x, y = np.meshgrid(frame.x - 15, frame.y + 30)
    plain = 500 + 40 * x
    whole = Grid(plain + 2000 * np.exp(-(x**2 + y**2) / 0.2), frame)
    where = np.array([15, 15.8, 17]), np.full(3, -30.0), 1000, [IsostasySettings()]
    expected = compensation_attractions(whole, *where)[0]
    without = block_means(Grid(plain, frame), 10)
    found = compensation_attractions(listed(middle(whole, 150), without), *where)[0]
    assert found == pytest.approx(expected, abs=0.2)
    assert abs(compensation_attractions(without, *where)[0, 0] - expected[0]) > 50


def test_terrain_and_isostasy_wrap_round_a_world_grid_with_a_finer_one_on_its_seam():
    values = np.random.default_rng(4).uniform(0, 3000, (41, 1440))
    world = Grid(values, Frame(-179.875, -5, 0.25, 0.25, 1440, 41))
    turned = Grid(np.roll(values, 720, axis=1), replace(world.frame, x0=0.125))
    patch = Grid(np.full((21, 21), 1500.0), Frame(179.9, -0.1, 0.01, 0.01, 21, 21))
    lon, lat, height = np.array([179.99, -179.95, -179.7]), np.zeros(3), np.full(3, 1500.0)
    for finer in ((), (patch,)):
        one, other = (
            [
                terrain_correction(lon, lat, height, height, both, TerrainSettings()).correction,
                compensation_attractions(both, lon, lat, height, [IsostasySettings()])[0],
            ]
            for both in (listed(*finer, world), listed(*finer, turned))
        )
        assert np.array(one) == pytest.approx(np.array(other), abs=0.03)


@pytest.mark.parametrize(("factor", "cause"), [(3.2808, "feet"), (0.001, "km"), (-1, "downward")])
def test_stations_show_up_a_unit_or_sign_that_the_grid_does_not_state(whole, factor, cause):
    grid, (lon, lat, _, ground) = block_means(whole, 25), scattered(whole, 3000)
    with pytest.raises(MistieError, match=cause):
        listed(Grid(grid.values * factor, grid.frame)).check_against(lon, lat, ground)
    valley = 0.3048 * grid.values.mean() + ground / 100
    listed(block_means(whole, 800)).check_against(lon, lat, valley)
