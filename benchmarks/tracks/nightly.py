"""What one more cruise, or one edit, costs on the default margin once it is loaded."""

import shutil

from harness import margin, report
from tracks.levelling import warm_up

EDIT = ("--channel", "free_air", "--first-seq", 2000, "--last-seq", 3000, "--reason", "a trial")


def run(bench):
    warm_up(bench)
    files = arriving(margin())
    url, full = one_more(bench, files, 0.1)
    full += bench.mistie(url, "run")
    bench.settle()
    survey = files[-1].name.partition(".")[0]
    edited = bench.mistie(url, "edit", "exclude", survey, *EDIT) + bench.mistie(url, "run")
    report("One edit, to the redrawn grid", edited, "The full run with grids", full.seconds, 0.15)
    nights(bench, files)


def arriving(folder):
    """A margin's files, with the one of median size last."""
    files = sorted((folder / "cruises").iterdir())
    last = sorted(files, key=lambda path: path.stat().st_size)[len(files) // 2]
    return [*(path for path in files if path != last), last]


def one_more(bench, files, most):
    """Returns the database, and the cost of taking all but the last file to levelled values."""
    url = bench.database()
    costs = []
    for some in (files[:-1], files[-1:]):
        bench.settle()
        costs.append(
            bench.mistie(url, "load", *some) + bench.mistie(url, "run", "--until", "level")
        )
    report("One more cruise, to levelled values", costs[1], "The full run", costs[0].seconds, most)
    return url, costs[0]


def nights(bench, files):
    url, inbox = bench.database(), bench.folder / "inbox"
    inbox.mkdir()
    costs = []
    for some in (files[:-1], files[-1:], []):
        for path in some:
            shutil.copy2(path, inbox)
        bench.settle()
        costs.append(bench.mistie(url, "nightly", inbox, "--settle", 0))
    first, more, idle = costs
    report("A night with one more cruise", more, "The first night", first.seconds, 0.25)
    report("A night with nothing new", idle, "The first night", first.seconds, 0.03)
