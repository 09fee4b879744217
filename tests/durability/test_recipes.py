"""Nobody loses a result by running from the wrong folder, or with a recipe of their own."""

import json
import socket

import numpy as np
import pytest
from mistie.cli.main import app
from mistie.core.errors import MistieError
from mistie.db import connect
from mistie.db.connection import opened
from mistie.db.recipes import choose_recipe
from mistie.loaders import load
from mistie.pipeline import run
from surveys import cruise, write
from typer.testing import CliRunner

GRID = 'grids.{} = {{ method = "minimum_curvature", from = "levelled.free_air", cell = 0.1 }}\n'
ANN = f"""{GRID.format("anns")}
level.free_air.fixed = ["C0"]
load."late_*.csv".name = "C2"
edits = [{{ action = "exclude", survey = "C1", first_seq = 5, last_seq = 50, reason = "turn" }}]
"""
VALUES = "select survey, seq, levelled, flag from mistie.levelled order by 1, 2"
LAST = "select * from mistie.run order by id desc limit 1"
COMPILATIONS = "select name from mistie.compilation where name <> 'mistie' order by 1"


@pytest.fixture(scope="module")
def anns(new_database, tmp_path_factory):
    """The folder from which Ann ran her recipe, in the database `two_cruises`."""
    home = tmp_path_factory.mktemp("ann").resolve()
    (home / "mistie.toml").write_text(ANN)
    with connect(new_database(name="two_cruises")) as db, pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        patch.setenv("LOGNAME", "ann")
        load(write(tmp_path_factory.mktemp("data"), ships(2)), db)
        run(db=db, workers=1)
    return home


@pytest.fixture
def become(anns, tmp_path, monkeypatch):
    """Logs in as someone, in their own folder, and writes their mistie.toml if it is given."""

    def go(login, recipe=None, folder=None):
        home = anns if (folder or login) == "ann" else tmp_path / (folder or login)
        home.mkdir(exist_ok=True)
        monkeypatch.chdir(home)
        monkeypatch.setenv("LOGNAME", login)
        if recipe is not None:
            (home / "mistie.toml").write_text(recipe)
        return home

    return go


@pytest.fixture
def db(shared_server, become):
    admin, url_of = shared_server
    become("ann", ANN)
    admin.execute("create database anns_result template two_cruises strategy file_copy")
    with connect(url_of("anns_result")) as database:
        yield database
    admin.execute("drop database anns_result with (force)")


def ships(count):
    return {
        f"C{n}": cruise(7 + 60 * n, n, lines=3, step_km=1, start=f"199{n}") for n in range(count)
    }


def result(db):
    names = [name for (name,) in db.rows("select name from mistie.grid")]
    grids = {name: np.nan_to_num(db.grid(name).values).tolist() for name in names}
    return db.rows(VALUES), grids, db.value("select recipe from mistie.run order by id desc")


def command(db, *words):
    done = CliRunner().invoke(app, [*map(str, words), "--db", db.url], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def test_a_folder_with_no_recipe_follows_the_remembered_one(db, become, anns):
    before, last = result(db), db.rows(LAST)[0]
    home = anns
    assert (last.login, last.host, last.folder) == ("ann", socket.gethostname(), str(home))
    assert (last.role, last.recipe_file) == (db.value("select user"), str(home / "mistie.toml"))

    elsewhere = become("bob")
    for word in ("run", "status", "run"):
        done = command(db, word)
        assert "remembers: the recipe of run 1 by ann" in done.stderr and str(home) in done.stderr
        assert "Everything is up to date." in done.stdout
    assert result(db) == before

    write(elsewhere / "inbox", {"late_one": ships(3)["C2"]})
    night = json.loads(command(db, "nightly", "inbox", "--settle", 0, "--json").stdout)
    assert night["remembered"] and night["dropped"] == {} and night["kept_as"] is None
    assert (night["redone"]["tracks"], night["redone"]["grids"]) == (["C2"], ["anns"])
    last = db.rows(LAST)[0]
    assert (last.login, last.remembered, last.recipe) == ("bob", True, ANN)
    assert run(db=db).run is None
    assert load(elsewhere / "inbox", db).loaded == []

    (become("ann") / "mistie.toml").unlink()
    said = command(db, "nightly", ".", "--workers", 1)
    assert "Redid grids: free_air.\nDropped grids: anns.\n" in said.stdout
    assert "Warning: this run" not in said.stderr and not db.rows(COMPILATIONS)


def test_a_dry_run_names_what_would_change_and_changes_nothing(db, become):
    before = result(db)
    become("bob")
    db.execute("set default_transaction_read_only = on")
    planned = run({}, db, dry_run=True)
    db.execute("set default_transaction_read_only = off")
    redone = {"tracks": ["C1"], "crossovers": ["C1"], "level": ["free_air"], "grids": ["free_air"]}
    assert (planned.run, planned.redone, planned.dropped) == (None, redone, {"grids": ["anns"]})
    become("bob", "")
    said = command(db, "run", "--dry-run")
    assert "Would drop grids: anns.\nNothing was changed." in said.stdout
    assert "by ann" in said.stderr
    trial = command(db, "run", "--dry-run", "--compilation", "trial").stdout
    assert "Would reuse stored tracks: C0." in trial
    assert result(db) == before and not db.rows(COMPILATIONS)
    done = run({}, db, workers=1)
    assert (done.redone, done.dropped) == (planned.redone, planned.dropped)


def test_another_analysts_result_is_named_and_kept(db, become, capsys):
    anns = result(db)
    become("bob", ANN + "# A copy, which does not make the result Bob's alone.")
    assert run(db=db).run is None and db.rows(LAST)[0].login == "bob"
    anns = (*anns[:2], db.rows(LAST)[0].recipe)
    assert "A copy" in anns[2]

    become("bob", GRID.format("bobs"))
    assert run(db=db, workers=1).kept_as == "previous"
    warning = capsys.readouterr().err
    assert all(part in warning for part in ("by ann", "Grids that go: anns.", "--compilation"))
    bobs = result(db)
    with connect(db.url, compilation="previous") as kept:
        assert result(kept) == anns != bobs

    become("bob", GRID.format("second"))
    assert run(db=db, workers=1).kept_as is None
    bobs = result(db)
    become("ann")
    assert run(db=db, workers=1).kept_as == "previous"
    # Her grid came from the `previous` that this run replaced.
    assert result(db)[:2] == anns[:2]
    with connect(db.url, compilation="previous") as kept:
        assert result(kept) == bobs
        # Running it makes it someone's own.
        run({}, kept, workers=1)
        adopted = result(kept)
        become("bob")
        assert run(db=db, workers=1).kept_as == "previous_2"
        assert result(kept) == adopted


def test_a_named_compilation_follows_its_own_recipe(db, become):
    (file := become("ann") / "trial.toml").write_text(GRID.format("first"))
    with opened(db, "trial", new=True) as trial:
        assert run(file, trial, workers=1).grids == ["first"]
        file.write_text(GRID.format("second"))
        assert run(db=trial, workers=1).grids == ["second"]
        file.unlink()
        assert run(db=trial).run is None
        run("mistie.toml", trial, workers=1)
        become("ann", GRID.format("for_the_main_one"))
        assert run(db=trial).run is None and list(result(trial)[1]) == ["anns"]


def test_who_shares_a_recipe_and_who_does_not(db, become):
    become("cron", folder="ann")
    run(db=db)
    become("ann", GRID.format("edited"))
    assert not choose_recipe(db).displaces
    become("bob", folder="ann")
    assert choose_recipe(db).displaces
    become("ann", GRID.format("edited"), folder="another")
    assert choose_recipe(db).displaces
    become("bob", GRID.format("later_stage") + ANN)
    assert run(db=db, until="level").run is None and db.rows(LAST)[0].recipe == ANN


def test_a_recipe_with_no_recorded_folder_is_at_home_only_beside_its_server(db, become):
    db.execute("update mistie_store.run set homes = default")
    become("bob")
    assert choose_recipe(db).recipe.text == ANN and choose_recipe(db, {}).displaces
    (data := become("bob") / ".mistie" / "postgres").mkdir(parents=True)
    (data / "postmaster.pid").write_text(db.value("select pg_read_file('postmaster.pid')"))
    assert choose_recipe(db).recipe.text == "" and not choose_recipe(db).displaces

    become("carol")
    db.execute("update mistie_store.run set recipe = 'load.a.columns.password = ***'")
    with pytest.raises(MistieError, match="Name the recipe's file"):
        run(db=db)


def test_an_edition_is_never_stale(db, tmp_path):
    command(db, "freeze", "v1")
    load(write(tmp_path, {"late": ships(3)["C2"]}), db)
    assert "Stale" in command(db, "status").output
    (other := tmp_path / "other.toml").write_text("")
    said = command(db, "status", other, "--compilation", "v1").output
    assert "v1 is an edition" in said and "Stale" not in said
