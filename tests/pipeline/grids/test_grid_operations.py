from types import SimpleNamespace

import numpy as np
import pytest
from mistie.core.errors import MistieError
from mistie.core.grid import Frame, Grid
from mistie.pipeline.catalogue import METHODS
from mistie.pipeline.grids.algebra.resampling import onto
from pyproj import Transformer

FRAME = Frame(179, -1, 0.1, 0.1, 21, 21)
GRIDS = {
    "lon": Grid(np.tile(FRAME.x, (21, 1)), FRAME, "nT"),
    "lat": Grid(np.tile(FRAME.y, (21, 1)).T, FRAME, "m"),
    "two": Grid(np.full((3, 3), 2.0), Frame(-180.5, -0.5, 0.5, 0.5, 3, 3), "nT"),
    "world": Grid(np.tile(np.arange(360.0), (3, 1)), Frame(0, 0, 1, 1, 360, 3)),
    # Across Java: the Indian Ocean, two places inland, and the Java Sea twice.
    "java": Grid(np.ones((5, 1)), Frame(110.37, -8.5, 1, 0.6, 1, 5)),
    "harbour": Grid(np.ones((200, 1)), Frame(430e3, 9.07e6, 500, 500, 1, 200, "EPSG:32749")),
}


def made(method, source, **keys):
    settings = METHODS[method].model_validate({"method": method, "from": source, **keys})
    inputs = SimpleNamespace(
        grid=GRIDS.get, windowed=GRIDS.get, name="made", announce=lambda frame, origin: None
    )
    return settings.product(inputs).grid


def calculated(expression):
    return made("arithmetic", ["lon", "lat", "two"], expression=expression)


def test_refining_is_cubic():
    wave = Grid(np.tile(np.sin(np.arange(40) * 0.7), (9, 1)), Frame(0, 0, 1, 1, 40, 9, ""))
    fine = Frame(5, 2, 0.3, 0.3, 90, 5, "")
    # Straight lines between the nodes would be out by 0.06.
    assert np.abs(onto(wave, fine).values - np.sin(fine.x * 0.7)).max() < 0.002


@pytest.mark.parametrize("factor", [2, 3, 5])
def test_coarsening_gives_the_mean_of_each_block(factor):
    values, n = np.random.default_rng(factor).normal(size=(30, 30)), 30 // factor
    coarse = Frame(factor / 2, factor / 2, factor, factor, n, n, "")
    found = onto(Grid(values, Frame(0.5, 0.5, 1, 1, 30, 30, "")), coarse).values
    assert found == pytest.approx(values.reshape(n, factor, n, factor).mean(axis=(1, 3)))


def test_holes_keep_their_size():
    values = np.where(np.random.default_rng(0).random((12, 12)) < 0.2, np.nan, 1)
    found = onto(Grid(values, Frame(1, 1, 3, 3, 12, 12, "")), Frame(0, 0, 1, 1, 36, 36, ""))
    np.testing.assert_allclose(found.values, np.kron(values, np.ones((3, 3))))


@pytest.mark.parametrize("cell", [{}, {"cell": 40_000}])
def test_reprojected_values_stay_in_their_places_across_180_degrees(cell):
    grid = made("reproject", "lon", crs="EPSG:32660", **cell)
    lon, _ = Transformer.from_crs(32660, 4326, always_xy=True).transform(
        *np.meshgrid(grid.frame.x, grid.frame.y)
    )
    assert np.abs(grid.values - lon % 360)[1:-1, 1:-1].max() < 1e-3


def test_resampling_takes_a_cell_or_another_grids_nodes():
    assert made("resample", "lon", cell=0.5).values[2] == pytest.approx(np.arange(179, 181.1, 0.5))
    assert made("resample", "lon", like="two").values[1] == pytest.approx([179.5, 180, 180.5])


def test_clipping_copies_nodes_across_any_seam():
    grid = made("clip", "lon", region=[179.8, -179.9, 0, 5])
    assert np.array_equal(grid.values, GRIDS["lon"].values[10:, 8:12])
    assert made("clip", "world", region=[-2, 1, 0, 1]).values[0].tolist() == [358, 359, 0, 1]
    with pytest.raises(MistieError, match="no node"):
        made("clip", "lon", region=[10, 20, 0, 1])


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({"max": 179.25}, 3 * 21),
        ({"by": "lat", "min": 0.85}, 2 * 21),
        ({"by": "two", "invert": True}, 21 * 21 - 15 * 15),
        ({"polygon": [[179.8, 0], [180.2, 0], [179.8, 0.4]]}, 15),
    ],
)
def test_a_mask_keeps_the_nodes_described(keys, count):
    assert np.isfinite(made("mask", "lon", **keys).values).sum() == count


def test_a_mask_keeps_the_sea_or_the_land(capsys):
    sea, land = (np.isfinite(made("mask", "java", keep=k).values[:, 0]) for k in ("sea", "land"))
    assert land.tolist() == (~sea).tolist() == [False, True, True, False, False]
    assert not capsys.readouterr().err
    assert np.isnan(made("mask", "harbour", keep="sea").values[[0, -1], 0]).tolist() == [
        False,
        True,
    ]
    assert "simplified to about 1 km" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("expression", "value", "unit"),
    [
        ("lon - two + 1", 179, "nT"),
        ("-lon / lat ** 2", -720, "nT/m2"),
        ("sqrt(two * two)", 2, "nT"),
        ("log10(lon / two + 10)", 2, "1"),
        ("where(lat > 0, max(two, 3), lon)", 3, "nT"),
        ("fill(two / 0, lon) + unit(4 * lat, 'nT')", 182, "nT"),
    ],
)
def test_arithmetic_carries_units(expression, value, unit):
    grid = calculated(expression)
    assert (grid.values[15, 10], grid.unit, grid.frame) == (pytest.approx(value), unit, FRAME)


def test_a_hole_is_neither_true_nor_false():
    assert np.isnan(calculated("where(two > 0, 1, 0)").values[0, 0])


@pytest.mark.parametrize(
    "text", ["lon + lat", "lon.real", "print(lon)", "lon ^ 2", "lon +", "depth", "2", "lon ** lat"]
)
def test_anything_but_sound_arithmetic_is_refused(text):
    with pytest.raises((ValueError, MistieError)):
        calculated(text)
