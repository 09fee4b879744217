"""Small files of every kind that mistie loads."""

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

LON, LAT, KM_EAST, KM_NORTH = 114.0, -30.0, 96.49, 110.85
# It has no EPSG code, so the database must keep its definition.
PLANE = "+proj=tmerc +lon_0=114 +lat_0=-30 +ellps=WGS84 +units=m"


def field(east, north):
    return 30 * np.sin(east / 9) * np.cos(north / 13) + 0.2 * north


def ground(east, north):
    return 25 * (np.minimum(east, 50) - 35) + 60 * np.sin(north / 8)


def place(east, north):
    return {"lon": LON + east / KM_EAST, "lat": LAT + north / KM_NORTH}


def normal_gravity(north):
    return 979324.7 - 0.707 * north


def times(start, seconds):
    return np.datetime_as_string(np.datetime64(start, "s") + np.asarray(seconds, int))


def write(path, **columns):
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame(columns).round(5).to_csv(path, index=False)


def lines(offsets_km, northward):
    """Lines of 60 km to and fro, sampled every kilometre: east, north and the line's number."""
    along = np.concatenate([np.arange(-30.0, 31)[:: (-1) ** n] for n in range(len(offsets_km))])
    across = np.repeat(offsets_km, 61) + 0.02 * along
    line = np.repeat(np.arange(len(offsets_km)) + 1, 61)
    return (across, along, line) if northward else (along, across, line)


def write_ship(path, rng, year, offsets_km, northward, scale=1):
    east, north, line = lines(offsets_km, northward)
    noise = rng.normal(0, 0.2, (2, len(east))) + rng.normal(0, 4, (2, 1))
    write(
        path,
        time=times(f"{year}-03-01", 200 * np.arange(len(east)) + 5000 * line),
        **place(east, north),
        free_air=(scale * (field(east, north) + noise[0])).round(1),
        magnetic=(4 * field(north, east) + noise[1]).round(1),
        depth=-ground(east, north).round(),
    )


def write_surveys(folder, rng):
    write_ship(folder / "ship1.csv", rng, 1980, [-21, -3, 17], northward=False)
    write_ship(folder / "ship2.csv", rng, 1985, [-22, -6, 13], northward=True)
    write_ship(folder / "ship3.csv", rng, 1990, [-13, 23], northward=True)
    write_ship(folder / "tenfold.csv", rng, 1995, [-12, 7], northward=False, scale=10)
    write_ship(folder / "doubtful.csv", rng, 1997, [-26], northward=False)
    write_ship(folder / "withdrawn.csv", rng, 1999, [26], northward=False)
    east, north, line = lines([-16, 11], northward=False)
    write(
        folder / "aircraft.csv",
        time=times("2005-03-01", 15 * np.arange(len(east)) + 300 * line),
        **place(east, north),
        line=100 * line,
        height=300,
        magnetic=(4 * field(north, east)).round(1),
        fiducial=np.arange(len(east)),
        pilot="Zoë",
    )
    east, north = rng.uniform(39, 60, 30), rng.uniform(-20, 20, 30)
    height = ground(east, north).round(1)
    write(
        folder / "land.csv",
        name=[f"S{n}" for n in range(30)],
        **place(east, north),
        height=height,
        gravity=(normal_gravity(north) - 0.3086 * height + field(east, north)).round(2),
    )


def write_readings(path, rng):
    """Three rounds of four stations, with drift and one blunder."""
    visit = np.arange(13)
    station = visit % 4
    east, north = 42.0 + 3 * station, 2.0 * station
    height = ground(east, north).round(1)
    reading = 3000 - 0.3086 * height + field(east, north) + 0.004 * visit + 0.5 * (visit == 6)
    write(
        path,
        station=[f"B{n}" for n in station],
        time=times("2010-05-01", 1800 * visit),
        reading=(reading + rng.normal(0, 0.005, 13)).round(3),
        meter_tide=0,
        **place(east, north),
        height=height,
    )


def write_streams(folder, rng):
    """Six hours on three sides of a box at 9 knots, with a clock jump and a bad fix."""
    seconds = np.arange(0, 6 * 3600 + 1, 60)
    heading = np.interp(seconds, [6900, 7500, 14100, 14700], [20, 110, 110, 200])
    step_km, course = 9 * 1.852 / 60, np.radians(heading)
    east, north = np.cumsum(step_km * np.sin(course)) - 25, np.cumsum(step_km * np.cos(course)) - 9
    eotvos = 7.503 * 9 * np.sin(course) * np.cos(np.radians(LAT))
    write(
        folder / "log.csv",
        time=times("2001-03-01", seconds + 3600 * (seconds > 10000)),
        heading=(heading + 1).round(1),
        speed=(9.2 + rng.normal(0, 0.05, len(seconds))).round(1),
        gravity=(normal_gravity(north) + field(east, north) - eotvos - 976000).round(1),
        total_field=(56500 + 4 * field(north, east)).round(1),
    )
    missed = rng.normal(0, 0.05, 13) + 6 * (np.arange(13) == 6)
    fixes = place(east[::30] + missed, north[::30])
    write(folder / "fixes.csv", time=times("2001-03-01", seconds[::30]), **fixes)


def write_geology(folder, rng):
    write(
        folder / "wells.csv",
        name=[f"W{n}" for n in range(6)],
        **place(*rng.uniform(-15, 15, (2, 6))),
        basement_depth=rng.normal(3000, 200, 6).round(),
        datum="rotary_table",
        datum_height=25,
    )
    write(
        folder / "cores.csv",
        name=np.repeat(["W0", "W1"], 6),
        depth=2000 + 10 * (np.arange(12) // 2),
        rock_unit=np.tile(np.repeat(["shale", "granite"], [2, 4]), 2),
        **{"susceptibility (SI)": rng.uniform(0.001, 0.01, 12)},
    )
    east = np.linspace(-20, 20, 21)
    depth = (3000 + 200 * np.sin(east / 7)).round()
    picks = place(east, east / 4)
    write(folder / "picks.csv", horizon="basement", line="A", **picks, depth=depth, datum="MSL")


def write_grids(folder, rng):
    km = np.arange(-120, 121, 6.0)
    heights = ground(*np.meshgrid(km, km)).round().astype("float32")
    grid = xr.DataArray(heights, place(km, km), ("lat", "lon"), "topography", {"units": "m"})
    grid.to_netcdf(folder / "topography.nc")

    seen = grid.copy(data=field(*np.meshgrid(km, km)).round(1).astype("float32"))
    seen.rename("satellite").assign_attrs(units="mGal").to_netcdf(folder / "satellite.nc")

    # Random sources 3 km down, with a hole in one corner.
    k = 2 * np.pi * np.hypot(*np.meshgrid(*[np.fft.fftfreq(40, 2)] * 2))
    values = np.fft.ifft2(np.fft.fft2(rng.normal(0, 300, k.shape)) * np.exp(-3 * k)).real.round(1)
    values[:2, :2] = np.nan
    corner = rasterio.Affine(2e3, 0, -4e4, 0, -2e3, 4e4)
    path = folder / "airborne.tif"
    with rasterio.open(path, "w", "GTiff", 40, 40, 1, PLANE, corner, "float32") as file:
        file.write(values, 1)
        file.units = ["nT"]
