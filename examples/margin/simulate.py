"""Simulate a continental margin, and write what its surveys would have measured.

Deep ocean lies to the west. The fields are those of the sea floor and of a few buried prisms, so
the right answer to every entry of the recipes beside this file is known.
"""

import argparse
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import ppigrf
import xarray as xr
from scipy.fft import dctn, idctn
from scipy.interpolate import RegularGridInterpolator

LON, LAT = 114.0, -30.0  # the middle of the margin
KM_EAST, KM_NORTH = 111.32, 110.85  # in a degree at the equator, and in a degree of latitude here
G = 6.6743e-3  # mGal for kg/m³ and km
LAND_DENSITY, SEA_CONTRAST = 2670, 1030 - 1800
DATE = datetime(2010, 1, 1)
LINE_SPACING_KM, STATION_SPACING_KM, FLYING_HEIGHT_KM = 9, 4, 0.08
# Two small airborne surveys: where each lies, in km, and how many nT it reads high.
OFFSHORE_SURVEYS = {"abrolhos": ((-25, 20, 10, 50), 0), "beagle": ((-15, 25, -55, -20), -86.4)}


@dataclass(frozen=True)
class Prism:
    """A buried block with vertical sides. Lengths are in km, and depths below sea level."""

    east: float
    north: float
    width: float
    length: float
    strike: float
    top: float
    bottom: float
    density: float  # contrast in kg/m³
    magnetisation: float = 0  # induced, in A/m

    def turned(self, east, north):
        """A vector's parts across and along the strike."""
        sin, cos = np.sin(np.radians(self.strike)), np.cos(np.radians(self.strike))
        return east * cos - north * sin, east * sin + north * cos

    def corners(self, lon, lat, height_km):
        """For each corner, its sign, and the way to it: across, along, down and in all."""
        east, north = to_km(lon, lat)
        across, along = self.turned(east - self.east, north - self.north)
        for i, j, (k, depth) in product((-1, 1), (-1, 1), ((-1, self.top), (1, self.bottom))):
            x, y, z = i * self.width / 2 - across, j * self.length / 2 - along, depth + height_km
            yield i * j * k, x, y, z, np.sqrt(x * x + y * y + z * z)

    def gravity(self, lon, lat, height_km):
        terms = (
            sign * (z * np.arctan2(x * y, z * r) - x * np.log(r + y) - y * np.log(r + x))
            for sign, x, y, z, r in self.corners(lon, lat, height_km)
        )
        return G * self.density * sum(terms)

    def magnetic(self, lon, lat, height_km, field):
        """The total-field anomaly in nT, for a unit `field` vector east, north and down."""
        (a, b), c = self.turned(*field[:2]), field[2]
        total = 0
        for sign, x, y, z, r in self.corners(lon, lat, height_km):
            mixed = a * b * np.log(r + z) + a * c * np.log(r + y) + b * c * np.log(r + x)
            pure = a * a * np.arctan2(y * z, x * r) + b * b * np.arctan2(x * z, y * r)
            total += sign * (2 * mixed - pure - c * c * np.arctan2(x * y, z * r))
        return 100 * self.magnetisation * total


RIDGE = Prism(-12, 0, 18, 90, strike=20, top=5, bottom=12, density=200, magnetisation=1.5)
BASIN = Prism(20, -10, 22, 100, strike=20, top=3, bottom=8, density=-250)
PLUTON = Prism(48, 28, 14, 14, strike=20, top=4, bottom=10, density=150, magnetisation=2)
VOLCANO = Prism(-48, 32, 12, 12, strike=65, top=5, bottom=9, density=200, magnetisation=2)
MANTLE = Prism(-330, 0, 600, 1500, strike=0, top=22, bottom=28, density=400)
BODIES = RIDGE, BASIN, PLUTON, VOLCANO, MANTLE


def to_km(lon, lat):
    return (lon - LON) * KM_EAST * np.cos(np.radians(lat)), (lat - LAT) * KM_NORTH


def to_degrees(east, north):
    lat = LAT + north / KM_NORTH
    return LON + east / (KM_EAST * np.cos(np.radians(lat))), lat


def coast_km(north):
    return 38 + 6 * np.sin(north / 30)


def topography(lon, lat):
    """Metres above sea level: a plain, a shelf, and a slope with canyons."""
    east, north = to_km(lon, lat)
    inland = east - coast_km(north)
    offshore = np.maximum(-inland, 0) * (1 + 0.08 * np.sin(north / 7))
    return 200 * np.tanh(inland / 30) - 3800 * (1 - np.exp(-((offshore / 70) ** 4)))


def basement(lon, lat):
    """Metres below sea level: the basin's floor, or else its top, or just under the sea floor."""
    east, north = to_km(lon, lat)
    across, along = BASIN.turned(east - BASIN.east, north - BASIN.north)
    inside = (abs(across) < BASIN.width / 2) & (abs(along) < BASIN.length / 2)
    return np.maximum(1000 * np.where(inside, BASIN.bottom, BASIN.top), 400 - topography(lon, lat))


def bouguer(lon, lat, height_km=0.0):
    """The true complete Bouguer anomaly in mGal."""
    return sum(body.gravity(lon, lat, height_km) for body in BODIES)


def magnetic(lon, lat, height_km=0.0, at_pole=False):
    """The true anomaly in nT. Each body is magnetised along the IGRF above it."""
    total = 0
    for body in (body for body in BODIES if body.magnetisation):
        field = np.array([0, 0, 1.0])
        if not at_pole:
            field = np.ravel(ppigrf.igrf(*to_degrees(body.east, body.north), 0, DATE)) * [1, 1, -1]
        total += body.magnetic(lon, lat, height_km, field / np.linalg.norm(field))
    return total


def _attraction_of_the_sea():
    """A function of (north, east): water in place of sediment, summed in layers 100 m thick."""
    km = np.arange(-400, 401, 2.0)
    depth = -topography(*to_degrees(*np.meshgrid(km, km))) / 1000
    k = np.hypot(*np.meshgrid(*[np.pi * np.arange(len(km)) / (2.0 * len(km))] * 2))
    layers = (
        dctn(np.clip(depth - top, 0, 0.1)) * np.exp(-k * (top + 0.05))
        for top in np.arange(0, depth.max(), 0.1)
    )
    return RegularGridInterpolator((km, km), 2 * np.pi * G * SEA_CONTRAST * idctn(sum(layers)))


SEA = _attraction_of_the_sea()


def free_air(lon, lat):
    """The true free-air anomaly in mGal, on the sea surface or the ground."""
    height_km = np.maximum(topography(lon, lat), 0) / 1000
    plain = 2 * np.pi * G * LAND_DENSITY * height_km
    return bouguer(lon, lat, height_km) + SEA(to_km(lon, lat)[::-1]) + plain


def cruise(rng, year, half_km, northward, shift_km):
    """Lines to and fro, at 10 knots. Each instrument has its own offset, drift and noise."""
    turns = []
    for n, place in enumerate(np.arange(-half_km + shift_km, half_km, 2 * LINE_SPACING_KM)):
        if not northward:
            turns += [(-half_km, place), (coast_km(place) - 4, place)][:: (-1) ** n]
        elif place < 28:
            turns += [(place, -half_km), (place, half_km)][:: (-1) ** n]
    turns = np.array(turns)
    run_km = np.r_[0, np.cumsum(np.hypot(*np.diff(turns, axis=0).T))]
    minutes = np.arange(int(run_km[-1] / 0.31))
    east, north = (np.interp(0.31 * minutes, run_km, axis) for axis in turns.T)
    lon, lat = to_degrees(np.minimum(east, coast_km(north) - 2), north)

    def error(offset, drift_per_day, noise):
        drift = drift_per_day * rng.normal() * minutes / 1440
        return offset * rng.normal() + drift + rng.normal(0, noise, len(minutes))

    return {
        "time": np.datetime_as_string(np.datetime64(f"{year}-03-01T00:00:00") + 60 * minutes),
        "lon": lon,
        "lat": lat,
        "free_air": free_air(lon, lat) + error(10, 0.5, 0.3),
        "magnetic": magnetic(lon, lat) + error(50, 2, 1),
        "depth": -topography(lon, lat),
    }


def stations(rng, half_km):
    """Observed gravity on land, from WGS84 normal gravity and the usual free-air gradient."""
    axis = np.arange(-half_km + 1, half_km, STATION_SPACING_KM)
    east, north = (v.ravel() + rng.uniform(-1, 1, v.size) for v in np.meshgrid(axis, axis))
    ashore = east > coast_km(north) + 1
    lon, lat = to_degrees(east[ashore], north[ashore])
    height, sin2 = topography(lon, lat), np.sin(np.radians(lat)) ** 2
    normal = 978032.53359 * (1 + 0.00193185265241 * sin2) / np.sqrt(1 - 0.00669437999013 * sin2)
    return {
        "name": [f"S{n:04}" for n in range(len(lon))],
        "lon": lon,
        "lat": lat,
        "height": height,
        "gravity": normal - 0.3086 * height + free_air(lon, lat) + rng.normal(0, 0.05, len(lon)),
    }


def write_grid(path, field, unit, cell, box_km, **facts):
    """`box_km` is west, east, south and north."""
    (west, east), _ = to_degrees(np.array(box_km[:2]), 0)
    south, north = LAT + np.array(box_km[2:]) / KM_NORTH
    lon, lat = (
        cell * np.arange(round(low / cell), round(high / cell) + 1)
        for low, high in ((west, east), (south, north))
    )
    values = field(*np.meshgrid(lon, lat)).astype("float32")
    grid = xr.DataArray(values, {"lat": lat, "lon": lon}, ("lat", "lon"), name=path.stem)
    grid.lon.attrs["units"], grid.lat.attrs["units"] = "degrees_east", "degrees_north"
    grid.assign_attrs(units=unit, **facts).to_netcdf(path)


def square(half_km):
    return -half_km, half_km, -half_km, half_km


def simulate(folder, size_km=240, seed=1):
    rng, half = np.random.default_rng(seed), size_km / 2
    folder.mkdir(parents=True, exist_ok=True)
    tables = {"land": stations(rng, half)}
    for n, (northward, shift) in enumerate(product((False, True), (1, 1 + LINE_SPACING_KM))):
        tables[f"cruise{n + 1}"] = cruise(rng, 1980 + 9 * n, half, northward, shift)
    for name, columns in tables.items():
        pd.DataFrame(columns).round(5).to_csv(folder / f"{name}.csv", index=False)

    def satellite(lon, lat):
        seen = free_air(lon, lat) + rng.normal(0, 1.5, lon.shape)
        return np.where(topography(lon, lat) < 0, seen, np.nan)

    def airborne(lon, lat):
        return magnetic(lon, lat, FLYING_HEIGHT_KM) + rng.normal(0, 0.3, lon.shape)

    # Terrain corrections look 64 km beyond the data.
    write_grid(folder / "topography.nc", topography, "m", 0.01, square(half + 75))
    write_grid(folder / "satellite.nc", satellite, "mGal", 0.03, square(half + 8))
    write_grid(folder / "airborne.nc", airborne, "nT", 0.005, (8, half, -half, half))
    write_grid(folder / "basement.nc", basement, "m", 0.01, square(half), positive="down")
    for name, (box_km, offset) in OFFSHORE_SURVEYS.items():
        path = folder / f"{name}.nc"
        write_grid(path, lambda *at, offset=offset: airborne(*at) + offset, "nT", 0.01, box_km)


def write_truth(folder, size_km):
    folder.mkdir(exist_ok=True)
    for name, field, unit in (
        ("free_air", free_air, "mGal"),
        ("bouguer", bouguer, "mGal"),
        ("magnetic", magnetic, "nT"),
        ("pole", partial(magnetic, at_pole=True), "nT"),
    ):
        write_grid(folder / f"{name}.nc", field, unit, 0.01, square(size_km / 2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the data")
    parser.add_argument("--size-km", type=int, default=240, help="each side, from 150 to 600")
    parser.add_argument("--seed", type=int, default=1, help="chooses the instruments' errors")
    parser.add_argument("--truth", type=Path, help="where to write grids of the true fields")
    given = parser.parse_args()
    if not 150 <= given.size_km <= 600:
        parser.error("--size-km must be from 150 to 600")
    simulate(given.folder, given.size_km, given.seed)
    if given.truth:
        write_truth(given.truth, given.size_km)
    print(f"Wrote four cruises, land stations and six grids to {given.folder}.")
