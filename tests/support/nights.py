"""A tiny compilation on two nights, and a job that can be interrupted at any of its statements.

As a program, it warms up once, then forks a job for each line of JSON on its standard input.
"""

import itertools
import json
import os
import signal
import subprocess
import sys
import traceback
from pathlib import Path

import psycopg
from mistie.core import workers
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.compilations import freeze
from mistie.pipeline.engine import runner
from surveys import cruise, write

VIEWS = {
    "track": "survey",
    "line": "survey, number, first_seq, last_seq",
    "crossover": "survey_a, survey_b, seq_a, mistie::numeric(12, 6), residual::numeric(12, 6)",
    "levelled": "survey, seq, round(levelled::numeric, 6)",
    "grid": "name, unit",
}
# A dropped grid's tables may outlast the run that emptied them.
OBJECTS = """
select nspname, relname from pg_namespace
left join pg_class on relnamespace = pg_namespace.oid and relkind in ('r', 'v')
where nspname !~ '^pg_' and relname is distinct from 'dropped'
"""


def prepare(folder):
    """The second night corrects B, adds C, moves the grid `kept`, and drops and adds a grid."""

    def ship(number, offset, size_km):
        table = cruise(5 + 60 * number, number, 4, size_km, step_km=0.5, start=f"{2000 + number}")
        return table.assign(free_air=table.free_air + offset)

    write(folder / "first", {"A": ship(0, 6, 20), "B": ship(1, -6, 20)})
    write(folder / "second", {"B": ship(1, -2, 20), "C": ship(2, 3, 30)})
    entry = '[grids.{}]\nmethod = "minimum_curvature"\nfrom = "levelled.free_air"\ncell = 0.02\n'
    for night, other in {"first": "dropped", "second": "added"}.items():
        (folder / f"{night}.toml").write_text(entry.format("kept") + entry.format(other))
    return folder


def job(folder, night, url):
    load(folder / night, url)
    return run(folder / f"{night}.toml", url)


def result(conn, schema="mistie"):
    """All that a run publishes, without the ids, which depend on how many attempts it took."""
    seen = {
        view: sorted(conn.execute(f"select {columns} from {schema}.{view}"), key=repr)
        for view, columns in VIEWS.items()
    }
    for name, home in conn.execute(f"select name, schema from {schema}.grid").fetchall():
        tiles = f"select rid, md5(st_asbinary(rast)) from {home}.{name} order by rid"
        seen[f"grid.{name}"] = conn.execute(tiles).fetchall()
    return seen


def published(url):
    with psycopg.connect(url) as conn:
        return result(conn)


def everything(url):
    """The result of each compilation and edition, and every schema, table and view."""
    with psycopg.connect(url) as conn:
        names = conn.execute("select name from mistie.compilation").fetchall()
        seen = {name: result(conn, name) for (name,) in names}
        return seen | {"objects": sorted(conn.execute(OBJECTS), key=repr)}


def _strike(fault, url, postmaster):
    if fault == "kill job":
        os.kill(os.getpid(), signal.SIGKILL)
    with psycopg.connect(url) as conn:
        others = conn.execute("select pid from pg_stat_activity where pid <> pg_backend_pid()")
        pids = [postmaster, *(pid for (pid,) in others)]
    owner = Path(f"/proc/{postmaster}").stat() if fault == "fill disk" else None
    for pid in pids:
        if owner:
            # Only a process's own user may set its limits. One that has ended needs none.
            user = {"user": owner.st_uid, "group": owner.st_gid} if os.geteuid() == 0 else {}
            subprocess.run(["prlimit", f"--pid={pid}", "--fsize=1"], **user)
        else:
            try:
                os.kill(pid, signal.SIGKILL)
            except ProcessLookupError:
                continue


def _interrupted_job(folder, url, at=None, fault=None, postmaster=None, other=None, edition=None):
    """Returns the number of exchanges with the server, commits included.

    The job is the second night's, unless it runs the compilation `other` or freezes `edition`.
    The fault strikes `at` an exchange, or with "publishing" when all but the commit is done.
    """
    wait, counter, publish = psycopg.Connection.wait, itertools.count(), runner._commit

    def publishing(*arguments):
        publish(*arguments)
        if at == "publishing":
            _strike(fault, url, postmaster)

    def counted(*arguments, **options):
        if next(counter) == at:
            _strike(fault, url, postmaster)
        return wait(*arguments, **options)

    psycopg.Connection.wait, runner._commit = counted, publishing
    if other:
        run(folder / "second.toml", url, compilation=other)
    elif edition:
        freeze(edition, url)
    else:
        job(folder, "second", url)
    return next(counter)


def _serve(folder, url):
    # One worker, so that the statements always come in one order.
    workers.MOST_WORKERS = 1
    job(folder, "first", url)
    print("ready", flush=True)
    for line in sys.stdin:
        reading, writing = os.pipe()
        if not (child := os.fork()):
            try:
                os.write(writing, b"%d" % _interrupted_job(folder, **json.loads(line)))
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)
        os.close(writing)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        with os.fdopen(reading) as count:
            print(json.dumps([status, int(count.read() or 0)]), flush=True)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), sys.argv[2])
