"""The grids that are made when the recipe leaves the choices to the data."""

import re

import mistie
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mistie.core.grid import Frame
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.grids.gridding.minimum_curvature import minimum_curvature
from mistie.pipeline.grids.gridding.nodes import within_reach
from mistie.pipeline.grids.gridding.tiles.runaways import Limits

KM_PER_DEGREE = 111.195


def mass(x, y):
    """100 mGal over a point 20 km deep, between two lines."""
    return 100 * 20**3 / ((x - 55) ** 2 + (y - 50) ** 2 + 20**2) ** 1.5


def table(lines, field=mass, **columns):
    """Each line is east + i north, in km."""
    place = np.concatenate(lines)
    number = np.arange(len(lines)).repeat([len(line) for line in lines])
    position = {"lon": place.real / KM_PER_DEGREE, "lat": place.imag / KM_PER_DEGREE}
    value = field(place.real, place.imag)
    return pd.DataFrame({"line": number, **position, "free_air": value, **columns})


def northward(easts, length=100, samples=401):
    return [east + 1j * np.linspace(0, length, samples) for east in easts]


def at(grid, x, y):
    lon, lat = (xr.DataArray(np.array(v) / KM_PER_DEGREE) for v in np.broadcast_arrays(x, y))
    return grid.interp(lon=lon, lat=lat).values


def gridded(frame, **keys):
    return mistie.minimum_curvature(frame, "free_air", tracks=True, **keys)


LINES = table(northward(np.arange(0, 101, 10)))
ACROSS = np.arange(40, 71)


@pytest.mark.parametrize("apart", [False, True], ids=["one survey", "a survey for each line"])
def test_even_lines_leave_no_holes_and_one_anomaly_has_one_peak(apart):
    grid = gridded(LINES.assign(survey=LINES.line * apart))
    assert float(grid.lat[1] - grid.lat[0]) * KM_PER_DEGREE == pytest.approx(10 / 5, rel=0.2)
    assert not grid.isnull().any()
    profile = at(grid, ACROSS, 50)
    assert np.count_nonzero(np.diff(np.sign(np.diff(profile)))) == 1
    assert float(np.abs(grid - mass(grid.lon * KM_PER_DEGREE, grid.lat * KM_PER_DEGREE)).max()) < 4


def test_a_finer_cell_gives_the_same_surface_and_the_same_blanks():
    region = (-0.5, 1.4, 0, 0.9)
    coarse, fine = (gridded(LINES, cell=cell, region=region) for cell in (0.02, 0.005))
    fine = fine[::4, ::4].values
    assert np.isnan(fine).any()
    assert np.array_equal(np.isnan(coarse), np.isnan(fine))
    assert float(np.abs(coarse - fine).max()) < 1


def test_a_given_tension_acts_over_cells_and_a_given_blanking_leaves_holes():
    # Where tension rules, the surface cannot rise between the lines.
    assert at(gridded(LINES, cell=0.004, tension=0.25), 55, 50) < mass(50, 50)
    assert np.isnan(at(gridded(LINES, blank_km=2), 55, 50))


def test_each_point_has_its_own_reach():
    frame, x = Frame(0, 0, 1000, 1000, 60, 20, "EPSG:32750"), np.array([5e3, 20e3, 45e3])
    reach_km = np.array([2.5, 7.5, 4.5])
    km = np.hypot(frame.x[:, None] - x, frame.y[:, None, None] - 9e3) / 1000
    shown = within_reach(x, np.full(3, 9e3), reach_km, frame)
    assert np.array_equal(shown, (km <= reach_km).any(axis=2))


def test_two_tracks_side_by_side_stay_near_their_range():
    north = np.arange(1000.0)
    lines = [0.4 * north + 1j * north, 0.4 * north + 2.5 * np.tanh(north / 50 - 10) + 1j * north]
    frame = table(lines, lambda x, y: 25 * np.sin(y / 40)).rename(columns={"line": "survey"})
    frame.loc[1490:1510, "free_air"] += 20
    assert float(np.abs(gridded(frame)).max()) < 1.25 * frame.free_air.abs().max()


@pytest.mark.parametrize("apart", [False, True], ids=["one survey", "two surveys"])
def test_unlike_heights_get_a_warning(apart, capsys):
    high = LINES.line % 2
    gridded(LINES.assign(height=6000 * high, survey=high * apart))
    assert re.search(r"6,000 m above.*equivalent_sources", capsys.readouterr().err)


def test_surveys_that_follow_the_same_hills_get_no_warning(capsys):
    gridded(LINES.assign(height=100 + 4000 * LINES.lat + 1000 * LINES.lon, survey=LINES.line))
    assert capsys.readouterr().err == ""


ENTRY = '[grids.g]\nmethod = "minimum_curvature"\nfrom = "unlevelled.free_air"\n'


@pytest.fixture(scope="module")
def follow(new_database, tmp_path_factory):
    """Lines 1 km apart read 0. Their ties read 10, and run on for 10 km to the east."""
    folder = tmp_path_factory.mktemp("defaults")
    ties = [np.linspace(0, 30, 151) + 1j * north for north in (3, 10, 17)]
    block = table(northward(range(21), 20, 101) + ties, lambda x, y: 0 * x, height=2000)
    block.loc[block.line > 20, "free_air"] = 10
    with connect(new_database()) as db:

        def follow(text, **surveys):
            for name, frame in surveys.items():
                frame.to_csv(folder / f"{name}.csv", index=False)
                load(folder / f"{name}.csv", db)
            (folder / "r.toml").write_text("[level.free_air]\nenabled = false\n" + text)
            run(folder / "r.toml", db)
            return db.grid("g")

        follow(ENTRY + "cell = 0.1", block=block)
        yield follow


def test_ties_are_gridded_only_where_they_are_alone_or_asked_for(follow, capsys):
    grid = follow(ENTRY + '[grids.up]\nmethod = "upward_continuation"\nfrom = "g"\nheight_km = 1')
    size, said = f"{grid.shape[1]} x {grid.shape[0]} nodes of 220 m", capsys.readouterr().err
    assert f"Grid g: {size}, from the flight lines." in said
    assert f"Grid up: upward_continuation of g ({size})." in said
    assert at(grid, [5.5, 10.5, 26], 10) == pytest.approx([0, 0, 10], abs=0.1)
    assert at(follow(ENTRY + "keep_ties = true"), 10.5, 10) > 8


def test_past_the_last_reading_only_a_regional_slope_leads_out_of_range():
    x, y = (v.ravel() for v in np.meshgrid(np.arange(2.0, 19), np.arange(2.0, 19, 4)))
    frame = Frame(0, 0, 1, 1, 21, 21, "EPSG:32750")

    def gridded(z):
        values = minimum_curvature(x, y, z, frame, 0.0)
        return values, Limits.of((x, y, z), frame, z.min(), z.max()).held(values, frame)

    free, held = gridded(z := 100 * np.cos(np.pi * (x - 10) / 3) + 50 * np.cos((y - 8) * np.pi / 8))
    assert free[:, 19:].min() < z.min() - 1 and held[:, 19:].min() == pytest.approx(z.min())
    free[8, 10] = 500
    assert Limits.of((x, y, z), frame, z.min(), z.max()).held(free, frame)[8, 10] == 500
    np.testing.assert_allclose(gridded(3 * x + y)[1], 3 * frame.x + frame.y[:, None], atol=0.01)


def test_a_far_survey_gets_a_warning_whose_advice_restores_the_detail(follow, capsys):
    ship = table([np.linspace(0, 5000 + 3000j, 2000) + 10j], lambda x, y: 0 * x, depth=4000)
    follow(ENTRY, ship=ship)
    said = capsys.readouterr().err
    assert "block is 2,000 m above ship" in said
    [advice] = re.findall(r"too coarse for block\. .* (region = \[.*\])", said)
    grid = follow(ENTRY + advice)
    assert float(grid.lat[1] - grid.lat[0]) * KM_PER_DEGREE < 1 / 4
    assert "too coarse" not in capsys.readouterr().err
