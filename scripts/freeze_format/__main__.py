"""Freeze a small database of every kind of data, as the installed release of mistie stores it.

Run it with the Python of the first release of each database format:

    python scripts/freeze_format tests/promises/format_2

It writes a dump (.sql.xz), and a description (.json) of what that release read from the dump.
tests/promises/test_stored_data.py holds every later release to them, so neither file may ever be
made again.
"""

import argparse
import json
import lzma
import os
import re
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
from describing import describe_grid, describe_view
from inputs import (
    write_geology,
    write_grids,
    write_readings,
    write_ship,
    write_streams,
    write_surveys,
)
from mistie.db import connect
from mistie.db.server.binaries import find_binaries

RECIPE = """
[surveys]
exclude = ["doubtful"]

[level.free_air]
check = "satellite"

[tracks.surveys.raw]
streams = ["log"]
fixes = ["fixes"]
clean.resample_s = 120
magnetics.layback_m = 200
gravity.ties = [
    { time = 2001-02-28T18:00:00, reading = 3300.0, gravity = 979300.0 },
    { time = 2001-03-01T18:00:00, reading = 3301.0, gravity = 979300.0 },
]

[[edits]]
action = "shift"
survey = "ship1"
channel = "free_air"
amount = -14
reason = "Potsdam base station"

[networks.loop]
bases = { B0 = 979300.0 }

[reduce]
topography = "topography"
tracks = true
density_scan = true
isostatic_models.airy = { crust_km = 30 }

[grids]
free_air = { method = "minimum_curvature", from = "levelled.free_air", cell = 0.03 }
marine = { method = "minimum_curvature", from = "levelled.magnetic", cell = 0.03 }
merged = { method = "merge", from = ["airborne", "marine"], cell = 0.03, crs = "EPSG:4326" }
edges = { method = "worms", from = "free_air", heights_km = [3, 6], min_lineament_km = 6 }
polygons = { method = "source_polygons", from = "free_air", height_km = 3 }
outlines = { method = "contours", from = "free_air", interval = 20 }
euler = { method = "euler", from = "airborne", structural_index = 1 }
spectral = { method = "spectral_depth", from = "airborne", window_km = 40, overlap = 0.6 }

[grids.joint]
method = "equivalent_sources"
from = "stations.free_air"
height_m = 500
sigma = 1
damping = 1
spacing_m = 4000
cell = 0.03

[grids.basement]
method = "basement"
from = "spectral"
topography = "topography"
calibrate_km = [36, 44]
cell = 4000
"""
MODEL = """
along = [[113.8, -30], [114.2, -30]]
basement = "basement"
magnetic = { from = [{ grid = "marine" }], date = 2005-01-01 }
gravity.from = [{ grid = "free_air" }]

[[models.shallow]]
name = "intrusion"
vertices = [[15, 3], [23, 3], [23, 7], [15, 7]]
free = { susceptibility = [0, 1], density = [0, 500] }
"""
LEASE = """
{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"name": "WA-1"},
"geometry": {"type": "Polygon",
"coordinates": [[[114, -30], [114.1, -30], [114, -29.9], [114, -30]]]}
}]}
"""
USERS_OWN = """
update mistie.spectral_pick set depth_m = 3200, reason = 'on the ridge' where number = 2;
insert into public.layer_styles (f_table_schema, f_table_name, f_geometry_column, stylename,
    styleqml, useasdefault, description)
values ('mistie', 'crossover', 'geom', 'mine', '<qgis />', false, 'Saved from QGIS');

create schema analyst;
create view analyst.gravity as select * from mistie.levelled where channel = 'free_air';
create view analyst.misties as select * from mistie.crossover where used;
create view analyst.relief as
select (ST_SummaryStatsAgg(rast, 1, true)).* from grid.topography;
create view analyst.anomaly as
select (ST_SummaryStatsAgg(rast, 1, true)).* from grid.free_air;
"""

VIEWS = """
select relnamespace::regnamespace || '.' || relname from pg_class
where relkind = 'v' and relnamespace::regnamespace::text in ('mistie', 'analyst', 'paper')
order by 1
"""


def fill(folder, mistie, url):
    """Use mistie for a while, as a user would."""
    rng, inbox = np.random.default_rng(1), folder / "inbox"
    for simulate in write_surveys, write_geology, write_grids:
        simulate(inbox, rng)
    (inbox / "broken.csv").write_text("colour,taste\nred,sweet\n")
    write_streams(folder / "logs", rng)
    write_readings(folder / "loop.csv", rng)
    (folder / "mistie.toml").write_text(RECIPE)
    (folder / "lease.geojson").write_text(LEASE)
    (folder / "ridge.toml").write_text(MODEL)

    mistie("load", "lease.geojson")
    mistie("load", "logs", "--as", "stream")
    mistie("load", "loop.csv", "--as", "readings")
    mistie("nightly", "inbox", "--settle", "0", "--workers", "1", status=1)
    mistie("run", "--workers", "1")  # The refusal would hide a failure of the run.
    mistie("freeze", "paper")

    write_ship(folder / "ship3.csv", rng, 1990, [-13, 4, 23], northward=True)
    mistie("load", "ship3.csv")
    mistie("remove", "withdrawn")
    mistie("edit", "exclude", "ship2", "--first-seq", "5", "--last-seq", "9", "--reason", "clamped")
    mistie("edit", "shift", "ship3", "magnetic", "25", "--reason", "wrong base value")
    mistie("edit", "scale", "ship2", "free_air", "2", "--reason", "a mistake")
    mistie("edit", "undo", "3")
    with connect(url) as db:
        db.execute(USERS_OWN)
    mistie("run", "--workers", "1")
    mistie("model", "ridge.toml")


def dump(url, folder):
    """Plain SQL that any PostgreSQL from 15 restores, with nothing of the machine that made it."""
    command = [find_binaries() / "pg_dump", "--no-owner", "--no-acl", "--encoding=UTF8", url]
    text = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.decode()
    text = re.sub(r"(?m)^(\\(un)?restrict |SET transaction_timeout |-- Dumped ).*\n", "", text)
    return text.replace(str(folder), "/surveys")


def describe(url, text):
    """What this release reads from the dump, once it is restored beside the original."""
    with connect(url) as db:
        db.execute("create database restored template template0")
    url = url.replace("/mistie?", "/restored?")
    command = [find_binaries() / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", url]
    subprocess.run(command, input=text.encode(), check=True, stdout=subprocess.DEVNULL)
    with connect(url) as db:
        grids = db.rows("select name from mistie.grid order by 1")
        return {
            "release": version("mistie"),
            "views": {view: describe_view(db, view) for (view,) in db.rows(VIEWS)},
            "grids": {name: describe_grid(db, name) for (name,) in grids},
        }


def freeze(stem, folder):
    environment = {name: value for name, value in os.environ.items() if name != "MISTIE_DB"}
    environment["MISTIE_HOME"] = str(folder / "home")

    def mistie(*arguments, status=0):
        command = [Path(sys.executable).with_name("mistie"), *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode != status:
            sys.exit(f"mistie {' '.join(arguments)}:\n{done.stdout}{done.stderr}")
        return done.stdout.strip()

    try:
        mistie("db", "start")
        url = mistie("db", "url")
        fill(folder, mistie, url)
        text = dump(url, folder)
        described = describe(url, text)
    finally:
        mistie("db", "stop")
    views = described["views"]
    if empty := [v for v, found in views.items() if not (found["rows"] or v.startswith("paper."))]:
        sys.exit(f"Nothing would check {', '.join(empty)}. Add inputs that give them rows.")
    stem.with_suffix(".sql.xz").write_bytes(lzma.compress(text.encode(), preset=9))
    # A column to a line.
    spread = json.dumps(described, indent=1)
    stem.with_suffix(".json").write_text(re.sub(r"\n {5,}|\n {4}(?=})", " ", spread) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stem", type=Path, help="where to write, without an extension")
    stem = parser.parse_args().stem
    if stem.with_suffix(".sql.xz").exists():
        parser.error(f"{stem} is frozen already")
    with tempfile.TemporaryDirectory() as scratch:
        freeze(stem, Path(scratch).resolve())
