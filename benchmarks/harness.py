"""What the benchmarks share: a scratch server, timed commands, the margin and the printed table."""

import itertools
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psycopg
from mistie.db import connect

ROOT = Path(__file__).parents[1]
REFERENCE = Path(os.environ.get("MISTIE_REFERENCE", ROOT.parent / "shared"))
CACHE = Path(os.environ.get("MISTIE_BENCH_CACHE", ROOT / "build" / "bench"))


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_gb: float = 0.0

    def __add__(self, other):
        return Cost(self.seconds + other.seconds, max(self.peak_gb, other.peak_gb))


class Bench:
    def __init__(self, url, folder):
        self.url, self.folder, self.numbers = url, folder, itertools.count()

    def database(self):
        """The URL of a new database that has the schema."""
        name = f"bench_{next(self.numbers)}"
        with psycopg.connect(self.url, autocommit=True) as admin:
            admin.execute(f"create database {name}")
        url = self.url.replace("/mistie?", f"/{name}?")
        connect(url).close()
        return url

    def settle(self):
        """Writes out what earlier work left in memory, so that the next job does not pay for it."""
        with psycopg.connect(self.url, autocommit=True) as admin:
            admin.execute("checkpoint")

    def mistie(self, url, *arguments):
        command = [sys.executable, "-m", "mistie.cli.main", *map(str, arguments)]
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=self.folder, env=os.environ | {"MISTIE_DB": url}, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"mistie {arguments[0]} failed.")
        bytes_per_unit = 1 if sys.platform == "darwin" else 1024
        return Cost(time.perf_counter() - started, usage.ru_maxrss * bytes_per_unit / 1e9)


def margin(name="margin", *options):
    """The folder of a simulated margin, made on first use."""
    folder = CACHE / name
    if not (folder / "satellite.nc").exists():
        print(f"Simulating {folder}.", file=sys.stderr)
        tool = REFERENCE / "tools" / "make_margin.py"
        subprocess.run([sys.executable, tool, folder, *map(str, options)], check=True)
    return folder


def report(job, cost, peer, peer_seconds, most):
    ratio = cost.seconds / peer_seconds
    memory = f", peak {cost.peak_gb:.2f} GB" if cost.peak_gb else ""
    print(
        f"{job}: {cost.seconds:.3g} s{memory}. {peer}: {peer_seconds:.3g} s. "
        f"Ratio {ratio:.3g}, target {most:.3g}: {'met' if ratio <= most else 'MISSED'}.",
        flush=True,
    )
