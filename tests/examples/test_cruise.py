"""examples/cruise, against the truth that it simulates."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from mistie import plot
from mistie.core.errors import MistieError
from mistie.db import connect
from pyproj import Geod


def read(path):
    table = pd.read_csv(path)
    return table.set_index(pd.to_datetime(table.pop("time"), utc=True, format="ISO8601"))


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.fixture(scope="module")
def example(run_example):
    folder, url, _ = run_example("cruise")
    with connect(url) as db:
        yield db, folder, read(folder / "truth/cruise.csv")


def test_the_final_channels_are_the_true_ones(example):
    _, folder, truth = example
    got = read(folder / "products/RS66.csv")
    assert got.index.equals(truth.index)
    errors = {name: rms(got[name] - truth[name]) for name in ("depth", "free_air", "magnetic")}
    errors["position"] = rms(Geod(ellps="WGS84").inv(got.lon, got.lat, truth.lon, truth.lat)[2])
    print(errors, got.free_air.notna().mean())
    assert errors["position"] < 100  # the error of one good fix
    assert errors["free_air"] < 0.5  # half of the sea noise in a calm
    assert errors["magnetic"] < 1.5  # the noise of one reading
    assert errors["depth"] < 10
    assert got.free_air.notna().mean() > 0.9
    assert (folder / "products/fixes.png").stat().st_size > 20_000


def test_the_bad_fixes_are_rejected_and_measured(example):
    db, folder, _ = example
    true = read(folder / "truth/fixes.csv").metres_out
    fixes = db.query("select time, status from mistie.fix order by time")
    assert (fixes.status == "rejected").tolist() == (true > 1000).tolist()
    misses = db.query("select time, miss from mistie.summed_error where status = 'rejected'")
    assert len(misses) == 2 * 3
    assert misses.miss.to_numpy() == pytest.approx(true[misses.time].to_numpy(), abs=300)


def test_each_period_of_a_log_has_its_own_calibration(example):
    db, _, truth = example
    fits = db.query("select * from mistie.log_calibration order by system, start_time nulls first")
    print(fits.iloc[:, 2:].to_string())
    scales = [truth.magnavox.max()] * 2 + [truth.raytheon.min(), truth.raytheon.max()]
    assert fits.scale.tolist() == pytest.approx(scales, abs=0.015)
    assert (np.abs(fits.scale - scales) < 2 * fits.sigma).all()
    assert fits.heading_correction.tolist() == pytest.approx([1, -1.5, 1, 1], abs=0.8)


def test_the_plot_shows_the_true_current_only_without_the_bad_fix(example):
    db, _, truth = example
    figure = plot("fixes.RS66.1986-12-01T12:30/1986-12-01T19:00", db=db)
    days = date2num(truth.index)
    for row, true in enumerate([truth.current_north, truth.current_east]):
        every, used = (figure.axes[2 * row + column].lines for column in (0, 1))
        assert len(every) == len(used) == 3
        for pair in zip(every, used, strict=True):
            curves = (line.get_xydata().T for line in pair)
            wild, calm = (knots - np.interp(time, days, true) for time, knots in curves)
            assert np.abs(wild).max() > 2
            assert rms(calm) < 0.2
            # Two fixes 20 minutes apart, each 70 m out, give a spline's peak a sigma of 0.24 knots.
            assert np.abs(calm).max() < 3 * 0.24
    assert [text.get_text() for text in figure.axes[0].texts] == ["17:00:00"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fixes.RS67", "no currents to draw.*RS66"),
        ("fixes.RS66.monday", "is no period"),
        ("fixes.RS66.1986-12-02/1986-12-01", "must end after"),
        ("fixes.RS66.1987-01-01", "run from 1986-12-01 00:00:00"),
    ],
)
def test_a_plot_of_no_fixes_is_refused(example, name, message):
    with pytest.raises(MistieError, match=message):
        plot(name, db=example[0])
