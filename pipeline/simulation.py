"""A small continental margin and the cruises that surveyed it, with errors that are known.

Places are in km east and north of the south-west corner. Deep ocean lies to the west.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Floats, runs
from ..core.earth.sphere import KM_PER_DEGREE
from ..core.vocabulary.mgd77t import FIELDS

WEST, SOUTH = 110.0, -33.0
WIDTH_KM, HEIGHT_KM = 280, 240
CRUISES, FIRST_YEAR, LAST_YEAR = 14, 1968, 2020
LINE_SPACING_KM, RECORD_SECONDS = 38, 60

# Lines stop short of the edge by a distance in this range, so that ships do not share a route.
SEA_ROOM_KM = 1, 14


@dataclass(frozen=True)
class Simulation:
    """The files written, and `errors[survey][channel]`: the slow error in each record.

    That is offset, drift, wander, daily variation and any step, but not noise or spikes. Perfect
    levelling would subtract it.
    """

    files: list[Path]
    errors: dict[str, dict[str, Floats]]


@dataclass(frozen=True)
class _Instrument:
    """The typical size of each fault on the oldest cruise, in the channel's unit."""

    column: str
    offset: float
    drift_per_day: float
    wander: float
    daily: float
    noise: float
    spike: float


INSTRUMENTS = {
    "free_air": _Instrument("FREEAIR", 10, 0.6, 1.2, 0, 0.7, 60),
    "magnetic": _Instrument("MAG_RES", 50, 2, 5, 20, 2, 500),
    "depth": _Instrument("CORR_DEPTH", 8, 0.3, 1.5, 0, 3, 600),
}


@dataclass(frozen=True)
class Step:
    """A stretch in which one cruise's gravity meter reads high. Records count from 1."""

    survey: str
    first: int
    last: int
    mgal: float


def simulate_lesson(folder: Path) -> Simulation:
    """Write the tutorial's cruises: a few with gravity and depth, of which one has a step."""
    return simulate_margin(
        folder, cruises=6, channels=("free_air", "depth"), step=Step("DEMO05", 7101, 7200, 8)
    )


def simulate_margin(
    folder: Path,
    seed: int = 1,
    cruises: int = CRUISES,
    channels: Sequence[str] = tuple(INSTRUMENTS),
    step: Step | None = None,
) -> Simulation:
    """Write the cruises DEMO01, DEMO02 ... into `folder` as MGD77T. One seed gives one margin."""
    rng = np.random.default_rng(seed)
    fields = {name: ndimage.spline_filter(field) for name, field in geology(rng).items()}
    folder.mkdir(parents=True, exist_ok=True)
    # Steps of the golden angle spread any run of cruises evenly round the compass.
    headings = rng.uniform(0, np.pi) + np.pi * (np.sqrt(5) - 1) / 2 * np.arange(cruises)
    files: list[Path] = []
    errors: dict[str, dict[str, Floats]] = {}
    for number, modernity in enumerate(np.linspace(0, 1, cruises)):
        name = f"DEMO{number + 1:02}"
        east, north = _track(rng, headings[number])
        year = round(FIRST_YEAR + modernity * (LAST_YEAR - FIRST_YEAR))
        start = np.datetime64(f"{year}-01-01", "s") + 60 * rng.integers(340 * 24 * 60)
        time = start + RECORD_SECONDS * np.arange(len(east))
        lat = SOUTH + north / KM_PER_DEGREE
        lon = WEST + east / (KM_PER_DEGREE * np.cos(np.radians(SOUTH + 1)))
        columns = {"LAT": lat.round(5), "LON": lon.round(5)}
        solar_days = time.astype(float) / 86400 + lon / 360
        errors[name] = {}
        for channel in channels:
            instrument = INSTRUMENTS[channel]
            true = ndimage.map_coordinates(
                fields[channel], [north, east], mode="mirror", prefilter=False
            )
            slow, fast = _faults(rng, instrument, solar_days, size=1 - 0.6 * modernity)
            if step and (step.survey, "free_air") == (name, channel):
                slow[step.first - 1 : step.last] += step.mgal
            columns[instrument.column] = (true + slow + fast).round(1)
            errors[name][channel] = slow
        files.append(folder / f"{name}.m77t")
        _write_mgd77t(files[-1], time, columns)
    return Simulation(files, errors)


def geology(rng: Generator) -> dict[str, Floats]:
    """Each channel's true value at every kilometre."""
    north, east = np.mgrid[: HEIGHT_KM + 1, : WIDTH_KM + 1].astype(float)

    def texture(scale_km: float) -> Floats:
        rough = ndimage.gaussian_filter(rng.standard_normal(east.shape), scale_km)
        return np.asarray((rough - rough.mean()) / rough.std())

    shelf_edge = 205 - 0.12 * north + 16 * np.sin(north / 42 + rng.uniform(0, 2 * np.pi))
    inland = east - shelf_edge + 2 * texture(9)
    continent = (1 + np.tanh(inland / 24)) / 2
    canyons = np.maximum(np.sin(north / 9 + 0.6 * texture(16)), 0) ** 2
    depth = 140 + (4500 + 70 * texture(7)) * (1 - continent)
    depth += 450 * canyons * np.exp(-(((inland - 8) / 18) ** 2))

    seamounts = np.zeros(east.shape)
    for along in np.linspace(0, 1, 5):
        centre = rng.normal([35 + 70 * along, 205 - 170 * along], 7)
        distance = np.hypot(east - centre[0], north - centre[1]) / rng.uniform(9, 14)
        seamounts = np.hypot(seamounts, rng.uniform(1200, 2400) * np.exp(-(distance**2)))
    depth -= seamounts

    # Rock in place of water attracts 0.069 mGal a metre, and its root at the Moho pulls back.
    # Together they give the high over the shelf edge, the low at its foot and the seamounts' moats.
    relief = ndimage.gaussian_filter(-depth, 3, mode="nearest")
    root = ndimage.gaussian_filter(relief, 17, mode="nearest")
    free_air = 0.069 * (relief - root) + 5 * texture(14) + 4 * continent * texture(7)

    # Ocean floor is striped by reversals of the field; the continent has scattered intrusions.
    age = (east + 0.35 * north + 3 * texture(18)) / 8
    stripes = np.tanh(2 * (np.sin(age) + 0.6 * np.sin(0.43 * age + 1)))
    magnetic = 120 * stripes * (1 - continent) + 70 * continent * texture(8)
    magnetic += 0.9 * np.gradient(seamounts, axis=0)
    return {"free_air": free_air, "magnetic": ndimage.gaussian_filter(magnetic, 3), "depth": depth}


def _track(rng: Generator, heading: float) -> tuple[Floats, Floats]:
    """Lines to and fro across the whole margin, then a few ties, at each record."""
    middle = np.array([WIDTH_KM, HEIGHT_KM]) / 2
    spacing = LINE_SPACING_KM * rng.uniform(0.85, 1.15)
    legs: list[Floats] = []
    for bearing, apart in ((heading, spacing), (heading + np.pi / 2, 4 * spacing)):
        along = np.array([np.sin(bearing), np.cos(bearing)])
        across = np.array([along[1], -along[0]])
        for offset in np.arange(-WIDTH_KM + rng.uniform(0, apart), WIDTH_KM, apart):
            line = offset * across + np.arange(-WIDTH_KM, WIDTH_KM)[:, None] * along
            reach = middle - rng.uniform(*SEA_ROOM_KM)
            starts, stops = runs(np.all(np.abs(line) < reach, axis=1))
            if len(starts) and stops[0] - starts[0] > 20:
                ends = middle + line[[starts[0], stops[0] - 1]]
                nearest_first = np.argsort(np.hypot(*(ends - legs[-1][-1]).T)) if legs else [0, 1]
                legs.append(ends[nearest_first])
    waypoints = np.vstack(legs)
    run_km = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(waypoints, axis=0).T))])
    knots = rng.uniform(9, 12)
    at_km = np.arange(0, run_km[-1], knots * 1.852 * RECORD_SECONDS / 3600)
    east, north = (
        ndimage.gaussian_filter1d(np.interp(at_km, run_km, axis), 3, mode="nearest")
        + 0.2 * _wander(rng, len(at_km), 60)
        for axis in waypoints.T
    )
    return east, north


def _faults(
    rng: Generator, instrument: _Instrument, solar_days: Floats, size: float
) -> tuple[Floats, Floats]:
    """The slow and the fast error of one instrument on one cruise."""
    count = len(solar_days)
    slow = instrument.offset * rng.normal()
    slow += instrument.drift_per_day * rng.normal() * (solar_days - solar_days.mean())
    slow += instrument.wander * _wander(rng, count, 4 * 3600 / RECORD_SECONDS)
    # The quiet-day variation peaks near local noon, and has not improved with the years.
    noon = 2 * np.pi * (solar_days - rng.normal(0.5, 0.03))
    daily = instrument.daily * rng.uniform(0.6, 1.2) * (np.cos(noon) + 0.35 * np.cos(2 * noon))
    fast = size * instrument.noise * rng.standard_normal(count)
    fast[rng.choice(count, 4, replace=False)] += instrument.spike * rng.uniform(0.5, 1.5, 4)
    return size * slow + daily, fast


def _wander(rng: Generator, count: int, scale: float) -> Floats:
    """A random curve of standard deviation 1 that is smooth over `scale` records."""
    damping = np.exp(-2 * (np.pi * scale * np.fft.rfftfreq(2 * count)) ** 2)
    curve = np.fft.irfft(damping * np.fft.rfft(rng.standard_normal(2 * count)))[:count]
    return np.asarray((curve - curve.mean()) / curve.std())


def _write_mgd77t(path: Path, time: NDArray[np.datetime64], columns: dict[str, Floats]) -> None:
    year, month, day = (time.astype(f"datetime64[{unit}]") for unit in "YMD")
    minutes = (time - day).astype(int) // 60
    filled = {
        "SURVEY_ID": pa.repeat(path.stem, len(time)),
        "TIMEZONE": pa.repeat(0, len(time)),
        "DATE": 10000 * (year.astype(int) + 1970)
        + 100 * ((month - year).astype(int) + 1)
        + ((day - month).astype(int) + 1),
        "TIME": 100 * (minutes // 60) + minutes % 60,
        **columns,
    }
    table = pa.table({name: filled.get(name, pa.nulls(len(time))) for name in FIELDS})
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with path.open("wb") as file:
        file.write("\t".join(FIELDS).encode() + b"\n")
        pyarrow.csv.write_csv(table, file, options)
