import numpy as np
import pytest
from mistie.core.grid import Frame, Grid
from mistie.db.rasters.parts import Part, TiledGrid, store_part, stored_notes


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
