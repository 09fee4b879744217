"""ICGEM's grids, and tables whose points lie on a lattice."""

import re

import numpy as np
import pytest
from mistie.core.errors import FileError
from mistie.loaders.opening.inputs import FileInput
from mistie.loaders.preview import preview
from mistie.loaders.reader import ReadOptions


@pytest.fixture
def read(tmp_path):
    def run(rows, kind=None, **options):
        (tmp_path / "model.txt").write_text("\n".join(rows) + "\n")
        return preview(FileInput(tmp_path / "model.txt"), ReadOptions(**options), kind)

    return run


def field(x, y):
    return np.round(x % 360 + 1000 * y, 2)


def assert_holds_field(grid):
    frame = grid.frame
    x, y = frame.x0 + frame.dx * np.arange(frame.nx), frame.y0 + frame.dy * np.arange(frame.ny)
    known = ~np.isnan(grid.values)
    assert grid.values[known] == pytest.approx(field(x, y[:, None])[known], abs=0.011)


def gdf(lons, lats, unit="mgal", height=False, **keys):
    keys |= {"unit": unit, "gridstep": lons[1] - lons[0], "gapvalue": "99999.0000"}
    keys |= {"latitude_parallels": len(lats), "longitude_parallels": len(lons)}
    rows = [f"{key:>20} {value}" for key, value in keys.items()]
    rows += ["", f"longitude latitude {'h_over_geoid' * height} result"]
    rows += [f"[deg.] [deg.] {'[meter]' * height} [{unit}]", "end_of_head ======"]
    for y in lats[::-1]:
        rows += [f"{x:9.4f} {y:9.4f} {f'{10 * y}' * height} {field(x, y):.2f}" for x in lons]
    return rows


def test_a_global_icgem_grid_starts_at_180_west_and_keeps_its_gaps(read):
    rows = gdf(range(0, 361, 30), [-30, 0, 30], functional="gravity_anomaly_bg", max_used_degree=6)
    rows[-2] = "330.0 -30.0 99999.0000"
    found = read(rows, null="none")
    grid = found.grid
    assert (found.format, grid.unit, grid.frame.x0, grid.frame.nx) == ("ICGEM", "mGal", -180, 13)
    assert np.argwhere(np.isnan(grid.values)).tolist() == [[0, 5]]
    assert_holds_field(grid)
    assert grid.facts.bouguer_density == 2670
    assert grid.facts.spacing_km == pytest.approx(30 * 111.2, rel=0.001)


def test_an_icgem_grid_with_heights_gives_either_column(read):
    rows = gdf([200, 201, 202], [10, 11], height=True)
    grid = read(rows).grid
    assert (grid.frame.x0, grid.facts.heights_m) == (-160, (100, 110))
    assert_holds_field(grid)
    heights = read(rows, layer="h_over_geoid").grid
    assert (heights.unit, heights.values.tolist()) == ("m", [[100] * 3, [110] * 3])


def test_icgem_topography_is_in_metres_and_a_cut_file_is_refused(read):
    rows = gdf([40, 41], [1, 2, 3], "meter", functional="topography_shm")
    grid = read(rows).grid
    assert (grid.unit, grid.facts.positive) == ("m", "up")
    with pytest.raises(FileError, match="gives 6 nodes, but there are 4"):
        read(rows[:-2])
    points = read(rows, "stations", skip_lines=len(rows) - 6, columns="lon,lat,height")
    assert points.columns["height"].values == 6


@pytest.mark.parametrize(("places", "west"), [(3, 20), (4, 179.75), (6, -0.25)])
def test_shuffled_rounded_nodes_with_holes_make_their_grid(read, places, west):
    random = np.random.default_rng(places)
    x, y = np.meshgrid(west + np.arange(40) / 60, -5 + np.arange(30) / 60)
    kept = random.random(x.shape) > 0.2
    kept[:, 11:18] = False
    written = x % 360 if west < 0 else (x + 180) % 360 - 180
    nodes = random.permutation(np.c_[written[kept], y[kept], field(x + 1e-9, y)[kept]])
    found = read([f"{a:.{places}f} {b:.{places}f} {c}" for a, b, c in nodes], "grid")
    frame = found.grid.frame
    assert (frame.x0, frame.y0, frame.dx, frame.dy) == pytest.approx((west, -5, 1 / 60, 1 / 60))
    assert found.grid.values[kept] == pytest.approx(field(x + 1e-9, y)[kept])
    assert np.isnan(found.grid.values[~kept]).all()
    assert f"{(~kept).sum()} of 1,200 nodes have no row" in " ".join(found.notes)


def test_the_offer_of_a_grid_gives_the_grid(read):
    rows = ["Northing,Easting,Depth (ft),faa"]
    rows += [f"{7e6 + 50 * j},{5e5 + 25 * i},{100 * j},{i}" for i in range(4) for j in range(3)]
    said = " ".join(read(rows, crs="EPSG:28350").notes)
    layer = re.search(r"lattice of 4 by 3 .* --as grid --layer (\w+)\.", said)[1]
    grid = read(rows, "grid", crs="EPSG:28350", layer=layer).grid
    frame = grid.frame
    assert (frame.x0, frame.y0, frame.dx, frame.dy, frame.crs) == (5e5, 7e6, 25, 50, "EPSG:28350")
    assert (grid.unit, grid.values.tolist()) == ("mGal", [[0, 1, 2, 3]] * 3)
    depth = read(rows, "grid", crs="EPSG:28350", layer="Depth (ft)").grid
    assert (depth.facts.positive, depth.values[2, 0]) == ("down", pytest.approx(60.96))
    assert "lattice" not in " ".join(read(rows[:-1], crs="EPSG:28350").notes)


def test_latitude_first_is_refused_until_the_columns_are_named(read):
    rows = [f"{y} {x} {field(x, y)}" for x in (120, 121, 122) for y in (-21, -20)]
    with pytest.raises(FileError, match="--columns lat,lon,value"):
        read(rows, "grid")
    assert_holds_field(read(rows, "grid", columns="lat,lon,value").grid)


def test_points_that_are_no_lattice_are_refused(read):
    scattered = np.random.default_rng(0).random((300, 2)) * 5
    for rows, cause in (
        ([f"{x:.2f} {y:.2f} 1" for x, y in scattered], "fill too little"),
        ([f"{x:.6f} {y:.6f} 1" for x, y in scattered], "not evenly spaced|fill too little"),
        ([f"{x} {y} 1" for x in (1, 2) for y in (1.001, 2.107, 3.001, 4.3)], "not evenly spaced"),
        (["1 1 5", "1 2 5", "2 1 5", "1 2 6"], "line 4: this node has another value on line 2"),
    ):
        with pytest.raises(FileError, match=cause):
            read(rows, "grid")
