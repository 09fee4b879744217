"""Parts of a grid, against the whole of it."""

import numpy as np
import pytest
from mistie.core.grid import Frame, Grid
from mistie.core.sampling import sample_xy
from mistie.db.rasters import write_raster
from mistie.db.rasters.windows import HeldRaster, StoredRaster


@pytest.mark.parametrize("stored", [True, False])
def test_a_window_gives_what_the_whole_grid_would(db, stored):
    values = np.random.default_rng(0).normal(size=(300, 720))
    grid = Grid(values, Frame(-179.75, -74.75, 0.5, 0.5, 720, 300))
    write_raster(db.connection, "globe", grid)
    raster = StoredRaster(db.connection, "globe") if stored else HeldRaster(grid)
    # Within a tile, at the corner of four, on each side of the seam, and off the grid.
    for lon, lat, most in [
        (30, 40, 1),
        (-116, 11, 4),
        (179.9, 40, 6),
        (-179.9, -70, 6),
        (0, 88, 1),
    ]:
        x, y = np.array([lon], float), np.array([lat], float)
        window = raster.around(x, y)
        np.testing.assert_allclose(sample_xy(window, x, y), sample_xy(grid, x, y))
        assert window.values.size <= most * 128**2
    coarse = raster.overview(7.9)
    assert coarse.frame == Frame(-179, -74, 2, 2, 180, 75)
    np.testing.assert_allclose(coarse.values, values.reshape(75, 4, 180, 4).mean(axis=(1, 3)))
