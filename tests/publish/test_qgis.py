import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import geopandas as gpd
import numpy as np
import pandas as pd
import psycopg
import pytest
import shapely
import surveys
from hypothesis import given
from hypothesis import strategies as st
from mistie import freeze, loaders, pipeline, sql
from mistie.core.errors import MistieError, UsageError
from mistie.core.grid import Frame, Grid
from mistie.db import connect
from mistie.db.connection import read_grid
from mistie.publish import export
from mistie.publish.files.grid_files import write_grid
from mistie.publish.qgis.catalogue import VECTORS
from mistie.publish.qgis.project import opening_extent
from psycopg.conninfo import conninfo_to_dict

SCRIPTS = Path(__file__).parents[2] / "scripts"
QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
AWKWARD = 'it\'s <a> & "b" été'
FILLED = ["survey", "line", "crossover", "station", "well", "sample", "levelled"]
# The views whose rows all have one kind of shape.
TYPED = [vector for vector in VECTORS if not vector.shape]
CONTOURED = """
[grids]
free_air = { method = "minimum_curvature", from = "levelled.free_air", cell = 0.02 }
lines = { method = "contours", from = "free_air" }
"""
EDITS = """
select mistie.add_edit(action => 'exclude', reason => 'r', survey => survey, first_seq => first,
    last_seq => last, polygon => area, line => line)
from (values
    ('C1', 5, 75, null, null), ('C0', null, null, null, '1'), ('stations', 2, 2, null, null),
    (null, null, null, 'POLYGON((179.9 0, -179.9 0, -179.9 0.1, 179.9 0.1, 179.9 0))', null)
) as edits (survey, first, last, area, line)
"""
needs_gdal = pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL is not installed")


def build(url, folder, lon):
    """Three cruises, stations, wells, a derived grid and a loaded one in UTM, around `lon`.

    At 180° there are also contours, a polygon and edits.
    """
    tables = {}
    for n in range(3):
        table = surveys.cruise(7 + 60 * n, n, centre=(lon, 0), step_km=1, start=f"{2000 + n}")
        tables[f"C{n}"] = table.assign(
            lon=(table.lon + 180) % 360 - 180, free_air=table.free_air + 3 * n
        )
    places = pd.DataFrame({"name": ["A", "B"], "lon": [lon - 0.3, lon - 0.1], "lat": [-0.2, 0.25]})
    with connect(url) as db:
        loaders.load(surveys.write(folder, tables), db)
        for kind, column in (("stations", "free_air"), ("wells", "basement_depth")):
            table = places.assign(**{column: [12.5, 800.0]})
            loaders.load(surveys.write(folder, {kind: table}), db, kind=kind)
        values = np.arange(20.0).reshape(4, 5)
        frame = Frame(lon - 0.4, -0.3, 0.1, 0.1, 5, 4)
        if lon < 179:
            frame = Frame(480_000, 1000, 5000, 5000, 5, 4, "EPSG:32649")
        write_grid(Grid(values, frame, "m"), folder / "loaded.tif", "loaded")
        loaders.load(folder / "loaded.tif", db, name="loaded" if lon < 179 else AWKWARD)
        (recipe := folder / "mistie.toml").write_text(CONTOURED if lon == 180 else "")
        pipeline.run(recipe, db)
        if lon == 180:
            basin = gpd.GeoSeries([shapely.box(179.8, -0.2, 180.1, 0.1)], crs=4326)
            loaders.load(gpd.GeoDataFrame({"name": ["B"]}, geometry=basin), db, name=AWKWARD)
            db.execute(EDITS)
    return url


@pytest.fixture(scope="module")
def margin(new_database, tmp_path_factory):
    return build(new_database(), tmp_path_factory.mktemp("margin"), 111.0)


@pytest.fixture(scope="module")
def dateline(new_database, tmp_path_factory):
    return build(new_database(), tmp_path_factory.mktemp("dateline"), 180.0)


@pytest.fixture(scope="module")
def qgis():
    found = shutil.which(QGIS_PYTHON)
    if not found or subprocess.run([found, "-c", "import qgis"], capture_output=True).returncode:
        pytest.skip("QGIS's Python bindings are not installed")
    env = {"PATH": os.defpath, "QT_QPA_PLATFORM": "offscreen", "LC_ALL": "C.UTF-8"}
    return lambda *arguments: subprocess.run(
        [found, *map(str, arguments)], env=env, capture_output=True, text=True
    )


def gdal_source(url):
    return "PG:" + " ".join(f"{key}={value}" for key, value in conninfo_to_dict(url).items())


def project_of(url, path):
    export("project", path, url)
    with ZipFile(path) as archive:
        return ElementTree.fromstring(archive.read("project.qgs"))


@needs_gdal
@pytest.mark.parametrize("view", sorted({vector.view for vector in TYPED} - set(FILLED)))
def test_ogrinfo_knows_the_type_of_a_layer_that_is_still_empty(margin, view):
    command = ["ogrinfo", "-ro", "-so", gdal_source(margin), f"mistie.{view}"]
    said = subprocess.check_output(command, text=True)
    assert re.search("Geometry: .*(Point|Line String|Polygon)", said)
    assert 'ID["EPSG",4326]' in said and "id: Integer" in said


@needs_gdal
@pytest.mark.parametrize("view", FILLED)
def test_ogrinfo_opens_each_layer_with_its_type_extent_and_values(margin, view):
    command = ["ogrinfo", "-ro", "-geom=NO", gdal_source(margin), f"mistie.{view}"]
    said = subprocess.check_output(command, text=True)
    with connect(margin) as db:
        rows = db.query(f"select * from mistie.{view}")
    assert rows.columns[0] == "id" and rows.id.dtype.kind == "i" and rows.id.is_unique
    assert re.search("Geometry: (.*)", said)[1].replace(" ", "") == rows.geom_type[0]
    assert 'ID["EPSG",4326]' in said
    extent = re.search(r"Extent: \((.*), (.*)\) - \((.*), (.*)\)", said).groups()
    assert list(map(float, extent)) == pytest.approx(rows.total_bounds, abs=2e-5)
    assert sorted(map(int, re.findall(r"  id \(Integer.*\) = (\d+)", said))) == sorted(rows.id)
    for column in rows.select_dtypes(float):
        found = sorted(map(float, re.findall(rf"  {column} \(Real.*\) = ([-\d].*)", said)))
        assert found == pytest.approx(sorted(rows[column].dropna()), rel=1e-5)


@needs_gdal
@pytest.mark.parametrize("name", ["free_air", "loaded"])
def test_gdalinfo_opens_each_grid_with_its_extent_and_values(margin, name):
    source = f"{gdal_source(margin)} schema=grid table={name} mode=2"
    command = ["gdalinfo", "-json", "-mm", source]
    info = json.loads(subprocess.check_output(command))
    with connect(margin) as db:
        grid = read_grid(db, name)
    corners, [band] = info["cornerCoordinates"], info["bands"]
    assert corners["lowerLeft"] + corners["upperRight"] == pytest.approx(grid.frame.edges, abs=1e-6)
    expected = np.nanmin(grid.values), np.nanmax(grid.values)
    assert (band["computedMin"], band["computedMax"]) == pytest.approx(expected, abs=1e-3)


def test_the_project_orders_its_layers_and_holds_no_password(margin, tmp_path):
    root = project_of(f"{margin}&password=hunter2", tmp_path / "map.qgz")
    assert b"hunter2" not in ElementTree.tostring(root)
    assert ticked(root.find("layer-tree-group")) == [
        *("Wells", "Levelled, free_air", "Tracks", "Coast"),
        *("free_air, shading", "free_air (mGal)", "Land"),
    ]
    with connect(margin) as db:
        west, south, east, north = read_grid(db, "free_air").frame.edges
    x0, y0, x1, y1 = (float(edge.text) for edge in root.find("mapcanvas/extent"))
    assert (x0 + x1, y0 + y1) == pytest.approx((west + east, south + north), abs=1e-6)
    assert east - west < x1 - x0 < 1.2 * (east - west)


def ticked(group):
    shown = [entry for entry in group if entry.get("checked") == "Qt::Checked"]
    return [name for one in shown for name in (ticked(one) if len(one) else [one.get("name")])]


def test_the_project_carries_the_land_round_its_data(margin, tmp_path):
    export("project", tmp_path / "map.qgz", margin)
    with ZipFile(tmp_path / "map.qgz") as archive:
        land = gpd.read_file(archive.extract("land.fgb", tmp_path)).union_all()
    # Borneo, and the Karimata Strait.
    assert land.contains(shapely.Point(111, 0)) and not land.contains(shapely.Point(108.3, -0.5))


def test_each_edit_is_placed_on_what_it_selects(dateline):
    with connect(dateline) as db:
        stretch, line, station, area = db.query("select * from mistie.edit_place order by id").geom
        samples = db.query("select * from mistie.sample where survey = 'C1' order by seq").geom
        [whole] = db.query("select * from mistie.line where survey = 'C0' and number = 1").geom
    np.testing.assert_array_equal(*map(shapely.get_coordinates, (stretch, samples[4:75])))
    assert stretch.length < 1 and line.hausdorff_distance(whole) < 0.01
    assert station.hausdorff_distance(shapely.Point(179.9, 0.25)) < 1e-9
    halves = shapely.box(179.9, 0, 180, 0.1) | shapely.box(-180, 0, -179.9, 0.1)
    assert (area ^ halves).area < 1e-9


def test_polar_data_open_in_a_polar_projection_and_without_a_grid_show_all(db, tmp_path):
    ring = pd.DataFrame({"lon": np.arange(-180.0, 180, 30), "lat": -80.0, "free_air": 1.0})
    loaders.load(ring, db, name="ring", kind="stations")
    root = project_of(db.url, tmp_path / "map.qgz")
    assert root.findtext("projectCrs/spatialrefsys/authid") == "EPSG:3031"
    # 80°S is 1,089 km from the pole there.
    assert [abs(float(edge.text)) for edge in root.find("mapcanvas/extent")] == pytest.approx(
        [1.1 * 1_089_000] * 4, rel=0.01
    )
    assert ticked(root.find("layer-tree-group")) == ["Stations", "Coast", "Land"]


def test_the_project_opens_across_180_and_keeps_names_as_text(dateline, tmp_path):
    root = project_of(dateline, tmp_path / "map.qgz")
    west, _, east, _ = (float(edge.text) for edge in root.find("mapcanvas/extent"))
    assert 179 < west < 179.6 and 180.4 < east < 181
    layers = {layer.findtext("layername"): layer for layer in root.iter("maplayer")}
    assert f"{AWKWARD} (m)" in layers
    # The readings are moved by their coordinate system, so that their index still serves.
    beyond = layers["Levelled, free_air, beyond 180°"]
    assert '"levelled" (geom)' in beyond.findtext("datasource")


DRAW_BEYOND_180 = """
import os, sys
sys.path.insert(0, sys.argv[1])
sys.dont_write_bytecode = True
from render_project import core, draw
application = core.QgsApplication([], False)
application.initQgis()
(project := core.QgsProject.instance()).read(sys.argv[2])
[layer] = [one for one in project.mapLayers().values() if "beyond" in one.name()]
x, y = float(sys.argv[3]), float(sys.argv[4])
image = draw(project, [layer], core.QgsRectangle(x - 0.02, y - 0.02, x + 0.02, y + 0.02))
print(image.pixelColor(image.rect().center()).alpha(), flush=True)
os._exit(0)
"""


def test_qgis_draws_a_reading_well_beyond_180_in_its_place(qgis, dateline, tmp_path):
    export("project", tmp_path / "map.qgz", dateline)
    with connect(dateline) as db:
        points = db.query("select * from mistie.levelled where flag is null").geom
    point = points[points.x.between(-179.8, 0)].iloc[0]
    done = qgis("-c", DRAW_BEYOND_180, SCRIPTS, tmp_path / "map.qgz", point.x + 360, point.y)
    assert done.stdout.split() == ["255"], done.stderr


@given(st.integers(-179, 179), st.lists(st.integers(0, 90), min_size=1))
def test_the_opening_extent_is_as_narrow_as_the_data(start, offsets):
    lons = [(start + offset + 180.5) % 360 - 180 for offset in offsets]
    west, _, east, _ = opening_extent([(lon, 0, lon, 1) for lon in lons])
    assert east - west == pytest.approx(max(offsets) - min(offsets))


@pytest.mark.parametrize(("place", "layers"), [("margin", 14), ("dateline", 20)])
def test_qgis_draws_every_layer_of_a_moved_project(qgis, place, layers, request, tmp_path):
    (first := tmp_path / "first").mkdir()
    export("project", first / "a.qgz", request.getfixturevalue(place))
    (first / "a.qgz").rename(tmp_path / "map.qgz")
    shutil.rmtree(first)
    done = qgis(SCRIPTS / "render_project.py", tmp_path / "map.qgz", tmp_path / "map.png")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(": drawn") == layers


def test_qgis_draws_an_edition_whose_name_needs_quotes(qgis, dateline, tmp_path):
    freeze("V1.0", dateline)
    export("project", tmp_path / "map.qgz", dateline, compilation="V1.0")
    done = qgis(SCRIPTS / "render_project.py", tmp_path / "map.qgz", tmp_path / "map.png")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(": drawn") == 16


def test_the_drawing_check_fails_on_an_empty_or_missing_layer(qgis, margin, tmp_path):
    export("project", path := tmp_path / "map.qgs", margin)
    path.write_text(path.read_text().replace("= 'free_air'", "= 'x'").replace('"well"', '"gone"'))
    done = qgis(SCRIPTS / "render_project.py", path, tmp_path / "map.png")
    assert done.returncode == 1
    assert "Wells: is invalid" in done.stdout and "free_air: draws nothing" in done.stdout
    assert "Land: drawn" in done.stdout


SAVE_A_STYLE = """
import sys
from qgis.core import *
application = QgsApplication([], False)
application.initQgis()
def wells():
    return QgsVectorLayer(sys.argv[1] + ' key=id table="mistie"."well" (geom)', "w", "postgres")
layer = wells()
print(layer.renderer().symbol().size())
layer.renderer().symbol().setSize(9)
layer.saveStyleToDatabase("mine", "", True, "")
layer = wells()
print(layer.renderer().symbol().size(), flush=True)
"""


def test_qgis_finds_the_default_style_and_can_save_another(qgis, db):
    done = qgis("-c", SAVE_A_STYLE, gdal_source(db.url).removeprefix("PG:"))
    assert done.stdout.split() == ["3.4", "9.0"], done.stderr


def test_an_upgrade_renews_only_the_styles_that_no_user_changed(db):
    db.execute("update layer_styles set styleqml = '<mine/>' where f_table_name = 'well'")
    for view in ("well", "line"):
        db.execute("call mistie_store.offer_style(%s, '<new/>')", [view])
    query = "select f_table_name, styleqml::text from layer_styles where f_table_name = any(%s)"
    assert sorted(db.rows(query, [["well", "line"]])) == [("line", "<new/>"), ("well", "<mine/>")]


def test_styles_follow_the_database_to_another_name(new_database):
    # This one is a copy of a database that was migrated under another name.
    with connect(new_database(name="renamed")) as db:
        query = "select f_table_name from layer_styles where f_table_catalog = 'renamed'"
        assert {name for (name,) in db.rows(query)} == {vector.view for vector in TYPED}


def test_the_stored_styles_are_those_of_the_catalogue():
    printed = subprocess.check_output([sys.executable, SCRIPTS / "styles.py"], encoding="utf-8")
    assert printed in sql.scripts("views").values(), "run `make styles`"


def test_a_project_needs_data_and_its_own_name_and_extension(db, tmp_path):
    with pytest.raises(MistieError, match="nothing to map"):
        export("project", tmp_path / "map.qgz", db)
    for name, file in (("crossover", "map.qgz"), ("project", "map.gpkg")):
        with pytest.raises(UsageError, match="QGIS project"):
            export(name, tmp_path / file, db)
    assert not list(tmp_path.iterdir())


def test_data_across_both_180_and_greenwich_are_not_shifted():
    assert opening_extent([(100, 0, 180, 1), (-180, 0, 10, 1)]) == (-180, 0, 180, 1)


def test_a_table_of_styles_that_was_there_first_keeps_its_rows(new_database):
    with psycopg.connect(url := new_database(empty=True)) as conn:
        conn.execute("""
            create table layer_styles as select
                current_database()::varchar as f_table_catalog, 'mistie' as f_table_schema,
                'well' as f_table_name, 'geom' as f_geometry_column, 'mine' as stylename,
                '<mine/>'::xml as styleqml, true as useasdefault, '' as description
        """)
    with connect(url) as db:
        rows = db.rows("select f_table_name, stylename from layer_styles")
    assert sorted(rows) == sorted(
        {(v.view, "mine" if v.view == "well" else "mistie") for v in TYPED}
    )
