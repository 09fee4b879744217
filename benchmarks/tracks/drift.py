"""How far levelling night by night strays from levelling all at once, as cruises arrive."""

import numpy as np
from harness import REFERENCE, margin
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run as run_recipe

NIGHTS = 16
TOLERANCES = {"free_air": 0.05, "magnetic": 0.5}
# Each span stands for the samples up to the next.
SPANS = """
select
    name as survey, correction,
    coalesce(lead(first_seq) over (partition by track_id order by first_seq), samples + 1)
        - first_seq as samples
from mistie_store.correction
join mistie_store.adjustment on adjustment.id = adjustment_id
join mistie_store.track on track.id = track_id
join mistie_store.delivery on delivery.id = delivery_id
where mistie_store.here() = any(adjustment.shown_in) and channel = %s
order by name, first_seq
"""
SHOWN = """
select channel, resumed from mistie_store.adjustment
where mistie_store.here() = any(shown_in) order by channel
"""


def run(bench):
    real = REFERENCE / "data" / "indian_ocean" / "cruises"
    nights(bench, "Indian Ocean", real, columns="lon,lat,free_air")
    nights(bench, "Default margin", margin() / "cruises")


def nights(bench, title, folder, **options):
    """The compilation `afresh` shares the tracks, and is solved in full after each night."""
    files, url = sorted(folder.iterdir()), bench.database()
    files = [files[number] for number in np.random.default_rng(1).permutation(len(files))]
    with connect(url) as db:
        load(files[NIGHTS:], db, **options)
        run_recipe({}, db, until="level")
        for night, path in enumerate(files[:NIGHTS], 1):
            load(path, db, **options)
            seconds = run_recipe({}, db, until="level").seconds["level"]
            run_recipe({}, db, until="level", compilation="afresh", full=True)
            with connect(url, compilation="afresh") as afresh:
                each = [compared(db, afresh, *row) for row in db.rows(SHOWN)]
            print(f"{title}, night {night}, {seconds:.1f} s. {' '.join(each)}", flush=True)


def compared(db, afresh, channel, resumed):
    spans, full = (source.query(SPANS, [channel]) for source in (db, afresh))
    spans["squares"] = spans.samples * (spans.correction - full.correction) ** 2
    totals = spans.groupby("survey")[["squares", "samples"]].sum()
    each = np.sqrt(totals.squares / totals.samples)
    rms = np.sqrt(totals.squares.sum() / totals.samples.sum())
    return (
        f"{channel}, {'resumed' if resumed else 'in full'}: {rms:.3f} RMS "
        f"({'met' if rms <= TOLERANCES[channel] else 'MISSED'}), "
        f"worst {each.max():.3f} on {each.idxmax()}."
    )
