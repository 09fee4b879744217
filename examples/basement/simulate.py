"""Simulate a rifted basin under a coast, and write what its explorers would have into data/.

The sea lies to the west. Basement is magnetised at random, and two dykes stand on it: one under
the seismic line, and one that stops short of it. The answers are written into truth/.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from pyproj import Transformer
from scipy.ndimage import map_coordinates

# Places are in km east and north of the first node, and depths in km below sea level.
CRS, WEST_M, SOUTH_M, NODES = "EPSG:32750", 400e3, 6600e3, 200
FIELD_NT, INCLINATION, DECLINATION = 57_000, -64, 0
LINE_NORTH, LINE_WEST, LINE_JOIN, LINE_EAST = 100, 35, 85, 125
# The sediment's velocity is V0 + K z, in m/s with z in metres below the sea floor.
WATER_SPEED, V0, K = 1500, 1900, 0.55
DYKES = pd.DataFrame(
    {
        "name": ["ridge", "off_line"],
        "east": [68, 100],
        "north": [100, 113],
        "width": [3, 3],
        "length": [40, 20],
        "top": [3.8, 4.2],
        "bottom": [14, 14],
        "susceptibility": [0.04, 0.06],
    }
)
to_degrees = Transformer.from_crs(CRS, 4326, always_xy=True).transform
rng = np.random.default_rng(39)


def ground(east, north):
    """Height of the land and the sea floor, in km."""
    inland = east - 130 - 6 * np.sin(north / 30)
    hills = 0.25 * np.tanh(inland / 25) * (1 + 0.3 * np.sin(north / 9))
    return np.where(inland > 0, hills, 0.002 * inland - 0.8 * (inland / 130) ** 2)


def basement(east, north):
    trough = 4.2 * np.exp(-(((east - 82) / 52) ** 2) - ((north - 100) / 95) ** 2)
    ridge = 1.2 * np.exp(-(((east - 78 + 0.1 * north) / 14) ** 2))
    return 1.8 - east / 200 + trough - ridge


def fields():
    """Magnetic and Bouguer anomalies at sea level, on a wider grid so that nothing wraps round."""
    km = np.arange(320)
    kx, ky = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(len(km))] * 2)
    k, depth = np.maximum(np.hypot(kx, ky), 1e-9), basement(*np.meshgrid(km, km))
    dip, turn = np.radians([INCLINATION, DECLINATION])
    slant = (np.sin(dip) + 1j * np.cos(dip) * (kx * np.sin(turn) + ky * np.cos(turn)) / k) ** 2

    def seen(spectrum):
        return np.fft.ifft2(spectrum).real

    # Each node takes the field of one random layer, placed at the depth of basement there.
    layer, magnetic = slant * np.fft.fft2(rng.normal(0, 170, k.shape)), np.zeros(k.shape)
    for level in np.arange(0, 7, 0.2):
        magnetic += np.maximum(1 - np.abs(depth - level) / 0.2, 0) * seen(
            layer * np.exp(-k * level)
        )
    for dyke in DYKES.itertuples():
        plan = np.sinc(kx * dyke.width / (2 * np.pi)) * np.sinc(ky * dyke.length / (2 * np.pi))
        plan = plan * dyke.width * dyke.length * np.exp(-1j * (kx * dyke.east + ky * dyke.north))
        height = np.exp(-k * dyke.top) - np.exp(-k * dyke.bottom)
        magnetic += dyke.susceptibility * FIELD_NT / 2 * seen(slant * plan * height)
    # Sediment 250 kg/m³ lighter than basement, as a thin sheet, over a mantle that rises seawards.
    sediment = seen(np.fft.fft2(depth - 1.8 + km / 200) * np.exp(-3 * k)) * -250 * 0.04193
    return magnetic, sediment + 0.3 * (130 - km)


def write_grid(path, values, unit):
    corner = rasterio.Affine(1e3, 0, WEST_M - 500, 0, -1e3, SOUTH_M + 1e3 * NODES - 500)
    with rasterio.open(path, "w", "GTiff", NODES, NODES, 1, CRS, corner, "float32") as file:
        file.write(values[:NODES, :NODES][::-1], 1)
        file.units = [unit]


def places(east, north):
    east, north = np.broadcast_arrays(east, north)
    lon, lat = to_degrees(WEST_M + 1e3 * east, SOUTH_M + 1e3 * north)
    return pd.DataFrame({"lon": lon, "lat": lat}).round(6)


def write_wells():
    """As in the report's Table 2: below the ground, of which no height is given."""
    east, north = np.r_[rng.uniform(138, 175, 25), 118, 122, 125], rng.uniform(30, 170, 28)
    wells = places(east, north).assign(well=[f"Well {n + 1}" for n in range(28)])
    depth, height = 1e3 * basement(east, north), 1e3 * ground(east, north)
    wells.assign(depth_m=np.round(depth + height)).to_csv("data/wells.csv", index=False)
    wells.assign(depth=depth).to_csv("truth/wells.csv", index=False)


def write_cores():
    """Five readings in each half metre, in thousandths of SI, and one volcanic pebble."""
    typical = np.repeat([0.1, 2], 40)
    typical[7] = 9
    readings = typical[:, None] * rng.normal(1, 0.15, (80, 5))
    cores = pd.DataFrame(readings.round(3), columns=[f"susceptibility_{n + 1}" for n in range(5)])
    cores["well"], cores["depth_m"] = "Well 1", 900 + np.arange(80) / 2
    cores["rock_unit"] = np.repeat(["sediment", "basement"], 40)
    cores.to_csv("data/cores.csv", index=False)


def write_picks():
    """Basement in depth on land. At sea, horizons in two-way time, of which none is basement."""
    east, north = (km.ravel() for km in np.meshgrid(np.arange(140, 180, 0.5), [55, 100, 145]))
    depth = 1e3 * basement(east, north) * (1 + 0.03 * np.sin(east / 7 + north))
    onshore = places(east, north).assign(line=north, horizon="basement", depth_m=depth.round())
    onshore.to_csv("data/onshore_picks.csv", index=False)

    east = np.arange(LINE_WEST, LINE_EAST, 0.5)
    water, timed, true = -1e3 * ground(east, LINE_NORTH), [], []
    for horizon, share in ("breakup", 0.2), ("permian", 0.5), ("base_resolvable", 0.8):
        below = share * (1e3 * basement(east, LINE_NORTH) - water)
        seconds = 2 * water / WATER_SPEED + 2 * np.log(1 + K * below / V0) / K
        picks = places(east, LINE_NORTH).assign(line="B", horizon=horizon)
        timed.append(picks.assign(twt_ms=np.round(1e3 * seconds), water_depth_m=water.round(1)))
        true.append(picks.assign(depth=water + below))
    pd.concat(timed).to_csv("data/offshore_times.csv", index=False)
    pd.concat(true).to_csv("truth/horizons.csv", index=False)


def write_line(magnetic):
    """The ship towed a magnetometer along only the western part, and it read 35 nT high."""
    east = np.arange(LINE_WEST, LINE_JOIN, 0.1)
    along = map_coordinates(magnetic, [np.full(len(east), LINE_NORTH), east])
    time = pd.Timestamp("2009-01-15") + pd.to_timedelta(40 * np.arange(len(east)), "s")
    values = np.round(along + 35 + rng.normal(0, 0.3, len(east)), 2)
    line = places(east, LINE_NORTH).assign(time=time, magnetic=values)
    line.to_csv("data/seismic_ship.csv", index=False)


def main():
    for folder in ("data", "truth"):
        Path(folder).mkdir(exist_ok=True)
    east, north = np.meshgrid(np.arange(NODES), np.arange(NODES))
    magnetic, bouguer = fields()
    write_grid("data/magnetic.tif", magnetic + rng.normal(0, 0.05, magnetic.shape), "nT")
    write_grid("data/bouguer.tif", bouguer, "mGal")
    write_grid("data/topography.tif", 1e3 * ground(east, north), "m")
    write_grid("truth/basement.tif", 1e3 * basement(east, north), "m")
    write_wells()
    write_cores()
    write_picks()
    write_line(magnetic)
    dykes = DYKES.assign(km=DYKES.east - LINE_WEST, offset_km=LINE_NORTH - DYKES.north)
    dykes.to_csv("truth/dykes.csv", index=False)


if __name__ == "__main__":
    main()
