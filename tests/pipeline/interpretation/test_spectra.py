import shutil
import subprocess
from dataclasses import replace

import numpy as np
import psycopg
import pytest
import rasterio
from flown_basin import SHAPES, flown
from mistie import spectral_depth
from mistie.core.errors import MistieError
from mistie.core.grid import Frame, Grid
from mistie.db.connection import read_grid
from mistie.pipeline.interpretation.spectra.depths import depths_at, places
from mistie.pipeline.interpretation.spectra.settings import Analysis
from mistie.publish.plots.by_name import draw
from psycopg.conninfo import conninfo_to_dict

UTM = Frame(3e5, 6.5e6, 1e3, 1e3, 400, 400, "EPSG:32750")


def field(layers, seed=0, frame=UTM, cell_km=(1, 1), beta=0, thickness_km=30, noise=0.3):
    """Layers of random magnetisation, as {top in km: RMS in nT}, in a field inclined at 60°.

    Blakely (1995), equation 11.25, cut from a larger grid so that it is not periodic.
    """
    rng, shape = np.random.default_rng(seed), (frame.ny + 80, frame.nx + 80)
    kx = 2 * np.pi * np.fft.rfftfreq(shape[1], cell_km[0])
    ky = 2 * np.pi * np.fft.fftfreq(shape[0], cell_km[1])[:, None]
    k = np.maximum(np.hypot(kx, ky), 1e-3)
    earth = (np.sin(np.pi / 3) + 0.5j * ky / k) ** 2 * -np.expm1(-k * thickness_km)
    values = rng.normal(0, noise, shape)
    for top, rms in layers.items():
        sources = np.fft.rfft2(rng.normal(size=shape)) * k ** (-beta / 2)
        layer = np.fft.irfft2(sources * earth * np.exp(-k * top), shape)
        values += rms * layer / layer.std()
    return Grid(values[: frame.ny, : frame.nx], frame, "nT")


def analyse(grid, gravity=None, **settings):
    rows, columns = np.mgrid[35 : grid.frame.ny - 35 : 30.0, 35 : grid.frame.nx - 35 : 30.0]
    lon, lat, *_ = places(grid.frame, columns.ravel(), rows.ravel())
    return depths_at(grid, lon, lat, Analysis(**settings), gravity)


@pytest.mark.parametrize("rms", [20, 150])
@pytest.mark.parametrize("top", [2, 5, 10])
def test_a_layer_is_found_with_an_uncertainty_like_the_scatter(top, rms):
    runs = [analyse(field({top: rms}, seed)) for seed in range(4)]
    depth, sigma = np.hstack([[run.depth_m, run.sigma_m] for run in runs])
    ratio = np.nanstd((depth - 1000 * top) / sigma)
    print(f"median {np.nanmedian(depth):.0f} sd {np.nanstd(depth):.0f}", end=" ")
    print(f"sigma {np.nanmedian(sigma):.0f} error/sigma {ratio:.2f}")
    assert np.isfinite(depth).mean() > 0.95
    assert [np.nanmedian(run.depth_m) for run in runs] == pytest.approx([1000 * top] * 4, rel=0.05)
    assert 0.7 < ratio < 1.4


@pytest.mark.parametrize("deep_rms", [50, 100])
def test_two_layers_are_both_found_and_gravity_chooses(deep_rms):
    grid = field({1: 20, 4.5: deep_rms})
    found = analyse(grid, grid.with_values(np.tile(np.arange(400.0) - 200, (400, 1))))
    both = np.isfinite(found.all_depths_m).sum(axis=1) == 2
    print(both.mean(), np.median(found.all_depths_m[both, :2], axis=0))
    assert both.mean() > 0.8
    assert np.nanmedian(found.depth_m[found.gravity < 0]) == pytest.approx(4500, rel=0.15)
    assert np.nanmedian(found.depth_m[found.gravity > 0]) == pytest.approx(1000, rel=0.15)


@pytest.mark.parametrize(
    ("frame", "cell_km"),
    [
        (Frame(177, -61, 0.02, 0.01, 300, 200), (1.116, 1.114)),
        (Frame(177, -61, 0.0125, 0.01, 400, 200), (0.6975, 1.114)),
        (Frame(0, 8.2e6, 2e3, 2e3, 300, 200, "EPSG:3857"), (1.003, 1.001)),
    ],
)
def test_distances_are_those_on_the_ground(frame, cell_km):
    found = analyse(field({4: 50}, 1, frame, cell_km))
    assert np.nanmedian(found.depth_m) == pytest.approx(4000, rel=0.05)


def test_fractal_and_thin_sources_look_too_deep_and_too_shallow_until_corrected():
    fractal, thin = field({3: 200}, beta=2.9), field({5: 50}, thickness_km=1)
    assert np.nanmedian(analyse(fractal).depth_m) > 3500
    corrected = analyse(fractal, fractal_exponent=2.9, min_wavelength_km=3)
    assert np.nanmedian(corrected.depth_m) == pytest.approx(3000, rel=0.05)
    assert np.nanmedian(analyse(thin).depth_m) < 4500
    assert np.nanmedian(analyse(thin, thickness_km=1).depth_m) == pytest.approx(5000, rel=0.05)


def test_two_sigma_holds_the_truth_on_flown_basins_of_unknown_exponent(capsys):
    within = []
    exponents, spacings_km = (2.5, 1.5, 0.5, 3.5, 1, 3, 2, 3.5), (3, 2, 4, 2.5, 3, 4, 3, 2.5)
    for seed, case in enumerate(zip(2 * SHAPES, exponents, spacings_km, strict=True)):
        grid, true_m = flown(*case, seed + 100)
        found = spectral_depth(grid)
        within.append(abs(found.depth - true_m(found)) < 2 * found.sigma)
    print(f"within two sigma {np.mean(within):.3f}")
    assert 0.9 <= np.mean(within) <= 0.99
    advised = capsys.readouterr().err.rpartition("set fractal_exponent = ")[2]
    assert float(advised[:3]) == pytest.approx(3.5, abs=0.8)


def test_neighbours_keep_a_faint_deep_layer_and_sigma_admits_what_jumps_remain():
    grid = field({1: 20, 4.5: 35}, frame=replace(UTM, nx=200, ny=200))
    rows, columns = np.mgrid[30:171:15.0, 30:171:15.0]
    lon, lat, *_ = places(grid.frame, columns.ravel(), rows.ravel())
    found = depths_at(grid, lon, lat, Analysis())
    depth, sigma = found.depth_m.reshape(10, 10), found.sigma_m.reshape(10, 10)
    jumps = np.abs(np.diff(np.log2(depth))) > 1
    assert np.median(depth) == pytest.approx(4500, rel=0.2)
    assert jumps.mean() < 0.05
    assert (np.abs(np.diff(depth)) < 2 * np.hypot(sigma[:, 1:], sigma[:, :-1]))[jumps].all()


def test_a_regional_plane_changes_nothing():
    grid = field({5: 50})
    tilted = grid.with_values(grid.values + 5e4 + 3 * np.arange(400))
    assert analyse(tilted).depth_m == pytest.approx(analyse(grid).depth_m, rel=1e-4, nan_ok=True)


def test_noise_and_constants_have_no_depth():
    assert np.isfinite(analyse(field({})).depth_m).mean() < 0.03
    assert not analyse(Grid(np.ones((400, 400)), UTM)).batches


def test_windows_with_little_data_are_skipped_and_holes_do_not_bias_the_rest():
    grid = field({5: 100})
    grid.values[:, :100] = np.nan
    grid.values[np.random.default_rng(0).random((400, 400)) < 0.01] = np.nan
    grid.values[(np.arange(400) % 70 < 10)[:, None] & (np.arange(400) % 70 < 10)] = np.nan
    found = analyse(grid)
    assert np.isnan(found.depth_m.reshape(11, 11)[:, :3]).all()
    assert np.isfinite(found.depth_m.reshape(11, 11)[:, 3:]).mean() > 0.9
    assert np.nanmedian(found.depth_m) == pytest.approx(5000, rel=0.05)
    assert (np.isfinite(found.all_depths_m).sum(axis=1) > 1).mean() < 0.1
    assert np.isnan(depths_at(grid, [0], [0], Analysis()).depth_m).all()
    alone = depths_at(grid, *places(UTM, np.array([250.0]), np.array([250.0]))[:2], Analysis())
    assert abs(alone.depth_m[0] - 5000) < 2 * alone.sigma_m[0] < 2500


def test_a_window_of_few_cells_is_refused():
    with pytest.raises(MistieError, match="fewer than 16 cells"):
        analyse(field({}), window_km=10)


def test_picks_are_stored_overruled_restored_and_drawn(mistie, db, tmp_path):
    f = Frame(3e5, 6.5e6, 1e3, 1e3, 120, 90, UTM.crs)
    place = rasterio.Affine(f.dx, 0, f.edges[0], 0, -f.dy, f.edges[3])
    with rasterio.open(
        tmp_path / "g.tif", "w", "GTiff", 120, 90, 1, f.crs, place, "float32"
    ) as tif:
        tif.write(field({1: 20, 4.5: 100}, frame=f).values[::-1], 1)
    (tmp_path / "mistie.toml").write_text('[grids.d]\nmethod = "spectral_depth"\nfrom = "g"')
    mistie("load", "g.tif")
    mistie("run")

    def picks():
        return db.rows("select * from mistie.spectral_pick order by number")

    def change(number, what):
        db.execute(f"update mistie.spectral_pick set {what} where number = {number}")

    def assert_grids_match_picks():
        for name, column in (("d", "depth_m"), ("d_sigma", "sigma_m")):
            shown = np.array([getattr(row, column) for row in picks()], float)
            assert read_grid(db, name).values.ravel() == pytest.approx(shown, 1e-5, nan_ok=True)

    before = picks()
    assert len(before) == 5 * 3
    assert_grids_match_picks()
    assert db.value("select count(*) from mistie.spectrum where number = 1") >= 29
    db.execute("select mistie_store.set_up_roles('spectra')")
    db.execute("set role spectra_loader")
    change(1, "depth_m = 7000, reason = 'seismic'")
    change(2, "segment = 2")
    change(3, "rejected = true")
    change(4, "depth_m = 1")
    change(4, "overruled = false")
    change(5, "depth_m = 1")
    db.execute("delete from mistie.spectral_overrule where number = 5")
    change(6, "depth_m = depth_m")
    change(1, "sigma_m = 250")
    for bad in ("depth_m = -5", "depth_m = 'NaN'", "sigma_m = 0", "segment = 9", "coverage = 0"):
        with pytest.raises(psycopg.errors.RaiseException):
            change(7, bad)
    db.execute("set role spectra_reader")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        change(7, "depth_m = 1")
    db.execute("reset role")
    mistie("run")
    after = picks()
    assert_grids_match_picks()
    assert after[0].id != before[0].id
    assert (after[0].depth_m, after[0].sigma_m, after[0].reason) == (7000, 250, "seismic")
    assert (after[1].segment, after[1].depth_m) == (2, pytest.approx(1000, rel=0.2))
    assert (after[2].rejected, after[2].depth_m) == (True, None)
    assert [row.depth_m for row in after[3:]] == [row.depth_m for row in before[3:]]
    assert [row.overruled for row in after] == [True] * 3 + [False] * 12
    for number in (1, 2, 3):
        draw(db, f"spectrum.d.{number}").savefig(tmp_path / f"{number}.png")
    with pytest.raises(MistieError, match="from 1 to 15"):
        draw(db, "spectrum.d.99")
    if shutil.which("ogrinfo"):
        source = "PG:" + " ".join(f"{k}={v}" for k, v in conninfo_to_dict(db.url).items())
        said = subprocess.check_output(["ogrinfo", "-ro", "-so", source, "mistie.spectral_pick"])
        assert b"Geometry: Point" in said and b'ID["EPSG",4326]' in said
        assert b"Feature Count: 15" in said
