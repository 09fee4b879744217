"""The viewer's first map and first profile, on the default margin and on the demo."""

import statistics
import time

from harness import Cost, margin, report
from mistie.db import connect
from mistie.publish.viewer.app import make_app
from starlette.testclient import TestClient

REPEATS, MOST = 9, 2
WIDTH, HEIGHT = 1100, 700


def run(bench):
    large, demo = bench.database(), bench.database()
    bench.mistie(large, "load", margin() / "cruises")
    bench.mistie(large, "run")
    bench.mistie(demo, "demo")
    bench.settle()
    compare(large, demo)


def compare(large, demo):
    """By turns, so that other work on the machine slows both alike. The first turn only imports."""
    turns = [(visit(large), visit(demo)) for _ in range(REPEATS + 1)][1:]
    for job in turns[0][0]:
        ours, peer = (statistics.median(turn[side][job] for turn in turns) for side in (0, 1))
        report(f"{job} of the margin", Cost(ours), "The demo", peer, MOST)


def visit(url):
    """Each is to a new server, which has no connection and remembers nothing."""
    app, headers = make_app(url, "token", 80), {"X-Mistie-Token": "token"}
    cruises = by_length(url)
    with TestClient(app, "http://127.0.0.1", headers=headers) as page:

        def get(route, **asked):
            return page.get(f"/api/{route}", params=asked).raise_for_status()

        started = time.perf_counter()
        state = get("state").json()
        view, own = fitted(*state["extent"]), {"grid": "free_air", "channel": "free_air"}
        for route in ("colours", "image", "land", "tracks", "crossovers", "findings", "edits"):
            get(route, **view, **own)
        seconds = {"The first map": time.perf_counter() - started}
        for which, survey in cruises.items():
            started = time.perf_counter()
            get("profile", survey=survey, channel="free_air", width=WIDTH)
            seconds[f"A profile of the {which} cruise"] = time.perf_counter() - started
        return seconds


def by_length(url):
    with connect(url) as db:
        names = db.value("select array_agg(name order by samples) from mistie.survey")
    return {"longest": names[-1], "median": names[len(names) // 2]}


def fitted(x0, y0, x1, y1):
    """The view that shows all of the extent."""
    pixel = max((x1 - x0) / WIDTH, (y1 - y0) / HEIGHT)
    x, y, across, up = (x0 + x1) / 2, (y0 + y1) / 2, pixel * WIDTH / 2, pixel * HEIGHT / 2
    return {"box": f"{x - across},{y - up},{x + across},{y + up}", "width": WIDTH, "height": HEIGHT}
