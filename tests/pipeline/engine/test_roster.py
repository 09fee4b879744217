"""Which surveys take part: those that the recipe chooses, less any that fail by night."""

import os
import pickle

import numpy as np
import pandas as pd
import psycopg
import pytest
from mistie import pipeline
from mistie.cli.commands.nightly import summary
from mistie.cli.commands.running import status
from mistie.cli.night import run_night
from mistie.core.errors import MachineError, MistieError
from mistie.loaders import load
from mistie.pipeline.compilations import freeze
from mistie.pipeline.edits import add_edit
from mistie.pipeline.engine.executor import Executor
from mistie.pipeline.engine.roster.faults import Fault, SurveyError, attempt, attempt_each
from mistie.pipeline.engine.roster.settings import SurveyChoice
from mistie.pipeline.runner import checked_recipe, run_by_night, stale
from mistie.pipeline.tracks import db_store
from mistie.publish.report.page import render
from surveys import cruise, write

LEVELLED = "select survey, seq, levelled from mistie.levelled order by 1, 2"
LEFT_OUT = "select survey, reason from mistie.left_out"


def ship(number, centre=(0, 0)):
    return cruise(5 + 60 * number, number, 3, 10, centre, 0.5, start=f"{2000 + number}")


def stations(lon):
    lon, lat = np.random.default_rng(0).uniform(0, 0.1, (2, 12)) + np.c_[[lon, 0]]
    return pd.DataFrame({"lon": lon, "lat": lat, "height": 10, "gravity": 978_030 + lat})


def loop(far, day, **more):
    """A base and one other station, which reads 2 mGal more."""
    time = pd.date_range(f"2001-01-{day}", periods=3, freq="h")
    table = {"station": ["base", far, "base"], "time": time, "reading": [100, 102, 100]}
    return pd.DataFrame(table | {"lon": [0, day / 100, 0], "lat": 0, "height": 1} | more)


def names(db, view):
    return {row.survey for row in db.rows(f"select distinct survey from mistie.{view}")}


def night(db, recipe, workers=None):
    failed = {}
    return run_by_night(recipe, db, Executor(workers), failed), failed


@pytest.mark.parametrize("region", [[170, -170], [170, 190], [-190, -170]])
def test_a_region_may_cross_180_however_it_is_written(region):
    boxes = SurveyChoice(region=[*region, -5, 5]).boxes()
    assert sorted(boxes) == [(-180, -5, -170, 5), (170, -5, 180, 5)]


@pytest.mark.parametrize(
    "table",
    [{"years": [2005, 1990]}, {"years": [1990]}, {"region": [0, 1, 5, 95]}, {"include": []}],
)
def test_a_choice_that_makes_no_sense_is_refused(table):
    with pytest.raises(MistieError, match=f"surveys.{next(iter(table))}"):
        checked_recipe({"surveys": table})


def test_a_recipe_chooses_by_name_year_and_area_and_repeats_no_track(db, tmp_path, capsys):
    tracks = {
        "A": ship(0),
        "B": ship(1),
        "Cx": ship(2),
        "late": ship(9),
        "far": ship(1, (179.9, 0)),
    }
    load(write(tmp_path, tracks | {"untimed": ship(3).drop(columns="time")}), db)
    dated = {"near": stations(0), "inland": stations(20)}
    dated = {name: table.assign(time=pd.Timestamp("2001")) for name, table in dated.items()}
    load(write(tmp_path, dated), db, kind="stations")
    load(write(tmp_path, {"day": loop("P", 10), "dayx": loop("Q", 11)}), db, kind="readings")
    add_edit("shift", survey="Cx", channel="free_air", amount=3, reason="A tie", db=db)
    recipe = {
        "level": {"free_air": {"fixed": ["A", "Cx"]}},
        "networks": {"n": {"bases": {"base": 978_000}, "heights": {"Q": 5}, "tide": "none"}},
        "edits": [{"action": "exclude", "survey": "late", "last_seq": 3, "reason": "In port"}],
    }
    pipeline.run(recipe, db, until="crossovers")
    crossovers = set(db.rows("select id from mistie.crossover"))
    choice = {"exclude": ["*x", "nobody"], "years": [2000, 2002], "region": [-1, 1, -1, 1]}
    capsys.readouterr()
    done = pipeline.run(recipe | {"surveys": choice}, db)

    assert done.tracks == []
    assert set() < set(db.rows("select id from mistie.crossover")) < crossovers
    assert done.notes[0] == (
        "[surveys] leaves out 6 of 10 surveys: 2 by name (Cx and dayx); 1 by year (late); "
        "1 for want of a year (untimed); 2 with no record in the region (far and inland)."
    )
    said = capsys.readouterr().err
    assert "no survey matches 'nobody'" in said
    assert "Cx is left out" in said
    assert "not used" not in said
    assert names(db, "levelled") == {"A", "B"}
    assert names(db, "station where free_air is not null") == {"near", "networks.n"}
    assert dict(db.rows("select name, gravity from mistie.network_station")) == pytest.approx(
        {"base": 978_000, "P": 978_002}
    )
    assert not names(db, "finding") & dict(db.rows(LEFT_OUT)).keys()
    page = render(db)
    assert "leaves out 6 other surveys" in page
    assert not [name for name in ("untimed", "inland", "dayx") if f"{name}.csv" in page]
    assert not any(stale(db, checked_recipe(recipe | {"surveys": choice})).values())

    with pytest.raises(MistieError, match="leaves out every survey"):
        pipeline.run({"surveys": {"include": ["a"]}}, db)
    db.execute("select mistie.set_survey('untimed', year => 1970)")
    pipeline.run({"surveys": {"years": [1970, 1970]}}, db, until="tracks")
    assert names(db, "track") == {"untimed"}
    pipeline.run({"surveys": {"region": [179, -179, -1, 1]}}, db, until="tracks")
    assert names(db, "track") == {"far"}


def test_a_default_grid_with_no_data_is_only_a_warning(db, tmp_path):
    tiny = ship(2)[:3].rename(columns={"free_air": "magnetic"}).assign(lon=np.nan, lat=np.nan)
    load(write(tmp_path, {"A": ship(0), "B": ship(1), "tiny": tiny}), db)
    load(write(tmp_path, {"S": stations(0)}), db, kind="stations")
    add_edit("exclude", survey="S", reason="Wrong base", db=db)
    warnings = [note for note in pipeline.run({}, db).notes if "there is no grid" in note]
    assert len(warnings) == 3
    assert [w for w in warnings if "magnetic has no readings with a position" in w and "tiny" in w]
    assert db.rows("select name from mistie.grid") == [("free_air",)]
    assert names(db, "levelled where channel = 'free_air'") == {"A", "B"}
    assert pipeline.run({}, db).run is None
    asked = {"grids": {"m": {"method": "minimum_curvature", "from": "levelled.magnetic"}}}
    with pytest.raises(MistieError, match="no readings with a position"):
        pipeline.run(asked, db)


def test_by_night_each_survey_that_fails_is_named_and_stops_only_itself(
    db, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mistie.toml").write_text(
        """
        [load."day*"]
        as = "readings"
        [tracks.surveys.planned]
        free_air_formula = "observed"
        [tracks.surveys.stepped]
        magnetics = {}
        [reduce.surveys.reduced]
        gravity_datum = "potsdam"
        [level.free_air]
        fixed = ["A", "planned", {survey = "lined", lines = [99]}]
        [networks.n]
        bases = {base = 978000.0}
        meters.m.table = [[0, 0], [200, 200]]
        [[edits]]
        action = "exclude"
        survey = "tracked"
        line = 99
        reason = "There is no such line"
        """
    )
    faults = ["planned", "stepped", "tracked", "reduced", "lined"]
    bad = {name: ship(number) for number, name in enumerate(faults, 2)}
    days = {"day1": loop("P", 10, meter="m"), "day3": loop("R", 12, meter="m")}
    bad["day2"] = loop("Q", 11, meter="m", reading=900)
    write(inbox := tmp_path / "inbox", {"A": ship(0), "B": ship(1)} | days | bad)

    first = run_night(db, inbox, settle_seconds=0)
    causes = {row["survey"]: row["cause"] for row in first.failed}
    assert (first.error, causes.keys()) == (None, bad.keys())
    assert "no observed gravity" in causes["planned"]
    assert "total_field" in causes["stepped"]
    assert "99" in causes["tracked"]
    assert "calibration table" in causes["day2"]
    assert names(db, "levelled") == {"A", "B"}
    assert {row.name for row in db.rows("select name from mistie.network_station")} == {
        *("base", "P", "R")
    }
    assert dict(db.rows(LEFT_OUT)) == dict.fromkeys(bad, "failed")

    attempts = db.value("select count(*) from mistie_store.run")
    second = run_night(db, inbox, settle_seconds=0)
    assert (second.run, second.failed) == (None, first.failed)
    assert db.value("select count(*) from mistie_store.run") == attempts
    assert f"Failed: day2, so it is left out: {causes['day2']}" in summary(second)
    with pytest.raises(MistieError, match="no observed gravity"):
        status(db=db.url)
    said = capsys.readouterr().out
    for name, cause in causes.items():
        assert f"Failed in the last run: {name}, so it is left out: {cause}" in said
    with pytest.raises(MistieError):
        pipeline.run(db=db)

    load(write(tmp_path / "mended", {"day2": loop("Q", 11, meter="m")}), db, kind="readings")
    assert night(db, None)[1].keys() == bad.keys() - {"day2"}
    assert db.value("select count(*) from mistie.network_station") == 4


def test_what_is_published_outlasts_a_bad_redelivery_recipe_or_machine(db, tmp_path, monkeypatch):
    observed = ship(1).assign(gravity=lambda table: 978_030 + table.pop("free_air"))
    load(write(tmp_path, {"A": ship(0), "B": observed, "C": ship(2)}), db)
    add_edit("shift", survey="B", channel="gravity", amount=3, reason="A tie", db=db)
    own = {"surveys": {"B": {"free_air_formula": "observed"}}}
    recipe = {"tracks": own}
    night(db, recipe)
    before = db.rows(LEVELLED)

    with pytest.raises(MistieError, match=r"Most of the published surveys fail now \(A and C\)"):
        night(db, {"tracks": {"free_air_formula": "observed"}})
    one = {"tracks": {"surveys": own["surveys"] | {"A": {"free_air_formula": "observed"}}}}
    with pytest.raises(MistieError, match="the datum of every survey would move"):
        night(db, one | {"level": {"free_air": {"fixed": ["A"]}}})
    for error in (MemoryError(), OSError("No space left"), ValueError("A bug")):

        def broken(*_, error=error):
            raise error

        with monkeypatch.context() as patch, pytest.raises((type(error), MistieError)):
            patch.setattr(db_store, "prepare", broken)
            night(db, {"tracks": {"surveys": own["surveys"] | {"A": {"max_gap_km": 7}}}})
    assert db.rows(LEVELLED) == before

    load(write(tmp_path, {"B": ship(1)}), db)
    for _ in range(2):
        done, failed = night(db, recipe)
        assert (done.run, list(failed), bool(failed["B"].kept)) == (None, ["B"], True)
        assert db.rows(LEVELLED) == before
    freeze("kept", db)
    assert db.value("select count(gravity) from kept.sample where survey = 'B'") == len(observed)
    load(write(tmp_path, {"D": ship(3)}), db)
    assert list(night(db, recipe)[1]) == ["B"]
    assert names(db, "levelled") == {"A", "B", "C", "D"}
    assert "B failed,\n    so its earlier result is kept" in render(db)


def test_a_fault_is_the_machines_whatever_it_is_wrapped_in():
    def wrapped(cause):
        try:
            raise cause
        except Exception:
            raise MistieError("It failed.") from None

    for cause in (psycopg.OperationalError(), psycopg.errors.DiskFull(), OSError(), MachineError()):
        with pytest.raises(MistieError):
            attempt(wrapped, cause)
    assert attempt(wrapped, KeyError()) == Fault("It failed.")
    assert str(pickle.loads(pickle.dumps(SurveyError({"A": Fault("Why.")})))) == "Why."


def test_a_worker_process_hands_back_a_fault_but_its_death_stops_the_run():
    with Executor(workers=1) as executor:
        good, bad = executor.map("", attempt_each, [(np.float64, ["1", "x"])])[0]
        assert (good, bad.foreseen) == (1, False)
        with pytest.raises(MachineError):
            attempt(executor.map, "", attempt, [(os._exit, 1)])
