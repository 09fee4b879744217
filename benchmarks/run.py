"""Runs each job beside its peer on a scratch server, and prints their ratio."""

import argparse
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from harness import REFERENCE, Bench
from mistie.db.server import Server

HERE = Path(__file__).parent
MODULES = {
    path.stem: ".".join(path.relative_to(HERE).with_suffix("").parts)
    for path in (*sorted(HERE.glob("*/*.py")), HERE / "startup.py")
}
# These take up to an hour or need root, and run only when named.
LONG_JOBS = ("scale", "tiled", "hosts", "month")
JOBS = [job for job in MODULES if job not in LONG_JOBS]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    choices = f"any of {', '.join(JOBS)} (by default all), or {', '.join(LONG_JOBS)}"
    parser.add_argument("jobs", nargs="*", help=choices)
    jobs = parser.parse_args().jobs or JOBS
    if unknown := set(jobs) - {*JOBS, *LONG_JOBS}:
        parser.error(f"there is no job {unknown.pop()!r}")
    if not (REFERENCE / "tools").is_dir():
        print("Skipped: there is no reference data. Set MISTIE_REFERENCE.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder) / "server")
        try:
            bench = Bench(server.start(), Path(folder))
            for job in jobs:
                import_module(MODULES[job]).run(bench)
        finally:
            server.stop()


if __name__ == "__main__":
    main()
