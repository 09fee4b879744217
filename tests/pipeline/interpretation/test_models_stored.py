"""From files over a known prism to stored models and their picture."""

import tomllib
from datetime import datetime

import numpy as np
import pandas as pd
import ppigrf
import pytest
import xarray as xr
from choclo import prism
from mistie.cli.main import app
from mistie.core.errors import MistieError
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.edits import add_edit
from mistie.pipeline.interpretation.models import run_models
from mistie.publish.plots.by_name import draw
from pyproj import Proj
from typer.testing import CliRunner

PLANE = Proj(proj="aeqd", lon_0=114, lat_0=-30, ellps="WGS84")
BOX = (-4e3, 4e3, -2e4, 2e4, -8e3, -3e3)
FILE = """
along = [[113.5, -30], [114.5, -30]]
basement = "basement"
basement_level_m = 500
magnetic.from = [{ survey = "west", line = 1 }, { grid = "tmi" }]
gravity = { from = [{ grid = "bouguer" }], sigma = 0.1 }

[[models.shallow]]
name = "$ridge$"
vertices = [[41, 2], [49, 2], [49, 7], [41, 7]]
strike_length_km = 40
[models.shallow.free]
rigid = true
along_km = 9
depth_km = [1, 12]
susceptibility = [0, 1]
density = [0, 500]

[[models.deep]]
vertices = [[44, 9], [52, 9], [52, 14], [44, 14]]
free = { susceptibility = [0, 1], density = [0, 900] }
"""


def fields(lon, lat):
    main = np.ravel(ppigrf.igrf(114, -30, 0, datetime(2009, 1, 1)))
    m = 0.04 * main * 1e-9 / (4e-7 * np.pi)
    places = [(e, n, 0.0) for e, n in zip(*PLANE(lon.ravel(), lat.ravel()), strict=True)]
    b = np.array([prism.magnetic_field(*at, *BOX, *m) for at in places])
    g = np.array([prism.gravity_u(*at, *BOX, 300.0) for at in places])
    return (1e9 * b @ main / np.linalg.norm(main)).reshape(lon.shape), -1e5 * g.reshape(lon.shape)


def write_inputs(folder):
    x, y = np.linspace(113.4, 114.6, 241), np.linspace(-30.01, -29.99, 5)
    lon, lat = np.meshgrid(x, y)
    tmi, bouguer = fields(lon, lat)
    grids = {"tmi": (tmi + 40, "nT"), "bouguer": (bouguer, "mGal")}
    for name, (values, unit) in {**grids, "basement": (4500 + 0 * lon, "m")}.items():
        grid = xr.DataArray(values, {"lat": y, "lon": x}, ("lat", "lon"), name, {"units": unit})
        grid.to_netcdf(folder / f"{name}.nc")
    lon, lat = np.linspace(113.5, 113.98, 300), np.full(300, -30.0)
    time = pd.Timestamp("2009") + pd.to_timedelta(np.arange(300), "min")
    line = {"lon": lon, "lat": lat, "time": time, "magnetic": fields(lon, lat)[0]}
    pd.DataFrame(line).to_csv(folder / "west.csv", index=False)
    picks = {"lon": x, "lat": -30 + 0.2 * (x > 114.3), "horizon": "breakup", "depth": 1500.0}
    pd.DataFrame(picks).to_csv(folder / "picks.csv", index=False)
    (folder / "ridge.toml").write_text(FILE)


@pytest.fixture(scope="module")
def modelled(new_database, tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("models"))
    with connect(new_database()) as db:
        for path in [*folder.glob("*.nc"), folder / "west.csv"]:
            load(path, db)
        load(folder / "picks.csv", db, datum="sea-level")
        run(db=db, until="level")
        run_models(folder / "ridge.toml", db, invert=False)
        run_models(folder / "ridge.toml", db)
        yield db, folder


def test_the_stored_body_is_the_prism_that_made_the_data(modelled):
    db, _ = modelled
    (body,) = db.rows("select * from mistie.model_body where model = 'shallow'")
    assert [body.susceptibility, body.density] == pytest.approx([0.04, 300], rel=0.02)
    assert [body.top_km, body.bottom_km] == pytest.approx([3, 8], abs=0.05)
    assert body.vertices[0][0] == pytest.approx(48.24 - 4, abs=0.05)


def test_alternatives_keep_the_misfits_of_their_joined_responses(modelled):
    db, _ = modelled
    shallow, deep = db.rows("select * from mistie.model order by id")
    assert shallow.magnetic_rms < 1 and deep.magnetic_rms > 10
    query = "select {} from mistie.model_response where model = 'deep' and {}"
    rms = db.value(query.format("sqrt(avg(residual ^ 2))", "kind = 'magnetic'"))
    assert rms == pytest.approx(deep.magnetic_rms)
    assert db.value(query.format("shift", "source = 'grid tmi'")) == pytest.approx(-40, abs=0.5)


def test_the_section_shows_near_picks_and_the_basement_below_sea_level(modelled):
    picks, basement = draw(modelled[0], "section.ridge.deep").axes[-1].lines
    assert set(picks.get_ydata()) == {1.5} and picks.get_xdata().max() < 78
    assert basement.get_ydata() == pytest.approx(4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"bouguer"', '"tmi"', "needs mGal"),
        ("line = 1", "line = 9", "no line"),
        ('"west"', '"wets"', "Did you mean 'west'"),
        ('{ survey = "west", line = 1 }, ', "", "a date or a field"),
        ("strike_length_km = 40", "strike_azimuth = 88", "strikes within"),
    ],
)
def test_a_refused_file_leaves_the_stored_models(modelled, tmp_path, old, new, cause):
    (path := tmp_path / "ridge.toml").write_text(FILE.replace(old, new))
    with pytest.raises(MistieError, match=cause):
        run_models(path, modelled[0])
    assert modelled[0].value("select count(*) from mistie.model where profile = 'ridge'") == 2


def test_the_command_takes_its_section_from_a_line_and_its_field_from_a_date(modelled, tmp_path):
    db, _ = modelled
    text = FILE.replace("along = ", "# ").replace(
        ', { grid = "tmi" }]', "]\nmagnetic.date = 2009-01-01"
    )
    (path := tmp_path / "short.toml").write_text(text)
    done = CliRunner().invoke(app, ["model", str(path), "--forward", "--db", db.url])
    assert done.exit_code == 0 and "west line 1" in done.stdout
    model = db.rows("select * from mistie.model where profile = 'short'")[0]
    assert [model.length_km, model.azimuth] == pytest.approx([0.48 * 96.49, 90], abs=0.2)
    assert model.magnetic_rms == model.starting_magnetic_rms


def test_excluded_readings_are_not_fitted(db, tmp_path):
    lon, magnetic = np.linspace(113.5, 114.5, 300), np.full(300, 7.0)
    magnetic[100:150] = 900
    line = pd.DataFrame({"lon": lon, "lat": -30.0, "magnetic": magnetic, "height": 0})
    line.to_csv(tmp_path / "west.csv", index=False)
    load(tmp_path / "west.csv", db, kind="tracks")
    add_edit("exclude", survey="west", first_seq=101, last_seq=150, reason="fouled", db=db)
    run(db=db, until="level")
    (path := tmp_path / "flat.toml").write_text(
        'magnetic = { from = [{ survey = "west", line = 1 }], date = 2009-01-01 }\n'
        "bodies = [{ vertices = [[41, 2], [49, 2], [49, 7]] }]\n"
    )
    run_models(path, db)
    observed = [row.observed for row in db.rows("select observed from mistie.model_response")]
    assert observed == pytest.approx([7] * 250)
    add_edit("shift", survey="west", channel="height", amount=30, reason="geoid", db=db)
    with pytest.raises(MistieError, match="changes the heights of west"):
        run_models(path, db)


def entry(nt=0):
    """The file's profile as a recipe, which reads a grid that the same run makes."""
    profile = tomllib.loads(FILE.replace('"bouguer"', '"doubled"').replace("500]", "900]"))
    profile["alternatives"] = {"shallow": profile.pop("models")["shallow"]}
    grid = {"method": "arithmetic", "from": ["bouguer"], "expression": "2 * bouguer"}
    lift = {"action": "shift", "survey": "west", "channel": "magnetic", "amount": nt}
    edits = [lift | {"reason": "trial"}] if nt else []
    return {"grids": {"doubled": grid}, "models": {"A": profile}, "edits": edits}


def test_a_run_makes_refreshes_and_removes_the_recipes_models_and_no_others(modelled):
    db, folder = modelled
    density = "select density from mistie.model_body where profile = 'A'"
    shift = "select min(shift) from mistie.model_response where profile = 'A'"
    assert run(entry(), db).redone["models"] == ["A"]
    assert [db.value(density), db.value(shift)] == pytest.approx([600, -40], rel=0.02)
    assert run(entry(), db).run is None
    (path := folder / "A.toml").write_text(FILE)
    with pytest.raises(MistieError, match=r"the recipe has \[models.A\]"):
        run_models(path, db, invert=False)

    assert CliRunner().invoke(app, ["freeze", "first", "--db", db.url]).exit_code == 0
    assert run(entry(15), db).redone["models"] == ["A"]
    assert db.value(shift) == pytest.approx(-25, abs=0.5)
    assert run({"grids": entry()["grids"]}, db).dropped["models"] == ["A"]
    assert {"A", "ridge"} & {row.profile for row in db.rows("table mistie.model")} == {"ridge"}
    assert db.value(shift.replace("mistie.", "first.")) == pytest.approx(-40, abs=0.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"basement": "basment"}, "Did you mean 'basement'"),
        ({"magnetic": {"from": [{"survey": "wets", "line": 1}]}}, "Did you mean 'west'"),
        ({"gravity": {"from": [{"grid": "tmi"}]}}, "needs mGal"),
        ({"alternatives": {}}, "there is no body"),
    ],
)
def test_a_mistaken_entry_is_named_and_nothing_is_published(modelled, change, cause):
    recipe, last = entry(), "select max(id) from mistie.run"
    recipe["models"]["A"] |= change
    before = modelled[0].value(last)
    with pytest.raises(MistieError, match=f"models.A: .*{cause}"):
        run(recipe, modelled[0])
    assert modelled[0].value(last) == before
