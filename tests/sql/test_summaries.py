"""Line kilometres, mis-ties against a grid and the GADDS reductions, on two ships across 180°."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mistie import export, load, run
from mistie.db import connect
from surveys import KM

HIGH = {"east": 4.0, "north": -2.0}
BOUGUER = ["AUSBATH09", "ObsGravRev", "SBA1800", "TC1800", "CBA1800"]
RECIPE = {
    "tracks": {"max_gap_km": 5},
    "level": {"free_air": {"method": "loop", "max_interpolation_km": np.inf, "reference": "zero"}},
    "edits": [
        {"survey": "north", "action": "exclude", "first_seq": 11, "last_seq": 50, "reason": "Test"}
    ],
}


@pytest.fixture(scope="module")
def ships(new_database):
    """Each sails 100 km. `east` has a gap of 10 km, and `north` a reading at every other sample."""
    km = np.arange(-50, 50.1, 0.25)
    east = pd.DataFrame({"lon": (km + 0.1) * KM % 360 - 180, "lat": 0.001, "free_air": 4.0})
    north = pd.DataFrame({"lon": 179.9, "lat": km * KM, "free_air": np.resize([-2, np.nan], 401)})
    axes = {"lat": np.arange(-1, 1.01, 0.05), "lon": np.arange(179, 181.01, 0.05)}
    with connect(new_database()) as db:
        load(east[(km <= 20) | (km >= 30)].assign(depth=1000), db, name="east")
        load(north.assign(depth=1000), db, name="north")
        load(xr.DataArray(np.zeros((41, 41)), axes, attrs={"units": "mGal"}), db, name="zero")
        run(RECIPE, db, until="level")
        yield db


def test_line_kilometres_leave_out_gaps_and_exclusions_but_not_a_sparse_channel(ships):
    found = ships.query("select * from mistie.line_km where channel = 'free_air' order by survey")
    np.testing.assert_allclose(found.track_km, [90, 100], atol=0.01)
    # The readings on either side of the exclusion are samples 9 and 51.
    np.testing.assert_allclose(found.measured_km, [90, 100 - (51 - 9) * 0.25], atol=0.01)


def test_a_survey_meets_the_grid_once_a_minute_of_arc_however_it_is_sampled(ships):
    ties = ships.query("select * from mistie.reference_tie")
    assert ties.groupby("survey").size().tolist() == pytest.approx([90 / 1.853] * 2, abs=3)
    np.testing.assert_allclose(ties.mistie, ties.survey.map(HIGH), atol=1e-6)
    np.testing.assert_allclose(ties.residual, 0, atol=1e-3)


def test_the_summary_has_the_sizes_of_the_planted_misties(ships):
    rows = ships.query("select * from mistie.mistie_summary").set_index(["levelling", "against"])
    grid = ships.query("select survey from mistie.reference_tie").survey.map(HIGH).values
    for against, planted in (("tracks", [6.0]), ("grid", grid), ("all", [6, *grid])):
        row, size = rows.loc["before", against], pd.Series(planted).abs()
        expected = [-2, 4, len(size), size.mean(), size.median(), size.std()]
        found = row[["least_value", "greatest_value", "misties", "mean", "median", "sd"]]
        np.testing.assert_allclose(found.astype(float), expected, atol=1e-6)
    assert rows.bias["before", "grid"] == pytest.approx(grid.mean())
    assert rows.rms["after"].max() < 1e-3


def test_gadds_fills_only_the_columns_that_the_recipe_defines_as_the_report_does(ships, tmp_path):
    def filled():
        done = export("levelled.free_air", tmp_path / "a.dat", ships, format="gadds")
        table = pd.read_csv(tmp_path / "a.dat", sep=" ", na_values=[9999])
        return [name for name in BOUGUER if table[name].notna().any()], "\n".join(done.notes)

    columns, said = filled()
    assert columns == [] and "need tracks = true" in said
    run(RECIPE | {"reduce": {"tracks": True, "sediment_density": 2400}}, ships, until="reduce")
    columns, said = filled()
    assert columns == [] and "need sediment_density = 1800 under" in said
    run(RECIPE | {"reduce": {"tracks": True}}, ships, until="reduce")
    columns, said = filled()
    assert columns == BOUGUER[:3] and "need a topography under" in said
    # The reduction that stays is of values which are no longer the levelled ones.
    level = {"level": {"free_air": {"method": "loop"}}, "reduce": {"tracks": True}}
    run(RECIPE | level, ships, until="level")
    columns, said = filled()
    assert columns == BOUGUER[:1] and "levelled again" in said
    run(RECIPE, ships, until="level")
