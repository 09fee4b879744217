"""Crossovers of real cruises beside GMT's x2sys_cross."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
from harness import REFERENCE, report
from mistie.db import connect
from scipy.spatial import KDTree
from tracks.levelling import warm_up

BINARY_FORMAT = "#BINARY\n" + "".join(f"{name} d N 0 1 0 %.8f\n" for name in ("lon", "lat", "z"))
PLACES = "select ST_X(geom) as x, ST_Y(geom) as y from mistie.crossover where survey_a <> survey_b"


def run(bench):
    warm_up(bench)
    if shutil.which("gmt"):
        indian_ocean(bench)
    else:
        print("The Indian Ocean is skipped: GMT is not installed.", file=sys.stderr)


def indian_ocean(bench):
    folder, url = REFERENCE / "data" / "indian_ocean", bench.database()
    bench.settle()
    cost = bench.mistie(url, "load", folder / "cruises", "--columns", "lon,lat,free_air")
    cost += bench.mistie(url, "run", folder / "as_published.toml", "--until", "crossovers")
    theirs, seconds = x2sys_cross(sorted((folder / "cruises").iterdir()), bench.folder / "x2sys")
    with connect(url) as db:
        ours = np.array(db.rows(PLACES))
    shares = _share_near(ours, theirs, 1e-3), _share_near(theirs, ours, 1e-3)
    print(
        f"Crossovers between cruises: {len(ours):,}, and GMT's {len(theirs):,}. "
        f"{shares[0]:.1%} and {shares[1]:.1%} are within 0.001° of one of the other's."
    )
    assert min(shares) > 0.99
    report("Indian Ocean, files to crossovers", cost, "x2sys_cross", seconds, 1 / 20)


def x2sys_cross(files, folder):
    """Where GMT finds that different cruises cross, and its seconds from binary files."""
    folder.mkdir()
    names = [path.name.partition(".")[0] for path in files]
    for name, path in zip(names, files, strict=True):
        np.loadtxt(path).tofile(folder / f"{name}.b")
    (folder / "binary.fmt").write_text(BINARY_FORMAT)
    (folder / "names").write_text("\n".join(names) + "\n")

    def gmt(*arguments):
        environment = os.environ | {"X2SYS_HOME": str(folder)}
        return subprocess.check_output(["gmt", *arguments], cwd=folder, env=environment, text=True)

    gmt("x2sys_init", "OCEAN", "-Dbinary.fmt", "-Eb", "-Gd", "-Rd")
    started = time.perf_counter()
    # -Qe leaves out a cruise's crossings of itself, and -D a polar projection. Both save time.
    table = gmt("x2sys_cross", "=names", "-TOCEAN", "-Qe", "-Il", "-D")
    seconds = time.perf_counter() - started
    return np.loadtxt(table.splitlines(), comments=["#", ">"], usecols=(0, 1)), seconds


def _share_near(points, others, degrees):
    return np.mean(KDTree(others).query(points)[0] < degrees)
