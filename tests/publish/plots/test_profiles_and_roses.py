import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from mistie.core.errors import UsageError
from mistie.core.facts import Facts
from mistie.core.grid import Frame, Grid
from mistie.publish.plots.maps import grid_map
from mistie.publish.plots.places import parse_area, parse_line
from mistie.publish.plots.profiles import stacked_profiles
from mistie.publish.plots.roses import petals, rose, share_inside
from mistie.publish.plots.strata import Strata

KM_PER_DEGREE_OF_EQUATOR = 111.3195


def test_a_profile_across_180_gives_true_distances_and_breaks_at_a_hole():
    frame = Frame(178, -1, 0.1, 0.1, 41, 21)
    values = np.tile(frame.x, (21, 1))
    values[:, 25] = np.nan
    figure = stacked_profiles([{"lon": Grid(values, frame)}], parse_line("179,0 180,0 -179,0"))
    km, lon = figure.axes[0].lines[0].get_data()
    expected = 179 + km / KM_PER_DEGREE_OF_EQUATOR
    known = np.isfinite(lon)
    assert expected[-1] == pytest.approx(181)
    np.testing.assert_allclose(lon[known], expected[known], atol=1e-5)
    assert not known[np.abs(expected - 180.5) < 0.099].any()
    assert known[np.abs(expected - 180.5) > 0.101].all()


def test_a_profile_down_a_utm_meridian_shows_its_scale_factor():
    frame = Frame(490_000, -5000, 1000, 1000, 21, 130, "EPSG:32631")
    northing = Grid(np.tile(frame.y[:, None], 21), frame, "m")
    km, metres = (
        stacked_profiles([{"y": northing}], parse_line("3,0 3,1")).axes[0].lines[0].get_data()
    )
    np.testing.assert_allclose(metres, 999.6 * km, atol=0.01)


def test_a_section_fills_each_layer_between_its_surfaces_whichever_way_they_count():
    frame = Frame(0, -1, 0.1, 0.1, 41, 21)
    lon = np.tile(frame.x, (21, 1))
    # The shore is at 2°. Basement is 1 km down, so it crops out west of 1°, and is unknown at 3°.
    ground = Grid(1000 * (lon - 2), frame, "m")
    depth = Grid(np.where(abs(lon - 3) < 0.25, np.nan, 1), frame, "km", Facts("down"))
    axes = stacked_profiles([Strata({"a": ground, "b": depth})], parse_line("0,0 4,0")).axes[0]

    def layers_at(degrees, height_km):
        point = degrees * KM_PER_DEGREE_OF_EQUATOR, height_km
        fills = ((fill.get_gid(), path) for fill in axes.collections for path in fill.get_paths())
        return [name for name, path in fills if path.contains_point(point)]

    assert layers_at(0.5, -1.4) == layers_at(1.5, -0.4) == ["water"]
    assert layers_at(1.5, -0.6) == layers_at(2.5, 0.4) == ["sediment"]
    assert layers_at(0.5, -1.6) == layers_at(2.5, -1.1) == ["basement"]
    assert layers_at(2.5, 0.6) == layers_at(3, -0.5) == layers_at(3, -1.5) == []


def test_petals_weigh_by_length_and_join_the_strikes_either_side_of_north():
    totals = petals(np.array([178, 2, 44, 44, 46.0]), np.array([10, 20, 1, 1, 7.0]))
    assert {10 * n: km for n, km in enumerate(totals) if km} == {0: 30, 40: 2, 50: 7}


@given(st.lists(st.tuples(st.floats(0, 180), st.floats(0, 500)), min_size=1))
def test_petals_hold_every_kilometre(lineaments):
    strike, km = np.array(lineaments).T
    assert petals(strike, km).sum() == pytest.approx(km.sum())


def test_a_strike_of_30_points_up_and_to_the_right():
    axes = rose(np.array([30.0]), np.array([5.0]), "Rose").axes[0]
    petal = max(axes.patches, key=lambda petal: petal.get_height())
    axes.apply_aspect()
    middle = petal.get_x() + petal.get_width() / 2
    tip, centre = axes.transData.transform([[middle, 5], [middle, 0]])
    assert np.degrees(np.arctan2(*(tip - centre))) == pytest.approx(30)


@pytest.mark.parametrize("area", ["179,-179,0,1", "179,181,0,1", "179,0 -179,0 -179,1 179,1"])
def test_a_line_counts_by_its_part_inside_an_area_across_180(area):
    cut = "MULTILINESTRING((178 0.5, 180 0.5), (-180 0.5, -178 0.5))"
    lines = shapely.from_wkt([cut, "LINESTRING(0 0.5, 1 0.5)"])
    assert share_inside(lines, parse_area(area)) == pytest.approx([0.5, 0])


@pytest.mark.parametrize("text", ["", "here", "1,2", "1,2 1,2", "-30,114 -31,115", "1,2 nan,3"])
def test_a_bad_line_is_refused(text):
    with pytest.raises(UsageError, match="--along"):
        parse_line(text)


@pytest.mark.parametrize("text", ["113,-31,115,-29", "1,2,3", "0,0 1,1", "0,0 1,1 1,0 0,1"])
def test_a_bad_area_is_refused(text):
    with pytest.raises(UsageError, match="--area"):
        parse_area(text)


def test_a_grid_with_no_coordinate_system_can_be_drawn():
    axes = grid_map(Grid(np.eye(4), Frame(0, 0, 1, 1, 4, 4, "")), "Local").axes[0]
    assert axes.get_xlim() == (-0.5, 3.5)


def test_depths_increase_down_a_profile():
    height = Grid(np.arange(25.0).reshape(5, 5), Frame(0, 0, 1, 1, 5, 5), "m", Facts("up"))
    panels = [{"height": height}, {"depth": height.counted("down")}]
    drawn = stacked_profiles(panels, parse_line("1,1 3,3")).axes
    assert [axes.yaxis_inverted() for axes in drawn] == [False, True]
