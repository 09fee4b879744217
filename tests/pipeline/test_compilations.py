"""Several results in one database: each as if it were alone, and an edition as it was frozen."""

import mistie
import numpy as np
import pandas as pd
import psycopg
import pytest
import xarray as xr
from mistie.cli.night import run_night
from mistie.db import migrate
from mistie.loaders import remove
from surveys import KM, field, fleet

GRID = {"method": "minimum_curvature", "from": "levelled.free_air", "cell": 0.04}
UP = {"method": "source_polygons", "from": "satellite"}
MAIN = {"grids": {"sea": GRID, "up": UP}}
TRIAL = MAIN | {"level": {"free_air": {"fixed": ["C0"]}}}
VIEWS = "select viewname from pg_views where schemaname = 'mistie' and viewname <> all(%s)"
VALUES = "select survey, seq, levelled, flag from {}.levelled order by 1, 2"
SHARED = "select (select count(*) from mistie_store.track), max(id) from mistie_store.crossover"


def satellite(shift=0):
    nodes = np.linspace(-60, 60, 200) * KM
    values = field(*np.meshgrid(nodes, nodes)) + shift
    return xr.DataArray(values, [("lat", nodes), ("lon", nodes)], attrs={"units": "mGal"})


def stations(shift=0):
    lon = np.linspace(0, 0.3, 5)
    return pd.DataFrame({"name": [*"abcde"], "lon": lon, "lat": lon, "free_air": lon + shift})


def fill(db):
    mistie.load(fleet(3) | {"satellite": satellite()}, db)
    mistie.load(stations(), db, name="land", kind="stations")


def contents(db, schema):
    """A hash of every view and grid."""
    views = [name for (name,) in db.rows(VIEWS, [["compilation", "refusal"]])]
    tables = {name: f'"{schema}".{name}' for name in views}
    for name, home in db.rows(f'select name, schema from "{schema}".grid'):
        tables[f"grid.{name}"] = f'"{home}".{name}'
    query = "select count(*), md5(string_agg(md5(t::text), '' order by md5(t::text))) from {} as t"
    return {name: tuple(db.rows(query.format(table))[0]) for name, table in tables.items()}


@pytest.fixture(scope="module")
def url(new_database):
    with mistie.connect(new_database()) as db:
        fill(db)
        mistie.run(MAIN, db)
        return db.url


@pytest.fixture
def live(url):
    with mistie.connect(url) as db:
        yield db


def test_a_trial_shares_work_leaves_the_main_result_and_goes_without_trace(live, db):
    before, shared = contents(live, "mistie"), live.rows(SHARED)
    summary = mistie.run(TRIAL, live, compilation="trial")
    assert (summary.tracks, summary.levelled) == ([], ["free_air"])
    assert (contents(live, "mistie"), live.rows(SHARED)) == (before, shared)
    assert live.value("select count(*) from mistie_store.grid where name = 'up'") == 1
    assert mistie.run(MAIN, live).run is mistie.run(TRIAL, live, compilation="trial").run is None

    fill(db)
    mistie.run(TRIAL, db)
    alone = db.rows(VALUES.format("mistie"))
    assert live.rows(VALUES.format("trial")) == alone != live.rows(VALUES.format("mistie"))
    with mistie.connect(live, compilation="trial") as trial:
        assert contents(trial, "mistie") == contents(live, "trial")
        for name in ("sea", "up", "satellite"):
            xr.testing.assert_equal(trial.grid(name), db.grid(name))
    for call in ("grid_value('sea', ST_Point(0.1, 0.1, 4326))", "neighbours('C1')"):
        assert live.rows(f"select trial.{call}") == db.rows(f"select mistie.{call}")

    live.execute("create view public.mine as select * from trial.levelled")
    with pytest.raises(mistie.MistieError, match="mine depends on"):
        mistie.drop("trial", live)
    live.execute("drop view public.mine")
    assert mistie.drop("trial", live) == "compilation"
    assert not live.rows("select from pg_namespace where nspname like 'trial%'")
    assert live.value("select count(*) from mistie_store.adjustment") == 1
    assert contents(live, "mistie") == before


@pytest.mark.parametrize(
    ("name", "cause"),
    [("public", "already has a schema"), ("a_grid", "reserved"), ("x; drop", "cannot name")],
)
def test_a_name_that_could_harm_a_schema_is_refused(live, name, cause):
    for make in (lambda: mistie.freeze(name, live), lambda: mistie.run({}, live, compilation=name)):
        with pytest.raises(mistie.MistieError, match=cause):
            make()


def test_a_mistyped_compilation_is_not_read_as_an_empty_one(url):
    with pytest.raises(mistie.MistieError, match="no compilation or edition 'trail'"):
        mistie.connect(url, compilation="trail")


def test_an_edition_is_the_last_run_whatever_comes_after(live, tmp_path):
    exclude = "select mistie.add_edit('exclude', 'why', 'C1', first_seq => %s, last_seq => 300)"
    first = live.value(exclude, [200])
    mistie.run(MAIN, live)
    published = contents(live, "mistie")
    live.execute(exclude, [100])
    mistie.load({"C0": fleet(3, seed=1)["C0"]}, live)
    # Rewriting its row puts the grid after its overviews in the catalogue, as a vacuum may.
    with live.transaction():
        for fill_factor in range(10, 100):
            live.execute(f"alter table grid.satellite set (fillfactor = {fill_factor})")
    notes = mistie.freeze("V1.0", live).notes
    assert "C0" in notes[0] and notes[1].endswith("not in it: 1.")
    frozen = contents(live, "V1.0")
    assert {name for name in frozen if frozen[name] != published[name]} == {"grid"}

    live.execute("select mistie.undo_edit(%s)", [first])
    live.execute("select mistie.set_survey('C1', licence => 'CC0')")
    remove("C2", live)
    mistie.load({"satellite": satellite(5)}, live)
    mistie.load(stations(1), live, name="land", kind="stations")
    mistie.run({"grids": {"sea": GRID | {"cell": 0.05}}}, live)
    remove("satellite", live)
    live.execute("update mistie_store.migration set sha256 = '' where name = 'definitions'")
    migrate.migrate(live.connection)
    assert contents(live, "V1.0") == frozen

    with mistie.connect(live, compilation="V1.0") as edition:
        assert contents(edition, "mistie") == frozen
        np.testing.assert_array_equal(edition.grid("satellite"), satellite())
        with pytest.raises(mistie.MistieError, match="never changes"):
            mistie.run(MAIN, edition)
        with pytest.raises(mistie.MistieError, match="never changes"):
            run_night(edition, tmp_path)
        for change in (exclude % 250, 'delete from "V1.0_grid".sea'):
            with pytest.raises(psycopg.Error, match="never changes"):
                edition.execute(change)
    overviews = "select distinct r_table_schema from raster_overviews where o_table_schema = %s"
    assert live.rows(overviews, ["V1.0_grid"]) == [("V1.0_grid",)]
    assert mistie.drop("V1.0", live) == "edition"
    assert live.rows("select name from mistie_store.grid") == [("sea",)]
