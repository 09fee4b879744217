import numpy as np
import pytest
from mistie.core.errors import MistieError
from mistie.core.grid import Frame, Grid
from mistie.core.sampling import sample
from mistie.db.rasters import read_raster, write_raster
from mistie.db.rasters.parts import Part, TiledGrid, store_part, stored_notes
from mistie.db.rasters.windows import StoredRaster, coarsened


def tiled(conn, grid, size=100, name="part"):
    parts = []
    for row in range(0, grid.frame.ny, size):
        for column in range(0, grid.frame.nx, size):
            own = grid.values[row : row + size, column : column + size]
            parts.append(Part(f"{name} {row} {column}", row, column, *own.shape))
            store_part(conn, parts[-1].fingerprint, own, b"\0note")
    return TiledGrid(conn, grid.frame, parts, grid.unit)


@pytest.fixture
def globe():
    values = np.add.outer(1000 * np.arange(150), np.arange(360)).astype(np.float32)
    return Grid(values, Frame(0, -75, 1, 1, 360, 150), "mGal")


def test_parts_give_any_window(db, globe):
    tiled(db.connection, globe)
    grid = tiled(db.connection, globe)
    assert stored_notes(db.connection, ["part 0 0", "other"]) == {"part 0 0": b"\0note"}
    np.testing.assert_array_equal(grid.whole().values, globe.values, strict=True)
    window = grid.window(slice(99, 101), slice(199, 201))
    assert window.values.tolist() == [[99_199, 99_200], [100_199, 100_200]]
    assert window.frame == Frame(199, 24, 1, 1, 2, 2)
    turned = grid.from_180_west().window(slice(1), slice(179, 181))
    assert (turned.frame.x0, turned.values.tolist()) == (-1, [[359, 0]])


@pytest.fixture
def small_is_large(monkeypatch):
    monkeypatch.setattr("mistie.core.grid.LARGE_NODES", 1000)
    monkeypatch.setattr("mistie.core.grid.STRIP_NODES", 1)
    monkeypatch.setattr("mistie.db.rasters.windows.PICTURE_CELLS", 100)


@pytest.fixture
def tall():
    values = np.random.default_rng(0).normal(size=(801, 260)).astype(np.float32)
    values[300:420, 50:150] = np.nan
    return Grid(values, Frame(110, -35, 0.01, 0.01, 260, 801), "mGal")


def block_means(values, factor):
    rows, columns = (-side % factor for side in values.shape)
    padded = np.pad(values.astype(float), ((rows, 0), (0, columns)), constant_values=np.nan)
    blocks = padded.reshape(-1, factor, padded.shape[1] // factor, factor)
    return np.ma.masked_invalid(blocks).mean(axis=(1, 3)).filled(np.nan)


def test_strips_make_the_grid_and_every_overview(db, tall, small_is_large):
    # In the last strip, so the write has to start again.
    tall.values[0, 0] = -99999
    write_raster(db.connection, "tall", tiled(db.connection, tall))
    stored = StoredRaster(db.connection, "tall")
    np.testing.assert_array_equal(stored.whole().values, tall.values, strict=True)
    assert db.value("select sum(st_count(rast)) from grid.tall") == 801 * 260 - 12_000
    for factor in (2, 4, 8):
        expected = block_means(tall.values, factor)
        np.testing.assert_allclose(stored.overview(factor).values, expected, rtol=1e-6)
    np.testing.assert_array_equal(coarsened(tall).values, stored.for_picture().values)
    assert coarsened(tall).frame == stored.for_picture().frame
    for rows, columns in (np.s_[32:34, 127:129], np.s_[700:, 256:], np.s_[:1, :]):
        np.testing.assert_array_equal(
            stored.window(rows, columns).values, tall.values[rows, columns]
        )
    lon, lat = np.linspace(109, 113, 50), np.linspace(-36, -26, 50)
    np.testing.assert_array_equal(sample(stored, lon, lat), sample(tall, lon, lat))


def test_only_the_tiles_that_changed_are_rewritten(db, tall, small_is_large):
    def versions():
        tables = "tall", "o_2_tall"
        return {(t, *r) for t in tables for r in db.rows(f"select rid, xmin::text from grid.{t}")}

    write_raster(db.connection, "tall", tall)
    before = versions()
    # Counted from the north, it is in the fourth row of tiles and the second column.
    tall.values[400, 200] += 1
    write_raster(db.connection, "tall", tall)
    assert {row[:2] for row in versions() - before} == {("tall", 11), ("o_2_tall", 3)}
    db.execute("delete from grid.tall where rid = 5")
    with pytest.raises(MistieError, match="tiles are missing"):
        StoredRaster(db.connection, "tall").window(slice(None))
    write_raster(db.connection, "tall", tall)
    np.testing.assert_array_equal(read_raster(db.connection, "tall").values, tall.values)
