"""The layouts of Burris files, and absolute gravimeters' reports as the bases of a network."""

from datetime import UTC, datetime

import pandas as pd
import pytest
from mistie.core.errors import FileError
from mistie.loaders.opening.detection import open_file
from mistie.loaders.reader import ReadOptions
from mistie.pipeline.gravity.station_networks.db_store import solve
from mistie.pipeline.gravity.station_networks.settings import StationNetwork

TABLET = (
    "Station ID,Observer ID,Serial Number,Date,Time,ObsG,Dial,Feedback Correction,Earthtide "
    "Correction,Level Correction,Temperature Correction,Beam Error,Height,Elevation,Latitude,"
    "Longitude,Elapsed Time,Standard Deviation,Temperature Frequency,Note"
)
# The pier is 2 mGal above the hill, and the meter stands 0.2 m above both.
VISITS = [("PIER", 3002 - 0.2 * 0.25, 50.0), ("hill", 3000 - 0.2 * 0.3086, 50.01)] * 2
NO_TIDE = {"tide": "none"}


def burris(mark=" ", operator=("kim",), date="2022/03/14", more=()):
    rows = []
    for hour, (name, reading, lat) in enumerate(VISITS, 9):
        numbers = (f"{reading + 0.05:.4f}", 3000, 1.5, 0.05, 0, 0, 0, 0.2, 120, lat, 8.5)
        cells = (name, *operator, "B7", date, f"{hour}:00:00", *numbers, *more)
        rows.append(mark.join(map(str, cells)))
    return "\n".join(rows) + "\n"


def report(name="Pier", gravity=981000000.0, date="03/10/22", lat=50.0, gradient=-2.5):
    return (
        f"Micro-g LaCoste g Processing Report\r\n\r\nProject Name: Spring\r\nName: {name}\r\n"
        f"Lat: {lat} Long: 8.5 Elev: 121.50 m\r\nTransfer Height: 130.00 cm\r\n"
        f"Actual Height: 120.00 cm\r\nGradient: {gradient} µGal/cm\r\nMeter Type: FG5\r\n"
        f"Date: {date}\r\nTime: 02:10:00\r\nGravity: {gravity:.2f} µGal\r\n"
        "Total Uncertainty: 2.00 µGal\r\nGravity Corrections\r\nTransfer Height: -25.00 µGal\r\n"
        "Gradient: 0.300 µGal (0.030 µGal/cm)\r\n"
    )


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="cp1252", **options):
        (tmp_path / "file.txt").write_bytes(text.encode(encoding))
        contents = open_file(tmp_path / "file.txt", ReadOptions(**options))
        rows = next(contents.batches).to_pandas()
        return rows.assign(absolute="absolute" in contents.headers.get("", {})), contents

    return run


@pytest.fixture
def adjusted(read):
    def run(*texts, **settings):
        rows = pd.concat([read(text)[0] for text in texts], ignore_index=True)
        rows["seconds"] = (rows.pop("time") - pd.Timestamp(0, tz=UTC)).dt.total_seconds()
        tables = solve(rows, StationNetwork.model_validate(NO_TIDE | settings))
        return tables["network_station"].set_index("name"), " ".join(tables["network_note"]["note"])

    return run


@pytest.mark.parametrize(
    "text",
    [
        burris(),
        burris(operator=()),
        burris(","),
        burris(",", operator=("",)),
        burris("\t", operator=("Kim Lee",)),
        burris(";").replace(".", ","),
        "".join(f'"{row}"\n,,,\n' for row in burris('","').splitlines()),
        burris(date="3/14/2022"),
        "Harbour loop, 14 March 2022\n\n" + burris(),
        "Harbour loop,,,,,,,,,,,,,,,\n" + TABLET + "\n" + burris(",", more=(60, 0.002, 110, "")),
        burris(",", more=(60, 0.002, 110, "Windy, then calm")),
        TABLET + "\n" + burris(",", more=(60, 0.002, 110, "No notes.")),
    ],
)
def test_every_layout_of_burris_file_gives_the_same_readings(read, text):
    rows, contents = read(text)
    assert contents.format == "Burris"
    assert rows["name"].tolist() == ["PIER", "hill"] * 2
    first = rows.iloc[0]
    assert (first["meter"], first["time"]) == ("B7", datetime(2022, 3, 14, 9, tzinfo=UTC))
    numbers = first[["reading", "meter_tide", "instrument_height", "height", "lat", "lon"]]
    assert numbers.tolist() == [3002, 0.05, 0.2, 120, 50, 8.5]


def test_a_doubtful_burris_date_needs_its_order(read):
    with pytest.raises(FileError, match="--date-order mdy"):
        read(burris(date="03/04/2022"))
    assert read(burris(date="03/04/2022"), date_order="mdy")[0]["time"][0].month == 3


def test_a_dial_that_the_readings_leave_out_must_not_change(read):
    row = "A,kim,B7,2022/03/14,09:00:00,1.55,{},1.5,0.05,0,0,0,0,120,50,8.5\n"
    assert "changed its dial" in " ".join(read(row.format(3000) + row.format(3050))[1].notes)


def test_rows_like_a_burris_are_a_table_if_their_columns_are_named(read):
    columns = "name,-,-,date,time,free_air" + ",-" * 8 + ",lat,lon"
    assert read(burris(","), columns=columns)[0]["free_air"][0] == 3002
    with pytest.raises(FileError):
        read(burris(",", more=range(9)))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_a_report_is_read_with_no_option(read, encoding):
    rows, contents = read(report(), encoding)
    found = rows.iloc[0]
    assert (found["name"], found["time"]) == ("Pier", datetime(2022, 3, 10, 2, 10, tzinfo=UTC))
    numbers = found[["reading", "sigma", "instrument_height", "gradient"]]
    assert numbers.tolist() == [981000, 0.002, 1.3, 0.25]
    assert "981000.32500 at the mark" in contents.notes[0]


def test_a_report_that_lacks_a_number_is_refused(read):
    with pytest.raises(FileError, match="Transfer Height"):
        read(report().replace("130.00 cm", ""))
    with pytest.raises(FileError, match="not the Earth's"):
        read(report(gravity=981000.0))


def test_the_report_nearest_in_time_holds_the_network_at_the_mark(adjusted):
    stations, said = adjusted(burris(), report(), report(gravity=981000100.0, date="03/10/19"))
    right = {"PIER": 981000.325, "hill": 980998.325}
    assert stations["gravity"].to_dict() == pytest.approx(right, abs=2e-4)
    assert stations["gravity_sigma"]["PIER"] == 0.002 < stations["gravity_sigma"]["hill"]
    assert "up to 0.100 mGal" in said


def test_real_readings_carry_one_absolute_value_to_another(reference, mistie, db, tmp_path):
    """The USGS measured both marks with an A10, to 0.011 mGal, four days before the readings."""
    text = report("rg37", 979197987.04, "12/01/17", 35.142, -3.0).replace("8.5", "-106.67")
    (tmp_path / "rg37.project.txt").write_bytes(text.replace("130.", "100.").encode("cp1252"))
    mistie("load", "rg37.project.txt", reference / "data/gravimeter/B44_2017-12-05.txt")
    mistie("run")
    found = db.value("select gravity from mistie.network_station where name = 'rg26'")
    assert found == pytest.approx(979197.57592 + 0.3, abs=0.011)


def test_the_recipe_prevails_over_a_report(adjusted):
    stations, said = adjusted(burris(), report(), bases={"PIER": 981000.0})
    assert stations["gravity"]["PIER"] == 981000
    assert "-0.325 mGal from its report" in said


def test_a_report_of_another_place_holds_nothing_but_is_a_station(adjusted):
    for other, name in ((report(lat=55.0), "Pier#absolute"), (report("Vault"), "Vault")):
        stations, said = adjusted(burris(), other)
        assert stations["gravity"].dropna().to_dict() == pytest.approx({name: 981000.325})
        assert "hold nothing" in said


def test_a_report_with_no_gradient_is_carried_from_where_it_was_measured(adjusted):
    stations, _ = adjusted(report(gradient=0))
    assert stations["gravity"]["Pier"] == pytest.approx(981000 + 1.2 * 0.3086, abs=1e-6)
    assert stations["height"]["Pier"] == 121.5
