"""Long readers, rival jobs, backups and upgrades."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psycopg
import pytest
import xarray as xr
from mistie import sql
from mistie.core.errors import MistieError
from mistie.core.grid import Frame, Grid
from mistie.db import connect, migrate
from mistie.db.rasters.storage import read_raster, write_raster
from mistie.db.server.binaries import find_binaries
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.compilations import drop, freeze
from mistie.pipeline.engine import runner
from nights import job, prepare, published, result

OWN_VIEWS = """
create view public.mine as select survey, levelled from mistie.levelled;
create view public.cells as select st_count(rast) from grid.kept
"""
OWN_COUNTS = "select count(distinct survey), count(distinct st_count) as n from mine, cells"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return prepare(tmp_path_factory.mktemp("nights"))


@pytest.fixture(scope="module")
def new(folder, new_database):
    url = new_database()
    job(folder, "first", url)
    job(folder, "second", url)
    return published(url)


@pytest.fixture
def old(db, folder):
    job(folder, "first", db.url)
    return published(db.url)


@pytest.fixture
def reader(db, monkeypatch):
    monkeypatch.setenv("MISTIE_LOCK_WAIT_S", "1")
    with psycopg.connect(db.url, application_name="QGIS") as conn:
        conn.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        yield conn


def later_release(patch, views="create or replace view mistie.later as select 8 as n"):
    scripts, extra = sql.scripts, {"views": {"views/later.sql": views}}
    patch.setattr(sql, "scripts", lambda name: scripts(name) | extra.get(name, {}))
    patch.setattr(migrate, "release", lambda: "99.10.0")


def test_a_long_reader_of_views_keeps_the_old_grids_too_and_stops_nothing(
    db, folder, old, new, reader
):
    frame = read_raster(db.connection, "kept").frame
    reader.execute("select from mistie.levelled, mistie.crossover, mistie.grid limit 1")
    job(folder, "second", db.url)
    assert read_raster(db.connection, "kept").frame != frame
    assert (result(reader), published(db.url)) == (old, new)
    reader.rollback()
    assert job(folder, "second", db.url).run is None
    assert db.value("select to_regclass('grid.dropped')") is None


def test_a_long_reader_of_grids_stops_nothing_if_frames_are_fixed(db, folder, reader, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    for recipe in tmp_path.glob("*.toml"):
        recipe.write_text(
            recipe.read_text().replace("cell", "region = [-0.2, 0.2, -0.2, 0.2]\ncell")
        )
    job(tmp_path, "first", db.url)
    old = result(reader)
    assert job(tmp_path, "second", db.url).removed == ["dropped"]
    assert result(reader) == old
    assert published(db.url)["grid.kept"] != old["grid.kept"]


def test_a_job_that_must_move_a_grid_names_its_reader_and_lets_others_read(
    db, folder, old, new, reader
):
    result(reader)
    # A reader that queued until the job gave up would fail.
    db.execute("set lock_timeout = '900ms'")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(job, folder, "second", db.url)
        while not running.done():
            db.execute("select pg_sleep(0.05) from grid.kept")
        with pytest.raises(MistieError, match=f"pid {reader.info.backend_pid}, role .*QGIS"):
            running.result()
    assert result(reader) == published(db.url) == old
    reader.rollback()
    job(folder, "second", db.url)
    assert published(db.url) == new


def test_a_waiting_job_publishes_once_the_reader_ends(db, folder, old, new, reader, monkeypatch):
    result(reader)
    monkeypatch.setenv("MISTIE_LOCK_WAIT_S", "60")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(job, folder, "second", db.url)
        blocking = "select from pg_stat_activity where %s = any(pg_blocking_pids(pid))"
        while not (running.done() or db.rows(blocking, [reader.info.backend_pid])):
            db.execute("select pg_sleep(0.02)")
        reader.rollback()
        running.result()
    assert published(db.url) == new


def test_a_blocked_upgrade_names_the_reader_and_changes_nothing(db, reader, monkeypatch):
    reader.execute("select from mistie.levelled")
    later_release(monkeypatch)
    with pytest.raises(MistieError, match=f"upgrade.*pid {reader.info.backend_pid}"):
        connect(db.url)
    assert db.value("select to_regclass('mistie.later')") is None


def test_two_runs_at_once_publish_one_result(db, folder, old, new):
    load(folder / "second", db.url)
    with ThreadPoolExecutor(2) as pool:
        summaries = list(pool.map(lambda _: run(folder / "second.toml", db.url), range(2)))
    assert published(db.url) == new
    assert sum(summary.run is not None for summary in summaries) == 1


def test_a_finished_load_does_not_queue_behind_an_unfinished_one(db, reader):
    # The other load's earlier file would queue behind this one, and its later file waits for that.
    reader.execute("lock table mistie_store.sample in row exclusive mode")
    db.execute("set lock_timeout = '200ms'")
    db.execute("select mistie_store.index_samples()")


def test_a_grid_replaced_during_a_run_stops_it_publishing(db, folder, old, tmp_path, monkeypatch):
    def load_grid(value):
        axes = {"lat": [-1.0, 0, 1], "lon": [-1.0, 0, 1]}
        grid = xr.DataArray(np.full((3, 3), float(value)), axes, name="z")
        grid.to_netcdf(tmp_path / "satellite.nc")
        load(tmp_path / "satellite.nc", db.url)

    def plan_then_load(*arguments, make_plan=runner.make_plan):
        plan = make_plan(*arguments)
        load_grid(9)
        return plan

    load_grid(1)
    monkeypatch.setattr(runner, "make_plan", plan_then_load)
    with pytest.raises(MistieError, match="'satellite' was replaced"):
        job(folder, "second", db.url)
    assert published(db.url)["levelled"] == old["levelled"]


def test_an_analysts_views_survive_a_run_and_an_upgrade(db, folder, old, monkeypatch):
    db.execute(OWN_VIEWS)
    job(folder, "second", db.url)
    later_release(monkeypatch)
    connect(db.url).close()
    assert db.rows(OWN_COUNTS)[0] == (3, 1)


def test_newer_views_alone_make_an_older_release_refuse(db, monkeypatch):
    with monkeypatch.context() as patch:
        later_release(patch)
        connect(db.url).close()
    monkeypatch.setattr(migrate, "release", lambda: "99.9.0")
    with pytest.raises(MistieError, match=r"newer release.*99\.10\.0, and this is 99\.9\.0"):
        connect(db.url)


def dump(url, *options):
    return subprocess.check_output([find_binaries() / "pg_dump", *options, url])


def restore(source, url, form):
    program, *options = {
        "custom": ["pg_restore", "--exit-on-error"],
        "plain": ["psql", "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"],
    }[form]
    command = [find_binaries() / program, *options, f"--dbname={url}"]
    subprocess.run(command, input=dump(source, f"--format={form}"), check=True)


def test_a_database_migrated_step_by_step_equals_a_fresh_one(new_database, monkeypatch):
    url, scripts = new_database(empty=True), sql.scripts
    migrations = list(scripts("migrations").items())
    # Every upgrade ends by calling this, which needs the tables of the last migration.
    ending = """
        create or replace function mistie_store.finish_upgrade(migrated boolean) returns void
        language sql as '';
    """
    for count in range(1, len(migrations) + 1):
        earlier = {"migrations": dict(migrations[:count]), "functions": {"ending": ending}}
        with monkeypatch.context() as patch:
            patch.setattr(sql, "scripts", lambda name, has=earlier: dict(has.get(name, {})))
            connect(url).close()
    connect(url).close()
    with monkeypatch.context() as patch:
        # Every definition runs again over itself, as in any later upgrade.
        later_release(patch, views="select")
        connect(url).close()

    def schema(url):
        # Recent versions of pg_dump put a random key in a psql command.
        return [line for line in dump(url, "--schema-only").splitlines() if line[:1] != b"\\"]

    assert schema(url) == schema(new_database())


@pytest.mark.parametrize("form", ["custom", "plain"])
def test_a_dump_restored_under_another_name_loads_and_runs(
    db, folder, old, new, new_database, form
):
    crs = "+proj=tmerc +lat_0=-33 +lon_0=113.25 +datum=WGS84 +units=m"
    local = Grid(np.ones((2, 300), np.float32), Frame(0, 0, 100, 100, 300, 2, crs))
    write_raster(db.connection, "local", local)
    db.execute(OWN_VIEWS)
    restore(db.url, url := new_database(empty=True), form)
    assert published(url) == old
    job(folder, "second", url)
    assert published(url) == new
    with connect(url) as copy:
        assert copy.value("select count(distinct survey) from public.mine") == 3
        assert copy.value("select count(*) from raster_overviews where r_table_name = 'local'") == 2
        origin = "st_transform(st_point(0, 0, st_srid(rast)), 4326)"
        assert copy.value(f"select st_x({origin}) from grid.local") == pytest.approx(113.25)


def edition_rows(url):
    """Every row of every view and raster of the edition v1, with all its digits."""
    tables = """
        select table_schema || '.' || table_name from information_schema.tables
        where table_schema in ('v1', 'v1_grid') and table_name <> 'compilation'
    """
    with connect(url) as db:
        return {t: sorted(db.rows(f"select t::text from {t} as t")) for (t,) in db.rows(tables)}


def test_an_edition_is_identical_after_a_dump_and_restore(db, folder, old, new, new_database):
    freeze("v1", db)
    frozen = edition_rows(db.url)
    assert frozen["v1.levelled"] and frozen["v1_grid.kept"]
    load(folder / "second", db)
    run(folder / "second.toml", db, compilation="trial")
    restore(db.url, url := new_database(empty=True), "custom")
    assert edition_rows(url) == frozen
    # The copy's main result moves on, and sweeps up what it no longer shows.
    assert not run(folder / "second.toml", url).tracks
    with connect(url) as copy:
        assert result(copy.connection, "trial") == published(url) == new
        with pytest.raises(psycopg.Error, match="never changes"):
            copy.execute("delete from v1_grid.kept")
    drop("trial", url)
    assert edition_rows(url) == frozen
