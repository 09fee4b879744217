"""Raw cruises through the recipe and the database."""

import numpy as np
import pandas as pd
import pytest
import raw_cruise
import surveys
from mistie import publish
from mistie.core.errors import MistieError
from mistie.core.settings.recipe import read_recipe
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.raw_logs.cruises.log import Log, chained
from mistie.pipeline.raw_logs.cruises.merging import merge
from mistie.pipeline.raw_logs.cruises.record import Account
from mistie.pipeline.raw_logs.cruises.settings import Steps
from mistie.pipeline.runner import stale
from mistie.publish.plots.by_name import draw

PROCESSED = """
select date_part('epoch', time) as seconds, ST_X(geom) as lon, ST_Y(geom) as lat, free_air,
    total_field, magnetic, (extra ->> 'eotvos')::float8 as eotvos
from mistie.processed where survey = %s order by seq
"""
RECIPE = """
[tracks.surveys.RAW]
streams = ["lo*"]
fixes = ["fixes"]
clean.resample_s = {interval}
gravity.ties = [{ties}]
magnetics.layback_m = 200
"""


def follow(db, folder, text, until="tracks"):
    (folder / "recipe.toml").write_text(text)
    return run(folder / "recipe.toml", db, until=until)


def recipe(cruise, interval=60):
    ties = (
        f"{{time = {pd.Timestamp(t.time, unit='s').isoformat()}, reading = {t.reading}, "
        f"gravity = {t.gravity}, lon = {t.lon}, lat = {t.lat}}}"
        for t in cruise.ties.itertuples()
    )
    return RECIPE.format(interval=interval, ties=", ".join(ties))


@pytest.fixture(scope="module")
def recovered(new_database, tmp_path_factory):
    folder, cruise = tmp_path_factory.mktemp("raw"), raw_cruise.simulate()
    with connect(new_database()) as db:
        load(cruise.write(folder), db, kind="stream")
        load(surveys.write(folder, surveys.fleet(3)), db)
        follow(db, folder, recipe(cruise), "level")
        yield db, cruise, folder


def test_one_recipe_recovers_a_raw_cruise(recovered):
    db, cruise, _ = recovered
    status = db.query("select status from mistie.fix order by id").status.to_numpy()
    assert (status[cruise.bad_fixes] == "rejected").all()
    assert (status[~cruise.bad_fixes] == "used").mean() > 0.9
    got = db.query(PROCESSED, ["RAW"])
    miss = np.sqrt(np.mean(cruise.misses_m(got.seconds, got.lon, got.lat) ** 2))
    truth = cruise.truth.set_index("time").loc[got.seconds]
    error = (got.free_air.to_numpy() - truth.free_air)[truth.straight]
    print(f"positions {miss:.0f} m, free-air {np.sqrt(np.mean(error**2)):.2f} mGal")
    assert miss < 2 * cruise.fix_error_m
    assert error.notna().mean() > 0.95
    assert np.sqrt(np.mean(error**2)) < 1.5
    jumps = db.rows("select seconds from mistie.clock_break where repaired")
    assert jumps == [(cruise.jump_s,)]
    scale = db.value("select scale from mistie.log_calibration")
    assert scale * cruise.log_scale == pytest.approx(1, abs=0.02)
    assert db.value("select count(*) from mistie.meter_drift") == 1
    assert db.value("select count(*) from mistie.fix_interval") == (status == "used").sum() - 1


def test_it_levels_with_other_cruises_and_is_handed_on(recovered):
    db, _, folder = recovered
    assert db.value("select count(*) from mistie.crossover where used and survey_b = 'RAW'") > 10
    assert surveys.levelled(db).groupby("survey").error.mean().std() < 1
    assert db.value("select samples from mistie.survey where name = 'RAW'") == 1801
    assert db.value("select current from mistie.trace('RAW', 'free_air', 100)")
    for name in ("raw.csv", "raw.m77t"):
        publish.export("RAW", folder / name, db)
        assert len((folder / name).read_text().splitlines()) > 1000
    publish.report(folder / "report.html", db)
    assert "since replaced" not in (folder / "report.html").read_text()
    figure = draw(db, "steps.RAW.gravity")
    assert "gravity after eotvos" in [axes.get_title("left") for axes in figure.axes]


def test_an_edit_holds_until_the_samples_are_renumbered(recovered):
    db, cruise, folder = recovered
    assert follow(db, folder, recipe(cruise), "level").run is None
    db.execute("select mistie.add_edit('exclude', 'rough', 'RAW', 'free_air', null, 50, 59)")
    excluded = "select count(*) from mistie.levelled where flag = 'excluded'"
    follow(db, folder, recipe(cruise), "level")
    assert db.value(excluded) == 10
    (folder / "recipe.toml").write_text(recipe(cruise, 120))
    assert stale(db, read_recipe(folder / "recipe.toml"))["tracks"] == ["RAW"]
    follow(db, folder, recipe(cruise, 120), "level")
    assert db.value(excluded) == 0
    assert db.value("select status from mistie.edit") == "set aside"
    unswept = "select count(distinct delivery_id) from mistie_store.sample"
    assert db.value(unswept) == 4
    with pytest.raises(MistieError, match=r"line 4: .*no stream matches 'fixs'"):
        follow(db, folder, recipe(cruise).replace('"fixes"', '"fixs"'))


def test_steps_under_the_name_of_a_stream_are_told_to_name_it(db, tmp_path, capsys):
    (tmp_path / "meter.csv").write_text("time,reading\n2020-01-01T00:00,1\n2020-01-01T00:01,2\n")
    load(tmp_path / "meter.csv", db, kind="stream")
    load(surveys.write(tmp_path, surveys.fleet(1)), db)
    follow(db, tmp_path, "[tracks.surveys.meter]\ngravity = {}\n")
    assert 'add streams = ["meter"]' in capsys.readouterr().err


def test_real_logs_and_loaded_cruises(reference, db, tmp_path):
    raw = reference / "data/raw"
    load([raw / "X378_L1T.XYZ", raw / "DGStest_laptop.dat"], db, kind="stream")
    load(raw / "jr378m_1.m77t", db)
    text = """
        [tracks.surveys]
        seaspy.streams = ["X378*"]
        jr378m = {timezone = 0, magnetics = {}}
        dgs = {streams = ["DGS*"], gravity = {}}
    """
    follow(db, tmp_path, text)
    log, export = (db.query(PROCESSED, [name]) for name in ("seaspy", "jr378m"))
    assert len(log) == len(export) == 30541
    # The export rounds to a ten-thousandth of a minute.
    for column, rounding in {
        "seconds": 0.006,
        "lon": 1e-6,
        "lat": 1e-6,
        "total_field": 1e-3,
    }.items():
        assert np.abs(log[column] - export[column]).max() < rounding
    first = "select date_part('epoch', time) from mistie.sample where seq = 1"
    assert db.value(first) - export.seconds[0] == pytest.approx(6 * 3600)
    assert export.magnetic.abs().median() < 300
    profile = db.query(PROCESSED, ["dgs"]).free_air.dropna()
    assert len(profile) > 500
    assert profile.diff().abs().max() < 0.2


def test_eotvos_is_never_applied_twice_and_the_sun_is_taken_out(db, tmp_path):
    table = surveys.cruise(90, lines=1).drop(columns="free_air")
    sun = 30 * np.sin(np.linspace(-np.pi, np.pi, len(table)))
    ship = table.assign(gravity=978_040.0, eotvos=0.0, total_field=31_000 + sun)
    base = table.assign(lon=1.0, lat=1.0, total_field=30_000 + sun)
    load(surveys.write(tmp_path, {"old": ship}), db)
    load(surveys.write(tmp_path, {"base": base}), db, kind="stream")
    follow(db, tmp_path, "[tracks.surveys.old]\ngravity = {}\nmagnetics = {}")
    kept = db.query(PROCESSED, ["old"])
    assert kept.free_air.median() == pytest.approx(978_040 - 978_032.53, abs=0.9)
    steps = "gravity.replace_eotvos = true\nmagnetics = {}\nobservatories = ['base']"
    follow(db, tmp_path, f"[tracks.surveys.old]\n{steps}")
    again = db.query(PROCESSED, ["old"])
    # Due east at 8.1 knots on the equator.
    eotvos = 7.503 * 8.1 + 0.004154 * 8.1**2
    assert (again.free_air - kept.free_air).median() == pytest.approx(eotvos, abs=0.3)
    assert np.abs(kept.magnetic - again.magnetic - sun).max() < 0.5
    follow(db, tmp_path, "")
    assert db.value("select count(*) from mistie_store.sample") == len(table)


def test_logs_at_different_rates_merge_on_time_across_the_date_line():
    fast, slow = np.arange(3600.0), np.arange(3.0, 3600, 10)
    lon = (179.95 + fast / 36_000 + 180) % 360 - 180
    days = [Log("gps", fast[p], {"lon": lon[p], "lat": 0 * lon[p]}) for p in np.s_[:900, 900:]]
    gyros = [Log(name, slow, {"heading": (350 + slow / 100) % 360}) for name in "ab"]
    depth = 1000 + slow / 10
    depth[100:130] = 4000
    logs = [*chained([*days, *gyros]), Log("sounder", slow, {"depth": depth})]
    assert [log.name for log in logs] == ["gps", "a", "b", "sounder"]
    ties = [{"time": 0, "depth": 1000}, {"time": 3600, "depth": 1360}]
    cleaning = {"channels": {"depth": {"salvage": {"threshold_m": 20, "ties": ties}}}}
    steps, account = Steps.model_validate({"clean": cleaning, "navigation": {}}), Account()
    log = merge(logs, None, steps, account)
    seconds, got = log.seconds[1:], {name: v[1:] for name, v in log.channels.items()}
    assert (np.diff(seconds) == 10).all()
    assert got["lon"] % 360 == pytest.approx(179.95 + seconds / 36_000, abs=1e-6)
    assert got["depth"] == pytest.approx(1000 + seconds / 10, abs=0.01)
    assert np.cos(np.radians(got["heading_2"] - 350 - seconds / 100)) == pytest.approx(1)
    assert "salvage" in [step.name for step in account.steps]


def test_the_recipe_decides_which_channels_are_merged_as_angles():
    seconds = np.arange(5.0, 600, 10)
    channels = {"wind": (357 + seconds / 100) % 360, "heading_rate": np.full(60, -2.0)}
    rules = {"wind": {"angle": True}, "heading_rate": {"angle": False}}
    steps = Steps.model_validate({"clean": {"channels": rules, "resample_s": 10}})
    log = merge([Log("deck", seconds, channels)], None, steps, Account())
    assert np.cos(np.radians(log.channels["wind"] - 357 - log.seconds / 100)) == pytest.approx(1)
    assert log.channels["heading_rate"] == pytest.approx(-2)
