import json
import os
import threading
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mistie.cli.night import run_night
from mistie.core.errors import MistieError
from mistie.db import connect
from mistie.loaders import arriving, load, remove, restore
from mistie.loaders.inbox import take_in
from mistie.loaders.opening import inputs
from mistie.loaders.opening.instructions import Instructions
from mistie.loaders.reader import ReadOptions
from mistie.pipeline.engine.nightly import NIGHT_LOCK
from mistie.pipeline.tracks.corrections import Corrections
from mistie.pipeline.tracks.db_movement import difference
from surveys import cruise, fleet, levelled, write

COARSE_GRID = """
[grids.coarse]
method = "minimum_curvature"
from = "levelled.free_air"
cell = 0.1
"""
CROSSOVERS = """
select channel, survey_a, survey_b, seq_a, seq_b, mistie from mistie.crossover
order by 1, 2, 3, 4, 5
"""


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def deliver(path, value, day=1):
    """A short cruise whose readings are all `value`, written on the given day of 1970."""
    path.write_text(cruise(0, lines=1, size_km=5).assign(free_air=value).to_csv(index=False))
    os.utime(path, (day * 86400, day * 86400))
    return path


def take(db, inbox, settle=0, **options):
    return take_in(db, inbox, Instructions(ReadOptions(**options)), settle)


def reading(db):
    return db.value("select max(free_air) from mistie.sample")


def night(db, inbox, **options):
    return run_night(db, inbox, settle_seconds=0, **options)


def test_one_cruise_a_night_ends_as_all_at_once_and_finds_only_new_crossovers(
    db, new_database, inbox
):
    (inbox.parent / "mistie.toml").write_text(COARSE_GRID)
    tables = fleet(3)
    for table in tables.values():
        table["magnetic"] = 8 * table.free_air
    found = "select id, survey_a, survey_b from mistie.crossover"
    for name in ("C2", "C0", "C1"):
        old, before = set(db.rows(found)), levelled(db)
        write(inbox, {name: tables[name]})
        summary = night(db, inbox)
        assert [new["name"] for new in summary.arrived] == [name]
        assert old <= set(db.rows(found))
        assert all(name in row for row in set(db.rows(found)) - old)

    both = before.merge(levelled(db), on=["survey", "seq"])
    change = (both.correction_y - both.correction_x).abs()
    moved = next(entry for entry in summary.moved if entry["channel"] == "free_air")
    assert moved["rms"] == pytest.approx(np.sqrt((change**2).mean()))
    assert moved["largest"] == pytest.approx(change.max())
    assert (moved["surveys"], moved["largest_survey"]) == (2, both.survey[change.idxmax()])

    with connect(new_database()) as at_once:
        night(at_once, inbox)
        assert len(db.rows(CROSSOVERS)) > 100
        assert db.rows(CROSSOVERS) == [pytest.approx(row) for row in at_once.rows(CROSSOVERS)]
        for channel, limit in (("free_air", 0.01), ("magnetic", 0.1)):
            ours, theirs = (levelled(one, channel).correction for one in (db, at_once))
            np.testing.assert_allclose(ours, theirs, atol=limit, rtol=0)


@given(st.integers(0, 10_000), st.integers(1, 60))
def test_movement_from_spans_equals_movement_record_by_record(seed, records):
    rng, spans, values = np.random.default_rng(seed), [], []
    for _ in range(2):
        first = np.unique(np.r_[1, rng.integers(1, records + 1, 5)])
        spans.append(np.c_[first, rng.normal(size=(len(first), 2))])
        rows = [spans[-1][first <= seq][-1] for seq in range(1, records + 1)]
        values.append([c + step * (seq - f) for seq, (f, c, step) in enumerate(rows, 1)])
    change = np.subtract(*values)
    old, new = (Corrections(*table.T, sigma=None, sigma_step=None) for table in spans)
    assert difference(old, new, records) == pytest.approx(((change**2).sum(), abs(change).max()))


@pytest.mark.parametrize("correction", ["A.a.csv", "A.z.csv"])
@pytest.mark.parametrize("same_night", [True, False])
def test_old_files_never_undo_a_correction_a_restore_or_a_removal(
    db, inbox, correction, same_night
):
    original = deliver(inbox / "A.csv", 1.5)
    if not same_night:
        take(db, inbox)
    deliver(inbox / correction, 2.5, day=2)
    assert take(db, inbox).loaded[-1].replaced
    steps = [(lambda *_: None, 2.5), (restore, 1.5), (remove, None), (restore, 1.5)]
    for number, (step, expected) in enumerate(steps):
        step("A", db)
        original = original.rename(inbox / f"A.{number}.csv")
        with zipfile.ZipFile(inbox / f"{number}.zip", "w") as archive:
            archive.writestr(f"{number}/A.csv", (inbox / correction).read_bytes())
        assert not take(db, inbox, null=f"-99{number}").loaded
        assert reading(db) == expected
    with pytest.raises(MistieError, match="no earlier delivery"):
        restore("A", db)
    restore("A", db, delivery=db.value("select id from mistie.delivery where not current"))
    assert reading(db) == 2.5
    assert not db.rows("select * from mistie.refusal")


def test_a_refused_file_is_read_again_with_new_options_but_never_over_its_correction(db, inbox):
    for name in "AB":
        path = deliver(inbox / f"{name}.csv", 1.5 + (name == "B"))
        path.write_text(path.read_text().replace("lon,lat", "p,q"))
    assert not take(db, inbox).loaded
    deliver(inbox / "A.fixed.csv", 7.5)
    take(db, inbox)
    assert [new.name for new in take(db, inbox, columns="lon=p,lat=q").loaded] == ["B"]
    assert reading(db) == 7.5
    assert "after this file came" in db.value("select cause from mistie.refusal")


def test_a_bad_file_alarms_once_and_a_dead_night_is_finished(db, inbox, monkeypatch):
    (inbox.parent / "mistie.toml").write_text(COARSE_GRID)
    write(inbox, fleet(2))
    (inbox / "bad.csv").write_text("lon,lat,free_air\n1,2,3\n1,north,3\n")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("mistie.cli.night.run_by_night", lambda *_, **__: 1 / 0)
        night(db, inbox)
    monkeypatch.setattr(arriving, "content_digest", lambda _: pytest.fail("hashed again"))
    second = night(db, inbox)
    assert second.run and [bad["line"] for bad in second.refused] == [3]
    third = night(db, inbox)
    assert (third.run, third.refused, third.refused_earlier, third.known) == (None, [], 1, 3)
    (inbox / "bad.csv").unlink()
    assert night(db, inbox).refused_earlier == 0


def test_files_being_copied_wait_and_a_fresh_whole_one_loads(db, inbox, monkeypatch):
    names = ["A.csv.part", ".B.csv.x1Y2z3", "open.csv", "grows.csv", "late.csv", "whole.csv"]
    paths = [deliver(inbox / name, 0.5 + number) for number, name in enumerate(names)]
    open_file = inputs.open_file

    def grow(path):
        path.write_text(path.read_text() + "\n")

    def open_and_grow(path, *rest):
        if path.name == "late.csv":
            grow(path)
        return open_file(path, *rest)

    with monkeypatch.context() as patch, paths[2].open("a"):
        patch.setattr(arriving.time, "sleep", lambda _: grow(paths[3]))
        patch.setattr(inputs, "open_file", open_and_grow)
        intake = take(db, inbox, settle=60)
    assert set(intake.waiting) == set(paths[:5])
    assert db.rows("select name from mistie.delivery") == [("whole",)]
    assert not db.rows("select * from mistie.refusal")
    assert {new.name for new in take(db, inbox).loaded} == {"open", "grows", "late"}


def test_a_second_job_waits_for_the_first(db, inbox, monkeypatch):
    deliver(inbox / "A.csv", 1.5)
    db.execute("select pg_advisory_lock(%s)", [NIGHT_LOCK])
    waiting = threading.Event()
    monkeypatch.setattr("mistie.db.locks.say", lambda _: waiting.set())
    with connect(db.url) as other:
        job = threading.Thread(target=night, args=(other, inbox))
        job.start()
        seen = waiting.wait(60), reading(db)
        db.execute("select pg_advisory_unlock(%s)", [NIGHT_LOCK])
        job.join()
    assert seen == (True, None)
    assert reading(db) == 1.5


def test_a_removed_grid_is_dropped_and_stays_away(db, inbox):
    (inbox / "g.gxf").write_text(
        "#POINTS\n2\n#ROWS\n2\n#PTSEPARATION\n1\n#RWSEPARATION\n1\n#GRID\n1 2\n3 4\n"
    )
    load(inbox, db, crs="EPSG:4326")
    remove("g", db)
    assert not take(db, inbox, crs="EPSG:4326").loaded
    assert db.value("select to_regclass('grid.g')") is None
    with pytest.raises(MistieError, match="not kept"):
        restore("g", db)


def test_the_command_reports_only_when_results_changed(mistie, inbox):
    (inbox.parent / "mistie.toml").write_text(COARSE_GRID)
    write(inbox, fleet(2))
    (inbox / "empty.csv").touch()
    first = mistie("nightly", inbox, "--as", "tracks", "--null", "-77", status=1).stdout
    assert "Arrived: C1" in first and "Refused: " in first and "Wrote report.html" in first
    assert "\nC0: a ship" in first and "\nfree_air: moved " in first
    again = mistie("nightly", inbox, "--as", "tracks", "--null", "-77", "--json").stdout
    assert [json.loads(again)[key] for key in ("run", "report", "known")] == [None, None, 3]
