"""An edition, a trial and the main result: compared, and each published as its own."""

import re
from xml.etree import ElementTree

import mistie
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from mistie.cli.main import app
from mistie.db.roles import set_up_roles
from mistie.loaders import remove
from mistie.pipeline.edits import add_edit
from PIL import Image
from psycopg.conninfo import make_conninfo
from surveys import cruise
from typer.testing import CliRunner

SEA = {"method": "minimum_curvature", "from": "levelled.free_air", "cell": 0.02}
RECIPE = {"level": {"free_air": {"fixed": ["A"]}}, "grids": {"sea": SEA}}
# Holding A, which is 6 too high, lifts everything by 6. Holding C puts it 3 too high.
TRIAL = {"level": {"free_air": {"fixed": ["C"]}}, "grids": {"sea": SEA | {"cell": 0.03}}}
TRIAL |= {"surveys": {"include": ["A", "B", "C"]}}


def ship(number, offset):
    table = cruise(5 + 45 * number, number, 4, 20, step_km=0.25, start=f"{2000 + number}")
    return table.assign(free_air=table.free_air + offset)


def flat(value):
    nodes = np.linspace(-1, 1, 5)
    return xr.DataArray(np.full((5, 5), value), [("lat", nodes), ("lon", nodes)])


@pytest.fixture(scope="module")
def url(new_database):
    land = pd.DataFrame({"name": [*"abcd"], "lon": [0.1, 0.2, 0.3, 0.4], "lat": 0.2, "free_air": 9})
    with mistie.connect(new_database()) as db:
        mistie.load({"A": ship(0, 6), "B": ship(1, -6), "gone": ship(3, 0)}, db)
        mistie.load({"up/down": flat(1.0), "kept": flat(2.0)}, db)
        mistie.load(land, db, name="land", kind="stations")
        mistie.run(RECIPE, db)
        mistie.freeze("v1.0", db)
        remove("gone", db)
        mistie.load({"B": ship(1, -2)[30:], "C": ship(2, 3), "up/down": flat(1.5)}, db)
        later = land[:0:-1].assign(free_air=[13, 9, 8])
        mistie.load(later, db, name="land", kind="stations")
        add_edit("shift", survey="A", channel="free_air", amount=-14, reason="Potsdam", db=db)
        add_edit("exclude", survey="A", first_seq=1, last_seq=10, reason="In port", db=db)
        mistie.run(RECIPE, db)
        mistie.run(TRIAL, db, compilation="trial")
        add_edit("exclude", survey="C", reason="Too late for either", db=db)
        return db.url


@pytest.fixture(scope="module")
def since(url):
    return mistie.compare("v1.0", db=url)


def test_each_survey_moves_by_what_was_done_to_it(since):
    rows = since.surveys.set_index(["survey", "channel"]).xs("free_air", level="channel")
    changes = {"A": "moved", "B": "redelivered", "C": "added", "gone": "removed"}
    assert rows.change.to_dict() == changes | {"land": "redelivered"}
    counts, sizes = rows[["compared", "only_a", "only_b"]], rows[["mean", "rms", "largest"]]
    assert list(counts.loc["A"]) == [len(ship(0, 0)) - 10, 10, 0]
    assert list(counts.loc["B"]) == [len(ship(1, 0)) - 30, 30, 0]
    assert list(counts.loc["C"]) == [0, 0, len(ship(2, 0))]
    assert list(sizes.loc["A"]) == pytest.approx([-14, 14, -14], abs=0.01)
    assert list(sizes.loc["B"]) == pytest.approx([-14, 14, -14], abs=0.3)
    assert list(counts.loc["land"]) == [3, 1, 0]
    assert list(sizes.loc["land"]) == pytest.approx([1, (17 / 3) ** 0.5, 4])


def test_the_figures_are_those_of_the_views(url, since):
    query = "select time, levelled from {}.levelled where survey = 'B'"
    with mistie.connect(url) as db:
        a, b = (db.query(query.format(s)).set_index("time").levelled for s in ('"v1.0"', "mistie"))
    [row], change = since.surveys.query("survey == 'B'").itertuples(), (b - a).dropna()
    expected = change.mean(), (change**2).mean() ** 0.5, change.min()
    assert (row.mean, row.rms, row.largest) == pytest.approx(expected, abs=1e-9)


def test_edits_and_loaded_grids_are_named_as_causes(since):
    assert since.recipe.empty and not since.files
    assert since.edits.a.isna().all() and dict(
        zip(since.edits.edit, since.edits.b, strict=True)
    ) == {
        "shift A free_air by -14": "in force",
        "exclude A samples 1-10": "in force",
        "exclude C": "made since the run",
    }
    grids = since.grids.set_index("grid")
    assert grids.change.to_dict() == {"kept": "same", "sea": "moved", "up/down": "redelivered"}
    assert (since.differences["up/down"] == 0.5).all() and "kept" not in since.differences


def test_a_reader_compares_a_trial_on_other_nodes_from_the_command_line(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mistie.connect(url) as db:
        set_up_roles(db, "comparing")
    reader = make_conninfo(url, options="-c role=comparing_reader")
    done = CliRunner().invoke(app, ["compare", "mistie", "trial", "--db", reader])
    assert done.exit_code == 0, done.exception
    for row in (r'level.free_air.fixed +\["A"\] +\["C"\]', "No edit differs", r"A +free_air +mGal"):
        assert re.search(row, done.stdout)
    folder = tmp_path / "trial_minus_mistie"
    assert len(list(folder.iterdir())) == 3
    table = pd.read_csv(folder / "surveys.csv")
    assert list(table.change) == ["moved", "moved", "moved", "removed"]
    assert list(table["mean"][:3]) == pytest.approx([3 - (6 - 14)] * 3, abs=0.1)
    with rasterio.open(folder / "sea_change.tif") as raster:
        assert raster.res == pytest.approx((0.03, 0.03))
        assert np.nanmedian(raster.read(1)) == pytest.approx(11, abs=0.3)
    assert Image.open(folder / "sea_change.png").width > 1000


def test_a_grids_name_stays_inside_the_folder(url, tmp_path):
    files = mistie.compare("v1.0", "trial", url, folder=tmp_path, grids="up/down").files
    assert sorted(files) == sorted(tmp_path.iterdir()) and len(files) == 3


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["main", "mistie"], {}, "are the same"),
        (["trail"], {}, "no compilation or edition 'trail'.*trial"),
        ([1], {}, "`a`"),
        (["trial"], {"grids": ["see"]}, "Neither has a grid named 'see'.*sea"),
    ],
)
def test_a_wrong_name_is_refused_and_nothing_is_written(url, tmp_path, names, options, message):
    with pytest.raises(mistie.MistieError, match=message):
        mistie.compare(*names, db=url, folder=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "level"), [("v1.0", 6), ("trial", 3)])
def test_exports_and_plots_hold_the_compilations_own_values(url, tmp_path, name, level):
    own = {"db": url, "compilation": name}
    true = ship(0, level).free_air
    mistie.export("levelled", tmp_path / "a.parquet", survey="A", **own)
    mistie.export("A", tmp_path / "a.m77t", **own)
    layer = pd.read_parquet(tmp_path / "a.parquet").sort_values("seq").levelled.to_numpy()
    lines = pd.read_csv(tmp_path / "a.m77t", sep="\t", header=None, skiprows=2)[22].to_numpy()
    for values in (layer, lines):
        assert np.median(values[-100:] - true[-100:]) == pytest.approx(0, abs=0.2)
    mistie.export("sea", tmp_path / "sea.nc", **own)
    grid = xr.load_dataset(tmp_path / "sea.nc").sea
    drawn = mistie.plot("sea", along=[(0, 0), (0.01, 0)], **own).axes[0].lines[0].get_ydata()
    # The true field is zero at the origin.
    assert (grid.interp(lon=0, lat=0), drawn[0]) == pytest.approx((level, level), abs=0.5)


def test_the_report_names_an_edition_and_holds_nothing_later(url, tmp_path):
    page = mistie.report(tmp_path / "v1.html", url, compilation="v1.0").read_text()
    assert "<h1>Levelling report of the edition v1.0</h1>" in page and ">gone<" in page
    assert "Potsdam" not in page and ">C<" not in page and 'class="notice"' not in page


@pytest.mark.parametrize(("name", "loaded"), [("v1.0", "v1.0_grid"), ("trial", "grid")])
def test_a_project_points_at_the_compilations_schemas(url, tmp_path, name, loaded):
    mistie.export("project", tmp_path / "map.qgs", url, compilation=name)
    uris = [uri.text for uri in ElementTree.parse(tmp_path / "map.qgs").iter("datasource")]
    live = [uri for uri in uris if not uri.startswith("attachment:")]
    # A layer is a table, or a query of one.
    table = r'(?:table=(?!"[(])|from \\)"(.*?)\\?"\."?([^" ]*)'
    tables = {re.search(table, uri).groups() for uri in live}
    grids = {(f"{name}_grid", "sea"), (loaded, "kept"), (loaded, "up/down")}
    assert tables > grids and {schema for schema, _ in tables - grids} == {name}
    assert not re.search("options|shown", " ".join(uris))
