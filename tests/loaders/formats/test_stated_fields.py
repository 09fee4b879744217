"""What a table says of its signs, units, times, sensors and datums reaches the records."""

import re
from datetime import UTC, datetime

import pyarrow as pa
import pytest
from mistie.core.errors import FileError, MistieError
from mistie.core.settings.recipe import read_recipe
from mistie.core.vocabulary.mgd77t import FIELDS, HEADER_FIELDS
from mistie.loaders.opening.detection import open_file
from mistie.loaders.reader import ReadOptions
from pyproj import Geod


@pytest.fixture
def read(tmp_path):
    def read(files, **options):
        """Write files by suffix, or one CSV file, and read the first."""
        files = {"csv": files} if isinstance(files, str) else files
        for suffix, text in files.items():
            (tmp_path / f"a.{suffix}").write_text(text, encoding="utf-8")
        contents = open_file(tmp_path / f"a.{next(iter(files))}", ReadOptions(**options))
        table = pa.concat_tables(contents.batches, promote_options="default")
        read.notes, read.headers = " ".join(contents.notes), contents.headers
        return table.to_pydict()

    return read


def cruise(*records, **header):
    def row(keys, given):
        return "\t".join(str(given.get(key, "")) for key in keys) + "\n"

    usual = {"SURVEY_ID": "A", "DATE": 19750301, "TIME": 0, "LAT": 35, "LON": 141}
    return {
        "m77t": row(FIELDS, {key: key for key in FIELDS})
        + "".join(row(FIELDS, usual | record) for record in records),
        "h77t": row(HEADER_FIELDS, {"SURVEY_ID": "A", "FORMAT_77": "MGD77T"} | header),
    }


def aseg(fields, data, **others):
    rows = (f"DEFN {n} ST=RECD,RT=;{field}\n" for n, field in enumerate([*fields, "END DEFN"], 1))
    return {"dat": data, "dfn": "".join(rows), **others}


def moved(found, lon, lat):
    """The azimuth and metres from a position to the first one read."""
    return Geod(ellps="WGS84").inv(lon, lat, found["lon"][0], found["lat"][0])[::2]


def test_travel_times_give_depths_only_where_the_speed_is_known_and_nothing_is_corrected(read):
    timed = {"BAT_TTIME": 4}
    assert read(cruise(timed, SOUND_VEL=1463))["depth"] == [2926]
    assert read(cruise(timed))["depth"] == [None] and "no SOUND_VEL" in read.notes
    found = read(cruise(timed | {"CORR_DEPTH": 2990}, timed, SOUND_VEL=1463))
    assert found["depth"] == [2990, None] and "corrected depths" in read.notes


def test_a_fixed_width_header_applies_to_the_records_below_it(read):
    rows = {1: "4A       MGD77", 12: f"{'':15}1500005"}
    header = "".join(f"{rows.get(n, ''):78}{n:02}\n" for n in range(1, 25))
    record = "5A       +00197503010000000+3500000+141000001040000"
    assert read({"mgd77": header + record.ljust(120, "9") + "\n"})["depth"] == [3000]
    assert "VDATUM_CO" in read.notes


def test_the_total_field_is_that_of_the_sensor_in_use(read):
    both = {"MAG_TOT": 45000, "MAG_TOT2": 45030}
    found = read(cruise(both, both | {"MAG_RESSEN": 2}, {"MAG_TOT2": 45031}))
    assert (found["total_field"], found["total_field_1"]) == (
        [45000, 45030, None],
        [None, 45000, None],
    )
    assert read(cruise({"MAG_TOT2": 45031}))["total_field"] == [45031]


@pytest.mark.parametrize(
    ("record", "header", "named"),
    [
        ({"MAG_RES": 5}, {"MAG_TOWDST": 200}, "MAG_TOWDST.*200 m"),
        ({"MAG_RES": 5}, {"M_REFFL_CO": "03", "MAG_REFFLD": "IGRF-65"}, "M_REFFL_CO.*IGRF-65"),
        ({"FREEAIR": 5, "CORR_DEPTH": 9}, {"VDATUM_CO": 2}, "VDATUM_CO"),
        ({"FREEAIR": 5, "TIMEZONE": 9}, {}, r"TIMEZONE.*\+9 h"),
        ({"FREEAIR": 5}, {"PLAT_TYPCO": 3}, "PLAT_TYPCO.*aircraft"),
        ({"FREEAIR": 5}, {"SURVEY_ID": "B"}, "header was passed over.*B"),
        ({"CORR_DEPTH": 5}, {}, "No gravity or magnetic channel"),
        ({"FREEAIR": 5, "TIMEZONE": -9}, {"MAG_TOWDST": 200, "M_REFFL_CO": 3}, "^$"),
    ],
)
def test_a_field_that_is_passed_over_is_named_only_where_it_matters(read, record, header, named):
    read(cruise(record, **header))
    assert re.search(named, read.notes)


def test_a_header_is_found_whatever_the_case_of_its_id(read):
    read(cruise({}, SURVEY_ID="a", G_RFSYS_CO=2))
    assert read.headers["A"]["G_RFSYS_CO"] == "2"


def test_a_header_is_read_by_the_names_above_it(read):
    header = "SURVEY_ID\tFORMAT_77\tSOUND_VEL\nA\tMGD77T\t1500\n"
    assert read(cruise({"BAT_TTIME": 2}) | {"h77t": header})["depth"] == [1500]


def test_positions_on_the_tokyo_datum_are_moved_once(read):
    # Near Tokyo, WGS84 is 12 seconds of arc north and 12 west: about 460 m.
    found = read(cruise({}, POS_INFO="TOKYO DATUM / LORAN C"))
    assert moved(found, 141, 35) == pytest.approx((-39, 470), abs=20)
    assert read(cruise({}, POS_INFO=read.headers["A"]["POS_INFO"]))["lon"] == [141]


DEGREES = ("LON:F7.2", "LAT:F7.2"), " 147.00 -34.00\n"
LOCAL = (
    "PROJMine grid     Local      6378160 298.25 0Transverse Mercator      0 147 1 1000 4000000\n"
    "TRNSLocal to WGS 84     -133 -48 148 0 0 0 0\n"
)


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (aseg(*DEGREES, met=LOCAL), {}),
        (aseg(DEGREES[0], LOCAL + DEGREES[1]), {}),
        # The meridian's arc to 34° on that ellipsoid is 3,763,674 m.
        (aseg(("EAST:I5", "NORTH:I7"), " 1000 236326\n", met=LOCAL), {}),
        (aseg(("LON:F7.2", "LAT:F7.2:DATUM=AGD66"), DEGREES[1]), {}),
        ("lon,lat\n147,-34\n", {"crs": "EPSG:4202"}),
    ],
)
def test_an_old_australian_datum_moves_points_200_m_to_the_north_east(read, files, options):
    assert moved(read(files, **options), 147, -34) == pytest.approx((33, 207), abs=8)


def test_a_datum_is_shifted_offshore_too(read):
    assert 150 < moved(read("lon,lat\n100,-30\n", crs="EPSG:4202"), 100, -30)[1] < 250


def test_a_description_that_names_a_datum_or_unit_is_pointed_out(read):
    text = "COMM Datum: AGD84\nCOMM Anomalies are in um/s2\n"
    read(aseg((*DEGREES[0], "FAA:I4"), " 147.00 -34.00 120\n", des=text))
    assert "--crs EPSG:4203" in read.notes and "--units free_air=um/s2" in read.notes


def test_a_geosoft_date_and_flight_hold_until_the_next(read):
    text = (
        "/ lon lat time mag\n//Flight 7\n//Date 2009/12/02\nTrend 1\n1 2 23:00 5\n"
        "Line 2\n1 2 23:30 5\n//date 3 Dec 2009\n1 2 00:10 5\n//Flight 8\nTie 3\n1 2 02:00 5\n"
    )
    found = read({"xyz": text})
    assert [time.day for time in found["time"]] == [2, 2, 3, 3]
    assert (found["flight"], found["line"]) == ([7, 7, 7, 8], ["Trend1", "2", "2", "T3"])


def test_the_option_offered_for_a_likely_column_reads_it(read):
    fields = (*DEGREES[0], "GPSALT:I4", "RAW:I6:UNIT=nT", "BASE:I6:UNIT=nT", "FINAL:I4:UNIT=nT")
    files = aseg(fields, " 147.00 -34.00 400 54010 57000 120\n")
    read(files)
    offered = re.findall(r"--columns (\w+=\w+)", read.notes)
    assert "No gravity or magnetic channel" in read.notes
    assert offered == ["magnetic=FINAL", "total_field=RAW"]
    found = read(files, columns=",".join(offered))
    assert (found["magnetic"], found["total_field"], read.notes) == ([120], [54010], "")


@pytest.mark.parametrize(
    ("headings", "options", "wanted"),
    [
        ("magnetic,uncertainty", {}, {"magnetic_sigma": 50}),
        ("magnetic,uncertainty", {"units": "sigma=nT"}, {"magnetic_sigma": 50}),
        ("magnetic (pT),sigma", {}, {"magnetic_sigma": 0.05}),
        ("magnetic,err", {"columns": "sigma=err"}, {"magnetic_sigma": 50}),
        ("faa (uGal),sigma", {}, {"sigma": 0.05}),
        ("faa (um/s2),sigma", {}, {"sigma": 5}),
        ("faa,sigma", {}, {"sigma": 50}),
        ("depth,uncertainty", {}, {"uncertainty": 50}),
    ],
)
def test_an_uncertainty_has_the_unit_of_its_channel(read, headings, options, wanted):
    found = read(f"lon,lat,{headings}\n1,2,3,50\n", **options)
    assert {k: v[0] for k, v in found.items() if re.search("sigma|uncert", k)} == wanted


def test_a_units_sign_is_honoured_and_offered(read):
    assert read("lon,lat,Depth (−km)\n1,2,-1.5\n")["depth"] == [1500]
    read(text := "lon,lat,depth_ft\n1,2,-1000\n")
    assert read(text, units=re.search(r"--units (\S+)\.", read.notes)[1])["depth"] == [304.8]
    assert read("lon,lat\n-5,2\n", units="lon=-deg")["lon"] == [5]
    for columns in ("lon,lat,-depth", "depth=-depth_ft"):
        with pytest.raises(MistieError, match="takes no sign"):
            read(text, columns=columns)


TEN = [datetime(2021, 3, 4, 10, minute, tzinfo=UTC) for minute in (0, 1)]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("time", ("44259.416667", "44259.417361")),
        ("date", ("44259.41667", "44259.41736")),
        ("time", ("1614852000", "1614852060")),
        ("time", ("1614852000000", "1614852060000")),
    ],
)
def test_the_hint_for_numeric_times_leads_to_the_right_ones(read, headings, cells):
    text = f"lon,lat,faa,{headings}\n" + "".join(f"1,2,3,{cell}\n" for cell in cells)
    assert "time" not in read(text) and "2021-03-04" in read.notes
    [units] = re.findall(r"--units (\w+=\w+)", read.notes)
    assert read(text, units=units)["time"] == TEN


@pytest.mark.parametrize(
    ("cells", "units"),
    [
        ("44259,0.4166666667", "time=excel"),
        ("44259,10:00", "date=excel"),
        ("42797,100000", "date=excel1904,time=hhmmss"),
        ("2021-03-04,0.416667", "time=excel"),
        ("2021-03-04,44259.416667", "time=excel"),
    ],
)
def test_a_spreadsheets_date_and_time_may_be_apart(read, cells, units):
    assert read(f"lon,lat,date,time\n1,2,{cells}\n", units=units)["time"] == TEN[:1]


def test_seconds_of_the_day_get_no_hint_and_a_warning_if_counted_from_1970(read):
    read(text := "lon,lat,faa,time\n1,2,3,44259.1\n1,2,3,44259.2\n")
    assert "No times" in read.notes and "--units" not in read.notes
    read(text, units="time=unix")
    assert "Warning" in read.notes


def test_a_heading_gives_the_order_of_a_date_but_a_zone_is_never_taken_for_utc(read):
    assert read("lon,lat,Date (mm/dd/yyyy),time\n1,2,03/04/2021,10:00\n")["time"] == TEN[:1]
    for heading in ("time (MST)", "date (local)"):
        with pytest.raises(FileError, match="not UTC"):
            read(f"lon,lat,{heading}\n1,2,2021-03-04 10:00\n")


ALIKE = ("Ré 1", "Re\u0301 1", "R\u00adé\u00a01\u200b", "\u2060Ré\u202f1\ufeff")


def test_names_that_look_the_same_are_one(read):
    rows = "".join(f"1,2,3,4,{name},{name},{name}\n" for name in ALIKE)
    found = read(
        f"lon,lat,a\u200bb,Re\u0301s,sur\u00advey,line,station\n{rows}",
        columns="magnetic=Ré\u200ds",
    )
    assert found["survey"] == found["line"] == found["name"] == ["Ré 1"] * 4
    assert (found["ab"], found["magnetic"]) == ([3] * 4, [4] * 4)
    records = ({"SURVEY_ID": name, "BAT_TTIME": 2} for name in ALIKE)
    found = read(cruise(*records, SURVEY_ID=ALIKE[1], SOUND_VEL=1500))
    assert (found["survey"], found["depth"]) == (["Ré 1"] * 4, [1500] * 4)


def test_a_recipe_names_surveys_as_they_look():
    recipe = read_recipe({"tracks": {"surveys": {ALIKE[2]: {}}}, "edits": [{"line": ALIKE[1]}]})
    assert recipe.document == {"tracks": {"surveys": {"Ré 1": {}}}, "edits": [{"line": "Ré 1"}]}
    with pytest.raises(FileError, match="given twice"):
        read_recipe({"tracks": {"surveys": {name: {} for name in ALIKE}}})
