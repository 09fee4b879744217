"""Simulate a day and a half of a cruise like Rig Seismic's, with the faults of Record 1987/39.

Writes the ship's logs into logs/, and what they should give into truth/.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import ppigrf
from mistie.core.earth.tide import tide_correction
from pyproj import Geod
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

START, HOURS, STEP_S = pd.Timestamp("1986-12-01"), 36, 10  # day 335, as in figures 2 and 3
LON, LAT = 135.6, -36.7
KNOT, WGS84 = 1852 / 3600, Geod(ellps="WGS84")
# The hour of each turn, and its angle. The last lines cross the first.
TURNS = {4: 90, 5: 90, 9: -90, 10: -90, 14: 90, 15: 90, 19: -90, 20: -90, 23: -90, 27: -90}
TURNS |= {28: -90, 32: 90, 33: 90}
# Table 1, from Port Lincoln to Adelaide: the time, the meter's reading and gravity.
TIES = [("1986-11-12 03:00", -674.289, 979740.531), ("1986-12-07 03:00", -697.839, 979714.914)]
ROUGH_HOURS, GPS_HOURS, LOST_ECHO_HOURS = (19, 28), (2, 8), (11, 13)
# The hours of the fixes in figure 2, and how many metres north and east the bad fixes are out.
FIGURE_2 = [12 + 50 / 60, 13 + 10 / 60, 15, 15.5, 17, 17 + 20 / 60, 18 + 40 / 60]
BAD_FIXES = {17: (2400, -1900), 30.5: (-3000, 1500)}

rng = np.random.default_rng(39)
seconds = np.arange(0, HOURS * 3600 + 1, STEP_S, dtype=float)
hours = seconds / 3600


def during(first, last):
    return (hours >= first) & (hours < last)


def wave(period_h, phase=0.0):
    return np.sin(2 * np.pi * hours / period_h + phase)


def measured(values, noise, spike=0.0):
    spikes = (rng.random(len(hours)) < 0.003) * rng.choice([-spike, spike], len(hours))
    return values + rng.normal(0, noise, len(hours)) + spikes


def sail():
    """The ship's motion through the water and over the ground, in knots, and its track."""
    done = np.clip((hours[:, None] - list(TURNS)) * 6 + 0.5, 0, 1)
    heading = 70 + (1 - np.cos(np.pi * done)) / 2 @ list(TURNS.values()) + wave(1.3)
    ship = pd.DataFrame({"heading": heading, "ahead": 8 + 0.3 * wave(5), "abeam": 0.2 * wave(7)})
    ship["current_east"] = 0.4 + 0.3 * wave(12.42)
    ship["current_north"] = -0.2 + 0.25 * wave(12.42, 1.4)
    sin, cos = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    ship["east"] = ship.ahead * sin + ship.abeam * cos + ship.current_east
    ship["north"] = ship.ahead * cos - ship.abeam * sin + ship.current_north
    metres = cumulative_trapezoid(ship.north * KNOT, seconds, initial=0)
    ship["lat"] = lat = WGS84.fwd(0 * hours, 0 * hours + LAT, 0 * hours, metres)[1]
    per_degree = 1000 * WGS84.inv(0 * lat, lat, 0 * lat + 0.001, lat)[2]
    ship["lon"] = LON + cumulative_trapezoid(ship.east * KNOT / per_degree, seconds, initial=0)
    return ship


def geology(lon, lat):
    """Depth in m, the free-air anomaly in mGal and the magnetic anomaly in nT."""
    x, y = (lon - LON) * 89.3, (lat - LAT) * 111.0
    seamount = (1 + ((x - 35) ** 2 + (y + 5) ** 2) / 9**2) ** -1.5
    slope = np.tanh((y + 10) / 25)
    depth = 3200 - 1100 * slope - 1300 * seamount + 40 * np.sin(x / 1.5)
    free_air = -25 + 30 * slope + 55 * seamount + 6 * np.sin(x / 6)
    return depth, free_air, 120 * np.sin(y / 5 + x / 40) + 250 * seamount


def gravity_meter(ship, free_air):
    """A KSS-31's output, in hundredths of a mGal."""
    sin2 = np.sin(np.radians(ship.lat)) ** 2
    normal = 978032.53359 * (1 + 0.00193185265241 * sin2) / np.sqrt(1 - 0.00669437999013 * sin2)
    eotvos = 7.503 * ship.east * np.sqrt(1 - sin2) + 0.004154 * (ship.east**2 + ship.north**2)
    time = START.timestamp() + seconds
    tide = tide_correction(time, ship.lon.to_numpy(), ship.lat.to_numpy())
    zero = np.interp(
        time, *zip(*((pd.Timestamp(t).timestamp(), g - r) for t, r, g in TIES), strict=True)
    )
    # Sea noise of a few minutes' period, which the meter's own filter lets through.
    white = rng.normal(size=len(hours))
    sea = gaussian_filter1d(white, 3) - gaussian_filter1d(white, 6)
    sea *= (1 + during(*ROUGH_HOURS)) / sea.std()
    upset = 2 * np.abs(np.gradient(ship.heading, seconds / 60))
    return 100 * measured(normal + free_air - eotvos - tide - zero + sea + upset, 0.3, 40)


def magnetometer(ship):
    """The total field at a sensor that is towed 200 m astern."""
    sailed = cumulative_trapezoid(np.hypot(ship.east, ship.north) * KNOT, seconds, initial=0)
    lon, lat = (np.interp(sailed - 200, sailed, part) for part in (ship.lon, ship.lat))
    main = np.linalg.norm(ppigrf.igrf(lon[::6], lat[::6], 0, START), axis=0)[0]
    return measured(np.interp(seconds, seconds[::6], main) + geology(lon, lat)[2], 1.5, 200)


def clock():
    """What the computer's clock showed. It jumps 10 minutes on, and later loses 5 in 6 hours."""
    slow = np.where(during(24, 30), (hours - 24) * 50, 0)
    return seconds + 600 * during(9.5, 10.5) - slow


def fixes(ship):
    """Transit fixes, good to 100 m but for two."""
    others = np.cumsum(rng.integers(40, 80, 40)) / 60
    others = others[(others < 12.3) | ((others > 19.2) & (others < HOURS - 0.5))]
    at = np.unique(np.r_[0, others[np.abs(others - 30.5) > 0.4], FIGURE_2, 30.5, HOURS])
    rows = np.round(at * 3600 / STEP_S).astype(int)
    north, east = (rng.normal(0, 70, (len(at), 2)) + [BAD_FIXES.get(h, (0, 0)) for h in at]).T
    towards, metres = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    lon, lat, _ = WGS84.fwd(ship.lon[rows].to_numpy(), ship.lat[rows].to_numpy(), towards, metres)
    return seconds[rows], pd.DataFrame({"lon": lon, "lat": lat, "metres_out": metres})


def write(path, at, table):
    Path(path).parent.mkdir(exist_ok=True)
    table = table.round({name: 7 if name in ("lon", "lat") else 3 for name in table})
    table.insert(0, "time", (START + pd.to_timedelta(at, "s")).round("ms"))
    table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%S.%f")


def main():
    ship = sail()
    depth, free_air, magnetic = geology(ship.lon, ship.lat)
    # True speed over logged speed. The Raytheon log reads low in a rough sea.
    magnavox, raytheon = 0.98, np.where(during(*ROUGH_HOURS), 1.12, 1.03)
    sounded = measured(depth, 2, 600)
    lost = during(*LOST_ECHO_HOURS) & (rng.random(len(hours)) < 0.4)
    sounded[lost] = np.where(rng.random(lost.sum()) < 0.5, 0, rng.uniform(500, 1500, lost.sum()))
    das = {
        "magnavox_ahead": measured(ship.ahead / magnavox, 0.15, 4),
        "magnavox_abeam": measured(ship.abeam / magnavox, 0.15, 4),
        "raytheon_ahead": measured(ship.ahead / raytheon, 0.3, 6),
        "raytheon_abeam": measured(ship.abeam / raytheon, 0.3, 6),
        "arma_gyro": measured(ship.heading - 1.0, 0.2) % 360,
        "robertson_gyro": measured(ship.heading + 1.5, 0.2) % 360,
        "reading": gravity_meter(ship, free_air),
        "total_field": magnetometer(ship),
        "depth": sounded,
    }
    write("logs/das.csv", clock(), pd.DataFrame(das))
    gps, up = pd.DataFrame({c: measured(ship[c], 3e-5) for c in ("lon", "lat")}), during(*GPS_HOURS)
    write("logs/tset.csv", seconds[up], gps[up])
    at, transit = fixes(ship)
    write("logs/transit.csv", at, transit[["lon", "lat"]])
    write("truth/fixes.csv", at, transit)
    truth = ship[["lon", "lat", "current_east", "current_north"]].assign(
        depth=depth, free_air=free_air, magnetic=magnetic, magnavox=magnavox, raytheon=raytheon
    )
    write("truth/cruise.csv", seconds[::6], truth[::6])


if __name__ == "__main__":
    main()
