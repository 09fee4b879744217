"""The data of the examples at sea."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mistie
import numpy as np
import swell_logs
import xarray as xr
from mistie.core.earth.sphere import KM_PER_DEGREE
from mistie.pipeline import simulation
from scipy import ndimage
from surveys import cruise, fleet
from worked_examples import follow

SCRIPTS = Path(__file__).resolve().parents[1]


def margin(cruises):
    """Writes cruises/, and satellite.nc: the true field without its shortest wavelengths."""
    simulation.simulate_margin(Path("cruises"), cruises=cruises, channels=("free_air", "depth"))
    field = ndimage.gaussian_filter(simulation.geology(np.random.default_rng(1))["free_air"], 2)
    north, east = (np.arange(count) / KM_PER_DEGREE for count in field.shape)
    lon = simulation.WEST + east / np.cos(np.radians(simulation.SOUTH + 1))
    nodes = {"lat": simulation.SOUTH + north, "lon": lon}
    xr.DataArray(field, nodes, name="satellite", attrs={"units": "mGal"}).to_netcdf("satellite.nc")


def readme(_):
    return follow("```sh\nmistie demo\n```")


def compilations(text):
    margin(cruises=6)
    untrue = follow(text)
    shutil.copy("trial_minus_v1/free_air_change.png", "compilations.png")
    return untrue


def grids(text):
    margin(cruises=2)
    return follow(text)


def edits(text):
    tables = fleet(count=4, offset=1)
    spoilt = tables.pop("C0")
    spoilt.loc[499:619, "free_air"] = spoilt.free_air[499]
    spoilt.loc[999:, "free_air"] += 14
    mistie.load({"GA-310": spoilt, **tables})
    return follow(text)


def faults(text):
    rng, a, b = np.random.default_rng(0), cruise(5, lines=3), cruise(80, lines=3)
    for table in (a, b):
        table["free_air"] += rng.normal(0, 0.3, len(table))
        table["depth"] = 4000.0
    a.loc[199:329, "free_air"] += 25
    a.loc[899:979, "free_air"] += rng.normal(0, 20, 81)
    mistie.load({"A": a, "B": b})
    return follow(text)


def raw_logs(text):
    swell_logs.simulate().write(Path("logs"), "bgm", fix_s=1)
    return follow(text)


def qgis(text):
    mistie.load(simulation.simulate_lesson(Path("cruises")).files)
    mistie.run()
    subprocess.run([sys.executable, SCRIPTS / "demo_points.py", "."], check=True)
    untrue = follow(text)
    python = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
    subprocess.run([python, SCRIPTS / "render_project.py", "map.qgz", "qgis.png"], check=True)
    return untrue
