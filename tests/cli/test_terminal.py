"""No library's warning or traceback reaches the user, whatever the locale."""

import os
import subprocess
import sys

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
FAULTY = """
import logging, subprocess, sys, warnings
from mistie.cli.main import app, main

@app.command()
def faulty():
    warnings.warn("a library's warning")
    logging.getLogger("library").error("a library's log")
    subprocess.run([sys.executable, "-c", "import warnings; warnings.warn('a worker')"])
    raise KeyError("lost")

main()
"""


def python(*arguments, **env):
    own = {k: v for k, v in os.environ.items() if k not in ("MISTIE_DEBUG", "PYTHONWARNINGS")}
    return subprocess.run([sys.executable, *arguments], env=own | env, capture_output=True)


def test_an_ascii_locale_takes_any_name_and_prints_it_escaped(tmp_path):
    (path := tmp_path / "Tromsø.csv").write_text("lon,lat,Schwere µ\n1,2,3\n", "utf-8")
    options = ["--columns", "free_air=Schwere µ", "--name", "Sør"]
    done = python("-m", "mistie.cli.main", "load", "--dry-run", path, *options, **ASCII)
    assert (done.returncode, done.stderr) == (0, b"")
    assert all(word in done.stdout.decode("ascii") for word in (r"S\xf8r", r"Troms\xf8", "mGal"))


def test_an_unforeseen_failure_is_one_line_whose_hint_shows_the_rest():
    done = python("-c", FAULTY, "faulty")
    [line] = done.stderr.decode().splitlines()
    assert done.returncode == 1
    assert "KeyError: 'lost'" in line
    [(name, value)] = [word.split("=") for word in line.split() if "=" in word]
    told = python("-c", FAULTY, "faulty", **{name: value}).stderr.decode()
    assert all(word in told for word in ("Traceback", "library's warning", "log", "a worker"))
