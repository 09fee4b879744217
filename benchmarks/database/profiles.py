"""The picture of the longest cruise's profile, on the default margin and on the demo.

Times are the CPU of Python and of the server, so they hold on a busy machine.
"""

import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import mistie
import psutil
from harness import Cost, margin, report

REPEATS, MOST = 3, 2
LONGEST = "select name from mistie.survey order by samples desc limit 1"


def run(bench):
    large, demo = bench.database(), bench.database()
    bench.mistie(large, "load", margin() / "cruises")
    bench.mistie(large, "run", "--until", "level")
    bench.mistie(demo, "demo")
    bench.settle()
    compare(large, demo)


def compare(large, demo):
    """By turns. The first turn only imports."""
    turns = [(drawn(large), drawn(demo)) for _ in range(REPEATS + 1)][1:]
    ours, peer = map(statistics.median, zip(*turns, strict=True))
    report("Drawing free_air along the margin's longest cruise", Cost(ours), "The demo", peer, MOST)


def drawn(url):
    with mistie.connect(url) as db, TemporaryDirectory() as folder:
        backend, survey = psutil.Process(db.connection.info.backend_pid), db.value(LONGEST)
        started = time.process_time() + sum(backend.cpu_times()[:2])
        mistie.plot(f"profile.{survey}.free_air", Path(folder, "profile.png"), db)
        return time.process_time() + sum(backend.cpu_times()[:2]) - started
