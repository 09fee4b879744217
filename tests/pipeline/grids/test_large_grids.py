"""A grid that is too large to hold. Here the limit is low, and reading one whole is an error."""

import mistie
import numpy as np
import pytest
import rasterio
import xarray as xr
from mistie.core.errors import MistieError
from mistie.db.connection import open_grid

LAT, LON = -32 + 0.005 * np.arange(600), 178.5 + 0.005 * np.arange(520)
VALUES = np.add.outer(10 * np.sin(5 * LAT), LON - 180).astype(np.float32)
GRIDS = {
    "double": {"method": "arithmetic", "from": ["big"], "expression": "2 * big"},
    "high": {"method": "mask", "from": "double", "by": "big", "min": 0},
    "part": {"method": "clip", "from": "high", "region": [179, -179.5, -31.9, -29.5]},
}


@pytest.fixture(scope="module")
def large(new_database):
    with pytest.MonkeyPatch.context() as patch, mistie.connect(new_database()) as db:
        patch.setattr("mistie.core.grid.LARGE_NODES", 1000)
        patch.setattr("mistie.core.grid.STRIP_NODES", 1)
        patch.setattr("mistie.db.rasters.windows.PICTURE_CELLS", 100)
        patch.setattr("mistie.db.rasters.memory.memory_bytes", lambda: 1000)
        big = xr.DataArray(VALUES, [("lat", LAT), ("lon", LON)], attrs={"units": "mGal"})
        mistie.load({"big": big}, db)
        mistie.run({"grids": GRIDS}, db)
        yield db


def values(db, name):
    return open_grid(db, name).window(slice(None)).values


def test_pointwise_methods_go_by_strips_and_leave_no_parts(large):
    high = np.where(VALUES >= 0, 2 * VALUES, np.nan)
    np.testing.assert_array_equal(values(large, "high"), high)
    np.testing.assert_array_equal(values(large, "part"), high[20:501, 100:401])
    assert large.value("select count(*) from mistie_store.grid_part") == 0


def test_a_method_that_needs_it_whole_is_refused_before_it_is_made(large, capsys):
    new = {"method": "arithmetic", "from": ["big"], "expression": "3 * big"}
    for source, cause in (("big", "big has"), ("new", "up reads it, but it has")):
        up = {"method": "upward_continuation", "from": source, "height_km": 1}
        with pytest.raises(MistieError, match=f"{cause} 520 × 600 nodes, too many to hold"):
            mistie.run({"grids": GRIDS | {"new": new, "up": up}}, large)
    with pytest.raises(MistieError, match="too many to hold"):
        large.grid("big")


def test_it_is_borrowed_frozen_and_compared(large, tmp_path, capsys):
    wider = GRIDS["part"] | {"from": "big", "region": [178.9, -179.5, -31.9, -29.4]}
    mistie.run({"grids": GRIDS | {"part": wider}}, large, compilation="trial")
    assert "Grid high: the same as in" in capsys.readouterr().err
    mistie.freeze("v1", large)
    found = mistie.compare("v1", "trial", large, folder=tmp_path, grids=["high", "part"])
    rows = found.grids.set_index("grid")
    assert rows.change.to_dict() == {"high": "same", "part": "moved"}
    change = -(shared := VALUES[20:501, 100:401])[shared >= 0].astype(float)
    expected = [len(change), 0, 501 * 321 - len(change), change.mean(), change.min()]
    measured = rows.loc["part", ["compared", "only_a", "only_b", "mean", "largest"]]
    assert measured.tolist() == pytest.approx(expected)
    with rasterio.open(tmp_path / "part_change.tif") as file:
        assert np.nansum(file.read(1)) == pytest.approx(change.sum())


@pytest.mark.parametrize("suffix", ["tif", "nc", "ers"])
def test_it_is_exported(large, tmp_path, suffix):
    mistie.export("high", path := tmp_path / f"high.{suffix}", large)
    with rasterio.open(path) as file:
        read = file.read(1, masked=True).filled(np.nan)[::-1]
        if suffix == "tif":
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert file.overviews(1) == [2]
    np.testing.assert_array_equal(read, np.where(VALUES >= 0, 2 * VALUES, np.nan))


def test_pictures_come_from_overviews_and_windows(large, tmp_path):
    def shown(**options):
        return mistie.plot("big", db=large, coast=False, **options).axes[0]

    assert shown().images[0].get_array().shape[:2] == (150, 130)
    close = shown(area=(179.9, -179.9, -31, -30.8)).images[0].get_array()
    assert close.shape[:2] == (41, 41) and close[..., 3].all()
    profile = mistie.plot("big", db=large, along=[(179, -31), (180.5, -31)]).axes[0].lines[0]
    assert profile.get_ydata()[[0, -1]] == pytest.approx(VALUES[200, [100, 400]])
    mistie.export("project", tmp_path / "all.qgs", large)
