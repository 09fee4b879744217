"""Ten times the default margin beside the default, by time per record and per crossover.

The area stays the same, so ten times the track makes about a hundred times the crossovers.
"""

import json

import psycopg
from harness import Cost, margin, report
from tracks.levelling import score, warm_up
from tracks.nightly import arriving

RUN = """
import json, pathlib
from mistie.pipeline import run
pathlib.Path("seconds.json").write_text(json.dumps(run(until="level").seconds))
"""
SIZES = """
select (select sum(samples) from mistie.survey), (select count(*) from mistie_store.crossover),
    pg_database_size(current_database()) / 1e9
"""
MOST_GB = 8


def run(bench):
    warm_up(bench)
    tenfold = margin("tenfold", "--cruises", 1500, "--line-km", 3_300_000)
    usual, _ = measure(bench, margin(), 0.1)
    large, peak_gb = measure(bench, tenfold, 0.05)
    for name, seconds in large.items():
        report(f"A million {name}", Cost(seconds), "On the default margin", usual[name], 2)
    print(f"Peak {peak_gb:.2f} GB, target {MOST_GB}: {'met' if peak_gb < MOST_GB else 'MISSED'}.")


def measure(bench, folder, most):
    """Each stage's seconds for a million of what it works on, and the peak memory."""
    url, (*files, last) = bench.database(), arriving(folder)
    bench.settle()
    loading = bench.mistie(url, "load", *files)
    running = bench.python(url, "-c", RUN)
    seconds = {"load": loading.seconds} | json.loads((bench.folder / "seconds.json").read_text())
    with psycopg.connect(url) as connection:
        records, crossovers, gb = connection.execute(SIZES).fetchone()
    cost = loading + running
    print(
        f"{folder.name}: {records:,} records and {crossovers:,} crossovers in {gb:.1f} GB. "
        f"{cost.seconds:.0f} s, peak {cost.peak_gb:.2f} GB. "
        + ", ".join(f"{name} {taken:.1f} s" for name, taken in seconds.items()),
        flush=True,
    )
    for channel in ("free_air", "magnetic"):
        error = score(url, folder, channel, every=50)["true_error"]
        print(f"  True error of {channel}: {error}", flush=True)
    bench.settle()
    more = bench.mistie(url, "load", last) + bench.mistie(url, "run", "--until", "level")
    report("One more cruise, to levelled values", more, "The full run", cost.seconds, most)
    rates = {
        "records, loaded": seconds["load"] / records,
        "records, prepared": seconds["tracks"] / records,
        "crossovers, found": seconds["crossovers"] / crossovers,
        "crossovers, levelled": seconds["level"] / crossovers,
    }
    return {name: 1e6 * rate for name, rate in rates.items()}, cost.peak_gb
