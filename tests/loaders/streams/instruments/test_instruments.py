"""Each instrument's records, written as its maker or its ship describes them, and read back."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from mistie.core.errors import FileError
from mistie.loaders.opening.detection import open_file
from mistie.loaders.reader import ReadOptions
from mistie.loaders.text import blocks
from numpy.testing import assert_allclose, assert_array_equal

START = datetime(2019, 3, 27, 8, 59, 56, tzinfo=UTC)
TIMES = [START + timedelta(seconds=n) for n in range(12)]
SECONDS = [time.timestamp() for time in TIMES]
STAMPS = (
    "%Y-%m-%dT%H:%M:%S.000Z ",
    "%m/%d/%Y,%H:%M:%S.000,",
    "port7\t%Y:%j:%H:%M:%S.0000\t",
    "LOG %Y/%m/%d %H:%M:%S.000 UNIT3 ",
    "%y+%j:%H:%M:%S.000 ",
)
PLACE = {"lon": -41.25, "lat": 12.5}


@pytest.fixture
def read(tmp_path):
    def run(rows, kind=None, **options):
        (tmp_path / "log.txt").write_text("".join(f"{row}\r\n" for row in rows))
        contents = open_file(tmp_path / "log.txt", ReadOptions(**options), kind)
        table = pa.concat_tables(contents.batches, promote_options="permissive")
        assert contents.kind == "stream"
        found = {name: table[name].to_numpy() for name in table.column_names}
        found["time"] = table["time"].cast(pa.int64()).to_numpy() / 1e6
        return found | {"notes": " ".join(contents.notes), "header": contents.headers[""]}

    return run


def stamped(records, stamp=STAMPS[0]):
    return [time.strftime(stamp) + record for time, record in zip(TIMES, records, strict=False)]


def counts(t, v, bad=False):
    return f"01:{v:06} {2 * bad:02}"


def rgs(t, v, bad=False):
    s, verdict = t.timestamp(), "SENSOR_DNV" if bad else "NO_DNV_ERROR"
    return (
        f"{v:.3f} 25100 {s:.3f} 5.001 855000.100 BGM3 S299 GPS: 12.500000 -41.250000 {s - 1:.3f} "
        f"0 0 SRC 9.0 80.0 DEPTH: -999 -999 NONE HDG: 81.0 {s:.3f} SRC_GYRO {verdict} {s:.3f} -999"
    )


def raw(t, v, bad=False):
    cells = f"{v},7,-8,4000000,250,490,200,1,2,3,4,{329 if bad else 330},4100000"
    return f"$AT1M_3.50_{t.second},{cells},0.0000,0.0000,0.00,0.00,{t:%Y%m%d%H%M%S}"


def laptop(t, v, bad=False):
    cells = f"9000.1,{v},  0.1, -0.2, 0.3, 52.0, {20813 if bad else 20814},{' 1.5,' * 7}"
    return f"{cells} 12.5,-41.25, 9.0, 80.0, 0.2,{t:%Y,%m,%d,%H,%M,%S}.00,77"


def zls(t, v, bad=False):
    time = f"{t.year}{t.timetuple().tm_yday:3}{t.hour:2}{t.minute:2}{t.second:2}"
    gravity = "*" * 8 if bad else f"{v:8.2f}"
    return f"{'LINE 2019':10}{time}{gravity}11000.25  -0.51   -80.3{'    -14.' * 9}  FFFFFF  240."


def seaspy(t, v, bad=False):
    return f"*{t:%y.%j/%H:%M:%S}.0 F:{v:010.3f} S:150 D:+012.4m L0 0465ms Q:99{' P' * int(bad)}"


def cesium(t, v, bad=False):
    return f"$ {0 if bad else v:09.3f},0987,0410"


def maglog(t, v, bad=False):
    return f"{cesium(t, v, bad)}  {t:%m/%d/%y %H:%M:%S}.000"


def with_fix(t, v, bad=False):
    return f"{0 if bad else v:.2f},2.0,25.0,#4 {t:%y%m%d %H%M%S} N12 30.0000 W041 15.0000 080.0"


def knudsen(t, v, bad=False):
    return f"3.5kHz,{v / 10:.2f},{int(not bad)},,,,1500,12.500000,-41.250000"


def knudsen_3260(t, v, bad=False):
    return f",,,12.0kHz,{v / 10:.2f},{int(bad)},0.00,12.500000,-41.250000"


def pkel(t, v, bad=False):
    pings = f"HF,00.00,0,+006.00,LF,{v / 10:.1f},{int(not bad)},+006.00,1500,-0002 ,   0"
    return f"$PKEL99,------,{t:%d%m%Y,%H%M%S}.000,00200,{pings},12 30.000000N,041 15.000000W,0300"


def simrad(t, v, bad=False):
    return f"D1,{t:%H%M%S}00,{0 if bad else v / 10:.2f},-20,1,0"


# The channel, its share of the value written, whether there is a position, and an own clock.
RECORDS = {
    counts: ("reading", 1, False, False),
    rgs: ("reading", 1, True, True),
    raw: ("reading", 1, False, True),
    laptop: ("reading", 1, True, True),
    zls: ("reading", 1, False, True),
    seaspy: ("total_field", 1, False, True),
    cesium: ("total_field", 1, False, False),
    maglog: ("total_field", 1, False, True),
    with_fix: ("total_field", 1, True, False),
    knudsen: ("depth", 0.1, True, False),
    knudsen_3260: ("depth", 0.1, True, False),
    pkel: ("depth", 0.1, True, True),
    simrad: ("depth", 0.1, False, False),
}


@pytest.mark.parametrize("write", RECORDS)
def test_records_read_back_behind_any_stamp_or_none_and_a_bad_one_is_missing(read, write):
    channel, share, placed, own_clock = RECORDS[write]
    values = 25_000 + 17 * np.arange(len(TIMES))
    records = [write(t, v, bad=v == values[4]) for t, v in zip(TIMES, values, strict=True)]
    for stamp in (*STAMPS, *[""] * own_clock):
        found = read(stamped(records, stamp))
        assert_array_equal(found["time"], SECONDS)
        assert_allclose(found[channel], np.where(values == values[4], np.nan, values * share))
        assert "Warning" not in found["notes"]
        for name, degrees in PLACE.items():
            assert_allclose(found[name], degrees if placed else np.nan)
    if not own_clock:
        with pytest.raises(FileError, match="no time stamp"):
            read(records)


@pytest.mark.parametrize("write", RECORDS)
def test_a_record_that_is_cut_or_garbled_is_never_misread(read, monkeypatch, write):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 900)
    channel, share, *_ = RECORDS[write]
    records = [write(t, 25_000 + t.second) for t in TIMES]
    for at in range(3, len(records[6]), len(records[6]) // 4):
        for damaged in (records[6][:at], f"{records[6][:at]}@{records[6][at + 1 :]}"):
            found = read(stamped([*records[:6], damaged, *records[7:]]))
            has = ~np.isnan(found[channel])
            assert has.sum() >= len(TIMES) - 1
            assert_allclose(found[channel][has], (25_000 + found["time"][has] % 60) * share)


def test_the_header_says_what_a_reading_is(read):
    rows = stamped([counts(t, 25_000) for t in TIMES], STAMPS[2])
    assert read(rows)["header"] == {
        "instrument": "BGM-3",
        "reading_unit": "counts",
        "serial": "port7",
    }
    scaled = read(rows, scale="reading=5")
    assert (scaled["header"]["reading_unit"], scaled["reading"][0]) == ("mGal", 125_000)


def test_a_raw_record_takes_the_names_in_the_comments_and_has_no_position_at_zero(read):
    heading = "# Name\tTime\t$id, dgravity, status, latitude, longitude"
    records = [f"$AT1M_1_{n},{value},266,0.000,0.000" for n, value in enumerate([-5, 8388607, 9])]
    found = read([heading, *stamped(records, STAMPS[2])])
    for name in ("reading", "dgravity"):
        assert_array_equal(found[name], [-5, np.nan, 9])
    assert np.isnan(found["lon"]).all()


def test_a_sounder_that_has_mostly_lost_the_bottom_keeps_only_what_it_tracked(read):
    depths = [30_000, 30_020, 30_050, 30_040, 9_000, 45_000, 700, 700, 700, 52_000, 100, 8_000]
    for write in (knudsen, knudsen_3260):
        found = read(stamped([write(START, v, bad=n > 3) for n, v in enumerate(depths)]))
        assert_array_equal(found["depth"], [3000, 3002, 3005, 3004, *[np.nan] * 8])


def test_two_meters_in_one_file_are_read_one_at_a_time(read):
    rows = [
        f"{tag} {t:{STAMPS[0]}}{counts(t, value)}"
        for t in TIMES
        for tag, value in (("bgm1", 24_000), ("bgm2", 26_000))
    ]
    with pytest.raises(FileError, match=r"bgm1 and bgm2.*--talker bgm1"):
        read(rows)
    assert read(rows, talker="bgm1")["reading"].tolist() == [24_000] * len(TIMES)
    assert read(rows, talker="bgm2")["reading"].tolist() == [26_000] * len(TIMES)


def test_a_headed_table_is_not_taken_for_an_instrument(tmp_path):
    rows = stamped([f"12kHz,{3000 + n},1,15.25000,-30.5000{n}" for n in range(4)], "%FT%TZ,")
    (tmp_path / "a.csv").write_text("\n".join(["time,band,depth,good,lon,lat", *rows, ""]))
    contents = open_file(tmp_path / "a.csv", ReadOptions())
    assert next(contents.batches)["lon"].to_pylist() == [15.25] * 4


def test_a_laptop_file_that_a_spreadsheet_saved_keeps_its_values(read):
    rows = (laptop(t, "25 000.5").replace(",", ";").replace(".", ",") for t in TIMES)
    found = read(row.replace("-", "\N{MINUS SIGN}") for row in rows)
    assert_array_equal(found["time"], SECONDS)
    assert (found["reading"][0], found["lon"][0]) == (25_000.5, PLACE["lon"])


@pytest.mark.parametrize("stamp", STAMPS[:3])
def test_sentences_that_differ_only_in_their_second_cell_are_not_mixed(read, stamp):
    rows = stamped(["$PSXN,20,0,0,0,0", "$PSXN,23,-0.5,0.25,90.5,0.75"] * 6, stamp)
    with pytest.raises(FileError, match=r"PSXN20, PSXN23.*--talker PSXN20"):
        read(rows, kind="stream", columns="time=1,heading=6")
    found = read(rows, kind="stream", columns="time=1,heading=6", talker="PSXN23")
    assert_array_equal(found["heading"], [90.5] * 6)
    assert_array_equal(found["time"], SECONDS[1::2])
    assert "other types" in found["notes"]


@pytest.mark.parametrize("flag", [0, 1])
def test_a_sounder_that_never_finds_the_bottom_is_warned_of(read, flag):
    def notes(depths):
        return read(stamped([f"3.5kHz,{depth},{flag},,,,1500" for depth in depths]))["notes"]

    assert "lost the bottom" in notes([812.5, 4410.0, 95.25, 2630.5, 1377.0])
    assert "lost the bottom" not in notes([4410.5, 4412.0, 95.25, 4409.5, 4411.0, 4412.5, 4413.0])
