"""Levelling from the last solution, against levelling all at once."""

import numpy as np
import pandas as pd
import pytest
from mistie.db import connect
from mistie.loaders import load
from mistie.loaders.removing import remove
from mistie.pipeline import run
from mistie.pipeline.levelling.joint import labels, resume
from scipy import stats
from surveys import fleet, levelled, write

GRID = {"grids": {"map": {"method": "minimum_curvature", "from": "levelled.free_air"}}}
FINDINGS = "select survey, kind from mistie.finding where kind = 'sign'"
HELD_OUT = "select sqrt(avg(held_out_residual ^ 2)) from mistie.crossover"


@pytest.fixture
def archive(new_database, tmp_path, monkeypatch):
    """Nine levelled cruises that pass for a large network, and the files of two more."""
    monkeypatch.setattr(resume, "FEWEST_CROSSOVERS", 0)
    monkeypatch.setattr(resume, "MOST_CHANGED", 0.45)
    tables = {name: table[::2].copy() for name, table in fleet(11, seed=3).items()}
    tables["C7"]["free_air"] *= -1
    files = dict(zip(tables, write(tmp_path, tables), strict=True))
    later = {name: files.pop(name) for name in ("C4", "C7")}
    with connect(new_database()) as db:
        load(list(files.values()), db)
        assert way(run({}, db, until="level")) == "Solved in full."
        yield db, later


def way(summary):
    [note] = [note.strip() for note in summary.notes if "Solved" in note]
    return note


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_a_newcomer_is_levelled_as_all_at_once_and_full_redoes_it_exactly(archive, new_database):
    db, later = archive
    load(later["C4"], db)
    assert "from the last solution, with C4 new" in way(run(GRID, db))
    resumed, held_out = levelled(db), db.value(HELD_OUT)
    assert not run(GRID, db).changed

    summary = run(GRID, db, full=True)
    assert (way(summary), summary.grids) == ("Solved in full.", ["map"])
    assert not run(GRID, db, full=True).changed and not run(GRID, db).changed
    full = levelled(db)
    assert 0 < rms(resumed.levelled - full.levelled) < 0.05
    assert held_out == pytest.approx(db.value(HELD_OUT), rel=0.03)
    ratio = (resumed.sigma / full.sigma).groupby(full.survey).mean()
    assert ratio.between(0.85, 1.25).all()

    with connect(new_database()) as fresh:
        load(sorted(set(later["C4"].parent.glob("*.csv")) - {later["C7"]}), fresh)
        run({}, fresh, until="level")
        pd.testing.assert_frame_equal(levelled(fresh), full, rtol=0, atol=0)


def test_faults_come_and_go_with_their_survey_and_enough_change_brings_a_full_solve(archive):
    db, later = archive
    before = levelled(db)

    def level(*edits, **settings):
        recipe = {"edits": list(edits), "level": {"free_air": settings}}
        return way(run(recipe, db, until="level")), db.rows(FINDINGS)

    load(later["C7"], db)
    how, found = level()
    assert "last solution" in how and found == [("C7", "sign")]
    shift = {"survey": "C1", "channel": "free_air", "action": "shift", "amount": 1, "reason": "x"}
    how, found = level(shift)
    assert "with C1 new or changed" in how and found == [("C7", "sign")]
    remove("C7", db)
    how, found = level(shift)
    assert "last solution" in how and not found
    # The shift may move the datum.
    assert (levelled(db).levelled - before.levelled).std() < 0.05

    load(later["C4"], db)
    assert "have changed since the last full solve" in level(shift | {"survey": "C2"})[0]
    assert level(min_angle=5)[0] == "Solved in full."


def test_random_numbers_are_normal_and_follow_their_labels():
    named = labels.labelled("wander", np.arange(20_000))
    drawn = labels.normals(named, 0, 7)
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 0.01
    columns = np.c_[drawn[1:], drawn[:-1], labels.normals(named, 1, 7)[1:]]
    assert np.abs(np.corrcoef(columns.T) - np.eye(21)).max() < 0.03
    np.testing.assert_array_equal(labels.normals(named[::-3], 0, 7), drawn[::-3])
