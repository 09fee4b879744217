"""The data of the examples on land: stations on hills, over a basin and an intrusion."""

import numpy as np
import pandas as pd
import xarray as xr
from networks import rough_field
from worked_examples import follow

LON, LAT = 133.0, -24.0


def stations():
    """The hills attract as a slab, which is near enough for slopes as gentle as these."""
    rng = np.random.default_rng(2)
    east, north = rng.uniform(-50, 50, (2, 1500))
    height = 900 + rough_field(4, 5, 200)(east, north)
    basin = -22 * np.exp(-(((east + 0.5 * north + 8) / 14) ** 2) - (north / 45) ** 2)
    intrusion = 24 / (1 + ((east - 27) ** 2 + (north - 14) ** 2) / 12**2) ** 1.5
    lon, lat = LON + east / 101.7, LAT + north / 110.8
    sin2 = np.sin(np.radians(lat)) ** 2
    normal = 978_032.53359 * (1 + 0.00193185265 * sin2) / np.sqrt(1 - 0.00669438 * sin2)
    gravity = normal - (0.3086 - 0.1119) * height + basin + intrusion
    columns = {"lon": lon, "lat": lat, "height": height, "gravity": gravity}
    return pd.DataFrame({"name": [f"S{n + 1}" for n in range(len(lon))], **columns})


def gravity(text):
    stations().to_csv("stations.csv", index=False)
    return follow(text)


def heights(text):
    def geoid(lon, lat):
        return 30 + 2 * (lon - LON) + 3 * (lat - LAT)

    table = stations()
    table[table.lon < LON].to_csv("west.csv", index=False)
    east = table[table.lon >= LON]
    east = east.assign(ellipsoidal_height=east.height + geoid(east.lon, east.lat))
    east.drop(columns="height").to_csv("east.csv", index=False)
    lon, lat = (middle + np.linspace(-1, 1, 21) for middle in (LON, LAT))
    nodes = {"lat": lat, "lon": lon}
    grid = xr.DataArray(geoid(lon, lat[:, None]), nodes, name="geoid", attrs={"units": "m"})
    grid.to_netcdf("geoid.nc")
    return follow(text)
