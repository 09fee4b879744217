"""Upward continuation of a 2,801 × 3,601 grid, against harmonica at equal padding, by CPU time."""

import time

import harmonica
import numpy as np
from harness import Cost, report
from mistie.core.grid import Frame, Grid
from mistie.pipeline.filters.fourier import Spectrum, wavenumber

FRAME = Frame(3e5, 7e6, 100, 100, 2801, 3601, "EPSG:32750")

# Both transform 3,000 × 3,750 nodes.
PADDING, PEER_PADDING = 0.02, {"x": (99, 100), "y": (74, 75)}


def run(bench):
    grid = Grid(np.random.default_rng(0).standard_normal((FRAME.ny, FRAME.nx), np.float32), FRAME)
    started = time.process_time()
    Spectrum(grid, PADDING).filtered(lambda kx, ky: np.exp(-0.5 * wavenumber(kx, ky)))
    ours = time.process_time() - started
    padded = grid.to_xarray().pad(PEER_PADDING, constant_values=0)
    padded = padded.assign_coords({a: 100.0 * np.arange(padded.sizes[a]) for a in "xy"})
    started = time.process_time()
    harmonica.upward_continuation(padded, 500)
    report("Continuing 10 million nodes", Cost(ours), "harmonica", time.process_time() - started, 1)
