import numpy as np
import pytest
from mistie.core.errors import MistieError
from mistie.pipeline.raw_logs.cleaning.clean import clean
from mistie.pipeline.raw_logs.cleaning.settings import CleanSettings
from mistie.pipeline.raw_logs.navigation.navigate import Fixes, navigate
from mistie.pipeline.raw_logs.navigation.settings import NavigationSettings
from raw_cruise import WGS84, simulate


def navigated(cruise, extra=None, **settings):
    channels = {name: cruise.log[name].to_numpy() for name in cruise.log.columns[1:]}
    log = clean(cruise.log.time.to_numpy(), channels, CleanSettings())
    fixes, rules = Fixes(*cruise.fixes.to_numpy().T), NavigationSettings.model_validate(settings)
    return navigate(log.time, log.channels | (extra or {}), fixes, rules)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("seed", range(9))
def test_bad_fixes_are_rejected_and_the_track_is_recovered(seed):
    cruise = simulate(seed, centre=[(0, 0), (180, -36), (-20, 65)][seed % 3])
    track = navigated(cruise)
    assert [status == "rejected" for status in track.fix_status] == cruise.bad_fixes.tolist()
    assert rms(cruise.misses_m(track.time, track.lon, track.lat)) < 2 * cruise.fix_error_m
    log = track.systems["log"]
    assert log.scale * cruise.log_scale == pytest.approx(1, abs=0.02)
    assert log.heading_correction == pytest.approx(-cruise.gyro_error, abs=1.2)
    assert rms(log.current_east - cruise.truth.current_east) < 0.2


def test_good_fixes_among_bad_ones_are_kept():
    cruise = simulate(3, bad=0)
    cruise.fixes.loc[[6, 8, 15, 16], "lat"] += 0.05
    status = np.array(navigated(cruise).fix_status)
    assert np.flatnonzero(status == "rejected").tolist() == [6, 8, 15, 16]


def test_intervals_are_flagged_and_fixes_can_be_overruled():
    cruise = simulate(1, hours=12, bad=0)
    cruise.fixes = cruise.truth.loc[[0, 60, 400, 1200, 1600, 2000, 2400], ["time", "lon", "lat"]]
    cruise.fixes.loc[1600, "lat"] += 0.1
    times = cruise.fixes.time.tolist()
    track = navigated(cruise, keep_fixes=[times[4]], drop_fixes=times[5:])
    assert track.fix_status[4:] == ["used", "dropped", "dropped"]
    assert np.isnan(track.lon[1600 + 361 :]).all()
    flags = [interval.flag for interval in navigated(cruise, reject=False).intervals]
    assert flags == ["short", "", "long", "", "", ""]


def test_gps_alone_gives_speed_and_course_across_180():
    time = np.arange(0, 3600, 10.0)
    lon, lat, _ = WGS84.fwd(0 * time + 179.95, 0 * time, 0 * time + 90, time * 1852 / 360)
    track = navigate(time, {"lon": lon, "lat": lat}, None, NavigationSettings())
    np.testing.assert_allclose(track.lon, lon)
    np.testing.assert_allclose([track.speed, track.course], [0 * time + 10, 0 * time + 90])


def test_systems_and_gps_are_blended_without_steps():
    cruise = simulate(2, hours=16, centre=(180, -36))
    truth, rows = cruise.truth, np.arange(len(cruise.truth))
    gps = {name: np.where(rows // 1500 == 1, truth[name], np.nan) for name in ("lon", "lat")}
    period = {"start": truth.time[4000], "end": truth.time[5000], "use": {"paddle": 1}}
    systems = {"doppler": {"cross_speed": "cross_speed"}, "paddle": {}}
    track = navigated(cruise, gps, systems=systems, blend=[period])
    weights = np.array([track.weights[name] for name in ("gps", "doppler", "paddle")]).T
    np.testing.assert_allclose(weights[[500, 2200, 4500]], [[0, 0.5, 0.5], [1, 0, 0], [0, 0, 1]])
    misses = cruise.misses_m(track.time, track.lon, track.lat)
    assert misses[2200] < 0.01
    assert np.abs(np.diff(misses)).max() < 5


def test_a_cruise_with_nothing_to_place_it_is_refused():
    time = np.arange(10.0)
    with pytest.raises(MistieError, match="at least one fix"):
        navigate(time, {"speed": time, "heading": time}, None, NavigationSettings())


def test_a_log_that_changes_is_calibrated_by_period_and_keeps_its_fixes():
    cruise = simulate(4)
    time = cruise.truth.time
    cruise.log.loc[4000:7999, ["speed", "cross_speed"]] /= 1.25
    period = {"start": time[4000], "end": time[7999]}
    tracks = [
        navigated(cruise, systems={"log": {"cross_speed": "cross_speed", "calibrations": given}})
        for given in ([], [period], [period | {"scale": 1.25, "heading_correction": 0.5}])
    ]
    one, fitted, given = (track.systems["log"] for track in tracks)
    scales = [each.scale * cruise.log_scale for each in fitted.calibrations]
    assert scales == pytest.approx([1, 1.25], abs=0.025)
    assert [status == "rejected" for status in tracks[1].fix_status] == cruise.bad_fixes.tolist()
    errors = [rms(each.current_east - cruise.truth.current_east) for each in (one, fitted)]
    assert errors[1] < 0.25 < errors[0]
    held = given.calibrations[1]
    assert (held.scale, held.heading_correction) == pytest.approx((1.25, 0.5))
    assert np.isnan(held.sigma)


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([{"start": 0, "end": 9}], "outside the log"),
        ([{"start": 0, "end": 9}, {"start": 5, "end": 20}], "two calibrations overlap"),
        ([{"start": 0, "end": 9, "scale": 1.1}], "give both"),
    ],
)
def test_unsound_calibrations_are_refused(periods, message):
    with pytest.raises((MistieError, ValueError), match=message):
        navigated(simulate(1, hours=4, bad=0), systems={"log": {"calibrations": periods}})


def test_summed_errors_are_the_drift_of_the_current_whatever_a_wild_fix_says():
    """Due north on a meridian, in a current of one knot to the north."""
    time = np.arange(0, 6 * 3600 + 1, 60.0)
    lon, lat, _ = WGS84.fwd(0 * time + 180, 0 * time - 40, 0 * time, 11 * 1852 * time / 3600)
    fixes = Fixes(time[::60], lon[::60].copy(), lat[::60].copy())
    fixes.lon[3] = fixes.lat[3] = 0
    settings = NavigationSettings(systems={"log": {"calibrate": False}}, drop_fixes=[time[180]])
    track = navigate(time, {"speed": 0 * time + 10, "heading": 0 * time}, fixes, settings)
    (errors,) = track.systems["log"].errors
    assert errors.status.tolist() == ["used"] * 3 + ["dropped"] + ["used"] * 3
    assert np.delete(errors.summed - 1852j * np.arange(7), 3) == pytest.approx(0, abs=0.1)
    assert [each.speed_ratio for each in track.intervals] == pytest.approx([1.1] * 5, abs=1e-4)
