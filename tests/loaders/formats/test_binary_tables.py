import gzip
import json
import lzma
import random
import shutil
import sqlite3
import subprocess
from contextlib import closing, suppress
from datetime import UTC, date, datetime, time

import geopandas as gpd
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from mistie.core.errors import FileError
from mistie.loaders.opening.detection import find_files, open_file
from mistie.loaders.reader import ReadOptions

LAYERS = ["gpkg", "shp", "geojson", "geojsonl", "fgb", "parquet"]
CLEAN = "lon,lat,time,line,faa,depth_ft,remark\n" + "".join(
    f"{114 + n / 64},{-30 - n / 32},2020-02-01T03:{n:02}:30Z,L{n // 20},{faa},{900 + n},é{n}\n"
    for n, faa in enumerate([-9999.0, *np.arange(39) / 4])
)


def read(path, **options):
    batches = open_file(path, ReadOptions(**options)).batches
    return pa.concat_tables(batches, promote_options="default").to_pydict()


@pytest.fixture
def clean(tmp_path):
    (path := tmp_path / "clean.csv").write_text(CLEAN, encoding="utf-8")
    return path


def save(frame, path, **options):
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    else:  # FlatGeobuf's index would reorder the features.
        frame.to_file(path, **options, **({"SPATIAL_INDEX": "NO"} if path.suffix == ".fgb" else {}))
    return path


def points(clean):
    table = pd.read_csv(clean)
    geometry = gpd.points_from_xy(table.pop("lon"), table.pop("lat"))
    return gpd.GeoDataFrame(table, geometry=geometry, crs=4326)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def cruise(path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", 50)
        file.createDimension("id_dim", 8)
        file.createVariable("id", "i1", "id_dim")[:] = list(b"AB12\0\0\0\0")
        for name in ("time", "lon", "lat", "faa"):
            file.createVariable(name, "f8", "time")[:] = np.arange(50)
        file["time"].units = "seconds since 1970-01-01 00:00:00 0"
    return path


def example(clean, suffix):
    path = clean.with_name(f"survey.{suffix}")
    if suffix == "nc":
        return cruise(path)
    if suffix != "xlsx":
        return save(points(clean), path)
    table = pd.read_csv(clean, parse_dates=["time"])
    table["time"] = table["time"].dt.tz_localize(None)
    title = [["Survey of 2020"], [], list(table)]
    return workbook(path, data=[*title, *table.itertuples(index=False, name=None)])


@pytest.mark.parametrize("suffix", [*LAYERS, "xlsx"])
@pytest.mark.parametrize("packer", [None, gzip, lzma])
def test_every_format_gives_the_rows_of_the_same_table_as_text(clean, suffix, packer):
    path = example(clean, suffix)
    if packer:
        for part in list(path.parent.glob("survey.*")):
            packed = part.with_name(part.name + (".gz" if packer is gzip else ".xz"))
            packed.write_bytes(packer.compress(part.read_bytes()))
            part.unlink()
    (path,) = set(find_files([clean.parent])) - {clean}
    assert read(path) == read(clean)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb", "parquet"])
def test_a_layer_is_reprojected_from_its_own_system(tmp_path, suffix):
    # UTM zone 50 has its false origin where 117°E meets the equator. The attribute is stale.
    frame = gpd.GeoDataFrame({"lon": [1.5]}, geometry=[shapely.Point(500_000, 0)], crs=32650)
    found = read(save(frame, tmp_path / f"a.{suffix}"))
    assert found["lon"] + found["lat"] + found["file_lon"] == pytest.approx([117, 0, 1.5])


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "parquet"])
def test_an_unknown_system_is_refused_until_it_is_named(tmp_path, suffix):
    frame = gpd.GeoDataFrame({"faa": [1.0]}, geometry=[shapely.Point(10, 20)])
    path = save(frame, tmp_path / f"a.{suffix}")
    with pytest.raises(FileError, match="--crs"):
        read(path)
    assert read(path, crs="EPSG:4326")["lat"] == [20]


def test_lines_give_their_vertices_and_parts_stay_apart(tmp_path):
    shapes = ["LINESTRING (0 0, 1 1)", None, "MULTILINESTRING ((2 2, 3 3), (4 4, 5 5))"]
    frame = gpd.GeoDataFrame({"n": [7, 8, 9]}, geometry=shapely.from_wkt(shapes), crs=4326)
    found = read(save(frame, tmp_path / "a.gpkg"))
    assert found["lon"] == [0, 1, None, 2, 3, 4, 5]
    assert found["line"] == ["1", "1", "2", "3", "3", "3/2", "3/2"]
    assert found["n"] == [7, 7, 8, 9, 9, 9, 9]


def test_polygons_among_points_are_refused(tmp_path):
    frame = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0), shapely.box(0, 0, 1, 1)], crs=4326)
    with pytest.raises(FileError, match="line 2: this is a Polygon"):
        read(save(frame, tmp_path / "a.gpkg"))


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "fgb", "parquet"])
def test_zoned_times_become_utc(clean, suffix):
    frame = points(clean)[:1].assign(time=pd.to_datetime(["2020-02-01T08:00:00+08:00"]))
    path = save(frame, clean.with_suffix(f".{suffix}"))
    assert read(path)["time"] == [datetime(2020, 2, 1, tzinfo=UTC)]


def test_plain_parquet_takes_the_options_of_text(tmp_path):
    table = pd.DataFrame({"a": [10.0], "b": [20.0], "c": np.float32([12.3])})
    table.to_parquet(path := tmp_path / "a.parquet")
    for columns in ("lon,lat,free_air", "lon=a,lat=b,free_air=c"):
        found = read(path, columns=columns, units="free_air=um/s2")
        assert found == {"lon": [10], "lat": [20], "free_air": [pytest.approx(1.23, abs=1e-12)]}


def test_several_layers_or_sheets_need_a_choice(clean):
    layers = save(points(clean), clean.with_suffix(".gpkg"), layer="one")
    save(points(clean)[:1], layers, layer="two")
    rows = [["lon", "lat"], [1, 2], [3, 4]]
    for path in (layers, workbook(clean.with_suffix(".xlsx"), one=rows, two=rows[:2])):
        with pytest.raises(FileError, match=r"'one', 'two'.*--layer"):
            read(path)
        with pytest.raises(FileError, match="Did you mean 'two'"):
            read(path, layer="twoo")
        assert len(read(path, layer="Two")["lon"]) == 1


def test_a_sheet_has_real_dates_and_errors_name_its_rows(tmp_path):
    rows = [["Title"], [], ["Date", "Time", "Lon", "Lat"], [date(2024, 2, 1), time(13, 30), 1, 2]]
    path = workbook(tmp_path / "a.xlsx", data=rows)
    assert read(path)["time"] == [datetime(2024, 2, 1, 13, 30, tzinfo=UTC)]
    with pytest.raises(FileError, match=r"a\.xlsx, line 5: .*outside -90"):
        read(workbook(path, data=[*rows, [None, None, 1, 95]]))
    with pytest.raises(FileError, match="line 5: the formula in column D"):
        read(workbook(path, data=[*rows, [None, None, 1, "=D4+1"]]))


@pytest.mark.parametrize("suffix", ["vrt", "gpkg", "shp", "geojson", "fgb"])
def test_a_file_that_points_to_another_is_not_followed(clean, suffix):
    (path := clean.with_name(f"pointer.{suffix}")).write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="clean"><SrcDataSource>{clean}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(FileError):
        read(path)


def test_linked_or_unknown_geojson_systems_and_virtual_tables_are_refused(clean):
    path = example(clean, "geojson")
    content = json.loads(path.read_bytes())
    for kind, key, cause in [("link", "href", "is a link"), ("name", "name", "not known")]:
        path.write_text(json.dumps(content | {"crs": {"type": kind, "properties": {key: "a.prj"}}}))
        with pytest.raises(FileError, match=cause):
            read(path)
    with closing(sqlite3.connect(path := example(clean, "gpkg"))) as db:
        db.execute("create virtual table other using fts5(a)")
    with pytest.raises(FileError, match="virtual table"):
        read(path)


@pytest.mark.parametrize("suffix", [*LAYERS, "xlsx", "nc"])
def test_limits_name_their_option(clean, suffix):
    path = example(clean, suffix)
    limits = {"max_file_gb": 1e-7, "max_columns": 3}
    limits |= {"max_workbook_gb": 1e-6, "max_archive_members": 2} if suffix == "xlsx" else {}
    for option, value in limits.items():
        with pytest.raises(FileError, match="--" + option.replace("_", "-")):
            read(path, **{option: value})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb", "parquet", "xlsx", "nc"])
def test_a_cut_file_is_refused_and_a_corrupted_one_gives_no_other_error(clean, suffix):
    path, rng = example(clean, suffix), random.Random(suffix)
    for part in [path, *(path.with_suffix(end) for end in (".dbf", ".shx") if suffix == "shp")]:
        whole = part.read_bytes()
        for _ in range(15):
            part.write_bytes(whole[: rng.randrange(len(whole) - 2)])
            with pytest.raises(FileError) as refusal:
                read(path)
            assert refusal.value.path == path
            assert "mistie-" not in refusal.value.cause
            damaged = bytearray(whole)
            for _ in range(rng.randint(1, 6)):
                damaged[rng.randrange(len(whole))] = rng.randrange(256)
            part.write_bytes(damaged)
            with suppress(FileError):
                read(path)
        part.write_bytes(whole)


def test_a_real_netcdf_cruise_matches_its_catalogue(reference):
    contents = open_file(reference / "data/ship/01010006.nc", ReadOptions())
    table = pa.concat_tables(contents.batches).to_pandas()
    assert (len(table), set(table.survey), table.free_air.count()) == (866, {"RC0402"}, 0)
    assert (table.lon.min(), table.lon.max()) == (-80.06437, -65.13333)
    assert (table.magnetic.min(), table.magnetic.max()) == (-469.7, 2288.3)
    assert contents.headers["RC0402"]["MAG_REFFLD"] == "IGRF-65"


@pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is not installed")
@pytest.mark.parametrize("edited", [False, True])
def test_a_netcdf_cruise_matches_gmt_with_its_flags_and_corrections(reference, tmp_path, edited):
    path = shutil.copyfile(reference / "data/ship/01010006.nc", tmp_path / "01010006.nc")
    if edited:
        with netCDF4.Dataset(path, "a") as file:
            file["mag"].corr_factor, file["mag"].corr_offset = 0.5, 3.0
            bits = 1 << np.arange(866) % 18 + 5
            file.createVariable("MGD77_flags", "i4", "time")[:] = bits
    command = ["gmt", "mgd77list", path.name, "-Fatime,lon,lat,mtf1,mag"]
    rows = [row.split() for row in subprocess.check_output(command, cwd=tmp_path).splitlines()]
    found = read(path)
    assert [f"{t:%Y-%m-%dT%H:%M:%S}".encode() for t in found["time"]] == [row[0] for row in rows]
    ours = [found[name] for name in ("lon", "lat", "total_field", "magnetic")]
    theirs = [list(map(float, row[1:])) for row in rows]
    np.testing.assert_allclose(np.array(ours, float).T, theirs, atol=1e-7)
