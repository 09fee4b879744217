import numpy as np
import pytest
from mistie.core.errors import UsageError
from mistie.db import copy, samples
from mistie.loaders import LoadError, load
from mistie.loaders.opening import inputs

COUNTS = """
select (select count(*) from mistie_store.file), (select count(*) from mistie_store.delivery) as d,
    (select count(*) from mistie_store.sample) as s
"""


def survey(path, values=(1, 2, 3), year=2001):
    rows = [f"{110 + n / 100},-30,{year}-01-01T00:{n:02}:00,{v}\n" for n, v in enumerate(values)]
    path.parent.mkdir(exist_ok=True)
    path.write_text("lon,lat,time,free_air\n" + "".join(rows))
    return path


def readings(db):
    query = "select survey, array_agg(free_air order by seq) from mistie.sample group by 1"
    return dict(db.rows(query))


def test_samples_are_stored_as_the_file_gives_them(db, tmp_path):
    path = tmp_path / "it's; a.cruise.csv"
    path.write_text(
        "lon,lat,time,free_air,tilt,remark\n"
        "190.5,-30,2001-01-01T00:01:00,1.25,7,calm\n"
        ",,2001-01-01T00:02:00,2,,\n"
        "190.6,-30,2001-01-01T00:00:00,3,8,\n"
        "190.7,-30,2001-01-01T00:00:00,4,9,\n"
        "190.8,-30,2001-01-01T00:05:00,,9,\n"
    )
    [loaded] = load(str(path), db.url).loaded
    assert (loaded.name, loaded.records) == ("it's; a", 5)
    rows = db.rows("select *, ST_X(geom) as lon from mistie.sample order by seq")
    assert [row.free_air for row in rows] == [1.25, 2, 3, 4, None]
    flags = [None, "no_position", "unsorted_time", "repeated_time", "no_reading"]
    assert [row.flag for row in rows] == flags
    assert (rows[0].lon, rows[0].extra) == (-169.5, {"tilt": 7, "remark": "calm"})
    assert rows[0].time.isoformat() == "2001-01-01T00:01:00+00:00"


@pytest.mark.parametrize("kept", ["column_block", "sample"])
def test_samples_read_back_in_order_from_blocks_or_rows(db, tmp_path, monkeypatch, kept):
    rows = [f"{n},1,L{n // 3},{n * 2},{n * 3 if n else ''}\n" for n in range(7)]
    (tmp_path / "a.csv").write_text("lon,lat,line,magnetic,tilt\n" + "".join(rows))
    load(tmp_path, db)
    db.execute(f"delete from mistie_store.{'column_block' if kept == 'sample' else 'sample'}")
    monkeypatch.setattr(copy, "VALUES_PER_READ", 10)
    delivery = db.value("select id from mistie_store.delivery")
    read = samples.read_samples(db, delivery, ["tilt", "magnetic", "depth"])
    assert read.lon.tolist() == list(range(7))
    assert [read.line_names[n] for n in read.line] == [f"L{n // 3}" for n in range(7)]
    assert read.channels.keys() == {"tilt", "magnetic"}
    np.testing.assert_array_equal(read.channels["tilt"], [np.nan, 3, 6, 9, 12, 15, 18])


def test_a_bad_file_stores_nothing_and_does_not_stop_the_others(db, tmp_path):
    survey(tmp_path / "a.csv"), survey(tmp_path / "c.csv", [4, 5])
    (tmp_path / "b.csv").write_text("lon,lat,free_air\n110,-30,1\n110,-130,2\n")
    with pytest.raises(LoadError, match=r"b\.csv, line 3: .*-130") as caught:
        load([tmp_path, tmp_path / "absent.csv"], db)
    assert [error.path.name for error in caught.value.report.refused] == ["b.csv", "absent.csv"]
    assert readings(db) == {"a": [1, 2, 3], "c": [4, 5]}
    assert db.rows(COUNTS) == [(2, 2, 5)]


def test_a_fault_after_rows_were_written_takes_them_back(db, tmp_path, monkeypatch):
    real = inputs.open_file

    def failing(*arguments):
        contents = real(*arguments)

        def batches(good=contents.batches):
            yield from good
            raise OSError("the disk went away")

        contents.batches = batches()
        return contents

    monkeypatch.setattr(inputs, "open_file", failing)
    with pytest.raises(LoadError, match="disk went away"):
        load(survey(tmp_path / "a.csv"), db)
    assert db.rows(COUNTS) == [(0, 0, 0)]


def test_an_unchanged_file_is_passed_over_and_a_changed_one_replaces_its_survey(db, tmp_path):
    load(path := survey(tmp_path / "a.csv"), db)
    identity = db.value("select id from mistie.survey")
    assert load(path, db).unchanged == [path]
    assert db.rows(COUNTS) == [(1, 1, 3)]
    assert load(survey(path, [7, 8]), db).loaded[0].replaced
    assert readings(db) == {"a": [7, 8]}
    assert db.value("select id from mistie.survey") == identity


def test_another_leg_of_the_same_name_replaces_only_when_asked(db, tmp_path):
    load(survey(tmp_path / "a.csv"), db)
    leg = survey(tmp_path / "later" / "a.csv", [7, 8], year=2002)
    with pytest.raises(LoadError, match="share no time"):
        load(leg, db)
    assert readings(db) == {"a": [1, 2, 3]}
    load(leg, db, replace=True)
    assert readings(db) == {"a": [7, 8]}


@pytest.mark.parametrize("loaded_before", [False, True])
def test_of_two_files_with_one_survey_name_the_second_is_refused(db, tmp_path, loaded_before):
    first, second = survey(tmp_path / "1" / "a.csv"), survey(tmp_path / "2" / "a.csv", [7, 8])
    if loaded_before:
        load(second, db)
    with pytest.raises(LoadError, match="is also in"):
        load([first, second], db)
    assert readings(db) == {"a": [1, 2, 3]}


def test_a_name_is_for_one_file(db, tmp_path):
    paths = [survey(tmp_path / "a.csv"), survey(tmp_path / "b.csv", [4, 5])]
    with pytest.raises(UsageError):
        load(paths, db, name="x")
    load(paths[1], db, name="x")
    assert readings(db) == {"x": [4, 5]}
