"""Stations, wells, polygons and contours round Fiji, which lies across 180°."""

import geopandas as gpd
import mistie
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from mistie.core.errors import MistieError
from mistie.db.connection import connect

LON, LAT = np.linspace(178, 182, 41), np.linspace(-19, -16, 31)
STATIONS = {"lon": [178.2, 179.3, -179.0], "lat": [-17.8, -16.6, -18], "bouguer": [10.0, 20, 60]}
WELL = r"_$\Bligh 1$"


@pytest.fixture(scope="module")
def fiji(new_database):
    ramp = xr.DataArray(np.tile(10 * (LON - 177.9), (31, 1)), {"lat": LAT, "lon": LON})
    wells = {"name": [WELL], "lon": [-179.5], "lat": [-17.0], "basement_depth": [2000.0]}
    halves = shapely.box(179, -18.5, 180, -17.5) | shapely.box(-180, -18.5, -178.5, -17.5)
    basins = gpd.GeoDataFrame({"name": ["Koro"]}, geometry=[halves], crs=4326)
    with connect(new_database()) as db:
        mistie.load(ramp.assign_attrs(units="mGal"), db, name="ramp")
        mistie.load(pd.DataFrame(STATIONS), db, name="islands", kind="stations")
        mistie.load(pd.DataFrame(wells), db, name="holes", kind="wells")
        mistie.load(basins, db, name="basins")
        mistie.run({"grids": {"steps": {"method": "contours", "from": "ramp", "levels": [31]}}}, db)
        yield db


def test_each_layer_is_drawn_where_it_lies(fiji):
    over = ["stations", "wells.holes", "polygons", "contours.steps"]
    axes = mistie.plot("ramp", db=fiji, over=over, limits=(0, None)).axes[0]
    drawn = {collection.get_gid(): collection for collection in axes.collections}
    assert sorted(drawn["stations"].get_offsets()[:, 0]) == pytest.approx([178.2, 179.3, 181])
    assert drawn["wells"].get_offsets().tolist() == [[180.5, -17]]
    assert np.vstack(drawn["contours"].get_segments())[:, 0] == pytest.approx(181)
    # The cut at 180° would add 2° to the perimeter.
    assert shapely.MultiLineString(drawn["polygons"].get_segments()).length == pytest.approx(7)
    assert {WELL, "Koro"} <= {text.get_text() for text in axes.texts}


@pytest.mark.parametrize("name", ["stations", "stations.bouguer", "islands"])
def test_stations_have_a_map_of_their_own(fiji, name):
    axes, bar = mistie.plot(name, db=fiji, area=(179, -178, -19, -16)).axes
    assert sorted(axes.collections[-1].get_array()) == [20, 60]
    assert bar.get_ylabel() == "bouguer (mGal)"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ramp", {"over": "polygons.basin"}, "'polygons.basins'"),
        ("stations.magnetic", {}, "They have bouguer"),
        ("stations", {"contours": 5}, "needs a grid"),
        ("stations", {"area": (0, 1, 0, 1)}, "no station lies in that area"),
        ("rampp", {"equalise": True}, "'ramp'"),
    ],
)
def test_a_map_that_cannot_be_drawn_is_explained(fiji, name, options, message):
    with pytest.raises(MistieError, match=message):
        mistie.plot(name, db=fiji, **options)
