import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq

COMMAND = """
import sys
from mistie.cli.main import main
try:
    main()
finally:
    print("Imported:", *{"pandas", "scipy", "numba", "mistie.pipeline"} & {*sys.modules})
"""


def test_the_command_loads_tables_without_the_slow_imports(db, tmp_path):
    (tmp_path / "a.csv").write_text("lon,lat,free_air\n110,-30,1\n110.1,-30,2\n")
    time = pa.array([1, 10**9], pa.timestamp("ns"))
    table = pa.table({"lon": [1.0, 1.1], "lat": [2.0, 2.0], "time": time, "free_air": [3.0, None]})
    pq.write_table(table, tmp_path / "b.parquet")
    command = [sys.executable, "-c", COMMAND, "load", ".", "--db", db.url]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.endswith("2 loaded, 0 unchanged, 0 refused.\nImported:\n")
    assert db.value("select sum(free_air) from mistie.sample") == 6
