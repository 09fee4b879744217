"""`levelled` and `levelled_sample`: what they pair, and how they are planned."""

import numpy as np
import pandas as pd
import pytest
from mistie.db import connect
from mistie.loaders import load, restore, set_survey
from mistie.pipeline import run
from mistie.pipeline.compilations import freeze
from surveys import KM, cruise, flown, write

EDITS = [
    {"action": "exclude", "survey": "A", "channel": "free_air", "first_seq": 120, "last_seq": 135},
    {"action": "scale", "survey": "A", "channel": "depth", "amount": 2},
]
RECIPE = {"level": {"gradient": {}}, "edits": [edit | {"reason": "test"} for edit in EDITS]}
SPOIL = """
insert into mistie_store.finding
    (track_id, channel, kind, first_seq, last_seq, spoils, condemns, evidence, detail, suggestion)
select id, 'free_air', 'noise', 250, 260, true, true, '{}', '', ''
from mistie.track where survey = 'B'
"""
PAIRS = """
select count(*) from {0}.levelled join {0}.sample on sample.id = sample_id
where levelled.survey = 'B'
"""


@pytest.fixture(scope="module")
def tables():
    a, b = (cruise(heading, lines=4, size_km=60) for heading in (0, 80))
    a = a.assign(depth=1000.0, gradient=a.free_air / 7, free_air=a.free_air + 6)
    a.loc[300:560, "free_air"] = np.nan
    a.loc[700, "lon"] = np.nan
    # Due east along the equator, with an hour on station before a gap of 50 km.
    km = np.r_[np.arange(0, 20, 0.25), [20] * 60, np.arange(70, 90, 0.25)]
    time = pd.Timestamp("2003") + pd.to_timedelta(np.arange(len(km)), unit="min")
    east = pd.DataFrame({"lon": 5 + km * KM, "lat": 0, "time": time, "depth": 50, "sailed": km})
    return {
        "A": a,
        "B": b.assign(gradient=b.free_air / 7 + 1),
        "east": east.sample(frac=1, random_state=0),
        "air": flown([1, -1, 2], [0, 1], length_km=5),
    }


@pytest.fixture(scope="module")
def margin(new_database, tables, tmp_path_factory):
    with connect(new_database()) as db:
        load(write(tmp_path_factory.mktemp("levelled"), tables), db)
        run(RECIPE, db=db, until="level")
        yield db


def wide(db, survey):
    return db.query("select * from mistie.levelled_sample where survey = %s order by seq", [survey])


def test_each_sample_has_one_row_with_its_usable_levelled_values(margin, tables):
    assert {name: len(wide(margin, name)) for name in tables} == {
        name: len(table) for name, table in tables.items()
    }
    a = wide(margin, "A").set_index("sample_id")
    long = margin.query("select * from mistie.levelled where survey = 'A'")
    assert (long.flag == "excluded").sum() == 16 and (long.correction.abs() > 1).any()
    usable = long[long.flag != "excluded"].pivot(index="sample_id", columns="channel")
    expected = usable.levelled.reindex(a.index)
    np.testing.assert_array_equal(a.free_air, expected.free_air)
    np.testing.assert_array_equal([e.get("gradient", np.nan) for e in a.extra], expected.gradient)
    assert a.free_air.isna().sum() >= 16 + 261 and a.magnetic.isna().all()
    assert set(a.depth.dropna()) == {2000}
    own = long[long.channel == "gradient"].set_index("sample_id")
    assert own.line.fillna(0).eq(a.line[own.index].fillna(0)).all()
    assert own.flag.eq("turn").eq(a.flag[own.index].eq("turn")).all()


def test_a_spoiled_reading_is_not_shown_as_a_value(margin):
    with margin.connection.transaction(force_rollback=True):
        margin.execute(SPOIL)
        b = wide(margin, "B")
    assert b.seq[b.free_air.isna()].tolist() == list(range(250, 261))


def test_distance_follows_the_track_and_not_the_file(margin, tables):
    np.testing.assert_allclose(wide(margin, "east").distance_km, tables["east"].sailed, atol=1e-3)
    assert wide(margin, "A").distance_km.isna().tolist() == tables["A"].lon.isna().tolist()


def test_a_sample_lies_on_its_line(margin, tables):
    query = """
        select line.name, ST_Distance(own.geom, line.geom) as off from mistie.levelled_sample as own
        join mistie.line on line.id = own.line where own.survey = %s order by seq
    """
    assert margin.query(query, ["air"]).name.tolist() == tables["air"].line.astype(str).tolist()
    b = margin.query(query, ["B"])
    assert len(b) > 0.9 * len(tables["B"]) and b.off.max() < 1e-4


@pytest.mark.parametrize("view", ["levelled", "levelled_sample"])
@pytest.mark.parametrize("on", ["using (survey, seq)", "on sample.id = sample_id"])
def test_the_planner_expects_about_the_right_rows_and_fetches_each_block_once(margin, view, on):
    def nodes(plan):
        yield plan
        for child in plan.get("Plans", ()):
            yield from nodes(child)

    query = f"select * from mistie.{view} join mistie.sample {on} where {view}.survey = 'B'"
    plan = margin.value(f"explain (analyze, format json) {query}")[0]["Plan"]
    assert 0.1 < plan["Plan Rows"] / plan["Actual Rows"] < 3
    fetches = [node["Actual Loops"] for node in nodes(plan) if node.get("Relation Name") == "block"]
    assert 0 < max(fetches) < plan["Actual Rows"] / 30


def test_sample_id_never_pairs_deliveries_and_an_edition_keeps_its_own(margin, tables, tmp_path):
    set_survey("B", margin, licence="then")
    freeze("paper", margin)
    before, pairs = wide(margin, "B"), 2 * len(tables["B"])
    assert margin.value(PAIRS.format("mistie")) == pairs
    load(write(tmp_path, {"B": tables["B"][5:]}), margin)
    set_survey("B", margin, licence="now")
    assert margin.value(PAIRS.format("mistie")) == 0
    assert margin.value(PAIRS.format("paper")) == pairs
    pd.testing.assert_frame_equal(wide(margin, "B"), before)
    assert margin.value("select count(free_air) from paper.levelled_sample where survey = 'B'") == (
        pairs / 2
    )
    assert margin.value("select licence from paper.survey where name = 'B'") == "then"
    restore("B", margin)
    assert margin.value(PAIRS.format("mistie")) == pairs
