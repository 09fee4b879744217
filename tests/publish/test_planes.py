import numpy as np
import pytest
import shapely
from mistie.publish.planes import choose_plane, plane_of_box


@pytest.mark.parametrize(
    ("lon", "lat", "polar"),
    [
        ([-10, 0, 170], [66, 90, 80], True),
        ([165, -160], [-72, -78], True),
        ([0, 10], [58, 66], False),
        ([0, 10], [-20, 85], False),
    ],
)
def test_only_polar_data_get_a_polar_plane(lon, lat, polar):
    lon, lat = np.array([lon, lat], float)
    plane = choose_plane(lon, lat)
    assert plane.polar == polar
    assert shapely.contains_xy(shapely.box(*plane.extent), *plane.project(lon, lat)).all()


def test_north_is_up_in_the_ross_sea():
    x, y = plane_of_box((160, -79, 200, -70)).project(np.full(2, 180.0), np.array([-78.0, -72]))
    assert x == pytest.approx(0, abs=1)
    assert y[1] - y[0] == pytest.approx(6 * 111.6e3, rel=0.02)


def test_antarctica_is_one_piece_with_no_seam():
    continent = max(plane_of_box((0, -90, 360, -60)).land(), key=lambda shape: shape.area)
    assert continent.area / 1e12 == pytest.approx(14, rel=0.05)
    assert continent.contains(shapely.Point(0, 0).buffer(1e6))


def test_the_graticule_lies_where_its_labels_say():
    plane = plane_of_box((-180, 70, 180, 90))
    lines = dict(plane.graticule())
    assert plane.lon_lat(*lines["80°N"].T)[1] == pytest.approx(80)
    assert plane.lon_lat(*lines["90°W"].T)[0] == pytest.approx(-90)
