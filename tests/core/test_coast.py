import numpy as np
import pytest
import shapely
from mistie.core.earth.coast import land, on_land
from pyproj import Geod

DRY = {
    "Yogyakarta": (110.37, -7.8),
    "Vanua Levu": (179.3, -16.6),
    "Chukotka, on the cut": (180, 67),
    "Chukotka, counting on": (185, 66.5),
    "the South Pole": (0, -90),
    "the Ross Ice Shelf": (-175, -81),
    "Lake Victoria": (33, -1),
}
WET = {"the Java Sea": (110, -5), "the North Pole": (0, 90), "the Caspian": (51, 42)}


@pytest.mark.parametrize("place", [*DRY, *WET])
def test_places_are_where_an_atlas_has_them(place):
    lon, lat = np.array([(DRY | WET)[place]], float).T
    assert on_land(lon, lat).tolist() == [place in DRY]


@pytest.mark.parametrize("cell_degrees", [0, 0.05, 0.3])
def test_madagascar_has_its_area_at_every_detail(cell_degrees):
    island = max(land(43, 51, -26, -11.5, cell_degrees), key=lambda shape: shape.area)
    square_metres, _ = Geod(ellps="WGS84").geometry_area_perimeter(shapely.Polygon(island.exterior))
    assert abs(square_metres) / 1e6 == pytest.approx(587_000, rel=0.03)


@pytest.mark.parametrize("west", [179, -181, 539])
def test_land_is_whole_across_180_and_cut_to_the_box(west):
    (chukotka,) = land(west, west + 2, 66.8, 67.2, 0.05)
    assert chukotka.equals(shapely.box(west, 66.8, west + 2, 67.2))


def test_a_lake_is_a_hole_and_the_open_sea_is_empty():
    assert not shapely.intersects_xy(land(30, 36, -4, 2, 0.05), 33, -1).any()
    assert land(-140, -139, -40, -39) == []
