"""The files of one instrument make one stream, and those of two instruments do not."""

from datetime import UTC, datetime, timedelta

import pytest
from mistie import run
from mistie.cli.commands.loading import print_loaded
from mistie.cli.commands.nightly import summary
from mistie.cli.night import run_night
from mistie.loaders import LoadError, load, remove, restore
from mistie.loaders.store.stream_files import StreamFile

START = datetime(2021, 1, 1, 1, tzinfo=UTC)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
STREAMS = """
select stream, count(distinct name) as files, count(*), min((channels ->> 'reading')::float),
    max((channels ->> 'reading')::float)
from mistie.stream group by stream order by stream collate "C"
"""


def file(pattern, start, span=HOUR):
    end = start + span - timedelta(seconds=1)
    return StreamFile(f"/ship/{start:{pattern}}", start, end, "a format")


@pytest.mark.parametrize(
    ("pattern", "step", "name"),
    [
        ("XY2101_grv1-%Y-%m-%d", DAY, "XY2101_grv1"),
        ("XY-vc01.y%Yd%j", DAY, "XY-vc01"),
        ("grav.d%j.gz", DAY, "grav"),
        ("meter/%Y_%H.%j", HOUR, "meter"),
        ("meter/%Y_%H.%j", DAY, "meter"),
        ("dgs_33.%Y%m%dT%H%MZ", HOUR, "dgs_33"),
        ("GRAV-RAW_%Y%m%d-%H%M%S.Raw", HOUR, "GRAV-RAW"),
        ("at%y%m%d_%H00.BGM", HOUR, "at"),
        ("%Y-%m-%d/gps.log", DAY, "gps"),
        ("%Y/%m/%d/gps.log", DAY, "gps"),
        ("gps_%d%b%Y.txt", DAY, "gps"),
        ("gps_%H.log", HOUR, "gps"),
        ("grav%j.txt", DAY, "grav"),
        ("cruise_20210101/gps2_%Y%m%d_%H.log", 5 * DAY + HOUR, "gps2"),
        ("day%d/gyro.csv", DAY, "gyro"),
        ("sounder_00%H.log", HOUR, "sounder"),
    ],
)
def test_names_that_differ_by_their_times_are_one_instrument(pattern, step, name):
    first, second = file(pattern, START), file(pattern, START + step)
    assert second.continues(first)
    assert first.continues(second)
    assert next(first.stream_names()) == next(second.stream_names()) == name


@pytest.mark.parametrize(
    ("one", "two"),
    [
        ("gps1_%Y%m%d.log", "gps2_%Y%m%d.log"),
        ("gps_01_%Y-%m-%d.log", "gps_02_%Y-%m-%d.log"),
        ("gps01.log", "gps02.log"),
        ("gps_1.log", "gps_2.log"),
        ("bgm_221.d%j", "bgm_222.d%j"),
        ("%Y%m%d.gps1", "%Y%m%d.gps2"),
        ("port/%Y%m%d.log", "starboard/%Y%m%d.log"),
    ],
)
def test_other_differences_are_another_instrument_even_if_it_takes_over(one, two):
    assert not file(two, START + DAY, DAY).continues(file(one, START, DAY))


def write(folder, pattern, start, counts):
    path = folder / f"{start:{pattern}}"
    path.parent.mkdir(parents=True, exist_ok=True)
    times = (start + timedelta(seconds=n) for n in range(3))
    path.write_text("".join(f"{time:%FT%TZ} 01:{counts:06} 00\n" for time in times))
    return path


def streams(db):
    return [tuple(row) for row in db.rows(STREAMS)]


def test_a_folder_gives_each_meter_one_stream_and_says_so(db, tmp_path, capsys):
    for day in range(3):
        for pattern, counts in (("fore/grav.d%j", 24_000), ("aft/grav.d%j", 26_000)):
            last = write(tmp_path, pattern, START + day * DAY, counts)
    print_loaded(load(tmp_path, db))
    said = "".join(capsys.readouterr())
    assert said.count("one stream of 3 files") == 2
    assert "not part of 'grav'" in said
    both = [("fore_grav", 3, 9, 24_000, 24_000), ("grav", 3, 9, 26_000, 26_000)]
    assert streams(db) == both
    assert len(load(tmp_path, db).unchanged) == 6

    remove("grav", db)
    assert streams(db) == both[:1]
    restore("grav", db)
    assert streams(db) == both

    last.write_text(last.read_text().replace("026000", "026001"))
    assert [one.replaced for one in load(tmp_path, db).loaded] == [True]
    assert streams(db)[1] == ("grav", 3, 9, 26_000, 26_001)


def test_files_join_night_by_night_and_a_correction_takes_its_days_place(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inbox = tmp_path / "inbox"
    for day in (1, 0):
        write(inbox, "%Y%m%d.bgm1", START + day * DAY, 24_000)
        write(inbox, "%Y%m%d.bgm2", START + day * DAY, 26_000)
        night = run_night(db, inbox, settle_seconds=0)
    assert "\n".join(summary(night)).count("one of 2 files of the stream") == 2
    assert sorted(row[1:] for row in streams(db)) == [(2, 6, n, n) for n in (24_000, 26_000)]
    write(inbox, "again/%Y%m%d.bgm2", START, 26_005)
    run_night(db, inbox, settle_seconds=0)
    assert sorted(row[1:] for row in streams(db)) == [
        (2, 6, 24_000, 24_000),
        (2, 6, 26_000, 26_005),
    ]


def test_a_loggers_tag_keeps_a_second_receiver_from_replacing_the_first(db, tmp_path):
    for tag in ("gyro1", "gyro2"):
        (path := tmp_path / tag / "20210101.log").parent.mkdir()
        path.write_text("".join(f"{tag} 2021-01-01T00:00:0{n}Z $HEHDT,9.5,T\n" for n in range(3)))
        assert not load(path, db).loaded[0].replaced
    assert [row[:3] for row in streams(db)] == [("gyro1", 1, 3), ("gyro2", 1, 3)]


def test_one_undated_name_for_two_files_is_still_refused(db, tmp_path):
    write(tmp_path, "a/meter.log", START, 24_000)
    second = write(tmp_path, "b/meter.log", START, 26_000)
    with pytest.raises(LoadError, match="alone with --name"):
        load(tmp_path, db)
    load(second, db, name="spare")
    assert [row[0] for row in streams(db)] == ["meter", "spare"]


def test_a_run_takes_a_stream_by_its_name_and_keeps_two_receivers_apart(db, tmp_path):
    logs = tmp_path / "logs"
    logs.mkdir()
    # The second receiver's file starts first in the second hour.
    for hour, receiver, late in ((0, 1, 0), (0, 2, 1), (1, 1, 1), (1, 2, 0)):
        start = START + hour * HOUR
        rows = (
            f"{start + timedelta(minutes=n):%FT%TZ},{20 + hour + n / 60},-30,{receiver}000\n"
            for n in range(late, 60)
        )
        path = logs / f"nav{receiver}_{start:%Y%m%d_%H}.csv"
        path.write_text("time,lon,lat,depth\n" + "".join(rows))
    load(logs, db, kind="stream")
    (recipe := tmp_path / "mistie.toml").write_text(
        '[tracks.surveys]\none.streams = ["nav1"]\nboth.streams = ["nav*"]\n'
    )
    run(recipe, db)
    rows = db.rows("select survey, count(depth), max(depth) from mistie.processed group by 1")
    assert {row.survey: row.count for row in rows}["one"] == 119
    assert {row.survey: row.max for row in rows}["one"] == 1000
    second = "select count(*) from mistie.processed where survey = 'both' and depth = 2000"
    assert db.value(second) <= 1
