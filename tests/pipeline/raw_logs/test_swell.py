"""A raw meter in heavy swell, from its logs to the free-air anomaly."""

import numpy as np
import pytest
import swell_logs
from mistie.core.earth.sites import Sites
from mistie.core.errors import MistieError
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.raw_logs.cruises.log import Log, chained
from mistie.pipeline.raw_logs.cruises.merging import merge
from mistie.pipeline.raw_logs.cruises.record import Account
from mistie.pipeline.raw_logs.cruises.reducing import reduce_gravity
from mistie.pipeline.raw_logs.cruises.settings import Steps
from mistie.pipeline.records.siting import Siting
from swell_logs import BGM_SCALE

VOYAGE = swell_logs.simulate()


def logs_of(voyage=VOYAGE, fix_s=10, stamps=None, counts=None, keep=slice(None)):
    stamps = voyage.stamps if stamps is None else stamps
    counts = voyage.counts() if counts is None else counts
    fixes = {"lon": voyage.lon[::fix_s], "lat": voyage.lat[::fix_s]}
    meter = Log("bgm", stamps[keep], {"reading": counts[keep]})
    return [meter, Log("gps", voyage.time[::fix_s], fixes)]


def reduced(logs, **keys):
    steps, account = Steps.model_validate({"gravity": {"scale": BGM_SCALE}} | keys), Account()
    log = merge(logs, None, steps, account)
    lon, lat, words = log.channels["lon"], log.channels["lat"], np.full(len(log.seconds), "ship")
    sites = Sites(lon, lat, np.zeros(len(lon)), lon * np.nan, words, words)
    return reduce_gravity(log, steps, False, sites, Siting(), account), account


def errors_of(logs, voyage=VOYAGE, **keys):
    log, account = reduced(logs, **keys)
    return voyage.errors(log.seconds, log.channels["free_air"]), account


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def every(**rule):
    return {"channels": dict.fromkeys(("reading", "lon", "lat"), rule)}


@pytest.mark.parametrize("fix_s", [1, 7, 30])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"clean": {}},
        {"clean": {"resample_s": 1}},
        {"clean": {"resample_s": 60}},
        {"clean": {"resample_s": 180, "max_gap_s": 0, "clock": "end"}},
        {"clean": every(despike={"window": 5, "threshold": 1e-3})},
        {"clean": every(smooth=True)},
        {"clean": every(smooth={"period_s": 600}) | {"resample_s": 10}},
        {"clean": {"resample_s": 600}},
        {"navigation": {}},
    ],
)
def test_swell_cancels_whatever_is_cleaned_and_however_slow_the_fixes(fix_s, keys):
    errors, account = errors_of(logs_of(fix_s=fix_s), **keys)
    assert rms(errors) < 0.5 and np.isfinite(errors).all() and not account.shortfalls


@pytest.mark.parametrize(
    ("periods_s", "fix_s", "clean"),
    [(np.linspace(6, 12, 12), 1, {"resample_s": 1}), ([9.7], 10, None)],
    ids=["crests are not clipped", "a slow log aliases nothing"],
)
def test_a_flat_field_comes_out_flat(periods_s, fix_s, clean):
    t = np.arange(3600.0)
    waves = sum(np.sin(2 * np.pi * t / period + n * n) for n, period in enumerate(periods_s))
    meter = Log("meter", t, {"reading": (1e5 + 18_000 * waves / len(periods_s) ** 0.5).round(1)})
    fixes = Log("nav", t[::fix_s], {"lon": 4.5e-5 * t[::fix_s], "lat": 0 * t[::fix_s]})
    log, _ = reduced([meter, fixes], clean=clean, gravity={"tide": False})
    free_air = log.channels["free_air"]
    assert np.nanmax(np.abs(free_air)) < 0.5 and np.isfinite(free_air).mean() > 0.9
    assert np.nanmean(log.channels["reading"]) == pytest.approx(1e5, abs=1 if fix_s > 1 else 50)


def glitched(kind):
    rng, stamps, counts = np.random.default_rng(1), VOYAGE.stamps.copy(), VOYAGE.counts()
    keep, some = np.arange(len(counts)), rng.choice(len(counts), 30, replace=False)
    match kind:
        case "lost":
            keep = np.delete(keep, np.r_[some, some[:5] + 1])
        case "wild":
            counts[some] = rng.choice([0, 999_999, 25_000, 2500], len(some))
        case "repeated":
            keep = np.sort(np.r_[keep, some])
        case "held up":
            stamps[3000:3008] = stamps[3007] + np.arange(8) / 1000
        case "very late":
            stamps += rng.uniform(0, 0.6, len(stamps))
        case "drifting":
            stamps += keep * 2e-4
        case "whole seconds":
            stamps = np.floor(stamps + 0.5 + keep * 1e-4)
        case "gaps":
            keep = np.delete(keep, np.r_[1000:1004, 2000:2012, 3000:3060, 7000:7300])
        case "stuck":
            counts[3000:3600] = counts[3000]
        case "zeros":
            counts[3000:3003] = counts[7000:7030] = 0
        case "offset":
            counts[3000:3040] += 300
        case "clipped":
            counts = np.minimum(counts, np.quantile(counts, 0.998))
        case "clock set back":
            stamps[3000:] -= 2
        case "lost unseen":
            stamps, counts, keep = stamps[:-1], np.delete(counts, 3000), keep[:-1]
    return logs_of(stamps=stamps, counts=counts, keep=keep)


@pytest.mark.parametrize("clean", [None, {"resample_s": 30, "max_gap_s": 3600}])
@pytest.mark.parametrize(
    ("kind", "kept"),
    [
        *(
            (kind, 0.99)
            for kind in ("lost", "wild", "repeated", "held up", "very late", "drifting")
        ),
        *((kind, 0.8) for kind in ("whole seconds", "gaps", "stuck", "zeros", "offset")),
        *((kind, 0.8) for kind in ("clipped", "lost unseen", "clock set back")),
    ],
)
def test_a_glitch_is_mended_or_leaves_a_hole_but_is_never_an_anomaly(kind, kept, clean):
    errors, _ = errors_of(glitched(kind), clean=clean)
    assert np.nanmax(np.abs(errors)) < 1.5 and rms(errors) < 0.5
    assert np.isfinite(errors).mean() > kept


def test_no_eotvos_is_made_up_across_a_gap_in_the_fixes():
    meter, gps = logs_of()
    keep = np.r_[:200, 300 : len(gps.seconds)]
    gps = Log("gps", gps.seconds[keep], {name: v[keep] for name, v in gps.channels.items()})
    log, _ = reduced([meter, gps], clean={"max_gap_s": 3600, "clock": "off"})
    within = np.abs(log.seconds - VOYAGE.time[2500]) < 500
    assert within.any() and np.isnan(log.channels["free_air"][within]).all()


@pytest.mark.parametrize("metres", [25, 5000])
def test_a_wild_fix_makes_no_anomaly(metres):
    meter, gps = logs_of(fix_s=30)
    lon = gps.channels["lon"] + metres / 91_000 * (np.arange(len(gps.seconds)) == 100)
    errors, _ = errors_of([meter, Log("gps", gps.seconds, gps.channels | {"lon": lon})])
    assert np.abs(errors).max() < 0.5


def test_a_meter_that_repeats_its_last_fix_has_the_same_eotvos():
    meter, gps = logs_of(fix_s=30, stamps=VOYAGE.time)
    held = {name: values.repeat(30) for name, values in gps.channels.items()}
    log, _ = reduced([Log("meter", meter.seconds, meter.channels | held)])
    apart, _ = reduced([meter, gps], clean={"resample_s": 1})
    assert log.channels["eotvos"][200:2000] == pytest.approx(
        apart.channels["eotvos"][200:2000], abs=0.01
    )


def test_a_meter_whose_readings_are_all_deleted_is_refused():
    with pytest.raises(MistieError, match="No gravity is left"):
        reduced(logs_of(), clean={"channels": {"reading": {"max": -1e9}}})


RECIPE = '[tracks.surveys.swell]\nstreams = ["{}*", "gps*"]\n{}\n'
PROFILE = "select date_part('epoch', time) as seconds, free_air from mistie.processed"


@pytest.mark.parametrize(
    ("meter", "fix_s", "keys"),
    [
        ("bgm", 30, f"clean.resample_s = 60\ngravity.scale = {BGM_SCALE}"),
        ("dgs", 1, "clean.resample_s = 10\ngravity = {}"),
    ],
    ids=["BGM-3", "DGS"],
)
def test_a_folder_of_hourly_logs_gives_the_anomaly(meter, fix_s, keys, db, tmp_path):
    VOYAGE.write(tmp_path / "logs", meter, fix_s)
    load(tmp_path / "logs", db)
    recipe = tmp_path / "mistie.toml"
    if meter == "bgm":
        recipe.write_text(RECIPE.format(meter, "gravity = {}"))
        with pytest.raises(MistieError, match=r"counts of a BGM-3.*Set gravity\.scale"):
            run(recipe, db, until="tracks")
    recipe.write_text(RECIPE.format(meter, keys))
    run(recipe, db, until="tracks")
    profile = db.query(PROFILE)
    errors = VOYAGE.errors(profile.seconds, profile.free_air)
    print(f"{meter}: {rms(errors):.2f} mGal")
    assert rms(errors) < 0.5 and np.isfinite(errors).all() and len(errors) > 100


def test_a_meter_keeps_step_with_fixes_whose_clock_is_repaired():
    late = [
        Log(log.name, log.seconds + 3600 * (log.seconds > VOYAGE.time[3000] + 0.5), log.channels)
        for log in logs_of()
    ]
    errors, _ = errors_of(late, clean={})
    assert np.abs(errors).max() < 0.5


def test_files_that_overlap_make_one_log():
    meter, gps = logs_of()
    parts = np.s_[:3605, 3600:7205, 7200:]
    files = [Log("bgm", meter.seconds[p], {"reading": meter.channels["reading"][p]}) for p in parts]
    errors, _ = errors_of([*chained(files), gps], clean={})
    assert rms(errors) < 0.5 and np.isfinite(errors).all()


def test_a_following_sea_widens_the_filter_unless_the_recipe_sets_it():
    voyage = swell_logs.simulate(periods_s=(18, 32))
    errors, account = errors_of(logs_of(voyage), voyage)
    assert rms(errors) < 0.5 and not account.shortfalls
    assert "Waves came through a filter of 240 s" in account.notes[0]
    errors, account = errors_of(
        logs_of(voyage), voyage, gravity={"scale": BGM_SCALE, "filter_s": 240}
    )
    assert rms(errors) > 0.5 and "still holds waves" in account.shortfalls[0].reason


@pytest.mark.parametrize(("every_s", "filter_s"), [(1, 0), (1, 60), (10, None)])
def test_waves_that_are_left_earn_a_warning(every_s, filter_s):
    gravity = {"scale": BGM_SCALE, "filter_s": filter_s}
    errors, account = errors_of(logs_of(fix_s=1, keep=np.s_[::every_s]), gravity=gravity)
    assert rms(errors) > 1 and account.shortfalls[0].count > 500


def test_with_no_gravity_step_a_reading_is_neither_clipped_nor_aliased():
    meter, gps = logs_of(stamps=VOYAGE.time)
    kept = merge([meter], None, Steps.model_validate({"clean": {}}), Account())
    assert np.array_equal(kept.channels["reading"], meter.channels["reading"])
    slow = merge([meter, gps], None, Steps(), Account()).channels["reading"]
    assert np.nanmax(np.abs(np.diff(slow))) < 5
