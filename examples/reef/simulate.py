"""Simulate gravimeter readings across a plateau, a coast and a shelf with reefs.

Everything strikes north, so the fields are sums over two-dimensional columns. The Moho rises
seaward along a ramp, as in the report's Figure 3(c), and does not quite compensate the relief.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from mistie.core.earth.tide import tide_correction

LON, LAT, KM_EAST, KM_NORTH = 145.75, -16.9, 106.55, 110.67  # the port, and a degree there
G = 6.6743e-3  # mGal for kg/m³ and km
SLAB = 2 * np.pi * G
ROCK, WATER, MANTLE = 2670, 1030, 600
RAMP = {"height_km": 5.3, "depth_km": 26.0, "width_km": 50.0, "middle_km": 5.0}
FOOT, MILE = 0.3048, 1609.0
PORT_M = 3.0
# Crust and radius in km, as in Table 2.
REGIONAL = {"t30_r0": (30, 0), "t30_r4": (30, 116.2), "t30_r8": (30, 232.4)}
random = np.random.default_rng(1963)


def relief_km(x):
    """At x km east of the coast: a plateau, a shelf 60 km wide, and a trench."""
    plateau, trench = (1 - np.tanh((x + 30) / 8)) / 2, (1 + np.tanh((x - 78) / 6)) / 2
    return 0.7 * plateau - 0.04 * np.tanh(x / 8) - 1.4 * trench


def pull(x, height_km, layer):
    """Of columns, where `layer` gives the depths of their tops and bottoms and their density."""
    edges = 0.001 * np.sinh(np.linspace(-17, 17, 3001))
    away = (edges[1:] + edges[:-1]) / 2
    top, bottom, density = layer(x[:, None] + away)
    below, above = (away**2 + (depth + height_km[:, None]) ** 2 for depth in (bottom, top))
    return G * (density * np.log(below / above)) @ np.diff(edges)


def rock_and_sea(x):
    height = relief_km(x)
    return -height, 0, np.where(height > 0, ROCK, ROCK - WATER)


def load(x):
    return relief_km(x) * rock_and_sea(x)[2]


def moho(x):
    rise = np.clip((x - RAMP["middle_km"]) / RAMP["width_km"], -0.5, 0.5) * RAMP["height_km"]
    return RAMP["depth_km"] - rise, RAMP["depth_km"], MANTLE


def pratt(x):
    floor = np.maximum(-relief_km(x), 0)
    return floor, 113.7, -load(x) / (113.7 - floor)


def regional(crust_km, radius_km):
    """The root under an elastic plate, from its bending under a line load."""
    x = np.arange(-2000.0, 2001)
    spread = load(x)
    if radius_km:
        away = np.abs(x) / (radius_km / 2.905 * np.sqrt(2))
        bend = np.exp(-away) * (np.cos(away) + np.sin(away))
        spread = np.convolve(load(np.arange(-4000.0, 4001)), bend / bend.sum(), "valid")
    return lambda at: (crust_km, crust_km + np.interp(at, x, spread) / MANTLE, -MANTLE)


def stations(prefix, x, north):
    """With their true gravity at mean tide, and their true anomalies."""
    x, north = (np.ravel(part).astype(float) for part in np.broadcast_arrays(x, north))
    lat, height = LAT + north / KM_NORTH, relief_km(x)
    reef = 0
    if prefix in ("S", "port"):
        # A cay or a wharf stands on a bank that pulls like a slab, but is too small for the grid.
        floor, height = height, np.full(len(x), PORT_M / 1000 if prefix == "port" else 0.0015)
        reef = SLAB * (ROCK * height - (ROCK - WATER) * floor)
    sin2 = np.sin(np.radians(lat)) ** 2
    normal = 978049 * (1 + 0.0052884 * sin2 - 0.0000059 * 4 * sin2 * (1 - sin2))
    # Below sea level, the rock of the standard Earth that is overhead pulls up.
    normal += -308.7 * height + 2 * SLAB * ROCK * np.minimum(height, 0)
    bouguer = pull(x, height, moho)
    names = [prefix] if prefix == "port" else [f"{prefix}{n + 1}" for n in range(len(x))]
    table = pd.DataFrame({"lon": LON + x / KM_EAST, "lat": lat, "height": 1000 * height}, names)
    table["gravity"] = normal + pull(x, height, rock_and_sea) + reef + bouguer
    table["complete_bouguer"] = bouguer
    models = {"hayford": pratt} | {name: regional(*own) for name, own in REGIONAL.items()}
    for name, layer in models.items():
        table[name] = bouguer - pull(x, np.maximum(height, 0), layer)
    return table


def readings(truth, trips, start, hours, drift_a_day, noise, height_error_m, position_error_m):
    """Trips begin eight days apart. Heights and latitudes are wrong by the errors given."""
    rows = truth.loc[[name for trip in trips for name in trip]].rename_axis("station")
    elapsed = np.concatenate([192 * n + hours * np.arange(len(t)) for n, t in enumerate(trips)])
    seconds = pd.Timestamp(start, tz="UTC").timestamp() + 3600 * elapsed
    value = rows["gravity"] - 978000 - tide_correction(seconds, rows["lon"], rows["lat"])
    surveyed = rows.index != "port"
    wrong = pd.DataFrame(random.normal(size=(len(truth), 2)), truth.index).loc[rows.index]
    return pd.DataFrame(
        {
            "time": pd.to_datetime(seconds, unit="s"),
            "lon": rows["lon"],
            "lat": rows["lat"] + surveyed * wrong[0] * position_error_m / 1000 / KM_NORTH,
            "height": rows["height"] + surveyed * wrong[1] * height_error_m,
            "reading": value + drift_a_day * elapsed / 24 + random.normal(0, noise, len(rows)),
            "sigma": noise,
            "height_error_m": np.where(surveyed, height_error_m, 0.1),
            "position_error_m": np.where(surveyed, position_error_m, 30),
            "tide": 4 * FOOT * np.sin(2 * np.pi * elapsed / 12.42 + 1),
        }
    )


def main():
    lines = np.array([[-36], [-12], [12], [36]])
    port = stations("port", 0, 0)
    land = stations("L", np.arange(-4, -160, -8), lines)
    floor = stations("U", np.arange(4, 69, 8), lines)
    cays = stations("S", random.uniform(10, 60, 9), np.repeat([-24, 0, 24], 3))
    truth = pd.concat([port, land, floor, cays])

    # Land: each road is read out and back, with the Atlas meter in divisions of its dial.
    trips = [["port", *road, *road[::-2], "port"] for road in land.index.to_numpy().reshape(4, -1)]
    ashore = readings(truth, trips, "1954-09-01 21:00", 0.4, 1.7, 0.1, 2 * FOOT, 0.2 * MILE)
    ashore = ashore.assign(height_ft=ashore.pop("height") / FOOT).drop(columns="tide")

    # Islands: two stations a day, whose heights are judged from the water's edge.
    trips = [["port", *cays.index, "S2", "port"]]
    landed = readings(truth, trips, "1954-08-06 00:00", 11, 1.7, 0.6, FOOT, MILE)
    landed["height_above_water_ft"] = (landed.pop("height") - landed["tide"]) / FOOT
    landed["tide_ft"] = landed.pop("tide") / FOOT
    for name, table in {"land": ashore, "islands": landed}.items():
        table.assign(meter="F21", reading=table["reading"] / 0.11175).to_csv(f"{name}.csv")

    # Sea floor: the meter is read on the wharf, and each traverse returns to its first station.
    trips = [["port", *own, own[0], "port"] for own in floor.index.to_numpy().reshape(4, -1)]
    fixed = np.array([200 if truth["lon"][name] < LON + 0.3 else MILE for t in trips for name in t])
    sunk = readings(truth, trips, "1958-10-20 22:00", 2, 0.3, 0.1, FOOT, fixed)
    wet = sunk["height"] < 0
    sunk["reading"] -= wet * SLAB * WATER * sunk["tide"] / 1000
    sunk["depth_ft"] = ((sunk["tide"] - sunk["height"]) / FOOT).where(wet)
    sunk["tide_ft"] = sunk.pop("tide") / FOOT
    sunk["height_m"] = sunk.pop("height").mask(wet)
    sunk.assign(meter="UW-2R-7").to_csv("underwater.csv")

    lon, lat = LON + np.arange(-330, 241) / 100, LAT + np.arange(-200, 201) / 100
    heights = np.tile(1000 * relief_km((lon - LON) * KM_EAST), (len(lat), 1)).astype("f4")
    grid = xr.DataArray(heights, {"lat": lat, "lon": lon}, name="height", attrs={"units": "m"})
    grid.to_netcdf("topography.nc")
    Path("truth").mkdir(exist_ok=True)
    truth.to_csv("truth/stations.csv", index_label="name")
    pd.DataFrame([RAMP]).to_csv("truth/ramp.csv", index=False)


if __name__ == "__main__":
    main()
