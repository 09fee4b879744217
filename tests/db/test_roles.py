import os
import subprocess

import psycopg
import pytest
from mistie import sql
from mistie.core.errors import MistieError
from mistie.core.passwords import redact
from mistie.db import connect
from mistie.db.roles import set_up_roles
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.compilations import drop, freeze
from mistie.pipeline.edits import add_edit, undo_edit
from mistie.publish import export
from psycopg.conninfo import make_conninfo
from psycopg.errors import InsufficientPrivilege
from surveys import fleet, write

RECIPE = """# mistie run --db postgresql://nightly:hunter2@db/margin
[grids.g]
method = "minimum_curvature"
from = "levelled.free_air"
{}
[[edits]]
action = "exclude"
survey = "C0"
last_seq = 3
reason = "see dbname=log password=hunter2"
"""
CUSTOM = 'crs = "+proj=laea +lon_0=0.1 +lat_0=0.2 +datum=WGS84"\ncell = 2000'
WRITABLE = """
select oid::regclass::text from pg_class
where relkind in ('r', 'v') and relnamespace::regnamespace::text !~ '^(pg_|information_schema)'
  and has_table_privilege(oid, 'insert, update, delete, truncate, trigger')
union all
select proname from pg_proc where prosecdef and has_function_privilege(oid, 'execute')
  and pronamespace::regnamespace::text ~ '^(mistie|trial|kept)'
"""


@pytest.fixture(scope="module")
def command(program):
    def run(url, folder, *arguments, status=0):
        done = subprocess.run(
            [program, *arguments],
            env={**os.environ, "MISTIE_DB": url},
            cwd=folder,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stderr
        assert "hunter2" not in done.stdout + done.stderr
        return done

    return run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("roles")


@pytest.fixture(scope="module")
def urls(new_database, folder, command):
    """Logins to a database that an ordinary role owns, and had run before there were roles."""
    url = new_database(empty=True, name="shelf")
    names = ("keeper", "nightly", "deputy", "analyst", "heir")
    urls = {name: make_conninfo(url, user=name, password="hunter2") for name in names}
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("create extension postgis; create extension postgis_raster")
        admin.execute(";".join(f"create role {name} login" for name in names))
        admin.execute("alter database shelf owner to keeper")
        (folder / "mistie.toml").write_text(RECIPE.format("cell = 0.05"))
        load(write(folder / "inbox", fleet(3))[:2], urls["keeper"])
        run(folder / "mistie.toml", urls["keeper"])
        assert "shelf_reader" in command(url, folder, "db", "roles").stdout
        admin.execute("grant shelf_loader to nightly, deputy; grant shelf_reader to analyst")
        admin.execute("grant shelf_owner to heir")
    return {"admin": url, **urls}


def test_loaders_load_edit_and_remake_each_others_grids(urls, folder):
    recipe = folder / "mistie.toml"
    load([folder / "inbox" / "C2.csv"], urls["nightly"])
    undo_edit(add_edit("exclude", survey="C1", reason="trial", db=urls["nightly"]), urls["deputy"])
    for who, text in [
        ("nightly", RECIPE.format(CUSTOM)),
        ("admin", RECIPE.format("cell = 0.05").replace("grids.g", "grids.h")),
        ("deputy", RECIPE.format("cell = 0.04")),
        ("nightly", RECIPE.format("cell = 0.006")),
    ]:
        recipe.write_text(text)
        [name] = run(recipe, urls[who]).grids
        with connect(urls["analyst"]) as reader:
            assert reader.value("select mistie.grid_value(%s, ST_Point(0, 0, 4326))", [name])
    with connect(urls["nightly"]) as loader, pytest.raises(InsufficientPrivilege):
        loader.execute("drop view mistie.levelled")


def test_the_nightly_job_needs_only_a_loader(urls, folder, command):
    write(folder / "inbox", {"C3": fleet(4)["C3"]})
    (folder / "inbox" / "bad.csv").write_text("no,positions\n1,2\n")
    done = command(urls["nightly"], folder, "nightly", "inbox", "--settle", "0", status=1)
    assert "permission" not in done.stdout + done.stderr
    assert "hunter2" not in (folder / "report.html").read_text(encoding="utf-8")
    with connect(urls["analyst"]) as reader:
        assert reader.value("select count(*) from mistie.refusal") == 1
        assert reader.value("select count(*) from mistie.levelled where survey = 'C3'")
    command(urls["nightly"], folder, "remove", "C3")


def test_loaders_make_and_drop_compilations_and_editions_and_readers_read_them(urls, folder):
    for who, cell in ("nightly", 0.05), ("deputy", 0.04):
        (recipe := folder / "trial.toml").write_text(RECIPE.format(f"cell = {cell}"))
        assert run(recipe, urls[who], compilation="trial").grids == ["g"]
    freeze("kept", urls["deputy"], compilation="trial")
    freeze("gone", urls["deputy"])
    drop("gone", urls["nightly"])
    with connect(urls["analyst"]) as reader:
        for name in ("trial", "trial_previous", "kept"):
            assert reader.value(f"select count(*) from {name}.levelled, {name}_grid.g")
            assert reader.value(f"select {name}.grid_value('g', ST_Point(0, 0, 4326))")
    for change in (lambda url: freeze("mine", url), lambda url: drop("kept", url)):
        with pytest.raises(InsufficientPrivilege):
            change(urls["analyst"])
    with connect(urls["deputy"]) as loader:
        assert not [name for (name,) in loader.rows(WRITABLE) if name.startswith("kept")]
        assert loader.value("select trial.undo_edit(trial.add_edit('exclude', 'why', 'C0'))")


def test_a_reader_can_change_nothing(urls):
    with connect(urls["analyst"]) as reader:
        assert reader.rows(WRITABLE) == []
        for statement in (
            "select mistie.add_edit('exclude', 'why', 'C0')",
            "select mistie_store.store_edit("
            """'{"action": "exclude", "survey": "C0"}', 'why', null)""",
            "select mistie_store.set_up_roles('mine')",
            "create table grid.mine ()",
            "delete from spatial_ref_sys",
        ):
            with pytest.raises(InsufficientPrivilege):
                reader.execute(statement)


def test_a_reader_can_look_and_sees_no_password(urls, folder, command):
    export("project", folder / "map.qgz", urls["analyst"])
    for line in ("status", "plot g g.png", "export g g.tif", "export C0 c.csv", "report r.html"):
        command(urls["analyst"], folder, *line.split())
    assert "hunter2" not in (folder / "r.html").read_text(encoding="utf-8")
    stored = command(urls["analyst"], folder, "sql", "select * from mistie_store.run").stdout
    assert "nightly:***@db/margin" in stored


def test_grants_cover_what_an_upgrade_adds(urls, monkeypatch):
    scripts = sql.scripts
    later = """
        create table mistie_store.later (id serial);
        create view mistie.later as select * from mistie_store.later;
        create function mistie.later() returns int language sql security definer as 'select 1'
    """
    with monkeypatch.context() as patch:
        patch.setattr(sql, "scripts", lambda f: scripts(f) | ({"z": later} if f == "views" else {}))
        with pytest.raises(MistieError, match="as its owner"):
            connect(urls["nightly"])
        connect(urls["heir"]).close()
        with connect(urls["nightly"]) as loader, connect(urls["analyst"]) as reader:
            loader.execute("insert into mistie_store.later default values")
            assert reader.value("select id from mistie.later") == 1
            assert reader.rows(WRITABLE) == []
    connect(urls["keeper"]).close()


def test_roles_give_no_rights_in_another_database(urls, db):
    sees = "select has_table_privilege('analyst', 'mistie.sample', 'select')"
    set_up_roles(db)
    assert not db.value(sees)
    set_up_roles(db, "shelf")
    assert db.value(sees)
    assert set_up_roles(db, 'odd "name"') == set_up_roles(db)
    assert not db.value(sees)
    db.execute("create role taken_loader")
    for prefix, cause in {"taken": "not made by mistie", "x" * 57: "56 bytes"}.items():
        with pytest.raises(MistieError, match=cause):
            set_up_roles(db, prefix)
    with connect(urls["nightly"]) as loader, pytest.raises(MistieError, match="superuser"):
        set_up_roles(loader)


def test_an_owner_who_may_create_roles_can_set_them_up(new_database):
    url = new_database(empty=True, name="slope")
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("create extension postgis; create extension postgis_raster")
        admin.execute("create role steward login createrole; alter database slope owner to steward")
    with connect(make_conninfo(url, user="steward")) as owner:
        assert not set_up_roles(owner).adds_systems
        assert owner.rows("select * from mistie.sample") == []


def test_errors_hold_no_password(urls, folder, command):
    command(make_conninfo(urls["analyst"], dbname="absent"), folder, "status", status=1)
    command(urls["analyst"], folder, "run", "postgresql://me:hunter2@db/margin", status=1)
    # Read as a host and a port that is no number, so no connection is tried.
    assert "%2F" in command("postgresql://127.0.0.1:hunter2/x@y", folder, "status", status=1).stderr


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("postgres://me:a@b/c#d@db/x y@z", "postgres://me:***@db/x y@z"),
        ("postgresql://db/x?password=a%20b", "postgresql://db/x?password=***"),
        ("PGPASSWORD='a b' mistie run\nnext", "PGPASSWORD=*** mistie run\nnext"),
        ("postgresql://me@db:5432/x", "postgresql://me@db:5432/x"),
    ],
)
def test_only_the_password_is_masked(text, masked):
    assert redact(text) == masked
