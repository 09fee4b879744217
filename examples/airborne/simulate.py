"""Simulate ground and airborne gravity like those of West Arnhem Land.

The Bouguer anomaly is that of buried point masses, so it is known at any height. The aircraft's
readings are filtered along its lines, and have a false level and tilt.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import Proj

CRS, EAST, NORTH = "EPSG:28353", 330e3, 8610e3  # MGA zone 53, and the middle of the survey
FLIGHT_M, SPEED_M_S, FILTER_M, FILTER_ORDER = 655.0, 69.1, 8200.0, 7
HALF_EAST, HALF_NORTH, STEP_M = 44e3, 36e3, 400.0
NOISE, PASSES = 0.5, 5  # in mGal after filtering, and of the repeated line
SLAB = 2 * np.pi * 6.6743e-6 * 2670  # mGal for each metre of rock


class Earth:
    def __init__(self, rng):
        self.east, self.north = rng.uniform(-9e4, 9e4, (2, 400))
        self.depth = np.exp(rng.uniform(np.log(2.5e3), np.log(2e4), 400))
        self.mass = rng.normal(0, 8, 400) * self.depth**2

    def bouguer(self, x, y, height):
        """In mGal, at metres east and north of the middle and above sea level."""
        x, y, height = (axis[..., None] for axis in np.broadcast_arrays(x, y, height))
        up = height + self.depth
        return (up / ((x - self.east) ** 2 + (y - self.north) ** 2 + up**2) ** 1.5) @ self.mass

    def ground(self, x, y):
        return 200 + 150 * np.sin(x / 2e4) * np.cos(y / 3e4)


def place(x, y):
    lon, lat = Proj(CRS)(x + EAST, y + NORTH, inverse=True)
    return {"lon": lon.round(6), "lat": lat.round(6)}


def stations(earth, rng, x, y, gravity_error, height_error, position_error):
    """Observed gravity, with heights and positions as they were surveyed."""
    height = earth.ground(x, y)
    sine = np.sin(np.radians(place(x, y)["lat"])) ** 2
    normal = 978032.67715 * (1 + 0.001931851353 * sine) / np.sqrt(1 - 0.0066943800229 * sine)
    gravity = normal - (0.3087 - SLAB) * height + earth.bouguer(x, y, height)
    return pd.DataFrame(
        {
            "station": np.arange(len(x)) + 1,
            **place(*rng.normal([x, y], position_error)),
            "height": rng.normal(height, height_error).round(2),
            "gravity": rng.normal(gravity, gravity_error).round(3),
        }
    )


def fly(earth, rng, name, start, end, begun):
    """One line. The filter also sees a run-in and a run-out, which are then cut off."""
    length = np.hypot(*np.subtract(end, start))
    along = np.arange(-60, round(length / STEP_M) + 61) * STEP_M
    x, y = (a + (b - a) * along / length for a, b in zip(start, end, strict=True))
    x, y = x + rng.normal(0, 15), y + rng.normal(0, 15)
    gain = 1 / (1 + (np.fft.rfftfreq(len(x), STEP_M) * FILTER_M) ** (2 * FILTER_ORDER))
    noise = rng.normal(0, NOISE / np.sqrt(np.mean(gain**2)), len(x))
    raw = earth.bouguer(x, y, FLIGHT_M) + noise
    ramp = np.linspace(raw[0], raw[-1], len(x))
    value = ramp + np.fft.irfft(np.fft.rfft(raw - ramp) * gain, len(x))
    # The false level runs from about 0 in the northwest to 4 mGal in the southeast.
    value += 2 + (x - y) / 4e4 + rng.normal(0, 1)
    time = begun + pd.to_timedelta((along / SPEED_M_S).round(2), "s")
    table = {"line": name, "time": time, **place(x, y), "height": FLIGHT_M}
    return pd.DataFrame(table | {"bouguer": value.round(3)})[60:-60]


def flights(earth, rng, routes, day):
    hours = pd.date_range(day, periods=len(routes), freq="h")
    flown = [
        fly(earth, rng, name, *(ends[::-1] if number % 2 else ends), hours[number])
        for number, (name, ends) in enumerate(routes.items())
    ]
    return pd.concat(flown)


def write_grid(path, field, half_east, half_north, cell, unit):
    x, y = (np.arange(-half, half + 1, cell) for half in (half_east, half_north))
    coordinates = {"y": y + NORTH, "x": x + EAST}
    attributes = {"units": unit, "crs": CRS}
    values = field(*np.meshgrid(x, y))
    xr.DataArray(values, coordinates, name=path.stem, attrs=attributes).to_netcdf(path)


def main(seed):
    rng = np.random.default_rng(seed)
    earth = Earth(rng)
    x, y = rng.normal(np.mgrid[-66e3:67e3:11e3, -66e3:67e3:11e3].reshape(2, -1), 1e3)
    stations(earth, rng, x, y, 0.3, 4, 200).to_csv("regional.csv", index=False)
    x = np.arange(-27e3, 28e3, 1e3)
    road = stations(earth, rng, x, 0.3 * x - 15e3 + 3e3 * np.sin(x / 8e3), 0.05, 1, 20)
    road.assign(station=road.station + 1000).to_csv("road.csv", index=False)

    lines = enumerate(np.arange(-HALF_NORTH, HALF_NORTH + 1, 2e3))
    routes = {1000 + 10 * n: [(-HALF_EAST, y), (HALF_EAST, y)] for n, y in lines}
    ties = enumerate(np.arange(-40e3, 41e3, 20e3))
    routes |= {9000 + 10 * n: [(x, -HALF_NORTH - 800), (x, HALF_NORTH + 800)] for n, x in ties}
    # The first pass of the repeated line is line 1180 itself. The report's is only 10 km long,
    # which holds too few independent values to test against.
    routes |= {1180 + n: [(-30e3, 0), (30e3, 0)] for n in range(1, PASSES)}
    flights(earth, rng, routes, "2003-08-20").to_csv("air.csv", index=False)

    write_grid(Path("terrain.nc"), earth.ground, 72e3, 72e3, 2e3, "m")
    Path("truth").mkdir(exist_ok=True)
    field = partial(earth.bouguer, height=FLIGHT_M)
    write_grid(Path("truth/truth.nc"), field, 40e3, 32e3, 1e3, "mGal")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    main(parser.parse_args().seed)
