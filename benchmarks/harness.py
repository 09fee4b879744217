"""What the benchmarks share: a scratch server, timed commands, the margin and the printed table."""

import itertools
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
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
        return self.python(url, "-m", "mistie.cli.main", *arguments)

    def python(self, url, *arguments):
        """Memory is the most that the command and its worker processes held at one time."""
        command, environment = [sys.executable, *map(str, arguments)], {"MISTIE_DB": url}
        started = time.perf_counter()
        process = psutil.Popen(
            command, cwd=self.folder, env=os.environ | environment, stdout=subprocess.DEVNULL
        )
        with watching(process) as peak_gb:
            _, status = os.waitpid(process.pid, 0)
            seconds = time.perf_counter() - started
        if status:
            sys.exit(f"{' '.join(command[1:])} failed.")
        return Cost(seconds, peak_gb.result())


@contextmanager
def watching(process):
    """Gives a future of the most GB that a process and its children hold meanwhile."""
    ended = threading.Event()
    with ThreadPoolExecutor(1) as watcher:
        try:
            yield watcher.submit(_most_gb, process, ended)
        finally:
            ended.set()


def _most_gb(process, ended):
    """Sampled, because the kernel's own peak includes what this process held when it forked."""
    most = 0
    while not ended.wait(0.25):
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            most = max(most, sum(member.memory_info().rss for member in family))
    return most / 1e9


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
