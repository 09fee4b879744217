"""The default margin from files to levelled values, beside a bare binary COPY of the same rows."""

import json
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd
import psycopg
from harness import REFERENCE, margin, report
from mistie.db import copy

BARE_TABLE = """
create table bare (
    survey integer, seq integer, time timestamptz,
    depth float8, magnetic float8, free_air float8, geom geometry(Point, 4326)
)
"""
CORRECTIONS = """
copy (
    select survey, extract(epoch from time) as epoch, correction
    from mistie.levelled where channel = %s and seq %% %s = 0
) to stdout (format csv, header)
"""


def run(bench):
    folder = margin()
    bare_seconds, rows = bare_copy(bench, sorted((folder / "cruises").iterdir()))
    warm_up(bench)
    url = bench.database()
    bench.settle()
    loading = bench.mistie(url, "load", folder / "cruises")
    cost = loading + bench.mistie(url, "run", "--until", "level")
    report("Files to levelled values", cost, "Bare COPY", bare_seconds, 6)
    print(f"  Loading took {loading.seconds:.3g} s of that.")
    with psycopg.connect(url) as connection:
        assert connection.execute("select sum(samples) from mistie.survey").fetchone()[0] == rows
    for channel in ("free_air", "magnetic"):
        print(f"  {channel}: {score(url, folder, channel)}", flush=True)


def warm_up(bench):
    """Fills numba's cache of compiled code, which a user pays for once."""
    url = bench.database()
    bench.mistie(url, "load", margin("tiny", "--cruises", 6, "--line-km", 9000) / "cruises")
    bench.mistie(url, "run", "--until", "level")


def bare_copy(bench, files):
    """Seconds to COPY rows that are already encoded in memory, with no index, and their number."""
    chunks = [_encoded(number, path) for number, path in enumerate(files)]
    with psycopg.connect(bench.database(), autocommit=True) as connection:
        connection.execute(BARE_TABLE)
        bench.settle()
        started = time.perf_counter()
        with connection.cursor().copy("copy bare from stdin (format binary)") as stream:
            stream.write(copy.HEADER)
            for chunk in chunks:
                stream.write(chunk.tobytes())
            stream.write(copy.TRAILER)
        seconds = time.perf_counter() - started
        connection.execute("drop table bare")
    return seconds, sum(map(len, chunks))


def _encoded(survey, path):
    table = pd.read_csv(path, sep="\t", engine="pyarrow")
    minutes = table.TIME // 100 * 60 + table.TIME % 100
    days = (pd.to_datetime(table.DATE, format="%Y%m%d") - pd.Timestamp(2000, 1, 1)).dt.days
    values = {
        "survey": (">i4", survey),
        "seq": (">i4", np.arange(len(table))),
        "time": (">i8", (days * 1440 + minutes) * 6e7),
        **{name: (">f8", table[name]) for name in ("CORR_DEPTH", "MAG_RES", "FREEAIR")},
    }
    layout = [("fields", ">i2")]
    for name, (kind, _) in values.items():
        layout += [(f"{name}_size", ">i4"), (name, kind)]
    layout += [("size", ">i4"), ("type", "V9"), ("x", "<f8"), ("y", "<f8")]
    rows = np.empty(len(table), layout)
    for name, (kind, column) in values.items():
        rows[f"{name}_size"], rows[name] = int(kind[2]), column
    rows["fields"], rows["size"], rows["type"] = len(values) + 1, 25, np.void(copy.POINT)
    rows["x"], rows["y"] = table.LON, table.LAT
    return rows


def score(url, folder, channel, every=1):
    with psycopg.connect(url) as connection, tempfile.TemporaryFile() as table:
        with connection.cursor().copy(CORRECTIONS, [channel, every]) as stream:
            table.writelines(stream)
        table.seek(0)
        command = [sys.executable, REFERENCE / "tools" / "score_levelling.py", folder, channel]
        return json.loads(subprocess.check_output(command, stdin=table))
