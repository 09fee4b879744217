import geopandas as gpd
import mistie
import numpy as np
import pandas as pd
import pytest
import shapely
from mistie.loaders import LoadError
from mistie.loaders.removing import remove, restore
from pyproj import Geod

BASIN = shapely.box(113, -30, 115, -28) - shapely.box(113.5, -29.5, 114, -29)
SHELF = shapely.box(110, -30, 111, -29) | shapely.box(111.5, -30, 112, -29)


def basins(**columns):
    columns = columns or {"BASIN_NAME": ["Perth", "it's <b>"], "survey": ["A", "B"]}
    return gpd.GeoDataFrame(columns, geometry=[BASIN, SHELF], crs=4326)


def stored(db):
    return db.query("select * from mistie.polygon order by id")


def loaded(db, shape, crs=4326):
    mistie.load(gpd.GeoDataFrame(geometry=[shape], crs=crs), db, name="one")
    [found] = stored(db).geom
    assert found.is_valid and found.bounds[0] >= -180 and found.bounds[2] <= 180
    return found


def test_polygons_load_from_each_format_and_any_system(db, tmp_path):
    dense = basins().assign(geometry=basins().geometry.values.segmentize(0.01))
    dense.to_crs(28350).to_file(tmp_path / "a.gpkg")
    dense.to_crs(3857).to_file(tmp_path / "b.shp")
    basins().to_file(tmp_path / "c.geojson")
    basins().to_parquet(tmp_path / "d.parquet")
    report = mistie.load(tmp_path, db)
    assert [(one.kind, one.records, one.flagged) for one in report.loaded] == [
        ("polygons", 2, {})
    ] * 4
    rows = stored(db).sort_values(["name", "seq"])
    assert list(rows.name) == list("aabbccdd") and list(rows.label) == ["Perth", "it's <b>"] * 4
    assert rows.extra.iloc[1] == {"file_survey": "B"}
    assert shapely.hausdorff_distance(rows.geom.values, [BASIN, SHELF] * 4).max() < 1e-6


def test_polygons_are_replaced_removed_restored_and_exported(db, tmp_path):
    mistie.load(basins(), db, name="basins")
    mistie.load(basins(code=[7, 8]), db, name="other", columns={"name": "code"})
    [new] = mistie.load(basins()[:1], db, name="basins").loaded
    assert new.replaced and "elsewhere" not in " ".join(new.notes)
    remove("basins", db)
    assert list(stored(db).label) == ["7", "8"]
    restore("basins", db)
    mistie.export("polygon", tmp_path / "out.gpkg", db, survey="basins")
    back = gpd.read_file(tmp_path / "out.gpkg")
    assert list(back.label) == ["Perth"] and back.geometry[0].equals(BASIN)


def test_polygons_are_cut_at_180_and_may_hold_a_pole(db):
    halves = shapely.box(170, 0, 180, 5) | shapely.box(-180, 0, -170, 5)
    assert loaded(db, shapely.box(170, 0, 190, 5)).equals(halves)
    assert loaded(db, shapely.Polygon([(170, 0), (-170, 0), (-170, 5), (170, 5)])).equals(halves)
    assert loaded(db, band := shapely.box(-180, -90, 180, -60)).equals(band)
    # In an equal-area projection, a square round the pole has the area of its sides.
    cap = loaded(db, shapely.box(-3e5, -4e5, 7e5, 6e5), 6932)
    assert abs(Geod(ellps="WGS84").geometry_area_perimeter(cap)[0]) == pytest.approx(1e12, rel=1e-5)


def test_a_crossed_outline_is_mended_and_a_missing_one_flagged(db):
    bow = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    [one] = mistie.load(gpd.GeoDataFrame(geometry=[None, bow], crs=4326), db, name="a").loaded
    assert one.flagged == {"no_position": 1} and "mended" in " ".join(one.notes)
    np.testing.assert_equal(shapely.area(stored(db).geom.values), [np.nan, 2])


def test_what_is_not_a_layer_of_polygons_is_refused(db):
    mixed = gpd.GeoDataFrame(geometry=[BASIN, shapely.Point(0, 0)], crs=4326)
    table = pd.DataFrame({"lon": [1.0], "lat": [2.0], "free_air": [3.0]})
    for frame, options, message in [
        (mixed, {}, "row 1: this is a Point"),
        (table, {"kind": "polygons"}, "holds no polygons"),
        (basins(), {"kind": "stations"}, "--as polygons"),
        (basins().to_crs(28350), {"crs": 4326}, "row 0: this polygon is not within"),
        (basins().set_crs(None, allow_override=True), {}, "system is not known"),
        (basins(), {"columns": {"name": "BASIN_NAM"}}, "BASIN_NAME"),
    ]:
        with pytest.raises(LoadError, match=message):
            mistie.load(frame, db, name="a", **options)
    assert stored(db).empty
