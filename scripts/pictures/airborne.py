"""The data of the examples that are flown."""

from pathlib import Path

import numpy as np
import xarray as xr
from basins import write_basin
from networks import block, flown
from worked_examples import follow


def levelling(text):
    survey = flown([block(lines=40, ties=3)], seed=1, size=1)["B0"]
    survey.drop(columns="planted").to_csv("survey.csv", index=False)
    return follow(text)


def basement(text):
    write_basin(Path())
    return follow(text)


def filters(text):
    """Three upright bodies with induced magnetisation, by their Fourier transforms."""
    km = np.arange(-256, 256) * 0.25
    x, y = np.meshgrid(km, km)
    kx, ky = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(len(km), 0.25)] * 2)
    k = np.maximum(np.hypot(kx, ky), 1e-9)
    dip, azimuth = np.radians([-35, 5])
    along = np.sin(dip) + 1j * np.cos(dip) * (kx * np.sin(azimuth) + ky * np.cos(azimuth)) / k
    bodies = [  # outline, top in km, and nT
        (np.hypot(x + 12, y - 11) < 5, 1, 600),
        ((abs(x - 11 - 0.4 * y) < 2) & (abs(y - 3) < 14), 1.2, 500),
        ((abs(x + 10) < 7) & (abs(y + 12) < 4), 2.5, 250),
    ]
    spectrum = sum(size * np.fft.fft2(plan) * np.exp(-k * top) for plan, top, size in bodies)
    field = np.fft.ifft2(spectrum * (1 - np.exp(-8 * k)) * along**2).real
    nodes = {"y": 8_100_000 + 1000 * km, "x": 500_000 + 1000 * km}
    grid = xr.DataArray(field, nodes, name="magnetic", attrs={"units": "nT", "crs": "EPSG:32753"})
    grid[156:357, 156:357].to_netcdf("magnetic.nc")
    return follow(text)
