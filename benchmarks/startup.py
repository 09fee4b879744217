"""`mistie --help`, beside Python importing numpy and pandas."""

from harness import Cost, report

TRIES = 7


def run(bench):
    ours, theirs = [], []
    for _ in range(TRIES):
        ours.append(bench.mistie("", "--help").seconds)
        theirs.append(bench.python("", "-c", "import numpy, pandas").seconds)
    report("mistie --help", Cost(min(ours)), "Importing numpy and pandas", min(theirs), 1)
