import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mistie.core.earth.evidence import Stated
from mistie.core.earth.sites import locate
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.edits import add_edit
from mistie.pipeline.gravity.reducing import anomalies
from mistie.pipeline.gravity.settings import Reduction


def test_a_ship_takes_its_depth_from_a_grid_and_has_none_beyond_it():
    settings = Reduction(platform="ship", depth="grid", bouguer="slab")
    missing = np.full(2, np.nan)
    stated = Stated(np.array([1.0, 9.0]), np.ones(2), {"mapped": np.array([-1000, np.nan])})
    sites = locate(stated, settings, "land", "observed gravity")
    correction = anomalies(sites, missing, settings)[1]
    assert correction[0] == pytest.approx(0.04193 * 0.77 * 1000, abs=0.02)
    assert np.isnan(correction[1])
    assert "no depth" in sites.reason[1]


def test_stations_and_tracks_are_reduced(db, mistie, tmp_path):
    (tmp_path / "land.csv").write_text(
        "name,lon,lat,height,gravity,bouguer\nA,10,45,1000,980400,1\nB,10.1,45,,980400,7\n"
    )
    rows = "".join(f"{i / 1000},0,10,1000\n" for i in range(50))
    (tmp_path / "ship.csv").write_text(f"lon,lat,free_air,depth\n{rows}")
    mistie("load", "land.csv", "--as", "stations")
    mistie("load", "ship.csv", "--as", "tracks")
    (recipe := tmp_path / "mistie.toml").write_text(
        "[reduce]\ntracks = true\nsediment_density = 2670\n"
    )
    run(recipe, db, until="reduce")

    a, b = db.rows("select * from mistie.station order by seq")
    assert a.free_air == pytest.approx(980400 - 980619.777 + 308.6, abs=0.2)
    assert a.free_air - a.bouguer == pytest.approx(111.97 + 1.11, abs=0.03)
    assert a.sigma == pytest.approx(np.linalg.norm([0.1, 0.1966, 0.0244]), abs=0.001)
    assert (a.bouguer_source, a.loaded_bouguer, a.complete_bouguer) == ("computed", 1, None)
    assert (b.free_air, b.bouguer, b.bouguer_source) == (None, 7, "loaded")
    assert b.reason == "it has no height"
    track = db.rows("select bouguer - free_air as added from mistie.reduced")
    # The cap adds about 1% to the slab's 68.8 mGal.
    assert [row.added for row in track] == pytest.approx([69.5] * 50, abs=0.4)
    assert run(recipe, db, until="reduce").run is None


def test_each_survey_is_reduced_for_its_own_platform_and_stations_are_gridded(db, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 0.5, (2, 40))
    tables = {
        "land": {"height": 100, "gravity": 978032.5336},
        "floor": {"depth": 50, "gravity": 978032.5336},
        "flown": {"height": 500, "gravity": 978032.5336},
    }
    for name, columns in tables.items():
        pd.DataFrame({"lon": x, "lat": y / 10, **columns}).to_csv(tmp_path / name, index=False)
        load(tmp_path / name, db, kind="stations")
    axis = np.arange(-1, 1.5, 0.02)
    ground = xr.DataArray(np.full((len(axis),) * 2, 100.0), {"lat": axis, "lon": axis}, name="z")
    ground.to_netcdf(tmp_path / "ground.nc")
    load(tmp_path / "ground.nc", db)
    (recipe := tmp_path / "r.toml").write_text(
        '[reduce]\nbouguer = "slab"\ntopography = "ground"\n'
        'surveys.floor.platform = "sea_floor"\nsurveys.flown.platform = "airborne"\n'
    )
    run(recipe, db)
    query = "select survey, array[avg(free_air), avg(bouguer)] from mistie.station group by 1"
    found = dict(db.rows(query))
    assert found["land"] == pytest.approx([30.87, 30.87 - 11.20], abs=0.03)
    assert found["flown"] == pytest.approx([154.36, 154.36 - 11.20], abs=0.05)
    # The water above pulls up, and is then put below: twice its slab.
    floor = 50 * (-0.3087 + 2 * 0.04193 * 1.03)
    assert found["floor"] == pytest.approx([floor, floor + 50 * 0.04193 * 0.77], abs=0.03)
    assert db.grid("stations_bouguer").notnull().any()


def test_the_bouguer_anomaly_along_a_track_follows_edits_of_its_depth(db, tmp_path):
    ship = pd.DataFrame({"lon": np.arange(50) / 100, "lat": 0, "free_air": 5, "depth": 1000})
    ship.to_csv(tmp_path / "ship.csv", index=False)
    load(tmp_path / "ship.csv", db, kind="tracks")
    (recipe := tmp_path / "r.toml").write_text('[reduce]\ntracks = true\nbouguer = "slab"\n')
    run(recipe, db, until="reduce")
    add_edit("scale", survey="ship", channel="depth", amount=1.8288, reason="fathoms", db=db)
    add_edit("exclude", survey="ship", channel="depth", first_seq=41, reason="lost", db=db)
    run(recipe, db, until="reduce")
    rows = db.rows("select bouguer - free_air as added from mistie.reduced order by seq")
    slab = 2 * np.pi * 6.6743e-11 * (1800 - 1030) * 1828.8 * 1e5
    assert [row.added for row in rows] == pytest.approx([slab] * 40 + [None] * 10, abs=0.01)


def test_a_reduced_reading_finds_its_position_without_reading_its_whole_survey(db):
    ship = pd.DataFrame({"lon": np.arange(3000) / 500, "lat": 0, "free_air": 5, "depth": 1000})
    load(ship, db, kind="tracks", name="ship")
    run({"reduce": {"tracks": True, "bouguer": "slab"}}, db, until="reduce")
    # In a large archive the planner loops over the rows.
    db.execute("set enable_hashjoin = off; set enable_mergejoin = off; set enable_seqscan = off")
    plan = db.rows("explain analyze select geom from mistie.reduced where survey = 'ship'")
    assert not re.search(r"Rows Removed by .*Filter: \d\d", "\n".join(row[0] for row in plan))


def test_an_edit_of_height_reaches_the_free_air_and_bouguer_anomalies(db, tmp_path):
    # Normal gravity on the equator is 978,032.5 mGal, and falls by 0.3088 a metre.
    road = {"lon": np.arange(50) / 100, "lat": 0, "gravity": 978_032.5, "height": 1000}
    pd.DataFrame(road).to_csv(tmp_path / "road.csv", index=False)
    load(tmp_path / "road.csv", db, kind="tracks")
    (recipe := tmp_path / "r.toml").write_text(
        '[tracks]\nfree_air_formula = "observed"\n'
        '[reduce]\ntracks = true\nplatform = "land"\nbouguer = "slab"\n'
    )
    run(recipe, db, until="reduce")
    query = "select avg(free_air) as free_air, avg(free_air - bouguer) from mistie.reduced"
    before = db.rows(query)[0]
    add_edit("scale", survey="road", channel="height", amount=0.3048, reason="feet", db=db)
    run(recipe, db, until="reduce")
    free_air, slab = db.rows(query)[0]
    assert before.free_air - free_air == pytest.approx(0.3088 * (1000 - 304.8), abs=0.3)
    assert slab == pytest.approx(0.04193 * 2.67 * 304.8, abs=0.02)
