"""Every logger's stamp before every kind of record, against what was written into them."""

import re
import shlex
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np
import pyarrow as pa
import pytest
from mistie.core.errors import FileError
from mistie.loaders.opening.detection import open_file
from mistie.loaders.opening.logs import INSTRUMENTS
from mistie.loaders.reader import ReadOptions
from mistie.loaders.text import blocks
from numpy.testing import assert_allclose, assert_array_equal

COUNT = 12
MAY_6 = datetime(2021, 5, 6, 0, 0, 0, 250000, tzinfo=UTC)


@pytest.fixture
def parse(tmp_path):
    def run(rows, kind=None, name="log.txt", **options):
        text = rows if isinstance(rows, str) else "".join(f"{row}\n" for row in rows)
        (tmp_path / name).write_bytes(text.encode())
        contents = open_file(tmp_path / name, ReadOptions(**options), kind)
        table = pa.concat_tables(contents.batches, promote_options="permissive")
        found = {name: table[name].to_numpy() for name in table.column_names}
        seconds = table["time"].cast(pa.int64()).to_numpy() / 1e6
        found["format"] = contents.format
        return found | {"time": seconds, "notes": " ".join(contents.notes), "kind": contents.kind}

    return run


def times(start=MAY_6, count=COUNT):
    return [start + timedelta(seconds=n) for n in range(count)]


def assert_times(found, written):
    assert_allclose(found["time"], [t.timestamp() for t in written], atol=1e-5, rtol=0)


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def fix(t, talker="GP", minutes=10.2):
    return sentence(f"{talker}GGA,{t:%H%M%S}.25,30{minutes:07.4f},S,01530.0,E,1,9,0.9,4,M,20,M,,")


def written_as(form, hours=0):
    """In the form, `ms` stands for three digits of the second."""
    return lambda t: f"{t + timedelta(hours=hours):{form.replace('ms', f'{t:%f}'[:3])}}"


STAMPS = {
    "rvdas": written_as("%Y-%m-%dT%H:%M:%S.%fZ "),
    "iso_comma": written_as("%Y-%m-%dT%H:%M:%S.msZ,"),
    "iso_trimmed": lambda t: f"{t:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".") + "\t",
    "iso_zone": written_as("%Y-%m-%dT%H:%M:%S.ms-03:30 ", -3.5),
    "iso_packed": written_as("%Y%m%dT%H%M%S.ms "),
    "bracketed": written_as("[%Y-%m-%d %H:%M:%S.ms] "),
    "named_iso": written_as("grav_2\t%Y-%m-%dT%H:%M:%S.ms0Z\t"),
    "ldeo": written_as("vc01\t%Y:%j:%H:%M:%S.ms0\t"),
    "usap": written_as("%y+%j:%H:%M:%S.ms "),
    "year_plus_day": written_as("%Y+%j:%H:%M:%S.ms "),
    "scs": written_as("%m/%d/%Y,%H:%M:%S.ms,"),
    "scs_colon": written_as("%m/%d/%Y\t%H:%M:%S:.ms\t"),
    "day_first": written_as("%d/%m/%Y %H:%M:%S.ms "),
    "dotted": written_as("%d.%m.%Y;%H:%M:%S.ms;"),
    "twelve_hours": written_as("%m/%d/%Y %I:%M:%S.ms %p,"),
    "month_name": written_as("%d-%b-%Y %H:%M:%S.ms "),
    "whoi": written_as("DAT %Y/%m/%d %H:%M:%S.ms PORT3 "),
    "spaced_day": written_as("%Y %j %H %M %S ms "),
    "unix": lambda t: f"{t.timestamp():.3f} ",
    "unix_ms": lambda t: f"{t.timestamp() * 1000:.0f},",
}
# The record, and the channel that gives its value back. Unknown ones say where the value is.
RECORDS = {
    "gyro": (lambda t, v: sentence(f"HEHDT,{v},T"), "heading"),
    "fix": (
        lambda t, v: sentence(f"PHGNS,,3010.2,S,01530.0,E,AA,9,0.9,{v},20,,"),
        "antenna_altitude",
    ),
    "bgm": (lambda t, v: f"04:{v:06d} 00", "reading"),
    "rgs": (
        lambda t, v: (
            f"{v}.0 25000 {t.timestamp():.3f} 5.0 850000.0 BGM3 S1 GPS: 0 0 0 NO_DNV_ERROR"
        ),
        "reading",
    ),
    "dgs_raw": (lambda t, v: f"$AT1M_3.1_7,{v},{'2,' * 12}0.0,0.0,0.0,0.0,7", "reading"),
    "dgs_laptop": (
        lambda t, v: f"1.5,{v}.0,{' 2,' * 12}-30.5,15.5,9,90,0,{t:%Y,%m,%d,%H,%M,%S}.00,0",
        "reading",
    ),
    "zls": (
        lambda t, v: f"LINE7     {t:%Y%j%H%M%S}{v:8.2f}{v:8.2f}   0.10{'    0.20' * 10}",
        "reading",
    ),
    "seaspy": (
        lambda t, v: f"*{t:%y.%j/%H:%M:%S}.0 F:045000.000 S:150 D:+{v}.0m L0 0965ms Q:99",
        "sensor_depth",
    ),
    "cesium": (lambda t, v: f"$ 45000.000,{v:04d}", "signal"),
    "towed": (
        lambda t, v: f"45000.{v},3.0,#1 {t:%y%m%d %H%M%S} S30 30.00 E15 30.00 90.0",
        "total_field",
    ),
    "knudsen": (lambda t, v: f"3.5kHz,{v}.0,1,,,,1500,-30.500000,15.500000", "depth"),
    "simrad": (lambda t, v: f"D1,{t:%H%M%S}00,{v}.00,-20,1,0", "depth"),
    "commas": (lambda t, v: f"$XYZ,{v}, 7,,8", None),
    "spaces": (lambda t, v: f"ok  {v} 7", None),
    "mixed": (lambda t, v: f"A,B,C {v} 7", None),
    "summed": (lambda t, v: sentence(f"PXYZ,{v}"), None),
    "lone": (lambda t, v: f"{v}", None),
}


def hinted(error):
    """The options that a refusal ends by offering."""
    words = shlex.split(re.search(r"as in (--as \S+ --columns \S+)\.", str(error))[1])
    return {"kind": words[1], "columns": words[3]}


@pytest.mark.parametrize("stamp", STAMPS)
def test_every_stamp_goes_with_every_record(parse, stamp):
    random = np.random.default_rng(list(stamp.encode()))
    formats = set()
    for name, (write, channel) in RECORDS.items():
        # Each log runs through a midnight, which is all that tells the day from the month.
        midnight = datetime(1995, 1, 1, tzinfo=UTC) + timedelta(days=int(random.integers(11000)))
        midnight += timedelta(days=3650 * (stamp == "unix_ms" and midnight.year < 2002))
        written = [
            t + timedelta(milliseconds=int(random.integers(100)) * 10)
            for t in times(midnight - timedelta(seconds=COUNT // 2))
        ]
        values = random.integers(100, 360, COUNT)
        end = ("\n", "\r\n", "\0\n", "\r\n\0")[random.integers(4)]
        lines = [STAMPS[stamp](t) + write(t, v) for t, v in zip(written, values, strict=True)]
        text = "".join(line + end for line in lines)
        if channel:
            found = parse(text)
        else:
            with pytest.raises(FileError, match="no row names") as refusal:
                parse(text)
            found = parse(text, **hinted(refusal.value))
        assert found["kind"] == "stream", (name, lines[0])
        assert_times(found, written)
        expected = 45000 + values / 1000 if name == "towed" else values
        assert_allclose(found[channel or "value"], expected, rtol=1e-12, err_msg=lines[0])
        formats.add(found["format"])
    assert formats == {"NMEA 0183", "delimited log", *(one.format for one in INSTRUMENTS)}


@pytest.mark.parametrize("stamp", ["rvdas", "ldeo", "scs", "whoi", "unix"])
@pytest.mark.parametrize("record", ["gyro", "spaces"])
def test_a_file_cut_at_both_ends_keeps_its_whole_lines(parse, stamp, record):
    written = times(datetime(2021, 11, 16, 0, 0, 0, 250000, tzinfo=UTC))
    write, channel = RECORDS[record]
    lines = [STAMPS[stamp](t) + write(t, 123).replace(" 7", "") for t in written]
    options = {} if channel else {"kind": "stream", "columns": f"value={3 + (stamp == 'whoi')}"}
    for lost in (1, 7, 19):
        found = parse("\n".join(lines)[lost : -min(lost, 9)], **options)
        # A first line that has lost only some of its tag is still whole.
        assert_times(found, written[-len(found["time"]) - 1 : -1])
        assert len(found["time"]) >= COUNT - 2 and set(found[channel or "value"]) == {123}
        assert "cut short" in found["notes"]


def test_a_nul_inside_a_record_costs_that_line(parse):
    lines = [f"{t:%Y-%m-%dT%H:%M:%S.%f} \0{1000 + n},5" for n, t in enumerate(times())]
    lines[3] = lines[3].replace("1003", "1\0\0003")
    found = parse(lines, "stream", columns="time=1,reading=2")
    assert_array_equal(found["reading"], np.delete(1000 + np.arange(COUNT), 3))
    assert "Garbled lines were passed over: 1, the first on line 4." in found["notes"]
    with pytest.raises(FileError, match="not text"):
        parse(["\1\0\4"] * 20, "stream", columns="time=1,reading=2")


def test_columns_that_place_the_date_count_plain_cells_despite_damage(parse):
    lines = [f"{t:%m/16/%Y,%H:%M:%S.%f},$M,{-n},8\0" for n, t in enumerate(times())]
    found = parse("\n".join(lines)[20:-8], "stream", columns="date=1,time=2,reading=4")
    assert_array_equal(found["reading"], -np.arange(1, COUNT - 1))
    assert_times(found, times(MAY_6.replace(day=16))[1:-1])


def test_a_day_and_a_month_are_told_apart_only_by_evidence(parse):
    def log(written, form="%m/%d/%Y"):
        return [f"{t:{form},%H:%M:%S.%f},{sentence('HEHDT,5,T')}" for t in written]

    with pytest.raises(FileError, match="--date-order mdy or dmy"):
        parse(log(times()))
    assert_times(parse(log(times()), date_order="mdy"), times())
    assert_times(parse(log(times()), date_order="dmy"), times(MAY_6.replace(month=6, day=5)))
    assert_times(parse(log(times(MAY_6.replace(day=5)))), times(MAY_6.replace(day=5)))
    found = parse(log(times(), "%d/%m/%y"), name="gyro_20210506-000000.raw")
    assert_times(found, times())
    assert "day first" in found["notes"]
    dated = f"05/06/2021,00:00:00.25,{sentence('GPZDA,000000.25,06,05,2021,,')}"
    assert_times(parse([dated, *log(times())]), times())
    # The fifth of each month, or five days of May?
    with pytest.raises(FileError, match="--date-order"):
        parse(log([MAY_6.replace(day=5, month=month) for month in range(5, 10)]))
    with pytest.raises(FileError, match="not a date in the order dmy"):
        parse(log(times(MAY_6.replace(day=16))), date_order="dmy")


def test_a_midnight_in_a_later_block_tells_the_order(parse, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 300)
    written = times(MAY_6 - timedelta(seconds=20), 25)
    found = parse([f"{t:%d/%m/%Y %H:%M:%S.%f} {sentence('HEHDT,5,T')}" for t in written])
    assert_times(found, written)


@pytest.mark.parametrize(
    "stamp",
    [
        written_as("%Y-%m-%d %H:%M:%S,ms "),
        written_as("%Y-%m-%d %H:%M:%S.ms +1000 ", 10),
        written_as("%Y-%m-%dT%H:%M:%S.ms"),
        written_as('DATA, %Y-%m-%dT%H:%M:%S.msZ, "'),
        lambda t: f"\\s:gyro,c:{t.timestamp() * 1000:.0f}*00\\",
        lambda t: f"$PYRTM,2021,{125 + (t.timestamp() % 86400) / 86400:.12f},7.5\n",
        lambda t: f"$UNIXD,{125 + (t.timestamp() % 86400) / 86400:.12f},7.5\n",
        lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%f}Z {sentence('PXYZ,1')}\n",
    ],
)
def test_stamps_that_only_sentences_have(parse, stamp):
    found = parse([stamp(t) + sentence("HEHDT,5,T") for t in times()], name="xx2021_125_00000.hdg")
    assert_times(found, times())
    assert not found["notes"]


def test_sentences_without_a_date_take_it_from_a_packet_or_a_fitting_name(parse):
    packets = [f"{t:%Y-%m-%dT%H:%M:%S}.9Z {sentence('PXYZ,1')}\n{fix(t)}" for t in times()]
    assert_times(parse(packets), times())
    assert_times(parse(map(fix, times()), name="gps_20210505235958.log"), times())
    with pytest.raises(FileError, match="--date"):
        parse(map(fix, times()), name="gps_20210506120000.log")


def test_only_sentences_that_are_read_can_refuse_a_log(parse):
    others = ("$PXYZ,1*00", "!AIVDM,1,1,,A,13u,0*00", sentence("PGRMC,A,,100,,,,,,A,3,1,2,4,30"))
    rows = [f"{t.timestamp()} {row}" for t in times() for row in (fix(t, "PH"), *others)]
    found = parse(["# " + "-" * 70] * 80 + rows)
    assert_times(found, times())
    assert_allclose([found["lon"], found["lat"]], [[15.5] * COUNT, [-30.17] * COUNT])
    assert f"of no type that is read, were passed over: {2 * COUNT}," in found["notes"]


def test_a_headed_log_of_a_meter_without_gps_is_a_stream_with_no_positions(parse):
    rows = [f"meter\t{t:%Y-%m-%dT%H:%M:%S.%f}Z\t$M,{n},0.00,0.00" for n, t in enumerate(times())]
    found = parse(["# Name\tLog Time\t$head, beam, latitude, longitude", "#", *rows])
    assert found["kind"] == "stream" and np.isnan(found["lon"]).all()
    assert_times(found, times())
    assert_array_equal(found["beam"], np.arange(COUNT))


@pytest.mark.parametrize(
    ("record", "columns"),
    [
        (" LF,70.5,,-30.25,15.5", "time=1,depth=3,lat=5,lon=6"),
        (" LF,70.5,,-30.25,15.5", "time=1,depth=2,lat=4,lon=5"),
        (" LF,70.5,,-30.25,15.5", "time,-,depth,-,lat,lon"),
        (",70.5,#4 S30 15.00 E015 30.00 9", "time=1,depth=2,lat=4,lon=6"),
        (",70.5,30 15.0 S,15 30.0 E", "time,depth,lat,lon"),
        (" 70.5 30 15.0 S 15 30.0 E", "depth=2,lat=3,lon=6"),
        (" $XY,z=70.5,3015.00,S,01530.00,E", "depth=3,lat=4,lon=6"),
        (",z 70.5 m,-30.25,15.5", "depth=6,lat=3,lon=4"),
        (",70.5,-30.25,15.5,", "time,depth,lat,lon"),
        (" \x0270.5,-30.25,15.5\x03", "time,depth,lat,lon"),
        (";70,5;-30,25;15,5", "time,depth,lat,lon"),
    ],
)
def test_columns_count_from_the_stamp_whatever_parts_them(parse, record, columns):
    rows = [f"{t:%Y/%m/%d %H:%M:%S.%f}{record}" for t in times()]
    found = parse(rows, "stream", columns=columns)
    assert_times(found, times())
    assert_allclose(
        [found[n] for n in ("depth", "lat", "lon")], [[70.5], [-30.25], [15.5]] * np.ones(COUNT)
    )


@pytest.mark.parametrize(
    ("row", "columns", "message"),
    [
        ("2021-15-16 00:00:00 5", "depth=2", "line 1: time stamp .* not a real date"),
        ("2021-05-16 00:00:00 5", "time=1", "names only the time"),
        ("2021-05-16 00:00:00 5 x", "depth=3", "line 1: column 3 'x' is not a number"),
        ("2021-05-16 00:00:00 5,6", "depth=4", "2 is '5', 3 is '6'"),
    ],
)
def test_a_log_that_its_columns_do_not_fit_is_refused(parse, row, columns, message):
    with pytest.raises(FileError, match=message):
        parse([row] * 3, "stream", columns=columns)


def test_a_missing_value_after_the_stamp_is_not_taken_for_a_tag(parse):
    rows = [f"{t:%Y-%m-%dT%H:%M:%S} NaN,5,6" for t in times()]
    found = parse(rows, "stream", columns="depth=2,speed=3")
    assert "depth" not in found and set(found["speed"]) == {5}


def test_records_of_two_types_are_not_mixed_in_silence(parse):
    rows = [f"{t:%Y-%m-%dT%H:%M:%S} {kind},5" for t in times() for kind in ("$AIR", "$SEA")]
    with pytest.raises(FileError, match=r"AIR, SEA.*--talker AIR"):
        parse(rows, "stream", columns="heat=3")
    assert len(parse(rows, "stream", columns="heat=3", talker="sea")["heat"]) == len(rows) / 2
    rows = [row.replace("$AIR", "$T_a").replace("$SEA", "$T_s") for row in rows]
    assert "Warning: $T_a and $T_s differ" in parse(rows, "stream", columns="heat=3")["notes"]


def test_a_headed_log_with_no_positions_is_offered_as_a_stream(parse):
    rows = ["time,reading", *(f"{t:%Y-%m-%dT%H:%M:%S.%f},5" for t in times())]
    with pytest.raises(FileError, match="give --as stream"):
        parse(rows)
    assert_times(parse(rows, "stream"), times())


@pytest.mark.parametrize(("header", "columns"), [(["time,depth"], None), ([], "time=1,depth=2")])
def test_a_zone_after_a_space_is_not_a_value(parse, header, columns):
    rows = [written_as("%Y-%m-%d %H:%M:%S.ms +1000,5", 10)(t) for t in times()]
    found = parse(header + rows, "stream", columns=columns)
    assert_times(found, times())
    assert set(found["depth"]) == {5}


def test_a_known_instrument_is_read_as_such_if_the_columns_do_not_fit(parse):
    rows = [f"{t:%Y-%m-%dT%H:%M:%S.%f} 04:025000 00" for t in times()]
    found = parse(rows, "stream", columns="time,reading,-")
    assert set(found["reading"]) == {25000} and "--columns does not fit" in found["notes"]
