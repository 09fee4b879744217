"""Draws the manual's pictures: `make pictures`, or `make pictures ARGS='faults tutorial'`.

Each page gets an empty folder in build/pictures and an empty database, which is in MISTIE_DB. Its
function in `PAGES` simulates the data, and follows the page's own example. That must leave a file
with the name of each picture that the example shows.
"""

import os
import shutil
import sys
from contextlib import chdir, contextmanager
from pathlib import Path

import psycopg
from mistie.db import connect
from mistie.db.server import Server
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests" / "support"))

import airborne  # noqa: E402
import land  # noqa: E402
import marine  # noqa: E402
import viewer  # noqa: E402
from worked_examples import PICTURE, follow, opening  # noqa: E402

# Each takes the text of the example, and returns the rows of output that it shows falsely.
PAGES = {
    "readme": marine.readme,
    "tutorial": follow,
    "basement": airborne.basement,
    "compilations": marine.compilations,
    "edits": marine.edits,
    "faults": marine.faults,
    "filters": airborne.filters,
    "gravity": land.gravity,
    "grids": marine.grids,
    "heights": land.heights,
    "levelling": airborne.levelling,
    "maps": follow,
    "python": follow,
    "qgis": marine.qgis,
    "raw-logs": marine.raw_logs,
    "viewer": viewer.page,
}
BUILD = ROOT / "build" / "pictures"
MOST_BYTES = 150_000


def example(name):
    """The folder of the page, and the part of it to follow."""
    if name == "tutorial":
        return ROOT / "docs", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    if name == "readme":
        return ROOT, (ROOT / "README.md").read_text(encoding="utf-8")
    guides = ROOT / "docs" / "guides"
    return guides, opening((guides / f"{name}.md").read_text(encoding="utf-8"))


@contextmanager
def empty_databases():
    """Gives a function that points MISTIE_DB at a new database."""
    server = Server(BUILD / "server")
    url = server.start()
    try:
        connect(url).close()
        with psycopg.connect(url.replace("/mistie?", "/postgres?"), autocommit=True) as admin:

            def renew():
                admin.execute("drop database if exists example with (force)")
                admin.execute("create database example template mistie strategy file_copy")
                os.environ["MISTIE_DB"] = url.replace("/mistie?", "/example?")

            yield renew
    finally:
        server.stop()


def keep(drawn, target):
    """Copies the picture in 256 colours, and smaller if that is what it takes to fit."""
    image = Image.open(drawn).convert("RGB")
    target.parent.mkdir(exist_ok=True)
    size = image.size
    while True:
        small = image.resize(size, Image.Resampling.LANCZOS)
        small.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2000).save(target, optimize=True)
        if (length := target.stat().st_size) <= MOST_BYTES:
            print(f"Wrote {target.relative_to(ROOT)}: {size[0]} x {size[1]}, {length // 1000} kB.")
            return
        size = tuple(round(0.95 * side) for side in size)


def main(names):
    if unknown := set(names) - set(PAGES):
        sys.exit(f"No pictures for {', '.join(sorted(unknown))}. Choose from {', '.join(PAGES)}.")
    untrue = []
    with empty_databases() as renew:
        for name in names:
            print(f"\n== {name}", flush=True)
            renew()
            shutil.rmtree(BUILD / name, ignore_errors=True)
            (BUILD / name).mkdir()
            folder, text = example(name)
            with chdir(BUILD / name):
                untrue += [f"{name}: {row}" for row in PAGES[name](text) or ()]
                for link in PICTURE.findall(text):
                    keep(Path(link).name, (folder / link).resolve())
    if untrue:
        sys.exit("\n".join(["The manual shows output that was not printed:", *untrue]))


if __name__ == "__main__":
    main(sys.argv[1:] or list(PAGES))
