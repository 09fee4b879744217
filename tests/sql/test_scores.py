"""The views of neighbour ties and statistics, against what was planted or counted from rows."""

import numpy as np
import pandas as pd
import pytest
from mistie import export, load, run
from mistie.db import connect
from surveys import KM, field, fleet, flown, write

AIRCRAFT = {"tracks": {"surveys": {"air": {"platform": "aircraft"}}}}
ERRORS = np.random.default_rng(1).normal(0, 4, 20)


@pytest.fixture(scope="module")
def levelled(new_database, tmp_path_factory):
    """Three ships, of which one sails two patterns, and a flown survey whose ties read high."""
    ships = fleet(4)
    ships["C0"] = pd.concat([ships["C0"], ships.pop("C2")])
    with connect(new_database()) as db:
        load(write(tmp_path_factory.mktemp("in"), ships | {"air": flown(ERRORS, [25] * 4)}), db)
        run(AIRCRAFT, db, until="level")
        yield db


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_tie_joins_a_line_to_one_beside_it_and_shows_the_planted_difference(levelled):
    ties = levelled.query("""
        select t.*, a.name::int - 100 as a, b.name::int - 100 as b, ST_X(t.geom) as lon
        from mistie.neighbour_tie t
        join mistie.line a on a.id = line_a join mistie.line b on b.id = line_b
        where survey_a = 'air' and channel = 'magnetic' and not a.tie
    """)
    # The outermost lines are judged only in their neighbours' predictions.
    inner = ties[ties.a.between(1, 18)]
    assert len(ties) > 1000 and not ties.end_on.any()
    assert inner.used[abs(inner.a - inner.b) == 1].mean() > 0.9
    np.testing.assert_allclose(ties.distance_km, 0.5 * abs(ties.a - ties.b), rtol=0.02)
    step = field(ties.lon, (ties.a + 0.5) * 0.5 * KM) - field(ties.lon, (ties.b + 0.5) * 0.5 * KM)
    np.testing.assert_allclose(ties.mistie, step + ERRORS[ties.a] - ERRORS[ties.b], atol=0.2)
    assert rms(ties.residual - step) < 0.5
    np.testing.assert_allclose(ties[ties.used].groupby("seq_a").share.sum(), 1, atol=1e-5)
    assert levelled.value("select count(*) = count(distinct id) from mistie.neighbour_tie")


@pytest.mark.parametrize("kind", ["between", "within"])
def test_misties_between_and_within_surveys_are_counted_apart(levelled, kind):
    used = levelled.query("select * from mistie.crossover where used and channel = 'free_air'")
    used = used[(used.survey_a == used.survey_b) == (kind == "within")]
    own = used[(used.survey_a == "C0") | (used.survey_b == "C0")]
    for view, rows in (
        ("statistics where", used),
        ("survey_statistics where survey = 'C0' and", own),
    ):
        row = levelled.query(f"select * from mistie.{view} channel = 'free_air'").iloc[0]
        checked = rows.dropna(subset="held_out_residual")
        assert (row[f"{kind}_used"], row[f"{kind}_checked"]) == (len(rows), len(checked))
        sizes = {"before": rows.mistie, "after": rows.residual, "checked": checked.mistie}
        for name, values in (sizes | {"held_out": checked.held_out_residual}).items():
            assert row[f"{kind}_rms_{name}"] == pytest.approx(rms(values))
            assert row[f"{kind}_median_{name}"] == pytest.approx(values.abs().median())


def test_each_line_has_its_own_misties_and_correction(levelled):
    lines = levelled.query(
        "select * from mistie.line_statistics where survey = 'air' order by name"
    )
    assert lines.tie.tolist() == [False] * 20 + [True] * 4
    assert lines.crossovers.tolist() == [4] * 20 + [20] * 4
    np.testing.assert_allclose(lines.mean_mistie[:20], ERRORS - 25, atol=0.3)
    added = levelled.query("""
        select avg(correction) from mistie.levelled join mistie.sample using (survey, seq)
        where survey = 'air' group by sample.line order by sample.line
    """)
    np.testing.assert_allclose(lines.mean_correction, added.avg, atol=0.05)
    assert (lines.neighbours[1:19] > 0).all()


def test_a_channel_gives_its_stripes_and_the_corrections_of_its_ties_apart(levelled):
    [row] = levelled.rows("select * from mistie.statistics where channel = 'magnetic'")
    assert row.neighbours_before == pytest.approx(ERRORS.std(), rel=0.4)
    assert row.neighbours_after < 0.5
    moved = levelled.query("""
        select sample.line::int >= 900 as tie, sqrt(avg(correction ^ 2)) as rms
        from mistie.levelled join mistie.sample using (survey, seq) where survey = 'air'
        group by 1 order by 1
    """)
    assert [row.rms_correction, row.tie_rms_correction] == pytest.approx(moved.rms, rel=0.02)
    assert (row.level_kept, row.shape_kept) == (None, 1)


def test_several_surveys_fix_a_level_better_than_the_usual_error_of_one(levelled):
    sigma = dict(levelled.rows("select channel, sigma from mistie.datum"))
    assert 0 < sigma["free_air"] < 6 < sigma["magnetic"]


def test_a_survey_with_no_crossover_has_ties_then_statistics_and_can_be_exported(db, tmp_path):
    load(write(tmp_path, {"air": flown(ERRORS)}), db)
    run(AIRCRAFT, db, until="crossovers")
    [found] = db.rows("select count(mistie), count(residual) as fitted from mistie.neighbour_tie")
    assert found.count > 1000 and found.fitted == 0
    run(AIRCRAFT, db, until="level")
    [row] = db.rows("select * from mistie.statistics")
    assert (row.channel, row.crossovers, row.between_used) == ("magnetic", 0, 0)
    assert row.neighbours_after < row.neighbours_before
    export("neighbour_tie.magnetic", tmp_path / "ties.parquet", db, survey="air")
    assert len(pd.read_parquet(tmp_path / "ties.parquet")) == found.count
    # A survey that its neighbours showed to be level is levelled, though nothing moved.
    db.execute("update mistie_store.correction set correction = 0, correction_step = 0")
    export("air", tmp_path / "air.xyz", db)
    assert (tmp_path / "air.xyz").read_text().count("\n") > 8000
