import pickle
import zipfile
from itertools import count

import mistie
import pytest
from mistie.core.errors import MachineError, UsageError
from mistie.db import connect
from mistie.loaders import LoadError, load
from mistie.loaders.store import sending

STORED = """
select name, kind, header, readings, path, (
    select array_agg((seq, time, line, free_air, extra, geom)::text order by seq)
    from mistie.sample where survey = delivery.name
)
from mistie_store.delivery join mistie_store.file on file.id = file_id
where current order by accepted_at
"""
TRACK = "lon,lat,line,free_air,remark\n" + "".join(f"110.{n},-30,L1,{n},calm\n" for n in range(9))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a.csv").write_text(TRACK)
    (tmp_path / "b.csv").write_text(TRACK + "111,-130,L1,1,\n")
    (tmp_path / "c.m77t").write_text("C1\t0\t19990916\t530\t-32\t115\t1\t\t\t231\n")
    (tmp_path / "c.h77t").write_text("C1\tMGD77T\tNGDC\n")
    (tmp_path / "d.csv").write_text("lon,lat,station,gravity\n110,-30,x,979000\n111,-30,y,979001\n")
    with zipfile.ZipFile(tmp_path / "e.zip", "w") as archive:
        archive.writestr("a.csv", TRACK.replace("calm", "rough"))
        archive.writestr("e.csv", TRACK.replace("L1", "L2"))
    return tmp_path


def outcome(loading, folder, url, **how):
    with connect(url) as db, pytest.raises(LoadError) as caught:
        loading(folder, db, **how)
    with connect(url) as db:
        return caught.value.report.loaded, str(caught.value), db.rows(STORED)


def test_a_cluster_gives_the_result_order_and_errors_of_one_machine(db, new_database, folder):
    from distributed import LocalCluster

    alone = outcome(load, folder, db.url)
    assert [one.name for one in alone[0]] == ["a", "C1", "d", "e"]
    assert "b.csv, line 11" in alone[1] and "e.zip/a.csv: survey 'a' is also in" in alone[1]
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        there = outcome(mistie.load, folder, new_database(), scheduler=cluster.scheduler_address)
        # One job to see that a worker answers, and one for each file.
        assert cluster.workers[0].state.executed_count == 1 + 6
    assert there == alone


def test_a_job_may_run_twice_and_the_cluster_may_be_lost(db, new_database, folder, capsys):
    calls, returned = count(), []

    def send(function, *arguments):
        if next(calls) > 4:
            raise MachineError("The scheduler at head was lost. Nothing was published.")
        function(*arguments)
        returned.append(pickle.loads(pickle.dumps(function(*arguments))))
        return returned[-1]

    assert outcome(load, folder, new_database(), send=send) == outcome(load, folder, db.url)
    assert sum(map(bool, returned)) >= 3
    told = (
        "Warning: The scheduler at head was lost. The files that remain are read on this machine."
    )
    assert capsys.readouterr().err.count(told) == 1


@pytest.mark.parametrize("limit", ["MOST_BYTES_SENT", "MOST_BYTES_RETURNED"])
def test_a_large_file_is_read_by_the_command(db, folder, monkeypatch, limit):
    def send(function, *arguments):
        assert not function(*arguments)

    monkeypatch.setattr(sending, limit, 10)
    assert load(folder / "a.csv", db, send=send).loaded[0].records == 9


def test_a_scheduler_is_an_address(folder):
    with pytest.raises(UsageError, match="needs an address"):
        mistie.load(folder, scheduler=8786)
