from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from mistie.core.errors import FileError, MistieError, UsageError
from mistie.core.facts import Facts
from mistie.core.grid import Frame, Grid
from mistie.publish.palette import LAND, SEA
from mistie.publish.plots.maps import (
    MapOptions,
    change_map,
    grid_map,
    point_map,
    side_by_side,
    track_map,
)
from mistie.publish.plots.maps.options import checked_options
from mistie.publish.plots.picture_files import save
from pyproj import Transformer

FRAME = Frame(178, 59, 0.1, 0.05, 41, 41)
EAST, NORTH = np.meshgrid(np.linspace(-2, 2, 41), np.linspace(-2, 2, 41))
HILL = Grid(50 * np.exp(-(EAST**2) - NORTH**2), FRAME, "mGal")
ACROSS_180 = [np.array([[179.0, 59.5], [180, 60]]), np.array([[-180.0, 60], [-179, 60.5]])]


def image(axes):
    return np.asarray(axes.images[0].get_array())


def test_a_grid_is_drawn_north_up_to_its_cell_edges_at_true_aspect():
    axes = grid_map(HILL, "Hill").axes[0]
    assert axes.images[0].origin == "lower"
    assert axes.images[0].get_extent() == pytest.approx([177.95, 182.05, 58.975, 61.025])
    assert axes.get_aspect() == pytest.approx(2)


def test_light_falls_from_the_north_west():
    brightness = image(grid_map(HILL, "Hill").axes[0])[..., :3].sum(axis=2)
    assert brightness[25, 15] > brightness[25, 25] > brightness[15, 25]


@pytest.mark.parametrize("area", [None, (178, 59, 182, 61)])
def test_a_basin_has_its_north_west_side_in_shadow(area):
    basin = Grid(HILL.values, FRAME, "m", Facts("down"))
    drawn = image(grid_map(basin, "Basin", options=MapOptions(area=area)).axes[0])
    assert drawn[25, 15, :3].sum() < drawn[25, 25, :3].sum() < drawn[15, 25, :3].sum()


def test_holes_are_left_clear():
    holed = HILL.with_values(np.where(EAST > 1, np.nan, HILL.values))
    assert np.array_equal(image(grid_map(holed, "Hill").axes[0])[..., 3] == 0, EAST > 1)


def test_side_by_side_grids_share_colour_and_shading():
    rough = HILL.with_values(HILL.values + 200 * (EAST > 1) * np.sin(9 * NORTH))
    left, right, bar = side_by_side({"Rough": rough, "Smooth": HILL}).axes
    assert np.array_equal(image(left)[:, :25], image(right)[:, :25])
    assert bar.get_ylabel() == "mGal"


def test_grids_in_different_units_cannot_share_a_scale():
    with pytest.raises(UsageError, match="same unit"):
        side_by_side({"a": HILL, "b": replace(HILL, unit="nT")})


def test_tracks_across_180_stay_together_under_true_labels():
    axes = track_map({"A": ACROSS_180}, "Tracks").axes[0]
    assert np.ptp(axes.get_xlim()) < 3
    assert np.vstack(axes.collections[0].get_segments())[:, 0].tolist() == [179, 180, 180, 181]
    assert {"179°E", "180°", "179°W"} <= {label.get_text() for label in axes.get_xticklabels()}


def test_tracks_are_projected_onto_a_projected_grid():
    grid = replace(HILL, frame=Frame(6e5, 6.6e6, 3000, 3000, 41, 41, "EPSG:32660"))
    drawn = grid_map(grid, "Hill", ACROSS_180).axes[0].collections[0].get_segments()
    expected = Transformer.from_crs(4326, 32660, always_xy=True).transform(179, 59.5)
    assert drawn[0][0] == pytest.approx(expected)


def test_points_have_a_symmetric_scale():
    lon, lat, values = np.array([[179, -179, 180], [59, 60, 61], [-1, 8, np.nan]])
    dots = point_map(lon, lat, values, "Mis-ties", "nT").axes[0].collections[-1]
    assert -dots.norm.vmin == dots.norm.vmax > 7
    assert dots.get_offsets()[:, 0].tolist() == [179, 181]


def test_titles_names_and_units_are_plain_text(tmp_path):
    text = r"_$\nonsense$"
    for figure in (track_map({text: ACROSS_180}, text), grid_map(replace(HILL, unit=text), text)):
        save(figure, tmp_path / "map.svg")
        assert (tmp_path / "map.svg").read_text().count(text) == 2


@pytest.mark.parametrize("values", [np.full((3, 3), np.nan), np.ones((1, 1))])
def test_empty_and_level_grids_can_be_drawn(values):
    figure = grid_map(Grid(values, Frame(0, 0, 1, 1, *values.shape)), "Flat")
    assert np.isfinite(image(figure.axes[0])).all()


def test_a_map_of_nothing_is_refused():
    with pytest.raises(MistieError, match="nothing to draw"):
        track_map({}, "Tracks")


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_format_follows_the_extension(name, start, tmp_path):
    save(grid_map(HILL, "Hill"), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_bad_path_is_explained_and_leaves_no_file(tmp_path):
    figure = grid_map(HILL, "Hill")
    with pytest.raises(UsageError, match="Did you mean 'png'"):
        save(figure, tmp_path / "map.pngg")
    with pytest.raises(FileError, match="cannot be written"):
        save(figure, tmp_path / "missing" / "map.svg")
    assert not list(tmp_path.iterdir())


def colour_at(axes, x, y):
    (canvas := FigureCanvasAgg(axes.figure)).draw()
    column, row = axes.transData.transform((x, y)).astype(int)
    return to_hex(np.asarray(canvas.buffer_rgba())[-row, column] / 255)


def drawn(axes, gid):
    return [artist for artist in axes.get_children() if artist.get_gid() == gid]


@pytest.mark.parametrize(
    "frame",
    [Frame(109, -9, 0.05, 0.1, 41, 41), Frame(3e5, 9e6, 5e3, 1e4, 41, 41, "EPSG:32749")],
)
def test_land_shows_in_holes_and_a_grid_on_it_stays_visible(frame):
    java = Grid(np.where(EAST > 0, np.nan, 122.0), frame)
    axes = grid_map(java, "Java").axes[0]
    to_map = Transformer.from_crs(4326, frame.crs, always_xy=True).transform
    assert colour_at(axes, *to_map(110.6, -7.5)) == LAND
    assert colour_at(axes, *to_map(110.6, -8.8)) == SEA
    assert colour_at(axes, *to_map(109.6, -7.4)) == colour_at(axes, *to_map(109.6, -8.8)) != SEA
    assert drawn(axes, "coast")[0].zorder > axes.images[0].zorder
    assert not grid_map(java, "Java", options=MapOptions(coast=False)).axes[0].patches


def test_an_area_across_a_grids_seam_sets_the_view_and_the_colours():
    frame = Frame(0, -10, 1, 1, 360, 21)
    world = Grid(np.broadcast_to(100 + np.sin(np.radians(frame.x)), (21, 360)), frame)
    axes, bar = grid_map(world, "World", options=MapOptions((-30, -5, 30, 5))).axes
    assert (axes.get_xlim(), axes.get_ylim()) == ((-30, 30), (-5, 5))
    assert image(axes)[..., 3].all()
    assert bar.get_ylim() == pytest.approx((99.5, 100.5))
    with pytest.raises(MistieError, match="no value in that area"):
        grid_map(HILL, "Hill", options=MapOptions((0, 0, 1, 1)))


def test_contours_of_a_hill_are_circles_of_the_right_radius():
    axes = grid_map(HILL, "Hill", options=MapOptions(contours=20)).axes[0]
    for line, level in zip(drawn(axes, "contours")[0].get_segments(), (20, 40), strict=True):
        radius = np.hypot(line[:, 0] - 180, 2 * (line[:, 1] - 60))
        assert radius == pytest.approx(np.sqrt(np.log(50 / level)), abs=0.01)
    assert {text.get_text() for text in axes.texts} == {"20", "40"}
    with pytest.raises(UsageError, match="over 500 levels"):
        grid_map(HILL, "Hill", options=MapOptions(contours=0.001))


def test_a_polar_grid_is_framed_by_its_values():
    frame = Frame(-20, 65, 1, 0.5, 200, 50)
    strip = np.broadcast_to(np.where(np.abs(frame.x) <= 2, 1.0, np.nan), (50, 200))
    axes = grid_map(Grid(strip, frame), "Greenwich").axes[0]
    # 24.5° of latitude are 2,700 km, and the empty nodes at 90°E are as far from the pole.
    assert np.ptp(axes.get_xlim()) < 6e5 and 2.7e6 < np.ptp(axes.get_ylim()) < 3.2e6


def test_a_change_of_one_sign_is_still_white_at_zero():
    values = np.zeros((20, 20))
    values[:, 5] = -20
    [image] = change_map(Grid(values, Frame(80, -20, 0.1, 0.1, 20, 20)), 4).axes[0].images
    assert min(image.to_rgba(np.zeros(1))[0]) > 0.9
    assert (image.norm.vmin, image.norm.vmax) == (-20, 20)


def test_a_polar_grid_in_degrees_is_drawn_round_the_pole():
    frame = Frame(-180, 80, 2, 0.5, 180, 21)
    east = np.broadcast_to(np.where(frame.x > 0, 1.0, np.nan), (21, 180))
    axes = grid_map(Grid(east, frame), "Arctic").axes[0]
    assert colour_at(axes, -3e5, 3e4) == SEA != colour_at(axes, 3e5, 3e4)
    assert axes.get_aspect() == 1
    assert "85°N" in {text.get_text() for text in axes.texts}


@pytest.mark.parametrize(
    ("limits", "contours"),
    [("5", None), ("5,1", None), ("nan,1", None), (3, None), (None, "0"), (None, "fine")],
)
def test_senseless_limits_and_intervals_are_refused(limits, contours):
    with pytest.raises(UsageError, match="--limits" if limits else "--contours"):
        checked_options(limits, False, contours, True)


def test_an_equalised_bar_has_the_median_at_its_middle():
    figure = grid_map(HILL, "Hill", options=MapOptions(equalise=True))
    figure.draw_without_rendering()
    bar = figure.axes[1]
    middle = bar.transData.inverted().transform(bar.transAxes.transform((0.5, 0.5)))[1]
    assert middle == pytest.approx(np.median(HILL.values), rel=0.1)
