import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psycopg
import pytest
from mistie.core.errors import MistieError
from mistie.pipeline.simulation import simulate_margin
from mistie.publish.files.queries import write_csv
from mistie.publish.plots.by_name import draw
from PIL import Image
from surveys import cruise, write

ROOT = Path(__file__).parents[2]


def test_from_files_to_a_map(mistie, db, tmp_path):
    write(tmp_path / "in", {f"S{n}": cruise(5 + 80 * n, n, size_km=30) for n in range(2)})
    (tmp_path / "in" / "bad.csv").write_text("lon,lat,free_air\n1,2,3\n1,114,3\n")
    done = mistie("load", "in", status=1)
    assert "2 loaded, 0 unchanged, 1 refused" in done.stdout
    assert "bad.csv, line 3" in done.stderr
    assert "Stale tracks: S0, S1." in mistie("status").stdout

    recipe = '[grids.g]\nmethod = "minimum_curvature"\nfrom = "levelled.free_air"\n'
    (tmp_path / "mistie.toml").write_text(recipe + "cel = 0.01\n")
    assert "mistie.toml, line 4" in mistie("run", status=1).stderr
    (tmp_path / "mistie.toml").write_text(recipe + "cell = 0.01\n")
    assert "Grids: g." in mistie("run").stdout
    assert mistie("run").stdout == "Everything is up to date.\n"
    assert "Everything is up to date." in mistie("status").stdout

    mistie("plot", "g", "map.png", "--tracks")
    assert len(Image.open(tmp_path / "map.png").getcolors()) > 100
    for name in ("tracks", "S0", "misties", "residuals.free_air"):
        assert draw(db, name).axes[0].collections
    with pytest.raises(MistieError, match="Did you mean 'misties"):
        draw(db, "misties.freeair")


def test_the_demo_removes_most_of_the_planted_error_and_draws_it(mistie, db, tmp_path):
    assert "Wrote demo.png." in mistie("demo").stdout
    picture = np.asarray(Image.open(tmp_path / "demo.png").convert("RGB"), int)
    for half in np.array_split(picture, 2, axis=1):
        assert (np.ptp(half, axis=2) > 20).mean() > 0.2, "a map is missing its colours"
    planted = simulate_margin(tmp_path / "again").errors
    query = "select survey, seq, correction from mistie.levelled where channel = %s"
    for channel in ("free_air", "magnetic"):
        surveys = db.query(query, [channel]).groupby("survey")
        assert surveys.groups.keys() == planted.keys()
        before = np.concatenate([planted[name][channel][rows.seq - 1] for name, rows in surveys])
        after = before + np.concatenate([rows.correction for _, rows in surveys])
        # Crossovers cannot show an error that every survey shares, so the mean is left out.
        assert np.std(after) < np.std(before) / 10


def test_the_shell_completes_a_command():
    asked = {"_MISTIE_COMPLETE": "complete_bash", "COMP_WORDS": "mistie exp", "COMP_CWORD": "1"}
    command = [sys.executable, "-m", "mistie.cli.main"]
    assert subprocess.check_output(command, env=os.environ | asked).split() == [b"export"]


def test_the_demo_refuses_a_database_with_other_data(mistie, db, tmp_path):
    mistie("load", *write(tmp_path / "mistie-demo-1", {"mine": cruise(0, size_km=10)}))
    assert "holds other data" in mistie("demo", status=1).stderr
    assert db.rows("select name from mistie.survey") == [("mine",)]


def test_db_overrides_the_environment_before_or_after_the_command(mistie, new_database):
    url, query = new_database(name="chosen"), "select current_database() as name"
    assert mistie("--db", url, "sql", query).stdout == "name\nchosen\n"
    assert mistie("sql", query, "--db", url).stdout == "name\nchosen\n"


def test_wrong_usage_exits_with_2_and_failure_with_1(mistie, tmp_path):
    mistie("run", "--until", "never", status=2)
    mistie("load", "a.csv", "b.csv", "--name", "x", status=2)
    assert "syntax error" in mistie("sql", "selec 1", status=1).stderr
    absent = f"postgresql:///none?host={tmp_path}"
    assert "Cannot reach" in mistie("status", "--db", absent, status=1).stderr


def test_sql_writes_csv_for_any_statement(db):
    def rows(text):
        write_csv(db, text, out := io.BytesIO())
        return list(csv.reader(io.StringIO(out.getvalue().decode())))

    query = """select '5%, "é"' as a, null as b"""
    for text in (query, f"{query};", f"{query} -- why", f"select 1; {query}"):
        assert rows(text) == [["a", "b"], ['5%, "é"', ""]]
    assert rows("create table t (n integer)") == []
    assert rows("insert into t values (1)") == []
    assert rows("insert into t values (2) returning n") == [["n"], ["2"]]
    assert rows("select sum(n) from t") == [["sum"], ["3"]]
    assert rows("select n from t where false") == [["n"]]
    assert rows("show timezone") == [["TimeZone"], ["UTC"]]
    with pytest.raises(psycopg.errors.UndefinedTable):
        rows("select * from absent")


def test_help_imports_no_heavy_library():
    code = "import sys, mistie.cli.main; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "pandas", "matplotlib", "scipy", "numpy", "psycopg"} & set(modules)


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    (tmp_path / "a.csv").write_text("lon,lat,free_air,Höhe\n1,2,3,4\n1.1,2,3,4\n", encoding="utf-8")
    command = [sys.executable, "-m", "mistie.cli.main", "load", "--dry-run", tmp_path]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True
    )
    assert done.returncode == 0 and rb"\xf6he" in done.stdout
