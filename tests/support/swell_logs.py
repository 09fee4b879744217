"""A ship's gravity meter in heavy swell, logged each second, with the truth beside it."""

from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np
import pandas as pd
from mistie.core.earth.tide import tide_correction

START = pd.Timestamp("2022-03-04").timestamp()
# mGal in a count of the BGM-3, and what each meter's zero is worth.
BGM_SCALE, BGM_BIAS, DGS_BIAS = 4.9826, 855_000.0, 969_000.0
LINE_S, TURN_S = 5400, 300


@dataclass
class Voyage:
    """Every array has one value a second. `felt` is what a perfect meter would read, in mGal."""

    time: np.ndarray
    stamps: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    felt: np.ndarray
    free_air: np.ndarray
    straight: np.ndarray

    def counts(self):
        """A BGM-3 counts pulses, so what is left over from one second goes to the next."""
        return np.diff(np.floor(np.cumsum((self.felt - BGM_BIAS) / BGM_SCALE)), prepend=0)

    def errors(self, seconds, free_air):
        """The misfit on straight lines, from its median. NaN where there is no anomaly."""
        error = np.asarray(free_air, float) - np.interp(seconds, self.time, self.free_air)
        error = error[np.interp(seconds, self.time, self.straight) == 1]
        return error - np.nanmedian(error)

    def write(self, folder, meter, fix_s, file_s=3600):
        """Files of `file_s` seconds from a "bgm" or a "dgs", and of NMEA fixes."""
        folder.mkdir(parents=True, exist_ok=True)
        counts = self.counts()
        for first in range(0, len(self.time), file_s):
            part, fixes = slice(first, first + file_s), slice(first, first + file_s, fix_s)
            name = f"{pd.Timestamp(self.time[first], unit='s'):%Y%m%d-%H%M}.log"
            if meter == "bgm":
                records = zip(_iso(self.stamps[part]), counts[part], strict=True)
                rows = [f"{stamp} 04:{count:06.0f} 00\n" for stamp, count in records]
            else:
                rows = map(_laptop, *self._columns(part), self.felt[part] - DGS_BIAS)
            (folder / f"{meter}_{name}").write_text("".join(rows))
            (folder / f"gps_{name}").write_text("".join(map(_gga, *self._columns(fixes))))

    def _columns(self, part):
        return _iso(self.time[part]), self.lon[part].tolist(), self.lat[part].tolist()


def simulate(hours=3.0, seed=0, periods_s=(6, 16), swell_mgal=20_000):
    """Ten knots along lines that run east and west by turns, with an unsteady helm.

    The swell has the RMS of a sine wave of `swell_mgal`, and its crests are three times as high.
    """
    rng = np.random.default_rng(seed)
    t = np.arange(hours * 3600.0)

    def noise(shortest_s, longest_s):
        frequency = np.fft.rfftfreq(len(t))
        band = (frequency > 1 / longest_s) & (frequency < 1 / shortest_s)
        made = np.fft.irfft(band * np.exp(2j * np.pi * rng.random(len(band))), len(t))
        return made / made.std()

    line, into = np.divmod(t + TURN_S / 2, LINE_S)
    turned = np.where(line == 0, 1, (1 - np.cos(np.pi * np.minimum(into / TURN_S, 1))) / 2)
    course = np.radians(60 + 180 * np.where(line % 2, turned, 1 - turned) + noise(200, 900))
    speed = 5.14 + 0.03 * noise(200, 900)
    east, north = speed * np.sin(course), speed * np.cos(course)
    x, y = (np.cumsum(v) - v / 2 for v in (east, north))
    # The antenna sways with the waves.
    sway_x, sway_y = 0.7 * noise(*periods_s), 0.7 * noise(*periods_s)
    lat = 35 + (y + sway_y) / 110_941
    sin2, cos = np.sin(np.radians(lat)) ** 2, np.cos(np.radians(lat))
    metres_east = 111_319.49 * cos / np.sqrt(1 - 0.00669438 * sin2)
    lon = -40 + np.cumsum(east / metres_east) + (sway_x - east / 2) / metres_east
    free_air = 30 * np.sin(x / 5000) + 20 * np.cos(y / 4000)
    normal = 978_032.53359 * (1 + 0.00193185265 * sin2) / np.sqrt(1 - 0.00669438 * sin2)
    eotvos = 14.584 * east * cos + speed**2 / 63.71
    tide = np.interp(t, t[::60], tide_correction(START + t[::60], lon[::60], lat[::60]))
    felt = normal + free_air - eotvos - tide + swell_mgal / 2**0.5 * noise(*periods_s)
    stamps = START + t + rng.uniform(0.02, 0.08, len(t))
    straight = (into > TURN_S + 600) & (into < LINE_S - 400) & (t < t[-1] - 400)
    return Voyage(START + t, stamps, lon, lat, felt + rng.normal(0, 1, len(t)), free_air, straight)


def _iso(seconds):
    milliseconds = np.round(seconds * 1000).astype(np.int64).astype("datetime64[ms]")
    return np.datetime_as_string(milliseconds, timezone="UTC").tolist()


def _gga(stamp, lon, lat):
    north, west = (f"{int(a) * 100 + a % 1 * 60:0{n}.5f}" for a, n in ((lat, 10), (-lon, 11)))
    body = f"GPGGA,{stamp[11:22].replace(':', '')},{north},N,{west},W,2,11,0.8,14.2,M,40.1,M,,"
    return f"{stamp} ${body}*{reduce(xor, body.encode()):02X}\n"


def _laptop(stamp, lon, lat, mgal):
    clock = ",".join([*stamp[:10].split("-"), *stamp[11:22].split(":")])
    sensors = "0.1,-0.2,0.003,53.1,20800,5400000,31.0,50.0,0.4,0.002,0.1,0.2"
    return f"10700.0,{mgal:.4f},{sensors},{lat:.8f},{lon:.8f},10.0,60.0,0.3,{clock},0\n"
