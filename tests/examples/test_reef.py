"""Record 1963/163, from readings to the step in the Moho, against the simulated truth."""

import re

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="module")
def folder(run_example):
    folder, _, said = run_example("reef")
    assert "Warning" not in said
    return folder


@pytest.fixture(scope="module")
def truth(folder):
    return pd.read_csv(folder / "truth/stations.csv", index_col="name")


@pytest.mark.parametrize(("kind", "count", "most"), [("L", 80, 0.3), ("S", 9, 1.3), ("U", 36, 0.9)])
def test_anomalies_scatter_about_the_truth_by_their_sigma(folder, truth, kind, count, most):
    found = pd.read_csv(folder / "products/stations.csv", index_col="name")
    found = found[found.index.str.startswith(kind)]
    error = found["complete_bouguer"] - truth["complete_bouguer"][found.index]
    assert error.count() == count
    # The relief beyond the last ring is worth about 0.3 mGal, and the cays share their drift.
    assert abs(error.mean()) < (1 if kind == "S" else 0.5)
    assert error.std() < most
    assert 0.6 < ((error - error.median()) / found["sigma"]).std() < 1.4
    parts = found[["sigma_gravity", "sigma_height", "sigma_position", "sigma_terrain"]]
    assert np.linalg.norm(parts, axis=1) == pytest.approx(found["sigma"].to_numpy())


def test_the_sea_floor_is_free_of_the_tide(folder, truth):
    found = pd.read_csv(folder / "products/stations.csv", index_col="name").dropna(subset="depth")
    # The gauge is good to 0.3 m, and the tide is 0.86 m RMS.
    assert (found["depth"] + truth["height"]).std() < 0.35
    assert (found["gravity"] - truth["gravity"]).std() < 0.12


def test_each_isostatic_model_matches_its_own_masses(folder, truth):
    found = pd.read_csv(folder / "products/isostatic_anomalies.csv")
    assert set(found["model"]) == {"hayford", "t30_r0", "t30_r4", "t30_r8"}
    for model, own in found.groupby("model"):
        true = truth.loc[own["name"]]
        wanted = (true[model] - true["complete_bouguer"]).to_numpy()
        assert own["correction"].to_numpy() == pytest.approx(wanted, abs=0.5)
        assert np.abs(own["isostatic"] - true[model].to_numpy()).median() < 0.6


def test_the_step_is_the_simulated_ramp(folder):
    [ramp] = pd.read_csv(folder / "truth/ramp.csv").itertuples()
    text = (folder / "products/step.txt").read_text()
    assert float(re.search(r"Height: (\S+)", text)[1]) == pytest.approx(ramp.height_km, rel=0.05)
    depth = re.search(rf"(?m)^ *{ramp.width_km:.2f} +(\S+)", text)[1]
    assert float(depth) == pytest.approx(ramp.depth_km, rel=0.1)
