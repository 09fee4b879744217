"""Wells, cores and horizons, against Johnston and Petkovic (2012) and arithmetic."""

import json
import math

import numpy as np
import pytest
from mistie.core.errors import FileError, UsageError
from mistie.db.connection import connect
from mistie.loaders import load
from mistie.loaders.columns.geology_names import susceptibility_scale
from mistie.loaders.columns.headings import unit_key
from mistie.loaders.inbox import take_in
from mistie.loaders.opening.inputs import FileInput
from mistie.loaders.opening.instructions import Instructions
from mistie.loaders.preview import preview
from mistie.loaders.reader import ReadOptions
from mistie.loaders.removing import remove, restore
from scipy.stats import trim_mean

PICKS = "lon,lat,horizon,tvdss\n115,-30,Basement,2000\n"
CORES = "well,from,to,formation,susceptibility (10⁻⁶ cgs)\nW,10,11,Shale,100\nW,10,11,Shale,300\n"


@pytest.fixture(scope="module")
def db(new_database):
    with connect(new_database()) as database:
        yield database


@pytest.fixture(scope="module")
def report(reference):
    return (reference / "sources/2012-39-depth-to-magnetic-basement.txt").read_text()


def written(path, text):
    path.write_text(text)
    return path


def table(report, start):
    """From `start` to the next blank line."""
    return report[report.index(start) :].split("\n\n")[0] + "\n"


def test_the_wells_of_table_2_load(db, report, tmp_path):
    text = table(report, "Well\tLongitude")
    path = written(tmp_path / "perth.txt", text)
    load(path, db, columns="basement_depth=Depth", datum="ground")
    rows = db.rows("select *, ST_X(geom), ST_Y(geom) from mistie.well where survey = 'perth'")
    printed = [line.split("\t") for line in text.splitlines()[1:]]
    assert len(rows) == 28
    assert {(r.name, r.st_x, r.st_y, r.basement_depth) for r in rows} == {
        (name, *map(float, numbers)) for name, *numbers in printed
    }
    # The table gives no heights.
    assert {(r.datum, r.basement_below_sea_level, r.reason) for r in rows} == {
        ("ground", None, "the height of the ground is unknown")
    }


def test_batavia_1_gives_its_row_of_table_1(db, report, tmp_path):
    text = table(report, "DEPTH (m)\t1\t2")
    path = written(tmp_path / "Batavia 1.txt", text)
    load(path, db, kind="cores", units="susceptibility=10⁻³ SI")
    means = db.rows("select mean from mistie.core_interval where well = 'Batavia 1' order by depth")
    printed = [float(line.split("\t")[7]) for line in text.splitlines()[1:]]
    assert [row.mean * 1e3 for row in means] == pytest.approx(printed)
    [row] = db.rows("select * from mistie.core_statistics where per = 'well' and well ~ 'Batavia'")
    _, top, n, mean, sd, _ = table(report, "Batavia 1\t").splitlines()[0].split("\t")
    assert (row.top_depth, row.n) == (float(top), int(n)) == (2794, 14)
    assert (f"{row.mean * 1e3:.2f}", f"{row.sd * 1e3:.2f}") == (mean, sd) == ("0.03", "0.01")


def test_trimmed_means_match_scipy(db, tmp_path):
    values = np.random.default_rng(1).lognormal(-8, 1, (2, 40))
    rows = [f"S{n % 2},{n},U{u},{v}" for u in (0, 1) for n, v in enumerate(values[u])]
    load(written(tmp_path / "s.csv", "\n".join(["well,depth,unit,susceptibility_si", *rows])), db)
    query = "select mean from mistie.core_statistics where per = %s and {} ~ %s order by id"
    found = db.rows(query.format("rock_unit"), ["rock_unit", "^U"])
    assert [row.mean for row in found] == pytest.approx(trim_mean(values, 0.05, axis=1))
    found = db.rows(query.format("well"), ["well", "^S"])
    expected = [trim_mean(values[:, n::2].ravel(), 0.05) for n in (0, 1)]
    assert [row.mean for row in found] == pytest.approx(expected)


def test_each_datum_is_brought_to_sea_level_or_says_why_not(db, tmp_path):
    wells = {
        "1000,MSL,25,,,,": 1000,
        "1000,KB,25,20,,,": 975,
        "1000,ground,25,20,,,yes": 980,
        "1000,Sea floor,25,,60,,": 1060,
        "1000,RT,,20,,,": "the height of the rotary table is unknown",
        "1000,GL,,0,60,,": "the datum is the ground, but there is a water depth",
        "1000,,25,20,,,": "the datum is unknown",
        ",KB,25,,,3000,no": "basement was not reached",
    }
    text = "lon,lat,basement_depth,datum,kb,elevation,water_depth,td,reached\n"
    load(written(tmp_path / "d.csv", text + "".join(f"115,-30,{w}\n" for w in wells)), db)
    rows = db.rows("select * from mistie.well where survey = 'd' order by seq")
    assert [r.basement_below_sea_level or r.reason for r in rows] == list(wells.values())
    assert [r.reached_basement for r in rows] == [True] * 7 + [False]
    assert rows[-1].bottom_below_sea_level == 2975


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        *[(unit, 1e-3) for unit in ("10⁻³ SI", "SI x10^-3", "1e-3SI", "0.001 SI", "SI × 10³")],
        *[("SI", 1), ("10-5 SI units", 1e-5), ("cgs", 4 * math.pi), ("µcgs", 4e-6 * math.pi)],
        *[(unit, None) for unit in ("", "10-3", "m3/kg", "10-8 SI/kg", "1000 SI")],
    ],
)
def test_units_of_susceptibility(unit, scale):
    assert susceptibility_scale(unit_key(unit)) == pytest.approx(scale)


def test_horizons_load_from_text_and_vector_lines(db, tmp_path):
    places = [(179.7, 1), (179.9, 2), (-179.9, 3), (-179.8, 4), (-179.7, ""), (-179.6, 5)]
    text = "lon,lat,line,basement_depth_km,sigma_m,water_depth_m\n"
    text += "".join(f"{lon},0,L1,{km},50,100\n" for lon, km in places)
    load(written(tmp_path / "h.csv", text), db, kind="horizons", datum="sea-floor")
    picks = db.rows("select horizon, depth, sigma from mistie.horizon_pick where survey = 'h'")
    assert picks[:2] == [("basement", 1100, 50), ("basement", 2100, 50)]
    query = "select picks, ST_Length(geom), greatest_depth from mistie.horizon where survey = %s"
    assert db.rows(query, ["h"]) == [(4, pytest.approx(0.3), 4100)]
    line = {"type": "LineString", "coordinates": [[115, -30, -900], [116, -30, -1200]]}
    feature = {"type": "Feature", "properties": {}, "geometry": line}
    path = written(tmp_path / "v.geojson", json.dumps(feature))
    options = {"columns": "pick_height=geometry z", "units": "pick_height=m", "horizon": "Moho"}
    load(path, db, kind="horizons", **options)
    assert db.rows(query + " and horizon = 'moho'", ["v"]) == [(2, 1, 1200)]


@pytest.mark.parametrize(
    ("kind", "text", "options", "cause"),
    [
        ("horizons", "lon,lat,twt\n1,2,3000", {}, "times, not depths"),
        ("horizons", "lon,lat,depth (ms)\n1,2,3000", {}, "times, not depths"),
        ("horizons", "lon,lat,TWT\n1,2,3000", {"columns": "depth=TWT"}, "times, not depths"),
        ("horizons", "lon,lat,z\n1,2,3000", {}, "could be a two-way time"),
        ("horizons", "lon,lat,depth\n1,2,3000", {}, "--datum"),
        ("horizons", "lon,lat,depth\n1,2,3000", {"datum": "ground"}, "unknown height"),
        ("horizons", "lon,lat,tvdss\n1,2,3.1", {}, "km, or a time"),
        ("horizons", "lon,lat,tvdss\n1,2,-3000", {}, "pick_height"),
        ("cores", "depth,susceptibility\n1,2", {}, "no known unit"),
        ("cores", "depth,susceptibility (SI)\n1,80", {}, "more than any rock"),
        ("cores", "from,to,susceptibility (SI)\n2,1,0.1", {}, "above the top"),
        ("cores", "well,depth,susc (SI)\nA,1,0.1\n,2,0.1", {}, "Name the well"),
        ("wells", "lon,lat,basement_depth,datum\n1,2,3,mast", {}, "is none of"),
        ("wells", "lon,lat,basement_depth_ft,kb\n1,2,3,4", {}, "no unit is given"),
        ("tracks", "lon,lat,a\n1,2,3", {"columns": "rock_unit=a"}, "only cores"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, kind, text, options, cause):
    with pytest.raises(FileError, match=cause):
        preview(FileInput(written(tmp_path / "a.csv", text + "\n")), ReadOptions(**options), kind)


def test_an_unknown_datum_is_refused(db, tmp_path):
    with pytest.raises(UsageError, match="--datum takes"):
        load(written(tmp_path / "a.csv", PICKS), db, datum="mast")


def test_the_inbox_takes_both_kinds_and_they_can_be_removed_and_restored(db, tmp_path):
    written(tmp_path / "picks.csv", PICKS)
    written(tmp_path / "cores.csv", CORES)
    take_in(db, tmp_path, Instructions(), 0)
    for name, query, value in (
        ("picks", "select depth from mistie.horizon_pick where survey = 'picks'", 2000),
        ("cores", "select mean from mistie.core_interval where well = 'W'", 8e-4 * math.pi),
    ):
        remove(name, db)
        assert not db.rows(query)
        restore(name, db)
        assert db.value(query) == pytest.approx(value)


@pytest.mark.parametrize(
    ("columns", "cells", "velocity", "depth", "sigma"),
    [
        ("twt_ms,sigma_ms", "3000,20", 2400, 3600, 24),
        ("depth,TWT (s),sigma_m", "1,3,50", "2400", 3600, 50),
        ("twt_s,vavg (km/s)", "3,2.5", None, 3750, None),
        # 1 s at 2,000 m/s and then 4,000 m/s, said in three ways.
        ("twt_s,sigma_s", "1.5,0.1", "interval:1=2000,2=4000", 2000, 200),
        ("twt_s", "1.5", "average:2=3000,1=2000", 2000, None),
        ("twt_s", "1.5", f"stacking:1=2000,2={1e7**0.5}", 2000, None),
        ("twt_s,water_depth_m", "3,750", "2400,water=1500", 750 + 2400, None),
        ("twt_s,water_depth_m", "0.8,750", "2400,water=1500", 600, None),
        # Where the speed has doubled, after a one-way time of ln 2 / k.
        ("twt_s,sigma_ms", f"{4 * math.log(2)},10", {"v0": 2000, "k": 0.5}, 4000, 20),
    ],
)
def test_two_way_times_become_depths(db, tmp_path, columns, cells, velocity, depth, sigma):
    path = written(tmp_path / "timed.csv", f"lon,lat,horizon,{columns}\n115,-30,base,{cells}\n")
    load(path, db, datum="sea-level", velocity=velocity)
    [pick] = db.rows("select * from mistie.horizon_pick where survey = 'timed'")
    assert (pick.depth, pick.sigma) == pytest.approx((depth, sigma), abs=0.01)
    assert any(key.startswith("twt") for key in pick.extra)


@pytest.mark.parametrize(
    ("velocity", "told"), [("8000", True), ("interval:1=6500,3=8500", True), ("2400", False)]
)
def test_speeds_that_may_be_in_feet_are_told(tmp_path, velocity, told):
    path = written(tmp_path / "a.csv", "lon,lat,twt_s\n115,-30,2\n")
    found = preview(FileInput(path), ReadOptions(datum="msl", velocity=velocity), "horizons")
    assert any("ft/s" in note for note in found.notes) == told


def test_another_velocity_converts_the_same_file_again(db, tmp_path):
    path = written(tmp_path / "land.csv", "lon,lat,horizon,twt_s,elevation_m\n115,-30,base,2,150\n")
    for speed in (2000, 3000):
        load(path, db, datum="ground", velocity=speed)
        assert (
            db.value("select depth from mistie.horizon_pick where survey = 'land'") == speed - 150
        )


@pytest.mark.parametrize(
    ("text", "velocity", "cause"),
    [
        ("twt\n3000", "2400", "no unit of time"),
        ("twt_s\n3000", "2400", "too late"),
        ("twt_ms\n3", "2400", "too early"),
        ("twt_s\n-3", "2400", "negative"),
        ("depth_m\n3000", "2400", "no column is headed two_way_time"),
        ("twt_s,sigma\n3,1", "2400", "a time or a length"),
        ("twt_s,vavg\n3,2.4", None, "should be from 300"),
        ("twt_s\n3", "2.4", "should be in m/s"),
        ("twt_s\n3", "fast", "not a number"),
        ("twt_s\n3", "1=2000,4=3000", "A table starts with"),
        ("twt_s\n3", "average:1000=2000", "in seconds"),
        ("twt_s\n3", "average:1=2000,2=3000", "later than the last"),
        ("twt_s\n3", "stacking:2=3000,4=2000", "no rock has"),
        ("twt_s\n9", "v0=2000,k=2", "faster than any rock"),
        ("twt_s\n3", "2400,water=1500", "water_depth"),
    ],
)
def test_doubtful_times_and_velocities_are_refused(tmp_path, text, velocity, cause):
    path = written(tmp_path / "a.csv", "lon,lat," + text.replace("\n", "\n1,2,") + "\n")
    with pytest.raises((FileError, UsageError), match=cause):
        preview(FileInput(path), ReadOptions(datum="msl", velocity=velocity), "horizons")
