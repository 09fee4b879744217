import mistie
import numpy as np
import pytest
import shapely
from mistie.core.grid import Frame, Grid
from pyproj import Transformer


def grid(frame, function):
    return Grid(function(*np.meshgrid(frame.x, frame.y)), frame, "mGal").to_xarray()


def test_contours_of_a_cone_are_circles_even_round_a_pole():
    frame = Frame(-100_500, -100_500, 1000, 1000, 202, 202, "EPSG:3031")
    found = mistie.contours(grid(frame, lambda x, y: np.hypot(x, y) / 1000), levels=[80, 30, 999])
    assert list(found.level) == [30, 80]
    to_plane = Transformer.from_crs(4326, 3031, always_xy=True)
    for level, line in zip(found.level, found.geom, strict=True):
        x, y = to_plane.transform(*shapely.get_coordinates(line).T)
        np.testing.assert_allclose(np.hypot(x, y) / 1000, level, atol=0.01)
        assert line.length == pytest.approx(360, abs=0.1)


def test_the_default_interval_is_round_and_ignores_a_spike():
    slope = grid(Frame(170, 0, 0.1, 0.1, 201, 30), lambda x, y: (x - 170.03) / 11)
    slope[5, 5] = 9
    slope[10:20] = np.nan
    found = mistie.contours(slope)
    assert sorted(set(found.level)) == [n / 10 for n in range(90)]
    # The hole parts each line in two, and longitudes past 180° come round.
    lines = found[(found.level == 1.5) & (found.bounds.minx < 0)]
    expected = [[-173.47, 0, -173.47, 0.9], [-173.47, 2, -173.47, 2.9]]
    np.testing.assert_allclose(sorted(lines.bounds.values.tolist()), expected, atol=1e-5)


def test_a_contour_of_the_globe_has_no_gap_at_the_seam():
    found = mistie.contours(grid(Frame(0.5, -9.5, 1, 1, 360, 20), lambda x, y: y), 5)
    assert list(found.level) == [-5, 0, 5]
    np.testing.assert_allclose(shapely.length(found.geom.values), 360)


def test_a_flat_grid_has_none_and_bad_settings_are_refused():
    frame = Frame(0, 0, 1, 1, 5, 5)
    assert mistie.contours(grid(frame, lambda x, y: 0 * x)).empty
    for options, message in [
        ({"interval": 1e-6}, "Try interval = 0.2"),
        ({"interval": 1, "levels": [2]}, "not both"),
        ({"interval": 0}, "interval"),
    ]:
        with pytest.raises(mistie.MistieError, match=message):
            mistie.contours(grid(frame, lambda x, y: x), **options)
