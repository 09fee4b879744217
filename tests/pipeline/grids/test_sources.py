from dataclasses import replace

import geopandas as gpd
import mistie
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mistie.core.errors import MistieError
from mistie.core.grid import Frame, Grid
from mistie.core.sampling import sample_xy
from mistie.db.connection import read_grid
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.edits import add_edit
from mistie.pipeline.grids.equivalent_sources.inversion import invert
from mistie.pipeline.grids.equivalent_sources.observations import Observations, observe
from mistie.pipeline.grids.filters.crossover import crossover_filter
from mistie.pipeline.grids.filters.draping import drape
from mistie.publish.plots.by_name import draw
from pyproj import Proj
from scipy.interpolate import RBFInterpolator

FLIGHT_M = 655.0


def arnhem_land(seed):
    """The field of buried point masses, with its stations and its airborne survey."""
    rng = np.random.default_rng(seed)
    east, north = rng.uniform(-9e4, 9e4, (2, 400))
    depth = np.exp(rng.uniform(np.log(2.5e3), np.log(2e4), 400))
    mass = rng.normal(0, 8, 400) * depth**2

    def truth(x, y, z):
        up = z[:, None] + depth
        return (up / ((x[:, None] - east) ** 2 + (y[:, None] - north) ** 2 + up**2) ** 1.5) @ mass

    x, y = np.mgrid[-66e3:67e3:11e3, -66e3:67e3:11e3].reshape(2, -1) + rng.normal(0, 1e3, (2, 169))
    xyz = np.array([x, y, 200 + 150 * np.sin(x / 2e4) * np.cos(y / 3e4)])
    sigma = rng.uniform(0.2, 1, 169)
    ground = Observations(xyz, truth(*xyz) + rng.normal(0, sigma), sigma)

    y, x = np.mgrid[-40e3:41e3:2e3, -80e3:80e3:410.0]
    xyz = np.array([x, y, np.full(x.shape, FLIGHT_M)])
    response = 1 / (1 + (np.fft.rfftfreq(x.shape[1], 410) * 8200) ** 14)
    field = truth(*xyz.reshape(3, -1)).reshape(x.shape)
    field, noise = (
        np.fft.irfft(np.fft.rfft(raw) * response, x.shape[1])
        for raw in (field, rng.normal(size=x.shape))
    )
    value = field + 0.8 * noise / noise.std() - 2 + (y - x) / 4e4
    on = np.abs(x) < 4e4
    line = (y[on] / 2e3).astype(int)
    air = Observations(xyz[:, on], value[on], np.full(on.sum(), 0.8), line, "trend", 8200)
    return truth, ground, air


def rms(values):
    return np.sqrt(np.mean(values**2))


def staged(ground, air):
    """Continue to flight height, cross over at 35 to 45 km, and fit both as broadband data."""
    wide = Frame(-70e3, -70e3, 2e3, 2e3, 71, 71, "EPSG:32753")
    nodes = np.stack(np.meshgrid(wide.x, wide.y), axis=-1).reshape(-1, 2)
    # A thin-plate spline is the surface of minimum curvature.
    spline = RBFInterpolator(ground.xyz[:2].T, np.column_stack([ground.value, ground.xyz[2]]))
    field, terrain = (Grid(column.reshape(71, 71), wide) for column in spline(nodes).T)
    continued = drape(field, terrain, FLIGHT_M)
    frame = replace(wide, x0=-40e3, y0=-40e3, nx=41, ny=41)
    lines = zip(air.xyz[0].reshape(41, -1), air.value.reshape(41, -1), strict=True)
    flown = Grid(np.array([np.interp(frame.x, *line) for line in lines]), frame)
    correction = flown.with_values(crossover_filter(flown, continued).values - flown.values)
    crossed = air.value + sample_xy(correction, *air.xyz[:2])
    raised = np.array([*ground.xyz[:2], np.full(len(ground.value), FLIGHT_M)])
    return invert(
        [
            replace(ground, xyz=raised, value=sample_xy(continued, *raised[:2])),
            replace(air, value=crossed, level="fixed", filter_m=None),
        ]
    )


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_joint_inversion_beats_each_data_set_and_the_staged_procedure(seed):
    truth, ground, air = arnhem_land(seed)
    x, y = np.mgrid[-38e3:38e3:1500, -38e3:38e3:1500].reshape(2, -1)
    xyz = np.array([x, y, np.full(len(x), FLIGHT_M)])
    joint = invert([ground, air])
    others = [invert([ground]), invert([replace(air, level="fixed")]), staged(ground, air)]
    errors = [rms(fit.predict(xyz) - truth(*xyz)) for fit in (joint, *others)]
    assert errors[0] < min(errors[1:])
    assert np.mean(joint.misfit**2) == pytest.approx(1, abs=0.1)
    x, y, _ = joint.data[1].xyz
    assert rms(joint.shift[169:] - (-2 + (y - x) / 4e4)) < 0.5


@pytest.mark.parametrize("wavelength, gain", [(40e3, 1), (8200, 0.5), (4e3, 0)])
def test_the_filter_halves_its_own_wavelength_right_to_the_ends_of_a_line(wavelength, gain):
    x = np.arange(0, 3e4, 50.0)
    wave = np.sin(2 * np.pi * x / wavelength)
    line = Observations(
        np.array([x, x * 0, x * 0]), wave, x * 0 + 1, np.zeros(len(x), int), "fixed", 8200
    )
    data = observe(line, 400)
    seen = data.response @ np.sin(2 * np.pi * data.nodes[0] / wavelength)
    assert seen == pytest.approx(gain * data.value, abs=0.02)


def test_stations_that_disagree_beyond_their_sigma_are_refused_unless_damping_is_given():
    xyz = np.tile(np.random.default_rng(0).uniform(0, 1e4, (3, 20)) * [[1], [1], [0]], 2)
    stations = Observations(xyz, np.repeat([0.0, 10.0], 20), np.ones(40))
    with pytest.raises(MistieError, match="stays at 25 times"):
        invert([stations])
    assert invert([stations], damping=1).predict(xyz) == pytest.approx(5, abs=1e-3)
    assert invert([replace(stations, sigma=np.full(40, 6.0))]).predict(xyz) == pytest.approx(5)
    with pytest.raises(MistieError, match="free level"):
        invert([replace(stations, level="offset")])


def test_a_recipe_predicts_on_a_surface_and_stores_its_misfits(db, tmp_path):
    truth, ground, air = arnhem_land(0)
    plane = Proj("EPSG:32753")
    for name, kind, survey in (("ground", "stations", ground), ("air", "tracks", air)):
        lon, lat = plane(survey.xyz[0] + 5e5, survey.xyz[1] + 86e5, inverse=True)
        table = {"lon": lon, "lat": lat, "height": survey.xyz[2], "free_air": survey.value}
        table |= {"line": survey.line + 100} if name == "air" else {"sigma": survey.sigma}
        table["height"] = table["height"] / (0.3048 if name == "air" else 1)
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
        load(tmp_path / f"{name}.csv", db, kind=kind)
    add_edit("scale", survey="air", channel="height", amount=0.3048, reason="feet", db=db)
    entry = """
        [grids.flown]
        method = "minimum_curvature"
        from = "unlevelled.height"
        cell = 0.05
        [grids.joint]
        method = "equivalent_sources"
        from = ["stations.free_air", "unlevelled.free_air"]
        crs = "EPSG:32753"
        cell = 2000
        region = [464e3, 536e3, 8564e3, 8636e3]
    """
    air_entry = "surveys.air = { sigma = 0.8, filter_km = 8.2 }\n"
    recipe = tmp_path / "mistie.toml"
    for surface, height in (("height_m = 2000", 2000.0), ('drape = "flown"', FLIGHT_M)):
        recipe.write_text(f"{entry}{air_entry}{surface}")
        run(recipe, db)
        grid = read_grid(db, "joint")
        x, y = (axis.ravel() for axis in np.meshgrid(grid.frame.x - 5e5, grid.frame.y - 86e5))
        assert rms(grid.values.ravel() - truth(x, y, np.full(len(x), height))) < 0.8
    assert db.value("select avg(misfit ^ 2) from mistie.misfit") == pytest.approx(1, abs=0.1)
    draw(db, "misfits.joint").savefig(tmp_path / "misfits.png")

    for rest, cause in (
        ("height_m = 655", "air has no uncertainty"),
        ("height_m = 655\nsurveys.aer.sigma = 1", "no survey 'aer'"),
        (f"{air_entry}height_m = -5000", "not clear of the sources"),
    ):
        recipe.write_text(entry + rest)
        with pytest.raises(MistieError, match=cause):
            run(recipe, db)


def point_mass(x, y, height):
    return 1e9 * (height + 6e3) / ((x - 5e5) ** 2 + (y - 86e5) ** 2 + (height + 6e3) ** 2) ** 1.5


def test_a_grid_is_fitted_on_its_own_surface_and_needs_one():
    axes = {"y": np.arange(8570e3, 8630e3, 1e3), "x": np.arange(470e3, 530e3, 1e3)}
    x, y = np.meshgrid(axes["x"], axes["y"])
    hills = xr.DataArray(600 + 500 * np.cos((x - 5e5) / 6e3), axes)
    hills.attrs = {"crs": "EPSG:32753", "units": "m"}
    field = hills.copy(data=point_mass(x, y, hills.values)).assign_attrs(units="mGal")
    field[5:9, 5:9] = np.nan

    def fit(grid=field, **keys):
        frame = {"crs": 32753, "cell": 1000, "region": [470e3, 529e3, 8570e3, 8629e3]}
        given = {"grids": {"old": grid}, "surveys": {"old": keys}, "sigma": 0.002}
        return mistie.equivalent_sources(height_m=1500, **given, **frame)

    sites = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x[::2, ::2].flat, y[::2, ::2].flat))
    for where in ({"sample_m": 2000}, {"at": sites.set_crs(32753)}):
        made = fit(drape=hills, **where)
        assert np.abs(made.values - point_mass(x, y, 1500))[10:-10, 10:-10].max() < 0.15
        assert made.units == "mGal"
    for grid, keys, cause in (
        (field, {}, "old states no height"),
        (field.assign_attrs(height_m=600, height_spread_m=500), {}, "uneven"),
        (field, {"height_m": 600, "drape": hills}, "not both"),
        (field, {"height_m": 600, "filter_km": 8}, "only lines"),
        (hills.assign_attrs(positive="up"), {"height_m": 0}, "not a field"),
    ):
        with pytest.raises(MistieError, match=cause):
            fit(grid, **keys)


def test_a_grid_with_no_unit_is_told_beside_one_in_mgal(db, tmp_path, capsys):
    axes = {"y": np.arange(8590e3, 8610e3, 2e3), "x": np.arange(490e3, 510e3, 2e3)}
    bare = xr.DataArray(point_mass(*np.meshgrid(axes["x"], axes["y"]), 0), axes)
    bare.to_netcdf(tmp_path / "bare.nc")
    bare.assign_attrs(units="mGal").to_netcdf(tmp_path / "known.nc")
    load([tmp_path / "bare.nc", tmp_path / "known.nc"], db, crs="EPSG:32753")
    entry = {"method": "equivalent_sources", "from": ["bare", "known"], "height_m": 500}
    entry["surveys"] = {name: {"height_m": 0, "sigma": 0.1} for name in entry["from"]}
    run({"grids": {"both": entry}}, db)
    assert "'bare' has no unit" in "".join(capsys.readouterr())
