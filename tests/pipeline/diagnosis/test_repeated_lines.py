"""Precision from repeated lines, and the along-line spectrum."""

import mistie
import numpy as np
import pandas as pd
import pytest
from scipy import signal

KM = 111.195
GAP = range(500, 1000)


def line(name, north_m=0.0, start=0.0, end=40.0, noise=0.5, level=0.0, west=20.0):
    """Along the equator, over a field that is far steeper than the noise."""
    rng = np.random.default_rng(name)
    km = np.linspace(start, end, round(abs(end - start) / 0.02))
    value = 50 * np.sin(km) + level + rng.normal(0, noise, len(km))
    lon = (west + km / KM + 180) % 360 - 180
    return pd.DataFrame({"lon": lon, "lat": north_m / 1e3 / KM, "line": name, "free_air": value})


def smooth(frame, noise):
    """With noise that is too long to be changed by interpolation."""
    phase = 2.0 * np.pi * frame.line * (frame.lon - 20) * KM / 4
    return frame.assign(free_air=frame.free_air + noise * np.sqrt(2) * np.sin(phase))


@pytest.mark.parametrize("count", [2, 5])
def test_precision_is_the_noise_of_one_pass_whatever_their_number_and_direction(count):
    ends = [(0, 40), (40, 0.013), (5, 33), (38, 2), (0.007, 39)]
    passes = [smooth(line(n + 1, 5 * n, *ends[n], 0, level=3 * n), 0.5) for n in range(count)]
    passes[1] = passes[1].drop(range(500, 700))
    [found] = mistie.precision(pd.concat(passes))
    assert found.precision == pytest.approx(0.5, rel=0.03)
    assert np.diff([own.level for own in found.passes]) == pytest.approx(3, abs=0.05)
    assert found.with_levels > 2


def test_white_noise_is_not_lessened_by_comparing_passes_between_their_readings():
    [found] = mistie.precision(pd.concat([line(1), line(2, 3, 0.01, 40.01), line(3, 6, 39.99, 1)]))
    assert found.precision == pytest.approx(0.5, rel=0.04)


def test_the_neighbours_in_a_close_survey_are_not_repeats_even_across_180_degrees():
    block = [line(n, 50 * n + n % 3 * 4, end=5, west=179.98) for n in range(12)]
    with pytest.raises(mistie.MistieError, match="none of its 12 lines repeats"):
        mistie.precision(pd.concat(block))
    [found] = mistie.precision(pd.concat([*block, line(99, 303, 4, 1, west=179.98)]))
    assert [own.line for own in found.passes] == ["6", "99"]
    assert found.length_km == pytest.approx(3, abs=0.1)


def flown(filter_km, order=7, depth_km=1.5):
    """Thirty lines over a random field at a depth, with noise, filtered by SciPy both ways."""
    rng, k = np.random.default_rng(1), np.fft.rfftfreq(2000, 0.1)
    gain = 300 * np.exp(-2 * np.pi * k * depth_km) + 1
    value = np.fft.irfft(np.fft.rfft(rng.normal(size=(30, 2000))) * gain)
    if filter_km:
        value = signal.sosfiltfilt(signal.butter(order, 1 / filter_km, fs=10, output="sos"), value)
    number, km = np.mgrid[:30, 0:100:0.1].reshape(2, -1)
    table = {"lon": km / KM, "lat": number / KM, "line": number}
    return pd.DataFrame(table | {"magnetic": value[:, 500:1500].ravel().round(4)})


@pytest.mark.parametrize(("filter_km", "order"), [(8.2, 7), (0.8, 6), (2, 4)])
def test_the_spectrum_shows_where_a_filter_halves(filter_km, order):
    assert mistie.line_spectrum(flown(filter_km, order)).cutoff_km == pytest.approx(filter_km, 0.15)


@pytest.mark.parametrize("depth_km", [0.1, 0.5, 4])
def test_deep_geology_is_not_taken_for_a_filter(depth_km):
    assert mistie.line_spectrum(flown(None, depth_km=depth_km)).cutoff_km is None


def test_the_amplitude_of_white_noise_is_its_density():
    found = mistie.line_spectrum(flown(None), window_km=20)
    assert found.amplitude[found.wavelength_km < 0.5].mean() == pytest.approx(0.2**0.5, rel=0.03)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mistie.precision(pd.concat([line(1), line(1).assign(line=2)])), "a copy of 1"),
        (lambda: mistie.precision(pd.concat([line(1), line(2, 900)]), lines=[1, 2]), "too little"),
        (lambda: mistie.precision(pd.concat([line(1).drop(GAP), line(2, 0, 11, 19)])), "none of"),
        (lambda: mistie.precision(line(1), lines=[1, 7]), "line '7'"),
        (lambda: mistie.precision(line(1), lines=[1]), "at least two"),
        (lambda: mistie.precision(5), "`survey`"),
        (lambda: mistie.line_spectrum(line(1), window_km=50), "longest is 40"),
        (lambda: mistie.line_spectrum(line(1), filter_s=50), "no times"),
        (lambda: mistie.line_spectrum(line(1).assign(free_air=3)), "constant"),
        (lambda: mistie.line_spectrum(line(1)[:5]), "No line"),
    ],
)
def test_what_cannot_be_measured_is_refused(call, cause):
    with pytest.raises(mistie.MistieError, match=cause):
        call()


def test_four_real_passes_need_no_recipe(reference, db):
    path = reference / "data/airborne/EastVicTest.xyz"
    mistie.load(path, db)
    rows = [row.split() for row in path.read_text().splitlines() if row.lstrip()[0] == "8"]
    table = pd.DataFrame(np.array(rows, float)).sort_values(5)
    east = np.arange(table.groupby(0)[5].min().max(), table.groupby(0)[5].max().min(), 25)
    for channel, column, seconds in ((None, 31, 56), ("FA100s_GEOID", 33, 100)):
        passes = np.array([np.interp(east, own[5], own[column]) for _, own in table.groupby(0)])
        passes -= passes.mean(axis=1, keepdims=True)
        [found] = mistie.precision(channel=channel, db=db)
        assert found.precision == pytest.approx(passes.var(axis=0, ddof=1).mean() ** 0.5, 0.02)
        spectrum = mistie.line_spectrum("EastVicTest", channel, db, filter_s=seconds)
        assert len(spectrum.lines) == 4
        assert spectrum.cutoff_km == pytest.approx(spectrum.filter_km, rel=0.1)
