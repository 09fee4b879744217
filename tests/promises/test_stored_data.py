"""Data stored by a release opens, whole, in every later one.

scripts/freeze_format made each format_N.sql.xz with the first release of that format, and wrote
what that release read from it in format_N.json. If a test here fails, mend the migration or the
view: the frozen files never change. A later release may add views and columns.
"""

import json
import lzma
import re
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
from mistie.db import connect
from mistie.db.binaries import find_binaries
from mistie.loaders import load
from mistie.pipeline import run
from mistie.publish.tracks.reading import read_profile
from pyproj import Geod

HERE = Path(__file__).parent
FORMATS = sorted(path.stem for path in HERE.glob("format_*.json"))
FREEZER = runpy.run_path(str(HERE.parents[1] / "scripts/freeze_format/describing.py"))
# What no run may change.
LOADED = ("sample", "stream", "reading", "well", "core_reading", "horizon_pick", "refusal")
DECISIONS = (
    "select id, action, survey, channel, amount, reason, status from mistie.edit order by reason",
    "select * from mistie.spectral_overrule order by id",
    "select * from mistie.delivery where kind <> 'processed' order by id",
)


def client(program, *arguments, given=None):
    done = subprocess.run([find_binaries() / program, *arguments], input=given, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def restore(dump, url):
    client("psql", "-Xq", "--single-transaction", "-v", "ON_ERROR_STOP=1", "-f-", url, given=dump)
    return url


def opened(name, new_database):
    dump = lzma.decompress((HERE / f"{name}.sql.xz").read_bytes())
    return connect(restore(dump, new_database(empty=True)))


def promised(name):
    return json.loads((HERE / f"{name}.json").read_text())


@pytest.fixture(scope="module", params=FORMATS)
def frozen(request, new_database):
    """The upgraded database, which no test may change, and what its own release read from it."""
    with opened(request.param, new_database) as db:
        yield db, promised(request.param)


def changes(db, view, then):
    """How the view differs from its description, in words."""
    types = {name: column["type"] for name, column in then["columns"].items()}
    if lost := types.items() - dict(db.rows(FREEZER["COLUMNS"], [view])).items():
        return [f"{view} has no column {name} of type {kind}" for name, kind in sorted(lost)]
    now = FREEZER["describe_view"](db, view, types)
    if now["rows"] != then["rows"]:
        return [f"{view} has {now['rows']} rows, and had {then['rows']}"]
    pairs = [(name, now["columns"][name], old) for name, old in then["columns"].items()]
    if now["text"] != then["text"]:
        names = [name for name, new, old in pairs if new["text"] != old["text"]]
        return [f"{view} differs in {', '.join(names) or 'which values share a row'}"]
    return [
        f"{view} has other numbers in {name}"
        for name, new, old in pairs
        if "sum" in old and not abs(new["sum"] - old["sum"]) <= old["tolerance"]
    ]


def changes_in(db, promise, prefix):
    views = {view: then for view, then in promise["views"].items() if view.startswith(prefix)}
    assert views
    return [change for view, then in views.items() for change in changes(db, view, then)]


def schema(url):
    """Each object's definition. Their order in a dump depends on the user's own views."""
    text = client("pg_dump", "-s", "--no-owner", "--no-acl", "--schema=mistie*", url).decode()
    text = re.sub(r"(?m)^(\\(un)?restrict |SET default_table).*", "", text)
    return {definition.strip() for definition in text.split("--\n-- Name: ")}


def test_no_format_is_missing():
    assert set(FORMATS) == {f"format_{n + 1}" for n in range(max(len(FORMATS), 1))}


def test_every_view_gives_the_same_rows(frozen):
    assert changes_in(*frozen, ("mistie.", "paper.")) == []


@pytest.mark.parametrize("frozen", ["format_1"], indirect=True)
def test_an_old_result_has_every_sample_and_no_invented_line_or_distance(frozen):
    db = frozen[0]
    records = "(select id from mistie.sample union all select id from mistie.processed) as record"
    wrong = f"""
    select count(*) from mistie.levelled as long
    left join {records} on record.id = long.sample_id
    left join mistie.levelled_sample as wide using (sample_id)
    where record.id is null or wide.id is null or long.line is not null
       or wide.line is not null or distance_km is not null
       or channel = 'free_air' and long.flag is null and free_air is distinct from levelled
    """
    assert db.value(wrong) == 0
    assert db.value("select count(*) from mistie.levelled_sample") == db.value(
        "select sum(samples) from mistie.survey"
    )


def test_an_old_result_has_profiles_with_distances(frozen):
    db = frozen[0]
    query = "select seq, levelled from mistie.levelled where (survey, channel) = (%s, %s)"
    # The first is a cruise that was processed from raw logs.
    for survey in ("raw", "ship1"):
        profile = read_profile(db, survey, "free_air", most_points=100_000)
        seq, levelled = np.array(db.rows(f"{query} and flag is null", [survey, "free_air"])).T
        np.testing.assert_allclose(profile.levelled[np.searchsorted(profile.seq, seq)], levelled)
        assert profile.processed == (survey == "raw")
        steps = Geod(ellps="WGS84").line_length(
            *(v[~np.isnan(v)] for v in (profile.lon, profile.lat))
        )
        assert np.nanmax(profile.km) == pytest.approx(steps / 1000, rel=0.02)


@pytest.mark.parametrize("frozen", ["format_2"], indirect=True)
@pytest.mark.parametrize("join", ["hashjoin", "nestloop"])
def test_an_edition_reads_the_same_under_another_plan(frozen, join):
    with frozen[0].transaction():
        frozen[0].execute(f"set local enable_{join} = off")
        assert changes_in(*frozen, "paper.") == []


def test_every_grid_reads_back_the_same(frozen):
    db, promise = frozen
    assert {name: FREEZER["describe_grid"](db, name) for name in promise["grids"]} == promise[
        "grids"
    ]


def test_the_users_views_and_style_are_kept(frozen):
    assert changes_in(*frozen, "analyst.") == []
    style = "select styleqml::text from public.layer_styles where stylename = 'mine'"
    assert frozen[0].rows(style) == [("<qgis />",)]


def test_the_upgraded_schema_is_that_of_a_new_database(frozen, new_database):
    # PostgreSQL rewords some definitions as it restores them, so both sides go through a dump.
    fresh, upgraded = (
        schema(restore(client("pg_dump", "-s", url), new_database(empty=True)))
        for url in (new_database(), frozen[0].url)
    )
    assert upgraded == fresh


def test_one_changed_reading_would_be_noticed_but_not_rounding(frozen):
    db, promise = frozen
    then = promise["views"]["mistie.sample"]
    others = ", ".join(f'"{name}"' for name in then["columns"] if name != "free_air")

    def changes_with(free_air):
        db.execute(
            "create or replace temporary view altered as "
            f"select {others}, {free_air} as free_air from mistie.sample order by seq desc"
        )
        return changes(db, "altered", then)

    assert changes_with("free_air * (1 + 1e-14)") == []
    assert changes_with("free_air + 0.001 * (survey = 'ship1' and seq = 7)::int") == [
        "altered has other numbers in free_air"
    ]


@pytest.mark.parametrize("name", FORMATS)
def test_work_goes_on_with_the_same_recipe_data_and_edits(name, new_database, tmp_path):
    promise, recipe, ship = promised(name), tmp_path / "mistie.toml", tmp_path / "later.csv"
    rows = (
        f"2020-01-01T{n // 20:02}:{n % 20 * 3:02},{113.7 + n / 100},-29.98,{n}" for n in range(60)
    )
    ship.write_text("\n".join(["time,lon,lat,free_air", *rows]))
    edited = """
    select survey, channel, seq, round(value::numeric) from mistie.levelled
    where (survey, channel) in (('ship1', 'free_air'), ('ship2', 'free_air'), ('ship3', 'magnetic'))
    order by 1, 2, 3
    """
    with opened(name, new_database) as db:
        recipe.write_text(db.value("select recipe from mistie.run order by id desc limit 1"))
        values = db.rows(edited)
        load(ship, db)
        decisions = [db.rows(query) for query in DECISIONS]
        assert run(recipe, db, workers=1).run is not None

        assert db.value("select count(*) from analyst.gravity where survey = 'later'") == 60
        assert [db.rows(query) for query in DECISIONS] == decisions
        assert db.rows(edited) == values
        placed = "select bool_or(line > 0 and distance_km > 0) from mistie.levelled_sample"
        assert set(db.rows(f"{placed} group by survey")) == {(True,)}
        assert {grid for (grid,) in db.rows("select name from mistie.grid")} >= {*promise["grids"]}
        for (grid,) in db.rows("select name from mistie.grid where method = 'loaded'"):
            assert FREEZER["describe_grid"](db, grid) == promise["grids"][grid]
        for view, then in promise["views"].items():
            # An edition never changes, but for its list of all the compilations.
            if view.startswith("paper.") and view != "paper.compilation":
                assert changes(db, view, then) == []
            else:
                assert db.value(f"select count(*) from {view}"), view

        db.execute(
            "create temporary view earlier as select * from mistie.sample where survey <> 'later'"
        )
        for view in LOADED:
            now = "earlier" if view == "sample" else f"mistie.{view}"
            assert changes(db, now, promise["views"][f"mistie.{view}"]) == []
