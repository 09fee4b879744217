"""A sedimentary basin with a buried ridge, and the files that its explorers would have."""

import numpy as np
import rasterio
from mistie.core.grid import Frame
from mistie.core.sampling import from_frame

FRAME = Frame(380e3, 6600e3, 1e3, 1e3, 240, 240, "EPSG:32749")
HEIGHT_M, SEA_M = 800, 1700


def truth(x, y):
    x, y = (x - FRAME.x0) / 1e3, (y - FRAME.y0) / 1e3
    basin = 4000 * np.exp(-(((x - 120) / 70) ** 2) - ((y - 120) / 100) ** 2)
    return 1000 + basin - 1500 * np.exp(-(((x - 100 - 0.2 * y) / 14) ** 2))


def write_basin(folder, seed=0):
    rng, (x, y) = np.random.default_rng(seed), np.meshgrid(FRAME.x, FRAME.y)
    # Each node takes the field of one random layer, placed at the depth of basement there.
    k = 2 * np.pi * np.hypot(*np.meshgrid(*[np.fft.fftfreq(240, 1e3)] * 2))
    sources, levels = np.fft.fft2(rng.normal(0, 1000, x.shape)), np.arange(0, 7000, 200)
    field = rng.normal(0, 0.3, x.shape)
    for level in levels:
        share = np.maximum(1 - np.abs(truth(x, y) + HEIGHT_M - level) / 200, 0)
        field += share * np.fft.ifft2(sources * np.exp(-k * level)).real
    place = rasterio.Affine(1e3, 0, FRAME.edges[0], 0, -1e3, FRAME.edges[3])
    for name, values, unit in (("magnetic", field, "nT"), ("topography", 0 * x - SEA_M, "m")):
        path = folder / f"{name}.tif"
        with rasterio.open(path, "w", "GTiff", 240, 240, 1, FRAME.crs, place, "float32") as file:
            file.write(values[::-1], 1)
            file.units = [unit]

    def rows(east_km, north_km):
        x, y = FRAME.x0 + 1e3 * east_km, FRAME.y0 + 1e3 * north_km
        return zip(*from_frame(FRAME, x, y), truth(x, y), strict=True)

    wells = enumerate(rows(*rng.uniform(60, 180, (2, 12))))
    (folder / "wells.csv").write_text(
        "name,lon,lat,basement_depth,datum,datum_height\n"
        + "".join(f"W{i},{a},{b},{z + 150},rotary_table,150\n" for i, (a, b, z) in wells)
    )
    picks = rows(np.linspace(40, 200, 2000), np.linspace(100, 140, 2000))
    (folder / "picks.csv").write_text(
        "horizon,line,lon,lat,depth\n" + "".join(f"basement,A,{a},{b},{z}\n" for a, b, z in picks)
    )
