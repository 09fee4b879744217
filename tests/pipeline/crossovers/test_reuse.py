"""What is taken from an earlier track or adjustment, against making it afresh."""

import numpy as np
import pytest
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.compilations import freeze
from mistie.pipeline.crossovers import db_store

MEASURED = {
    "crossover": "survey_a, survey_b, seq_a, seq_b, value_a, value_b, gradient, ST_AsText(geom), "
    "case when reason in ('excluded', 'turn', 'overlap') then reason end",
    "neighbour_tie": "survey_a, survey_b, seq_a, seq_b, distance_km, value_a, value_b",
}
RESULTS = {
    "crossover": f"{MEASURED['crossover']}, reason, residual, weight",
    "neighbour_tie": f"{MEASURED['neighbour_tie']}, residual, weight",
    "levelled": "survey, seq, value, correction, sigma, flag",
    "finding": "survey, kind, first_seq, last_seq, detail",
}
SHIFT = {"action": "shift", "survey": "b", "channel": "magnetic", "amount": 40, "reason": "test"}
DROP = {"action": "exclude", "survey": "c", "last_seq": 250, "reason": "test"}
EXCLUDE = DROP | {"channel": "magnetic"}


@pytest.fixture(scope="module")
def cruises(tmp_path_factory):
    """Two ships on interleaved lines east and west, and one across them. `b` has a stuck meter."""
    folder, rng = tmp_path_factory.mktemp("cruises"), np.random.default_rng(1)
    along = np.concatenate([np.linspace(0, 0.5, 120)[::way] for way in (1, -1, 1, -1)])
    across = np.repeat([0.05, 0.15, 0.25, 0.35], 120)
    places = {"a": (along, across), "b": (along, across + 0.05), "c": (across + 0.02, along)}
    for number, (name, (x, y)) in enumerate(places.items()):
        field = np.sin(9 * x) + np.cos(7 * y)
        noise = rng.normal(0, 0.2, (2, len(x)))
        free_air, magnetic = 30 * field + 3 * number + noise[0], 90 * field - 20 * number + noise[1]
        if name == "b":
            free_air[30:60] = free_air[30]
        table = np.c_[x + 100, y - 40, free_air, magnetic, 3000 + 100 * field]
        header = "lon,lat,free_air,magnetic,depth"
        np.savetxt(folder / f"{name}.csv", table, "%.6f", ",", header=header, comments="")
    return folder


@pytest.fixture
def joins(monkeypatch):
    """The tracks that went through the spatial joins."""
    joined, join = [], db_store._join

    def counted(db, track, partners, names):
        joined.append(names[track])
        join(db, track, partners, names)

    monkeypatch.setattr(db_store, "_join", counted)
    return joined


def results(db, channel="%", views=RESULTS):
    query = "select (channel, {}) as row from mistie.{} where coalesce(channel, '') like %s"
    return {
        view: sorted(map(str, db.rows(query.format(columns, view), [channel])))
        for view, columns in views.items()
    }


def test_an_edit_to_one_channel_repeats_no_join_and_leaves_the_other(
    db, new_database, cruises, joins
):
    load(cruises, db)
    run({}, db)
    before = results(db, "free_air")
    assert sorted(joins) == ["a", "b", "c"] and all(before.values())
    freeze("first", db)
    frozen = results(db)

    joins.clear()
    edited = {"edits": [SHIFT, EXCLUDE], "tracks": {"smooth": {"magnetic": 5}}}
    summary = run(edited, db)
    assert (summary.levelled, summary.grids, joins) == (["magnetic"], ["magnetic"], [])
    assert summary.reused["level"] == ["free_air"]
    assert results(db, "free_air") == before
    with connect(db.url, compilation="first") as edition:
        assert results(edition) == frozen

    with connect(new_database()) as afresh:
        load(cruises, afresh)
        run(edited, afresh, until="crossovers")
        assert results(db, views=MEASURED) == results(afresh, views=MEASURED)


def test_soundings_bear_on_every_channel_and_positions_on_the_join(db, cruises, joins):
    load(cruises, db)
    run({}, db, until="level")
    crossovers = results(db)["crossover"]

    joins.clear()
    deeper = SHIFT | {"channel": "depth"}
    summary = run({"edits": [deeper]}, db, until="level")
    assert (summary.levelled, joins) == (["free_air", "magnetic"], [])

    run({"edits": [deeper, DROP]}, db, until="crossovers")
    assert joins == ["c"]

    run({}, db, until="crossovers")
    assert db.value("select count(*) from mistie.crossover") == len(crossovers)
    # What no track needs has been swept.
    tracks = "select id from mistie_store.track"
    for table in ("crossing", "corridor_pair"):
        lost = f"select count(*) from mistie_store.{table} where not array[track_a, track_b]"
        assert db.value(f"{lost} <@ array({tracks})") == 0
