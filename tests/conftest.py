import itertools
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import mkdtemp

import psycopg
import pytest
from hypothesis import settings
from mistie.db import connect
from mistie.db.server import Server

NUMBERS = itertools.count()
# Hundreds of databases are made and dropped, which is slow on a disk.
IN_MEMORY = Path("/dev/shm")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and every worker must collect the same ids."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    for item in items:
        if "new_database" in item.fixturenames:
            item.add_marker("server")


@pytest.fixture(scope="session")
def reference():
    """The folder of reports, real data and simulation tools."""
    folder = Path(os.environ.get("MISTIE_REFERENCE", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("no reference data: set MISTIE_REFERENCE")
    return folder.resolve()


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    """A connection to a server with the template `migrated`, and a function from name to URL."""
    roomy = IN_MEMORY.is_dir() and shutil.disk_usage(IN_MEMORY).free > 8e9
    folder = Path(mkdtemp("-mistie", dir=IN_MEMORY if roomy else tmp_path_factory.getbasetemp()))
    server = Server(folder)
    url = server.start()

    def url_of(name):
        return url.replace("/mistie?", f"/{name}?")

    try:
        with psycopg.connect(url, autocommit=True) as admin:
            admin.execute("alter system set fsync = off")
            admin.execute("alter system set max_wal_size = '256MB'")
            admin.execute("select pg_reload_conf()")
            admin.execute("create database migrated template template0")
            connect(url_of("migrated")).close()
            yield admin, url_of
    finally:
        server.stop()
        shutil.rmtree(folder)


@pytest.fixture(scope="module")
def new_database(shared_server):
    """Call it for the URL of a new database: migrated, or with `empty=True` bare.

    A module's databases are dropped after it. All of the suite's together would fill 13 GB.
    """
    admin, url_of = shared_server
    made = []

    def create(empty=False, name=None):
        made.append(name or f"test_{next(NUMBERS)}")
        template = "template0" if empty else "migrated"
        admin.execute(f"create database {made[-1]} template {template} strategy file_copy")
        return url_of(made[-1])

    yield create
    for name in made:
        admin.execute(f"drop database if exists {name} with (force)")


@pytest.fixture
def db(new_database, shared_server):
    with connect(new_database(name=(name := f"test_{next(NUMBERS)}"))) as database:
        yield database
    # At once, while it is still in memory: files that have reached the disk are slow to delete.
    shared_server[0].execute(f"drop database if exists {name} with (force)")


@pytest.fixture(scope="session")
def program():
    """The path of a `mistie` that starts quickly. tests/cli also starts the installed one."""
    # Short, because a socket's path must be.
    folder = Path(mkdtemp("-warm"))
    script, address = Path(__file__).parent / "support" / "warm_commands.py", folder / "socket"
    asking = shlex.join(map(str, [sys.executable, "-IS", script, "ask", address]))
    (path := folder / "mistie").write_text(f'#!/bin/sh\nexec {asking} "$@"\n')
    path.chmod(0o755)
    command = [sys.executable, "-P", script, "serve", address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        assert server.stdout.readline()
        yield path
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def run_example(new_database, program, tmp_path_factory):
    """Runs an example's script in an empty folder. It gives that, the URL and what was said."""

    def run(name, *arguments):
        folder, url = tmp_path_factory.mktemp(name), new_database()
        path = [str(program.parent), str(Path(sys.executable).parent), os.environ["PATH"]]
        done = subprocess.run(
            ["sh", Path(__file__).parents[1] / "examples" / name / "run.sh", *map(str, arguments)],
            env=os.environ | {"MISTIE_DB": url, "PATH": os.pathsep.join(path)},
            cwd=folder,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return folder, url, done.stderr

    return run


@pytest.fixture
def mistie(db, program, tmp_path):
    """Runs the command line against `db`, in an empty folder."""

    def run(*arguments, status=0):
        done = subprocess.run(
            [program, *map(str, arguments)],
            env={**os.environ, "MISTIE_DB": db.url, "MISTIE_DEBUG": "1"},
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
