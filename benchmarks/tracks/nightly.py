"""What the nightly job pays on the default margin, once it is loaded."""

import shutil

from harness import margin, report
from tracks.levelling import warm_up


def run(bench):
    *old, new = sorted((margin() / "cruises").iterdir())
    inbox = bench.folder / "inbox"
    inbox.mkdir()
    for path in old:
        shutil.copy2(path, inbox)
    warm_up(bench)
    url = bench.database()
    bench.settle()
    full = bench.mistie(url, "load", inbox) + bench.mistie(url, "run", "--until", "level")

    shutil.copy2(new, inbox)
    bench.settle()
    more = bench.mistie(url, "load", inbox / new.name)
    more += bench.mistie(url, "run", "--until", "level")
    report("One more cruise", more, "The full run", full.seconds, 0.15)

    rest = bench.mistie(url, "nightly", inbox)
    print(f"  Its grids and report: {rest.seconds:.3g} s.")
    idle = bench.mistie(url, "nightly", inbox)
    report("A night with nothing new", idle, "The full run", full.seconds, 0.03)
