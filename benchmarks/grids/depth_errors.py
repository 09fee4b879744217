"""How often spectral depths are within two sigma of the truth, on basins flown on lines."""

import contextlib
import io
import itertools
import re
import sys

import mistie
import numpy as np
import pandas as pd
from harness import REFERENCE, ROOT

sys.path.append(str(ROOT / "tests" / "support"))
from flown_basin import SHAPES, flown

SPACINGS_KM, WINDOWS_KM = (1, 2, 3, 4), (50, 60, 80)


def depths(grid, window_km, exponent):
    """With the exponent that any warning advises."""
    with contextlib.redirect_stderr(io.StringIO()) as said:
        found = mistie.spectral_depth(grid, window_km, fractal_exponent=exponent)
    advice = re.search(r"set fractal_exponent = (\d\.\d)", said.getvalue())
    return found, float(advice[1]) if advice else exponent


def trials():
    cases = itertools.product(SHAPES, SPACINGS_KM, range(4))
    for seed, (shape, spacing_km, least) in enumerate(cases, 1000):
        rng = np.random.default_rng([seed, 1])
        exponent, window_km = least + rng.uniform(), float(rng.choice(WINDOWS_KM))
        with contextlib.redirect_stderr(io.StringIO()):
            grid, true_m = flown(shape, exponent, spacing_km, seed)
        row = {"shape": shape, "lines_km": spacing_km, "exponent": f"{least} to {least + 1}"}
        row |= {"window_km": window_km, "all": "all"}
        default, advised = depths(grid, window_km, 0)
        for name, found in (("default", default), ("advised", depths(grid, window_km, advised)[0])):
            error = abs(found.depth - true_m(found))
            row[f"{name}: within"] = float((error < 2 * found.sigma).sum() / error.count())
            row[f"{name}: error"] = float((error / true_m(found)).median())
            row[f"{name}: sigma"] = float((found.sigma / true_m(found)).median())
        yield row


def neighbours(url, path):
    with contextlib.redirect_stderr(io.StringIO()), mistie.connect(url) as db:
        mistie.load(path, db)
        found = mistie.spectral_depth(db.grid(path.stem))
    (a, b), (s, t) = (
        (np.r_[v[1:].ravel(), v[:, 1:].ravel()], np.r_[v[:-1].ravel(), v[:, :-1].ravel()])
        for v in (found.depth.values, found.sigma.values)
    )
    jumps = np.maximum(a / b, b / a) > 2
    shown = abs(a - b) < 2 * np.hypot(s, t)
    print(
        f"{path.name}: {jumps.sum() / np.isfinite(a + b).sum():.1%} of neighbours differ more than "
        f"twofold, and {shown[jumps].mean():.0%} of those are within two sigma of each other."
    )


def run(bench):
    table = pd.DataFrame(trials())
    figures = [column for column in table if ":" in column]
    for group in ("all", "exponent", "lines_km", "shape", "window_km"):
        print((100 * table.groupby(group)[figures].mean()).round().to_string(), end="\n\n")
    within = table["default: within"]
    print(
        f"Basins under 90%: {(within < 0.9).sum()} of {len(table)}. The worst: {within.min():.0%}."
    )
    neighbours(bench.database(), REFERENCE / "data" / "grids" / "mag_aligned.tif")
