import numpy as np
import pandas as pd
import pytest
from mistie.core.earth.normal_gravity import normal_gravity
from mistie.core.errors import MistieError
from mistie.pipeline.raw_logs.ship_gravity.motion import eotvos
from mistie.pipeline.raw_logs.ship_gravity.reduction import (
    MeterReading,
    ObservedGravity,
    reduce_ship_gravity,
)
from mistie.pipeline.raw_logs.ship_gravity.settings import ShipGravitySettings

TIME = np.arange(0, 7200, 10.0)
# Ten knots east along the equator, turning back in the middle.
KNOTS = -10 * np.tanh((TIME - 3600) / 100)
LON = -1000 * np.log(np.cosh((TIME - 3600) / 100)) * 1852 / 3600 / 111319.49
EOTVOS = 7.503 * KNOTS + 0.004154 * KNOTS**2


def reduce(source, track=(TIME, LON, LON * 0), **settings):
    return reduce_ship_gravity(*track, source, ShipGravitySettings(**settings))


def test_eotvos_in_python_and_sql_is_the_hand_calculation(db):
    by_hand = 7.503 * 10 * 0.5 + 0.004154 * 100
    assert eotvos(60, 10, 90) == pytest.approx(by_hand, abs=0.002)
    assert db.value("select mistie.eotvos(60, 10, 90)") == pytest.approx(by_hand, abs=0.002)


def test_the_ties_of_record_1987_39_give_its_drifts():
    ties = [
        {"time": "1986-10-14T03:45", "reading": -1002.191, "gravity": 979415.88},
        {"time": "1986-11-12T03:00", "reading": -674.289, "gravity": 979740.531},
        {"time": "1986-12-07T03:00", "reading": -697.839, "gravity": 979714.914},
    ]
    track = (TIME + 5.31e8, LON, LON * 0 - 35)
    result = reduce(MeterReading(TIME * 0 - 700), track, ties=ties)
    assert result.drifts == pytest.approx([3.25, 2.067], abs=0.002)


def test_a_lagging_filtered_meter_is_recovered_through_a_turn():
    window = np.blackman(31) / np.blackman(31).sum()
    felt = np.interp(TIME - 60, TIME, np.convolve(np.pad(EOTVOS, 15, "edge"), window, "valid"))
    tie = {"time": "1970-01-01", "reading": 0, "gravity": 978050, "wharf_height_m": 3}
    meter = {"scale": 2, "ties": [tie], "lag_s": 60, "meter_filter_s": 300, "tide": False}
    free_air = reduce(MeterReading(-felt / 2), turns=False, **meter).free_air
    assert free_air[50:-50] == pytest.approx(978050.926 - 978032.534, abs=0.15)
    cut = reduce(MeterReading(-felt / 2), **meter).free_air
    assert np.isnan(cut[345:385]).all() and np.isfinite(cut[np.r_[50:300, 440:670]]).all()


def test_eotvos_cannot_be_applied_twice():
    gravity = normal_gravity(LON * 0, "WGS84")
    assert reduce(ObservedGravity(gravity), turns=False).free_air == pytest.approx(0)
    replaced = reduce(ObservedGravity(gravity + 5, EOTVOS + 5), replace_eotvos=True)
    assert np.nanmax(np.abs(replaced.free_air)) < 0.05
    with pytest.raises(MistieError, match="already includes"):
        reduce(ObservedGravity(gravity), replace_eotvos=True)


def test_filtered_eotvos_from_positions_matches_a_real_cruise(reference):
    rows = pd.read_csv(reference / "data/ship/nbp0403.m77t", sep="\t")
    days = pd.to_datetime(rows.DATE.astype(str)).to_numpy("datetime64[s]").astype(float)
    time = days + (rows.TIME // 100 * 3600 + rows.TIME % 100 * 60).to_numpy()
    source = ObservedGravity(rows.GRA_OBS.to_numpy(), rows.EOTVOS.to_numpy())
    track = (time, rows.LON.to_numpy(), rows.LAT.to_numpy())
    # The file's column is smoother than its one-minute fixes. Unfiltered, the median is 0.32.
    ours = reduce(source, track, replace_eotvos=True, meter_filter_s=600).corrections["eotvos"]
    assert np.nanmedian(np.abs(ours - rows.EOTVOS)) < 0.25


def test_a_raw_dgs_log_reduces_to_a_smooth_profile(reference):
    log = np.loadtxt(reference / "data/raw/DGStest_laptop.dat", delimiter=",")
    track = (1562803200 + log[:, 22:25] @ [3600, 60, 1], log[:, 15], log[:, 14])
    result = reduce(MeterReading(log[:, 1]), track)
    profile = result.free_air[np.isfinite(result.free_air)]
    assert len(profile) > 700 and np.abs(np.diff(profile)).max() < 0.1
    assert result.arbitrary_level and "arbitrary" in result.notes[0]
    # The stamps show a lost record, but the waves show that none was lost.
    slipped = np.insert(log[:-1, 1], 500, np.nan)
    assert np.isnan(reduce(MeterReading(slipped), track).free_air[400:600]).all()
    log[500:505, 1] = np.nan
    mended = reduce(MeterReading(log[:, 1]), track).free_air
    assert mended == pytest.approx(result.free_air, abs=0.1, nan_ok=True)
    log[485:515, 1] = np.nan
    holed = reduce(MeterReading(log[:, 1]), track)
    assert np.isnan(holed.free_air[420:580]).all()
    assert np.nanmax(np.abs(holed.steps["eotvos"] - result.steps["eotvos"])) < 1


@pytest.mark.parametrize(("period_s", "response"), [(450, 0.001), (900, 0.501), (1800, 1.020)])
def test_the_final_filter_has_the_response_of_table_4_after_eotvos(period_s, response):
    """The wave is in the ship's speed alone, so only the Eötvös correction brings it in."""
    time = np.arange(0, 14_400, 10.0)
    lon = (5 * time + 0.05 * period_s * np.sin(2 * np.pi * time / period_s)) / 111319.49
    plain = {"tide": False, "filter_s": 0, "turns": False}
    rough, smooth = (
        reduce(MeterReading(time * 0), (time, lon, lon * 0), smooth=on, **plain)
        for on in (False, True)
    )
    ratio = smooth.free_air[180:-180].std() / rough.free_air[180:-180].std()
    assert ratio == pytest.approx(response, abs=0.003)
    assert smooth.gravity - smooth.free_air == pytest.approx(rough.gravity - rough.free_air)


def test_the_final_filter_neither_spreads_nor_widens_a_turn():
    upset = MeterReading(-EOTVOS + 50 * (np.abs(TIME - 3600) < 100))
    rough, smooth = (reduce(upset, tide=False, smooth=on).free_air for on in (False, True))
    assert (np.isnan(smooth) == np.isnan(rough)).all()
    assert np.nanmax(np.abs(smooth)) < 0.05
    with pytest.raises(MistieError, match="would do nothing"):
        reduce(upset, smooth={"period_s": 20})
