"""A basin over fractal sources, flown on lines and gridded, with its true depths."""

import mistie
import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy import fft
from scipy.ndimage import gaussian_filter, map_coordinates

SHAPES = ("bowl", "half graben", "ridge", "rolling")
CRS, WEST, SOUTH = "EPSG:32750", 4e5, 6.6e6
NODES, CELL_KM, SIDE_KM, MARGIN_KM = 480, 0.5, 180, 30


def basement(shape, rng):
    """Km below the aircraft, from 1.5 to 3 at the rim and 2 to 6 more in the middle."""
    y, x = np.indices((NODES, NODES)) * CELL_KM - NODES * CELL_KM / 2
    turn = rng.uniform(0, np.pi)
    u, v = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    bowl = np.exp(-((u / rng.uniform(50, 80)) ** 2) - (v / rng.uniform(70, 120)) ** 2)
    hills = gaussian_filter(rng.normal(size=(NODES // 4,) * 2), 10, mode="wrap")
    hills = map_coordinates(hills, np.indices(x.shape) / 4, mode="grid-wrap")
    form = {
        "bowl": bowl,
        "half graben": np.clip((u + 100) / 140, 0, 1) * (1 - np.tanh((u - 40) / 6)) / 2,
        "ridge": bowl * (1 - 0.5 * np.exp(-(((u - 10) / 15) ** 2))),
        "rolling": (hills - hills.min()) / np.ptp(hills),
    }[shape]
    return rng.uniform(1.5, 3) + rng.uniform(2, 6) * form


def anomaly(depth_km, exponent, rng):
    """Of upright prisms from basement down to 30 km, summed level by level (Parker, 1973)."""
    kx = 2 * np.pi * fft.rfftfreq(NODES, CELL_KM)
    ky = 2 * np.pi * fft.fftfreq(NODES, CELL_KM)[:, None]
    k = np.hypot(kx, ky)
    k[0, 0] = np.inf
    terms = fft.rfft2(rng.normal(size=depth_km.shape)) * k ** (-exponent / 2)
    sources, total = fft.irfft2(terms), -terms * np.exp(-30 * k)
    levels, step = np.linspace(depth_km.min(), depth_km.max(), 30, retstep=True)
    for level in levels:
        share = np.maximum(1 - np.abs(depth_km - level) / step, 0)
        total += fft.rfft2(sources * share) * np.exp(-level * k)
    dip = np.radians(rng.uniform(45, 80))
    field = fft.irfft2(total * (np.sin(dip) + 1j * np.cos(dip) * ky / k) ** 2)
    return rng.uniform(60, 200) * field / field.std()


def flown(shape, exponent, spacing_km, seed):
    """The grid, from lines with 0.5 nT of noise, and a function for the truth at its nodes."""
    rng = np.random.default_rng(seed)
    depth_km = basement(shape, rng)
    field = anomaly(depth_km, exponent, rng)
    along, across = (np.arange(0, SIDE_KM + 0.1, step) for step in (0.25, spacing_km))
    north, east = (v.ravel() for v in np.meshgrid(along, across))
    if seed % 2:
        north, east = east, north
    value = map_coordinates(field, (np.array([north, east]) + MARGIN_KM) / CELL_KM)
    to_degrees = Transformer.from_crs(CRS, 4326, always_xy=True)
    lon, lat = to_degrees.transform(WEST + 1000 * east, SOUTH + 1000 * north)
    lines = pd.DataFrame({"lon": lon, "lat": lat, "tmi": value + rng.normal(0, 0.5, len(lon))})
    cell = float(np.clip(250 * spacing_km, 500, 1000))
    grid = mistie.minimum_curvature(lines, "tmi", unit="nT", tracks=True, crs=CRS, cell=cell)

    def true_m(nodes):
        y, x = np.meshgrid(nodes.y - SOUTH, nodes.x - WEST, indexing="ij")
        at = (np.array([y, x]) / 1000 + MARGIN_KM) / CELL_KM
        return 1000 * map_coordinates(depth_km, at, order=1)

    return grid, true_m
