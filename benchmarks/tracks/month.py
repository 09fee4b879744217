"""A month of 1 Hz logs from a DGS meter and a GPS, from daily files to a free-air anomaly."""

import sys

import numpy as np
from harness import ROOT
from mistie.db import connect

DAYS, MOST_GB = 30, 2
RECIPE = '[tracks.surveys.month]\nstreams = ["dgs*", "gps*"]\nclean = {}\ngravity = {}\n'
PROFILE = "select date_part('epoch', time) as seconds, free_air from mistie.processed"


def run(bench):
    sys.path.append(str(ROOT / "tests" / "support"))
    from swell_logs import simulate

    voyage, url = simulate(hours=24 * DAYS), bench.database()
    voyage.write(bench.folder / "logs", "dgs", fix_s=1, file_s=86_400)
    (bench.folder / "month.toml").write_text(RECIPE)
    for command in (("load", "logs"), ("run", "month.toml", "--until", "tracks")):
        cost = bench.mistie(url, *command)
        verdict = "met" if cost.peak_gb < MOST_GB else "MISSED"
        print(
            f"{command[0]}: {cost.seconds:.0f} s, peak {cost.peak_gb:.2f} GB. "
            f"Target {MOST_GB} GB: {verdict}.",
            flush=True,
        )
    with connect(url) as db:
        profile = db.query(f"{PROFILE} where seq % 7 = 0")
    errors = voyage.errors(profile.seconds, profile.free_air)
    rms, share = np.sqrt(np.nanmean(errors**2)), np.isfinite(errors).mean()
    print(f"Free-air error on straight lines: {rms:.2f} mGal RMS, with {share:.1%} of them kept.")
