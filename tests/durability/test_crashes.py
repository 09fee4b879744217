"""After each fault readers see a whole result, and the next job ends as an undisturbed one does."""

import bisect
import json
import shutil
import signal
import subprocess
import sys

import nights
import numpy as np
import psycopg
import pytest
from mistie.db.server import Server
from mistie.db.server.postmaster import Postmaster
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.compilations import freeze

LEFTOVERS = """
select (select count(*) from mistie_store.track), (select count(*) from mistie_store.crossover),
    (select count(*) from mistie_store.correction), (select count(*) from mistie_store.sample)
"""
# A job's last exchanges publish and sweep. They matter most, so they get half of the points.
ENDING = 120


class Trial:
    """A server of its own, whose first database holds the first night's result."""

    def __init__(self, server, url, forker, folder):
        self.folder = folder
        self.server, self.template, self.forker = server, url, forker
        self.url = url.replace("/mistie?", "/trial?")
        self.old = nights.published(url)
        self.reset()
        status, self.length = self.job()
        assert status == 0
        self.new, self.rows = nights.published(self.url), self.stored()
        assert all(self.old[part] != self.new[part] for part in self.old.keys() & self.new.keys())

    def reset(self, template="mistie"):
        with psycopg.connect(self.template, autocommit=True) as admin:
            admin.execute("drop database if exists trial with (force)")
            admin.execute(f"create database trial template {template} strategy file_copy")

    def job(self, **fault):
        print(json.dumps({"url": self.url, **fault}), file=self.forker.stdin, flush=True)
        return json.loads(self.forker.stdout.readline())

    def stored(self):
        with psycopg.connect(self.url) as conn:
            return conn.execute(LEFTOVERS).fetchone()

    def point(self, number, count):
        """Seeded, and one in each equal part of the job's beginning or ending."""
        early = count // 2
        turn = self.length - ENDING
        edges = np.r_[
            np.linspace(0, turn, early, endpoint=False),
            np.linspace(turn, self.length, count - early + 1),
        ].astype(int)
        return int(np.random.default_rng(number).integers(*edges[number : number + 2]))

    def strike(self, fault, at):
        self.reset()
        postmaster = Postmaster.read(self.server.home / "postgres").pid
        return self.job(at=at, fault=fault, postmaster=postmaster)[0]

    def assert_recovers(self):
        assert nights.published(self.url) in (self.old, self.new)
        assert self.job()[0] == 0
        assert nights.published(self.url) == self.new
        assert self.stored() == self.rows


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = nights.prepare(tmp_path_factory.mktemp("nights"))
    server = Server(folder / "home")
    try:
        url = server.start()
        with psycopg.connect(url, autocommit=True) as admin:
            # The kernel survives these faults, and keeps what was written.
            admin.execute("alter system set fsync = off")
            admin.execute("select pg_reload_conf()")
        command = [sys.executable, nights.__file__, folder, url]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as forker:
            assert forker.stdout.readline() == "ready\n"
            yield Trial(server, url, forker, folder)
    finally:
        server.stop()


@pytest.mark.parametrize("number", range(20))
def test_a_killed_job_leaves_a_whole_result(trial, number):
    assert trial.strike("kill job", trial.point(number, 20)) == -signal.SIGKILL
    trial.assert_recovers()


@pytest.mark.parametrize("number", range(5))
def test_a_killed_server_leaves_a_whole_result(trial, number):
    assert trial.strike("kill server", trial.point(number, 5)) == 1
    trial.server.start()
    trial.assert_recovers()


@pytest.mark.skipif(not shutil.which("prlimit"), reason="prlimit is not installed")
def test_a_disk_that_fills_while_publishing_leaves_the_old_result(trial):
    assert trial.strike("fill disk", "publishing") == 1
    trial.server.stop()
    trial.server.start()
    assert nights.published(trial.url) == trial.old
    trial.assert_recovers()


@pytest.fixture(scope="module")
def shared(trial):
    """All that the template `shared` shows. The first night is in the main compilation, in the
    compilation `other` and in the edition `early`, and the second night's files are loaded."""
    trial.reset()
    freeze("early", trial.url)
    run(trial.folder / "first.toml", trial.url, compilation="other")
    load(trial.folder / "second", trial.url)
    with psycopg.connect(trial.template, autocommit=True) as admin:
        admin.execute("create database shared template trial strategy file_copy")
    seen = nights.everything(trial.url)
    assert seen["mistie"] == seen["other"] == seen["early"] == trial.old
    return seen


@pytest.mark.parametrize("name", ["other", "fresh"])
def test_a_killed_run_of_a_compilation_leaves_every_result_whole(trial, shared, name):
    trial.reset("shared")
    status, length = trial.job(other=name)
    new, rows = nights.everything(trial.url), trial.stored()
    assert status == 0 and new == shared | {name: trial.new, "objects": new["objects"]}
    # While working, and then while publishing.
    for at in (length // 2, "publishing"):
        trial.reset("shared")
        assert trial.job(other=name, at=at, fault="kill job")[0] == -signal.SIGKILL
        assert nights.everything(trial.url) in (shared, new)
    assert trial.job(other=name)[0] == 0
    assert (nights.everything(trial.url), trial.stored()) == (new, rows)


def test_a_killed_freeze_leaves_a_whole_edition_or_none(trial, shared):
    trial.reset("shared")
    status, length = trial.job(edition="late")
    new = nights.everything(trial.url)
    assert status == 0 and new == shared | {"late": trial.old, "objects": new["objects"]}
    seen = new

    def is_kept(at):
        nonlocal seen
        # Otherwise this freeze follows a killed one, and meets whatever that left.
        if seen == new:
            trial.reset("shared")
        assert trial.job(edition="late", at=at, fault="kill job")[0] == -signal.SIGKILL
        seen = nights.everything(trial.url)
        assert seen in (shared, new)
        return seen == new

    # The search ends by killing it just before its commit, and just after.
    assert 0 < bisect.bisect_left(range(length), True, key=is_kept) < length


def test_a_killed_job_leaves_the_other_results_as_they_were(trial, shared):
    trial.reset("shared")
    assert trial.job(at=trial.length - ENDING, fault="kill job")[0] == -signal.SIGKILL
    killed = nights.everything(trial.url)
    assert killed["mistie"] in (trial.old, trial.new) and trial.job()[0] == 0
    finished = nights.everything(trial.url)
    assert finished["mistie"] == trial.new
    assert all(seen["other"] == seen["early"] == trial.old for seen in (killed, finished))
