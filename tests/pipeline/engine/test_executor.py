"""Threads, local processes and a real Dask cluster on loopback all publish the same."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest.mock import Mock

import nights
import numpy as np
import pandas as pd
import psutil
import psycopg
import pytest
import surveys
import xarray as xr
from mistie.core.errors import FileError, MistieError, UsageError
from mistie.db import Database, connect
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.catalogue import stages
from mistie.pipeline.crossovers import stage as crossing
from mistie.pipeline.engine import executor
from mistie.pipeline.engine.executor import Executor
from mistie.pipeline.engine.executor.connections import job_connection
from mistie.pipeline.engine.fingerprint import claim, digest
from mistie.pipeline.engine.fingerprint.revisions import installed
from mistie.pipeline.engine.runner import make_plan
from mistie.pipeline.gravity import db_tiles as tiles
from mistie.pipeline.levelling import stage as levelling
from mistie.pipeline.runner import checked_recipe

RECIPE = """
tracks.surveys.C0.timezone = 2
reduce = { tracks = true, topography = "floor", surveys.points.platform = "ship" }
grids.free_air = { method = "minimum_curvature", from = "levelled.free_air", cell = 0.02 }
"""
REDUCED = (
    "select survey, seq, bouguer, terrain from mistie.reduced order by 1, 2",
    "select seq, terrain, complete_bouguer, reason from mistie.station order by 1",
)
BLOCKED = "select count(*) from pg_locks where not granted and relation = %s::regclass"
END_BLOCKED = """
select pg_terminate_backend(pid) from pg_locks join pg_database on oid = database
where not granted and datname = current_database()
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("executor")
    fleet = {name: table.assign(depth=2000) for name, table in surveys.fleet(4).items()}
    surveys.write(folder / "files", fleet)
    axis = np.arange(-2.5, 2.5, 0.05)
    floor = -2000 + 10 * surveys.field(axis, axis[:, None])
    xr.DataArray(floor, {"lat": axis, "lon": axis}, name="z").to_netcdf(folder / "files/floor.nc")
    lon, lat = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 90))
    points = pd.DataFrame({"lon": lon, "lat": lat, "depth": 2000, "gravity": 978040})
    points.to_csv(folder / "points.csv", index=False)
    (folder / "mistie.toml").write_text(RECIPE)
    return folder


def loaded(url, folder):
    load(folder / "files", url)
    load(folder / "points.csv", url, kind="stations")
    return url


def published(url):
    with psycopg.connect(url) as conn:
        return nights.result(conn), [conn.execute(query).fetchall() for query in REDUCED]


@pytest.fixture(scope="module")
def expected(new_database, folder):
    url = loaded(new_database(), folder)
    run(folder / "mistie.toml", url)
    levelled, (tracks, stations) = result = published(url)
    assert len(levelled["crossover"]) > 100
    assert all(row[3] for row in tracks) and all(row[1] for row in stations)
    return result


@pytest.fixture
def url(new_database, folder, monkeypatch, expected):
    monkeypatch.setattr(tiles, "MOST_STATIONS_PER_TILE", 25)
    return loaded(new_database(), folder)


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@contextmanager
def jobs_held(url, count, table="mistie_store.block"):
    """Gives a function that waits until `count` jobs are stuck, with a track half written."""
    with psycopg.connect(url) as conn:
        conn.execute(f"lock table {table} in share mode")
        yield lambda: eventually(lambda: conn.execute(BLOCKED, [table]).fetchone()[0] >= count)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and its two workers."""
    folder, started = tmp_path_factory.mktemp("dask"), []

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *options]
        started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        eventually(lambda: (folder / "scheduler.json").exists())
        address = json.loads(eventually((folder / "scheduler.json").read_text))["address"]
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", folder)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_local_processes_publish_the_same_from_a_script_with_no_main_guard(
    new_database, folder, expected
):
    url = loaded(new_database(), folder)
    script = f"from mistie.pipeline import run\nprint(run(db={url!r}, workers=2).run)\n"
    (folder / "script.py").write_text(script)
    assert subprocess.check_output([sys.executable, "script.py"], cwd=folder) == b"1\n"
    assert published(url) == expected


def test_a_job_that_loses_the_database_is_tried_again(url, folder, expected, cluster, capsys):
    with ThreadPoolExecutor(1) as caller, psycopg.connect(url, autocommit=True) as admin:
        with jobs_held(url, 1) as until_stuck:
            running = caller.submit(run, folder / "mistie.toml", url, scheduler=cluster[0])
            until_stuck()
            admin.execute(END_BLOCKED)
        assert running.result().tracks == ["C0", "C1", "C2", "C3"]
    assert "lost the database" in capsys.readouterr().err
    assert published(url) == expected


def test_a_cluster_that_cannot_reach_the_database_gives_up(cluster, tmp_path):
    with Executor(scheduler=cluster[0]) as shared, pytest.raises(MistieError, match="lost the"):
        shared.map("Opening", Database, [(f"host={tmp_path}",)])


def test_a_cluster_publishes_the_same_although_a_worker_is_killed(url, folder, expected, cluster):
    address, workers = cluster
    with ThreadPoolExecutor(1) as caller:
        with jobs_held(url, 2) as until_stuck:
            running = caller.submit(run, folder / "mistie.toml", url, scheduler=address)
            until_stuck()
            workers[0].kill()
            workers[0].wait()
        assert running.result().tracks == ["C0", "C1", "C2", "C3"]
    assert published(url) == expected


def test_an_error_on_a_cluster_reaches_the_caller_as_it_was_raised(cluster, tmp_path):
    (recipe := tmp_path / "bad.toml").write_text("\n[trucks]\n")
    with Executor(scheduler=cluster[0]) as shared, pytest.raises(FileError, match="line 2"):
        shared.map("Reading", checked_recipe, [(recipe,)])


def test_a_worker_with_other_code_refuses_its_job(cluster, monkeypatch):
    monkeypatch.setattr(installed(), "build", "0" * 16)
    with Executor(scheduler=cluster[0]) as shared, pytest.raises(MistieError, match="the same"):
        shared.map("Hashing", digest, [(1,)])


def test_a_job_that_is_run_twice_is_stored_once(url, folder, expected, monkeypatch):
    call = executor._call

    def twice(*job):
        call(*job)
        return call(*job)

    monkeypatch.setattr(executor, "_call", twice)
    run(folder / "mistie.toml", url)
    assert published(url) == expected


@pytest.mark.parametrize("victim", ["worker", "parent"])
def test_killing_a_local_process_leaves_none_behind_and_loses_nothing(
    url, folder, expected, victim
):
    command = [sys.executable, "-m", "mistie.cli.main", "run", "--workers", "1", "--db", url]
    with jobs_held(url, 1) as until_stuck:
        parent = psutil.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
        until_stuck()
        family = parent.children()
        worker = max(family, key=lambda process: process.memory_info().rss)
        (worker if victim == "worker" else parent).kill()
        # The pipe closes only when every process that holds it has ended.
        said = parent.communicate(timeout=120)[1]
    if victim == "worker":
        assert parent.returncode == 1
        assert "A worker process was killed" in said and "Traceback" not in said
    with connect(url) as db:
        assert not db.rows("select from mistie.run")
        run(folder / "mistie.toml", db)
    assert published(url) == expected


def test_long_jobs_start_first_and_results_keep_their_order():
    with Executor(workers=1) as shared:
        started = shared.map("Timing", time.monotonic, [()] * 3, [5, 90, 20])
    assert started[1] < started[2] < started[0]


def test_crossovers_start_while_the_last_track_is_still_being_prepared(url, folder, expected):
    """The last track's job waits for a lock, as if another worker had claimed it."""
    with connect(url) as db, ThreadPoolExecutor(1) as caller:
        make_plan(db, planned := stages(checked_recipe(folder / "mistie.toml")))
        with db.transaction():
            claim(db, "track", planned[0].plans["C1"].fingerprint)
            running = caller.submit(run, folder / "mistie.toml", url, workers=2)
            eventually(lambda: db.value("select count(*) from mistie_store.crossover"))
            assert db.value("select count(*) from mistie_store.track") == 3
        running.result()
    assert published(url) == expected


def test_threads_cross_tracks_as_they_come_and_each_pair_once(url, folder, expected, monkeypatch):
    monkeypatch.setattr(executor, "BATCHES_BETWEEN_OFFERS", 1)
    monkeypatch.setattr(crossing, "store_crossovers", spy := Mock(wraps=crossing.store_crossovers))
    monkeypatch.setattr(crossing.CrossoverStage, "build", lambda _, run: finish(run.executor))

    def finish(shared):
        """It adds no work of its own."""
        shared.map_batches("Crossovers", list, [])

    run(folder / "mistie.toml", url, until="level")
    work = [item for call in spy.call_args_list for item in call.args[1]]
    pairs = [(track, partner) for track, partners in work for partner in partners]
    assert len(pairs) == len(set(pairs)) == 4 * 5 / 2
    with psycopg.connect(url) as conn:
        assert nights.result(conn)["crossover"] == expected[0]["crossover"]


def test_a_connection_serves_like_jobs_until_one_fails_or_the_work_ends(new_database):
    def connection(settings=""):
        with job_connection(url, settings) as db:
            return db.connection

    url = new_database()
    assert connection().closed
    with Executor():
        first = connection()
        assert connection() is first and not first.closed
        with pytest.raises(psycopg.DataError), job_connection(url) as db:
            db.execute("select 1 / 0")
        assert first.closed
        special = connection("set enable_seqscan = off")
        assert special.execute("show enable_seqscan").fetchone() == ("off",)
        last = connection()
        assert special.closed and last.execute("show enable_seqscan").fetchone() == ("on",)
    assert last.closed


def test_two_large_jobs_get_a_process_each_of_which_this_is_one(monkeypatch):
    monkeypatch.setattr(executor, "cores", lambda: 2)
    with Executor() as shared:
        shared.expect(2, 5_000_000, "json")
        here, beside = shared.map("Asking", os.getpid, [(), ()], 5_000_000)
        assert here == os.getpid() != beside
        assert shared.map("Asking", os.getpid, [(), ()], 50) == [here, here]


def test_a_plain_run_imports_no_library_that_it_does_not_use(new_database, tmp_path):
    load(surveys.write(tmp_path, surveys.fleet(2)), url := new_database())
    script = f"import sys, mistie\nmistie.run({{}}, {url!r}, until='level')\nprint(*sys.modules)"
    imported = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "scipy.sparse" in imported
    assert not imported & {"pandas", "scipy.stats", "scipy.optimize", "matplotlib", "xarray"}


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("mistie.pipeline.engine.executor.dask_workers.SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with Executor(scheduler=address) as shared, pytest.raises(MistieError, match=address):
            shared.map("Hashing", digest, [(1,)])


def test_workers_and_a_scheduler_together_are_wrong_usage():
    with pytest.raises(UsageError, match="not both"):
        run(workers=2, scheduler="tcp://127.0.0.1:1")


def test_a_large_network_levels_one_channel_at_a_time_with_the_same_result(
    url, folder, expected, monkeypatch
):
    monkeypatch.setattr(levelling, "MOST_CROSSOVERS_AT_ONCE", 10)
    monkeypatch.setattr(Executor, "map_in_turn", spy := Mock(wraps=Executor().map_in_turn))
    run(folder / "mistie.toml", url)
    assert spy.call_count == 1
    assert published(url) == expected
