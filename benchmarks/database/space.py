"""How the database grows while one cruise's steps are changed again and again."""

import sys
import time

from harness import ROOT
from mistie import pipeline
from mistie.db import connect
from mistie.loaders import load

CHANGES, HOURS, MOST = 20, 12, 1.5
SIZE = "select pg_database_size(current_database()) / 1e6::float8"


def run(bench):
    sys.path.append(str(ROOT / "tests" / "support"))
    from swell_logs import simulate

    simulate(hours=HOURS).write(logs := bench.folder / "space", "dgs", fix_s=1, file_s=86_400)
    with connect(bench.database()) as db:
        empty, sizes, started = db.value(SIZE), [], time.perf_counter()
        load(logs, db)
        for change in range(CHANGES + 1):
            steps = {"streams": ["dgs*", "gps*"], "gravity": {"scale": 1 + change * 1e-6}}
            pipeline.run({"tracks": {"surveys": {"cruise": steps}}}, db, workers=1)
            sizes.append(db.value(SIZE))
    first, last, most = sizes[0], sizes[-1], max(sizes)
    print(
        f"{CHANGES} changes to a cruise's steps, in {time.perf_counter() - started:.0f} s: from "
        f"{first:.0f} MB ({empty:.0f} MB when empty) to {last:.0f} MB, and at most {most:.0f} MB. "
        f"Ratio {last / first:.3g}, {most / first:.3g} at its peak, "
        f"target {MOST}: {'met' if last <= MOST * first else 'MISSED'}."
    )
