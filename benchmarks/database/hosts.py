"""The database, the scheduler, two workers and the command on five hosts, one of them cut off.

The hosts are network namespaces on a private bridge, so this needs Linux, `ip` and root. A worker's
link goes down while its job has a transaction open. Nothing tells the others: they must notice.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import psycopg
from harness import margin
from mistie.db import connect
from mistie.db.server.data_folder import DATABASE, ROLE, DataFolder

CRUISES = 12
HOSTS = ("db", "head", "one", "two", "desk")
ADDRESS = {host: f"10.0.0.{number}" for number, host in enumerate(HOSTS, 1)}
URL = f"postgresql://{ROLE}@{ADDRESS['db']}/{DATABASE}"
SCHEDULER = f"tcp://{ADDRESS['head']}:8786"
MOST_SECONDS = 1200
# The first grid has over a million nodes, and so is cut into tiles.
RECIPE = """
grids.free_air = { method = "minimum_curvature", from = "levelled.free_air", cell = 0.009 }
grids.up = { method = "upward_continuation", from = "free_air", height_km = 5 }
"""
HOLD = "lock table mistie_store.block in share mode"
HELD = """
select pid from pg_stat_activity join pg_locks using (pid)
where client_addr = %s and not granted and relation = 'mistie_store.block'::regclass
"""
ALIVE = "select from pg_stat_activity where pid = %s"
RESULTS = {
    "samples": "select count(*), sum(hashtext((survey, seq, time, geom)::text)) from mistie.sample",
    "crossovers": """select channel, survey_a, survey_b, seq_a, seq_b, mistie, residual
        from mistie.crossover order by 1, 2, 3, 4, 5, 6""",
    "levelled values": """select survey, channel, count(*), sum(hashtext((seq, levelled)::text))
        from mistie.levelled group by 1, 2 order by 1, 2""",
    "findings": "select survey, channel, kind, detail from mistie.finding order by 1, 2, 3, 4",
}


class Hosts:
    """Nothing here has a route to this machine's own network."""

    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        self.prefix = f"mistie-{os.getpid()}"

    def add(self, host):
        subprocess.run(["ip", "netns", "add", f"{self.prefix}-{host}"], check=True)
        self.stack.callback(subprocess.run, ["ip", "netns", "delete", f"{self.prefix}-{host}"])

    def ip(self, host, words):
        subprocess.run(["ip", "-n", f"{self.prefix}-{host}", *words.split()], check=True)

    def wire(self):
        self.add("switch")
        self.ip("switch", "link add bridge0 type bridge")
        self.ip("switch", "link set bridge0 up")
        for host, address in ADDRESS.items():
            self.add(host)
            peer = f"peer name eth0 netns {self.prefix}-{host}"
            self.ip("switch", f"link add to-{host} type veth {peer}")
            self.ip("switch", f"link set to-{host} master bridge0 up")
            self.ip(host, f"address add {address}/24 dev eth0")
            self.ip(host, "link set eth0 up")
            self.ip(host, "link set lo up")

    def start(self, host, *command):
        log = self.stack.enter_context((self.folder / f"{host}.log").open("a"))
        entered = ["ip", "netns", "exec", f"{self.prefix}-{host}", *map(str, command)]
        process = psutil.Popen(entered, cwd=self.folder, stdout=log, stderr=log)
        self.stack.callback(_end, process)
        return process

    def python(self, host, module, *arguments):
        return self.start(host, sys.executable, "-m", module, *arguments)

    def mistie(self, *arguments):
        shared = ["--db", URL, "--scheduler", SCHEDULER]
        return self.python("desk", "mistie.cli.main", *arguments, *shared)

    def finish(self, command):
        if command.wait(MOST_SECONDS):
            sys.exit(f"The command failed:\n{(self.folder / 'desk.log').read_text()}")

    def database(self):
        """Starts the server, and gives a URL by which this process reaches it, through a file."""
        data = DataFolder(self.folder / "postgres")
        with (self.folder / "db.log").open("a") as log:
            binaries = data.prepare(log.fileno(), log.fileno())
        with (data.folder / "pg_hba.conf").open("w") as rules:
            rules.write("local all all trust\nhost all all 10.0.0.0/24 trust\n")
        owner = [f"--re{kind}id={n}" for kind, n in zip("ug", data.owner(), strict=True)]
        server = [binaries / "postgres", "-D", data.folder, "-k", data.folder, "-h", ADDRESS["db"]]
        self.start("db", "setpriv", *owner, "--clear-groups", *server)
        url = f"host={data.folder} user={ROLE} dbname={DATABASE}"
        _until(lambda: psycopg.connect(url).close() or True)
        return url

    def cluster(self):
        self.python("head", "distributed.cli.dask_scheduler", *_listening("head"))
        for host in ("one", "two"):
            options = ["--nworkers", 1, "--nthreads", 1, "--memory-limit", 0]
            self.python(host, "distributed.cli.dask_worker", SCHEDULER, *options, *_listening(host))
        _until(lambda: (self.folder / "head.log").read_text().count("Starting worker compute") > 1)


def run(bench):
    if reason := _lack():
        print(f"Skipped the trial on several hosts: {reason}.")
        return
    files = sorted((margin() / "cruises").iterdir(), key=os.path.getsize)[::3][:CRUISES]
    (recipe := bench.folder / "hosts.toml").write_text(RECIPE)
    alone = bench.database()
    bench.mistie(alone, "load", *files)
    bench.mistie(alone, "run", recipe)
    with _hosts() as hosts:
        url = hosts.database()
        hosts.cluster()
        hosts.finish(hosts.mistie("load", *files))
        _run_and_cut(hosts, url, recipe)
        ours, theirs = _results(url), _results(alone)
    differing = [name for name in ours if ours[name] != theirs[name]]
    if differing:
        sys.exit(f"These differ from one machine's: {', '.join(differing)}. MISSED.")
    print(f"The same as on one machine: {', '.join(ours)}: met.")


def _run_and_cut(hosts, url, recipe):
    with psycopg.connect(url, autocommit=True) as watch, psycopg.connect(url) as gate:
        # So that the cut comes with a track half written, and its fingerprint claimed.
        gate.execute(HOLD)
        command = hosts.mistie("run", recipe)
        [pid] = _until(lambda: watch.execute(HELD, [ADDRESS["two"]]).fetchone())
        hosts.ip("switch", "link set to-two down")
        cut = time.monotonic()
        gate.rollback()
        _until(lambda: not watch.execute(ALIVE, [pid]).fetchall())
        freed = time.monotonic() - cut
        hosts.finish(command)
    print(
        f"A worker was cut off in mid-job. The server freed its locks after {freed:.0f} s, and the "
        f"run was published after {time.monotonic() - cut:.0f} s."
    )


def _results(url):
    with connect(url) as db:
        found = {name: repr(db.rows(query)) for name, query in RESULTS.items()}
        for name in ("free_air", "up"):
            values = db.grid(name).to_numpy()
            found[f"grid {name}"] = values.shape, np.nan_to_num(values, nan=np.inf).tobytes()
    return found


def _lack():
    if missing := [tool for tool in ("ip", "setpriv") if not shutil.which(tool)]:
        return f"it needs Linux, with the program {missing[0]}"
    name = f"mistie-{os.getpid()}-test"
    tried = subprocess.run(["ip", "netns", "add", name], capture_output=True, text=True)
    if tried.returncode:
        return f"it needs root's right to make network namespaces ({tried.stderr.strip()})"
    subprocess.run(["ip", "netns", "delete", name], check=True)
    return None


@contextmanager
def _hosts():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # The server does not run as root.
        folder.chmod(0o755)
        hosts = Hosts(stack, folder)
        hosts.wire()
        yield hosts


def _listening(host):
    return "--host", ADDRESS[host], "--no-dashboard"


def _until(condition):
    deadline = time.monotonic() + MOST_SECONDS / 4
    while time.monotonic() < deadline:
        with suppress(psycopg.OperationalError):
            if found := condition():
                return found
        time.sleep(0.2)
    raise TimeoutError("The trial is stuck.")


def _end(process):
    with suppress(psutil.NoSuchProcess):
        family = [process, *process.children(recursive=True)]
        # To PostgreSQL, this means a quick and clean end.
        process.send_signal(signal.SIGINT)
        for left in psutil.wait_procs(family, 10)[1]:
            left.kill()
