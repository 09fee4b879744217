"""Text that is cut by the widths of its fields."""

import re
from datetime import UTC, datetime

import pyarrow as pa
import pytest
from mistie.core.errors import FileError, UsageError
from mistie.loaders.grids import read_grid_file
from mistie.loaders.opening.detection import open_file
from mistie.loaders.opening.options import read_options

MARKS = [
    ("7-010-00", "Town Hall - north door", 47.0712, 15.4395, 353120, 715432, 6),
    ("7-010-01", "Weir", 47.1034, 15.4001, 88250, 731207, 5),
    ("7-044-00", 'Pass, "old" hut', 47.3309, 15.0106, 1547900, 470881, 12),
]
BASES = ["{:10}{:26}{:7.4f}{:8.4f}{:8}{:7}{:3}".format(*mark) for mark in MARKS]
NAMES = "name,-,lat,lon,height,gravity,sigma"
SAID = {"units": "height=mm,gravity=uGal", "offset": "gravity=980000"}
LOG = [f"L7    2019 45 359{second:2}{9000.5 + second:7.2f}8120.25" for second in (8, 9, 10)]


@pytest.fixture
def read(tmp_path):
    def run(rows, kind=None, end="\n", name="file.txt", **options):
        (tmp_path / name).write_text("\n".join(rows) + end, encoding="utf-8")
        contents = open_file(tmp_path / name, read_options(options), kind)
        return pa.concat_tables(contents.batches).to_pydict(), " ".join(contents.notes)

    return run


@pytest.mark.parametrize("name", ["marks.tab", "marks.dat"])
def test_following_the_hints_gives_bases_in_metres_and_mgal(read, name):
    with pytest.raises(FileError, match="look fixed-width") as refusal:
        read(BASES, "stations", name=name, columns=NAMES)
    widths = re.search(r"--widths ([\d,]+)", refusal.value.cause)[1]
    _, said = read(BASES, "stations", name=name, columns=NAMES, widths=widths)
    assert "--units height=mm" in said
    assert "--units gravity=uGal --offset gravity=980000" in said
    found, said = read(BASES, "stations", name=name, columns=NAMES, widths=widths, **SAID)
    assert found["name"] == [mark[0] for mark in MARKS]
    assert found["lon"] == [15.4395, 15.4001, 15.0106]
    assert found["height"] == pytest.approx([353.12, 88.25, 1547.9])
    assert found["gravity"] == pytest.approx([980715.432, 980731.207, 980470.881], abs=1e-6)
    assert found["sigma"] == pytest.approx([0.006, 0.005, 0.012])
    assert "Warning" not in said


def test_gravity_that_is_half_converted_is_refused(read):
    options = {"columns": NAMES, "widths": "10,26,7,8,8,7,3", "offset": "gravity=980000"}
    with pytest.raises(FileError, match="--units gravity=uGal"):
        read(BASES, **options)
    with pytest.raises(FileError, match="--units sigma=uGal"):
        read(BASES, scale="gravity=0.001", **options)
    found, _ = read(BASES, scale="gravity=0.001", units="sigma=uGal", **options)
    assert (found["gravity"][0], found["sigma"][0]) == pytest.approx((980715.432, 0.006), abs=1e-6)


def test_a_log_whose_fields_touch_is_offered_widths_and_read_by_them(read):
    with pytest.raises(FileError, match=r"each field's width, in order, with --widths\.$"):
        read(LOG, "stream", columns="time=2,reading=5")
    columns = "line,year,day,hour,minute,second,reading,-"
    with pytest.raises(FileError, match="name it day_of_year"):
        read(LOG, "stream", columns=columns, widths="6,4,3,3x2,7,7")
    columns = "year=2,doy=3,hour=4,minute=5,second=6,reading=7"
    found, _ = read(LOG, "stream", columns=columns, widths="6,4,3,3x2,7,7")
    assert found["time"] == [datetime(2019, 2, 14, 3, 59, s, tzinfo=UTC) for s in (8, 9, 10)]
    assert found["reading"] == [9008.5, 9009.5, 9010.5]


@pytest.mark.parametrize("heading", ["name lon lat faa", "# name lon lat faa"])
def test_headings_blank_fields_and_implied_decimals(read, heading):
    rows = ["Valley survey", heading, "Süd 11512345-331234 -125", '"B"  1512400-331300', ""]
    scale = "lon=1e-4,lat=1e-4,free_air=0.1"
    found, _ = read(rows, "stations", widths=[5, 7, 7, 5], scale=scale)
    assert found["name"] == ["Süd 1", '"B"']
    assert found["lon"] == pytest.approx([151.2345, 151.24])
    assert found["lat"] == pytest.approx([-33.1234, -33.13])
    assert found["free_air"] == [-12.5, None]


def test_wells_readings_and_grids_take_widths_too(read, tmp_path):
    columns = "name,lon,lat,basement_depth"
    found, _ = read(["Dry 1130.5-20.51500"], "wells", columns=columns, widths="5,5,5,4")
    assert (found["name"], found["basement_depth"]) == (["Dry 1"], [1500])
    columns = "station,-,time,reading"
    found, _ = read(["B 1x2020-01-02 03:042500.5"], "readings", columns=columns, widths="3,1,16,6")
    assert (found["name"], found["reading"]) == (["B 1"], [2500.5])
    (tmp_path / "g").write_text("".join(f"{x}{y}{x * y}\n" for x in (11, 12) for y in (20, 21)))
    grid = read_grid_file(tmp_path / "g", read_options({"widths": "2,2,3"})).grid
    assert grid.values.tolist() == [[220, 240], [231, 252]]


def test_widths_that_would_shorten_a_number_are_refused(read):
    options = {"columns": "lon,lat,free_air", "widths": "5,5,5"}
    with pytest.raises(FileError, match=r"line 1: .*inside a number"):
        read([" 10.0 20.0 12345"], **options)
    with pytest.raises(FileError, match=r"line 2: .*cut short"):
        read([" 10.0 20.0 1234", " 10.1 20.0 12"], end="", **options)
    with pytest.raises(FileError, match="'1 234' is not a number"):
        read([" 10.0 20.01 234"], **options)
    assert "beyond the widths" in read([" 10.0 20.0 1234 good"], **options)[1]
    with pytest.raises(UsageError, match="--widths has '0'"):
        read(["1 2 3"], widths="3,0")
    with pytest.raises(FileError, match="--offset names gravity"):
        read([" 10.0 20.0 1234"], offset="gravity=1", **options)


def test_delimited_text_is_not_offered_widths(read):
    for rows in (["10.0,20.0,1.5", "10.1,20.0,2.5"], ["10.0 20.0 1.5", "10.1 20.0 2.5"]):
        with pytest.raises(FileError) as refusal:
            read(rows, columns="lon,lat,free_air,depth")
        assert "--widths" not in refusal.value.cause
