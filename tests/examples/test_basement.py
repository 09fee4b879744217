"""examples/basement, run as a user would, against the basin that it simulates."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from mistie.db import connect
from mistie.db.connection import read_grid


@pytest.fixture(scope="module")
def example(run_example):
    folder, url, _ = run_example("basement")
    with connect(url) as db:
        yield db, folder


def errors(example, name):
    """A grid of depths less the truth, and its stated errors."""
    db, folder = example
    grid = read_grid(db, name)
    x, y = np.meshgrid(grid.frame.x, grid.frame.y)
    with rasterio.open(folder / "truth/basement.tif") as file:
        true = file.read(1)[rasterio.transform.rowcol(file.transform, x.ravel(), y.ravel())]
    return grid.values.ravel() - true, read_grid(db, f"{name}_sigma").values.ravel()


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def test_the_basement_grid_is_near_the_truth_and_knows_how_near(example):
    error, sigma = errors(example, "basement")
    assert rms(error) < min(450, rms(errors(example, "spectral")[0]))
    assert 0.5 < rms(error / sigma) < 2


def test_wells_below_the_ground_are_brought_to_sea_level(example):
    db, folder = example
    true = pd.read_csv(folder / "truth/wells.csv", index_col="well").depth.to_dict()
    assert len(true) == 28
    assert dict(db.rows("select well, depth from mistie.basement_well")) == pytest.approx(
        true, abs=3
    )


def test_a_pebble_does_not_raise_the_susceptibility_of_the_sediment(example):
    query = "select rock_unit, mean from mistie.core_statistics where per = 'rock_unit'"
    assert dict(example[0].rows(query)) == pytest.approx(
        {"sediment": 1e-4, "basement": 2e-3}, rel=0.05
    )


def test_picks_in_time_reach_their_true_depths(example):
    db, folder = example
    query = "select depth from mistie.horizon_pick where survey = 'offshore_times' order by seq"
    true = pd.read_csv(folder / "truth/horizons.csv").depth
    assert [row.depth for row in db.rows(query)] == pytest.approx(true.tolist(), abs=1.5)


def test_the_shallow_model_finds_the_dykes_under_and_beside_the_line(example):
    db, folder = example
    ridge, beside = pd.read_csv(folder / "truth/dykes.csv").itertuples()
    found = {b.name: b for b in db.rows("select * from mistie.model_body where model = 'shallow'")}
    assert found["ridge"].top_km == pytest.approx(ridge.top, abs=0.3)
    assert np.mean(found["ridge"].vertices, axis=0)[0] == pytest.approx(ridge.km, abs=0.3)
    assert found["ridge"].susceptibility == pytest.approx(ridge.susceptibility, rel=0.1)
    assert found["off line"].susceptibility == pytest.approx(beside.susceptibility, rel=0.1)
    shift = db.value("select max(shift) from mistie.model_response where source = 'grid magnetic'")
    assert shift == pytest.approx(35, abs=0.5)


def test_table_7_counts_every_input(example):
    table = pd.read_csv(example[1] / "products/table_7.csv", index_col="input")
    assert table.n["spectral"] == 100 and table.n["wells"] > 20 and table.n["seismic"] > 200
    assert table.rmse["wells"] < table.rmse["seismic"] < table.rmse["spectral"]
