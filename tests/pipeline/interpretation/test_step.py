import numpy as np
import pytest
import xarray as xr
from mistie.core.errors import MistieError
from mistie.loaders import load
from mistie.pipeline.interpretation.models.db_step import step_along
from mistie.pipeline.interpretation.models.step import estimate_step, measure_step


def ramp(km, change, depth, width):
    """A sum of thin vertical steps, spread over the width."""
    edges = np.linspace(-0.495, 0.495, 100) * width
    return change / np.pi * np.arctan((km[..., None] - edges) / depth).mean(axis=-1)


@pytest.mark.parametrize(
    ("change", "depth", "gradient", "limit"),
    [(130, 22, 1.3, 32), (135, 40, 0.93, 46), (-125, 44, -0.77, 51)],
)
def test_the_ramps_of_table_4_give_back_its_measurements(change, depth, gradient, limit):
    """Profiles B, E and G, for a width of 60 km. The line stops short, and has shallow bodies."""
    km = np.linspace(-160, 90, 126)
    found = measure_step(km, ramp(km, change, depth, 60) + 1.5 * np.sin(km / 2))
    assert found.change_mgal == pytest.approx(change, rel=0.03)
    assert found.gradient_mgal_per_km == pytest.approx(gradient, rel=0.05)
    step = estimate_step(found.change_mgal, found.gradient_mgal_per_km)
    assert step.limiting_depth_km == pytest.approx(limit, rel=0.05)


def test_the_quarter_width_of_a_vertical_step_is_its_depth():
    km = np.linspace(-40, 60, 50)
    assert measure_step(km, ramp(km, 20, 7, 0)).quarter_width_km == pytest.approx(7, rel=0.01)


def test_a_line_that_stops_on_the_slope_needs_the_change():
    km = np.linspace(-150, 12, 80)
    with pytest.raises(MistieError, match="--change"):
        measure_step(km, ramp(km, -130, 26, 40))
    found = measure_step(km, ramp(km, -130, 26, 40), 130)
    assert found.gradient_mgal_per_km == pytest.approx(-1.36, abs=0.02)


def test_what_is_not_a_step_is_refused():
    km = np.linspace(-50, 50, 60)
    cases = {"not one step": np.exp(-(km**2) / 99), "level out": km, "is level": 0 * km}
    for cause, values in (cases | {"has 0 values": km * np.nan}).items():
        with pytest.raises(MistieError, match=cause):
            measure_step(km, values)


def test_an_oblique_line_is_told(db, tmp_path):
    nodes = np.linspace(-1, 1, 101)
    values = np.tile(ramp(111.32 * nodes, 50, 10, 0), (101, 1))
    grid = xr.DataArray(values, {"lat": nodes, "lon": nodes}, name="g", attrs={"units": "mGal"})
    grid.to_netcdf(tmp_path / "g.nc")
    load(tmp_path / "g.nc", db)
    square, doubts = step_along(db, "g", np.array([[-0.8, 0], [0.8, 0]]))
    assert (square.quarter_width_km, doubts) == (pytest.approx(10, rel=0.02), [])
    oblique, [doubt] = step_along(db, "g", np.array([[-0.8, -0.8], [0.8, 0.8]]))
    assert oblique.quarter_width_km == pytest.approx(14.1, rel=0.02)
    assert "at 45°" in doubt


def test_a_gradient_for_each_metre_is_refused():
    with pytest.raises(MistieError, match="mGal/km"):
        estimate_step(130, 0.0013)


def test_a_grid_with_no_unit_and_a_line_that_misses_it_are_told(db, tmp_path):
    nodes = np.linspace(-1, 1, 41)
    values = np.tile(ramp(111.32 * nodes, 500, 10, 0), (41, 1))
    xr.DataArray(values, {"lat": nodes, "lon": nodes}, name="u").to_netcdf(tmp_path / "u.nc")
    load(tmp_path / "u.nc", db)
    assert "taken for mGal" in step_along(db, "u", np.array([[-0.8, 0], [0.8, 0]]))[1][0]
    with pytest.raises(MistieError, match="no values on that line"):
        step_along(db, "u", np.array([[10.0, 0], [11, 0]]))
