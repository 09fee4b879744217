"""examples/airborne, run as a user would, against the field that it simulates."""

import re

import mistie
import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture(scope="module")
def flown(run_example):
    folder, url, _ = run_example("airborne")
    with mistie.connect(url) as db:
        yield db, folder


def test_one_recipe_gives_the_staged_and_joint_results_with_the_error_of_each(flown):
    db, folder = flown
    truth = xr.load_dataarray(folder / "truth/truth.nc")
    stated = pd.read_csv(folder / "products/errors.csv", index_col="result").rms
    for name in ("staged", "joint"):
        error = db.grid(name).sel(x=truth.x, y=truth.y).values - truth.values
        assert np.sqrt(np.mean(error**2)) == pytest.approx(stated[name], abs=0.001)
    assert stated.joint < 0.7 and stated.joint < stated.staged < 1
    assert min(stated.ground, stated.airborne) > 1.5


def test_the_continued_grid_is_fitted_at_its_stations_with_their_sigmas(flown):
    db, _ = flown
    misfit = "select sigma from mistie.misfit where grid = 'staged' and survey = 'ground_up'"
    fitted = sorted(sigma for (sigma,) in db.rows(misfit))
    # Lane's equations 1 to 3, with the errors of each survey.
    road, regional = np.hypot(0.05, 0.197 * 1), np.hypot(0.3, 0.197 * 4)
    assert fitted == pytest.approx([road] * 55 + [regional] * 169, rel=0.03)


def test_the_crossover_filter_takes_out_the_false_level_and_tilt(flown):
    correction = flown[0].grid("correction")
    assert float(correction.mean()) == pytest.approx(-2, abs=0.5)
    northwest, southeast = correction[36:, :44].mean(), correction[:36, 44:].mean()
    assert float(northwest - southeast) == pytest.approx(2, abs=0.7)


def test_the_lines_show_their_noise_and_their_filter(flown):
    db, folder = flown
    said = (folder / "products/precision.txt").read_text()
    assert "5 passes" in said
    assert float(re.search(r"one pass: (\S+) mGal", said)[1]) == pytest.approx(0.5, rel=0.15)
    said = (folder / "products/spectrum.txt").read_text()
    assert float(re.search(r"amplitude at (\S+) km", said)[1]) == pytest.approx(8.2, rel=0.1)
    [before], [after] = (mistie.precision("air", db=db, levelled=ask) for ask in (False, True))
    assert after.with_levels < 0.7 * before.with_levels
