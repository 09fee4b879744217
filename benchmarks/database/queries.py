"""What an analyst's ordinary queries cost on the default margin.

Times are the server's CPU, with its parallel workers, so they hold on a busy machine.
"""

import time
from collections import Counter

import psutil
import psycopg
from harness import Cost, margin, report

REPEATS = 3
SETTINGS = {
    "the embedded server's settings": "reset all",
    "PostgreSQL's defaults": "set jit = on; set work_mem = '4MB'; set random_page_cost = 4",
}
MEDIAN = "select name from mistie.survey order by samples offset 75 limit 1"
SAMPLE = "sample"
# What to read, and a few of its columns.
SURVEY = {
    SAMPLE: "seq, free_air, depth, geom",
    "levelled_sample": "seq, free_air, depth, geom",
    "levelled join sample using (survey, seq)": "seq, levelled, depth, sample.geom",
    "levelled join sample on sample.id = sample_id": "sample.seq, levelled, depth, sample.geom",
}
BOXES = {"sample": "free_air", "levelled": "levelled", "levelled_sample": "free_air"}
BOX = """
select count(*), round(avg({column})::numeric, 6) from {view}
where {geom} && ST_MakeEnvelope(112, -28, 112.2, -27.8, 4326)
"""


def run(bench):
    url = bench.database()
    bench.mistie(url, "load", margin() / "cruises")
    bench.mistie(url, "run", "--until", "level")
    bench.mistie(url, "run", "--until", "level", "--compilation", "trial")
    bench.settle()
    measure(url, "mistie", "trial")


def measure(url, *schemas):
    with psycopg.connect(url, autocommit=True) as connection:
        survey = connection.execute(MEDIAN).fetchone()[0]
        for schema in schemas:
            for name, settings in SETTINGS.items():
                print(f"In the schema {schema}, with {name}:")
                connection.execute(f"{settings}; set search_path = {schema}, public")
                one_survey(connection, survey)
                boxes(connection)


def one_survey(connection, survey):
    def times(whole):
        queries = {
            rows: f"select {'*' if whole else few} from {rows} where {rows.split()[0]}.survey = %s"
            for rows, few in SURVEY.items()
        }
        return interleaved(connection, queries, [survey])[0]

    whole, narrow = times(True), times(False)
    for rows in [*SURVEY][1:]:
        report(f"  One survey of {rows}", Cost(whole[rows]), "Its sample", whole[SAMPLE], 5)
        print(f"    Four columns: {narrow[rows]:.3g} s, and of its sample {narrow[SAMPLE]:.3g} s.")


def boxes(connection):
    for view, column in BOXES.items():
        # Hidden from every index, the same condition has to be tried on each row.
        queries = {
            name: BOX.format(view=view, column=column, geom=geom)
            for name, geom in (("box", "geom"), ("scan", "coalesce(geom, null)"))
        }
        seconds, found = interleaved(connection, queries)
        assert found["box"] == found["scan"] and found["box"][0] > 0
        report(f"  A 0.2° box of {view}", Cost(seconds["box"]), "A scan", seconds["scan"], 1 / 20)


def interleaved(connection, queries, parameters=None):
    """The mean seconds of each query, after a round to warm up, and its first row."""
    backend = psutil.Process(connection.info.backend_pid)
    seconds, first = Counter(), {}
    for counted in (False, *[True] * REPEATS):
        for name, query in queries.items():
            before = cpu_seconds(backend)
            first[name] = connection.execute(query, parameters, prepare=False).fetchone()
            seconds[name] += counted * (cpu_seconds(backend) - before) / REPEATS
    return seconds, first


def cpu_seconds(backend):
    """Parallel workers count towards the postmaster's children, once it has seen them end."""
    time.sleep(0.05)
    own, server = backend.cpu_times(), backend.parent().cpu_times()
    return own.user + own.system + server.children_user + server.children_system
