"""Options that the recipe keeps by file pattern."""

import gzip
import zipfile
from pathlib import Path

import pytest
from mistie.cli.night import run_night
from mistie.core.errors import FileError
from mistie.loaders import load
from mistie.loaders.opening.instructions import instructions, matches
from mistie.loaders.reader import ReadOptions

RECIPE = """
[load."acme/"]
columns = ["lat", "lon", "free_air"]
as = "stations"

[load."acme/old_*.txt"]
units = { free_air = "um/s2" }

[load."*.met"]
skip = true
"""
STATIONS = "select survey, ST_X(geom), ST_Y(geom), free_air from mistie.station order by 1, 2"


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inbox/acme").mkdir(parents=True)
    (tmp_path / "inbox/acme/new.txt").write_text("-30 20 5\n")
    (tmp_path / "inbox/acme/OLD_1.txt.gz").write_bytes(gzip.compress(b"-31 21 60\n"))
    with zipfile.ZipFile(tmp_path / "inbox/more.zip", "w") as archive:
        archive.writestr("acme/zipped.txt", "-32 22 7\n")
        archive.writestr("wind.met", "calm\n")
    return tmp_path / "inbox"


@pytest.mark.parametrize(
    ("pattern", "path", "fits"),
    [
        ("*.csv", "/in/a/B.CSV", True),
        ("*.csv", "/in/b.csv.gz", True),
        ("nav*", "/navy/b.csv", False),
        ("a/*.csv", "/in/a/b.csv", True),
        ("a/*.csv", "/in/a/deep/b.csv", False),
        ("a/*.csv", "/in/data/b.csv", False),
        ("a/**/*.csv", "/in/a/b.csv", True),
        ("a/**/*.csv", "/in/a/deep/er/b.csv", True),
        ("a/", "/in/a/deep/b", True),
        ("a/", "/in/a", False),
        ("/in/*", "/in/b", True),
        ("/in/*", "/up/in/b", False),
    ],
)
def test_a_pattern_matches_the_end_of_a_path(pattern, path, fits):
    assert matches(pattern, Path(path)) is fits


def test_later_tables_prevail_over_earlier_ones_and_the_command_over_both():
    tables = {"*": {"crs": 4283, "null": -1, "year": 1999}, "*.dat": {"null": -2, "crs": 4202}}
    said = instructions({"load": tables}, ReadOptions(crs="EPSG:4326"))
    assert said.of(Path("a.dat")).options == ReadOptions(crs="EPSG:4326", null="-2", year=1999)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('colums = "lon"', "columns"),
        ('as = "station"', "stations"),
        ('skip_lines = "two"', "a whole number"),
        ('skip = "no"', "true or false"),
    ],
)
def test_a_bad_key_is_refused_with_its_line(tmp_path, line, cause):
    (recipe := tmp_path / "r.toml").write_text(f'\n[load."*.csv"]\n{line}\n')
    with pytest.raises(FileError, match=cause) as refused:
        instructions(recipe, ReadOptions())
    assert refused.value.line == 3


def test_a_broken_recipe_stops_a_load_only_if_it_has_something_for_it(inbox):
    Path("mistie.toml").write_text("[grids\n")
    assert not instructions(None, ReadOptions()).tables
    Path("mistie.toml").write_text(RECIPE + "[grids\n")
    with pytest.raises(FileError, match="not valid TOML"):
        instructions(None, ReadOptions())


def test_a_folder_of_mixed_files_loads_as_the_recipe_says(db, inbox):
    Path("mistie.toml").write_text(RECIPE)
    report = load(inbox, db)
    assert [path.name for path in report.skipped] == ["wind.met"]
    assert all('[load."acme/"]' in one.notes[0] for one in report.loaded)
    rows = [("OLD_1", 21, -31, 6), ("new", 20, -30, 5), ("zipped", 22, -32, 7)]
    assert sorted(map(tuple, db.rows(STATIONS))) == rows


def test_the_night_after_a_mapping_is_added_takes_what_was_refused(db, inbox):
    assert len(run_night(db, inbox, settle_seconds=0).refused) == 4
    Path("mistie.toml").write_text(RECIPE)
    night = run_night(db, inbox, settle_seconds=0)
    assert (len(night.arrived), night.refused, night.skipped) == (3, [], 1)
    assert sorted(row.free_air for row in db.rows(STATIONS)) == pytest.approx([5, 6, 7])
