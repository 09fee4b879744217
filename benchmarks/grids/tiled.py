"""The margin on a very large grid beside a small one, and a grid in tiles beside one piece."""

import math

import mistie
import numpy as np
from harness import Cost, margin, report
from mistie.db import connect
from mistie.pipeline.grids.gridding.tiles import layout

LARGE_NODES, SMALL_NODES, COMPARED_NODES = 200e6, 2e6, 4e6
REGION = [106, 116, -37, -19]
MOST_GB, MOST_SHARE = 4, 0.001
ENTRY = """
[grids.g]
method = "minimum_curvature"
from = "levelled.free_air"
region = {region}
cell = {cell}
"""
READINGS = """
select st_x(geom) as lon, st_y(geom) as lat, levelled as value
from mistie.levelled where channel = 'free_air' and flag is null and geom is not null
"""


def run(bench):
    url = bench.database()
    bench.mistie(url, "load", margin() / "cruises")
    (recipe := bench.folder / "tiled.toml").write_text(entry(SMALL_NODES / 10))
    # Levels the cruises and compiles the kernels.
    bench.mistie(url, "run", recipe)
    costs = []
    for nodes in (SMALL_NODES, LARGE_NODES):
        recipe.write_text(entry(nodes))
        bench.settle()
        costs.append(bench.mistie(url, "run", recipe))
    small, large = costs
    each = Cost(large.seconds * SMALL_NODES / LARGE_NODES, large.peak_gb)
    job = f"A grid of {LARGE_NODES:,.0f} nodes in {large.seconds:.0f} s. For {SMALL_NODES:,.0f}"
    report(job, each, "A grid of that size", small.seconds, 2)
    print(f"Memory, target {MOST_GB} GB: {'met' if large.peak_gb < MOST_GB else 'MISSED'}.")
    with connect(url) as db:
        agreement(db.query(READINGS))


def cell_for(nodes):
    west, east, south, north = REGION
    return float(f"{math.sqrt((east - west) * (north - south) / nodes):.3g}")


def entry(nodes):
    return ENTRY.format(region=REGION, cell=cell_for(nodes))


def agreement(points):
    """With no blanking, so that the widest gaps count. A seam is a difference in the vertical
    derivative, which the tiles' fading would confine to their overlaps."""
    keys = {"cell": cell_for(COMPARED_NODES), "region": REGION, "blank_km": np.inf, "unit": "mGal"}
    tiled = mistie.minimum_curvature(points, "value", **keys)
    usual, layout.MOST_NODES_UNCUT = layout.MOST_NODES_UNCUT, math.inf
    try:
        one = mistie.minimum_curvature(points, "value", **keys)
    finally:
        layout.MOST_NODES_UNCUT = usual
    derivatives = [mistie.vertical_derivative(grid) for grid in (tiled, one)]
    for what, (ours, theirs) in {"Values": (tiled, one), "Derivatives": derivatives}.items():
        share = float(abs(ours - theirs).max() / (theirs.max() - theirs.min()))
        print(
            f"{what} in tiles and in one piece differ by {share:.4%} of the range, "
            f"target {MOST_SHARE:.1%}: {'met' if share <= MOST_SHARE else 'MISSED'}."
        )
