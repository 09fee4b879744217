"""What `import mistie` offers, and the manual's page about it."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import mistie
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from mistie.pipeline.catalogue import METHODS
from PIL import Image

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/guides/python.md").read_text(encoding="utf-8")


def test_importing_and_listing_the_names_loads_no_library():
    code = "import sys, mistie; dir(mistie); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "psycopg", "pydantic", "sqlalchemy", "xarray"} & set(loaded)


def test_every_name_is_there_for_python_type_checkers_and_readers():
    verbs = {"freeze", "drop", "connect", "load", "run", "export", "report", "plot", "__version__"}
    verbs |= {"compare", "precision", "line_spectrum"}
    errors = {"MistieError", "UsageError", "FileError", "LoadError"}
    assert set(dir(mistie)) == verbs | errors | METHODS.keys()
    typed = Path(mistie.__file__).read_text(encoding="utf-8").partition("TYPE_CHECKING:")[2]
    for name in dir(mistie):
        assert getattr(mistie, name).__doc__ and re.search(rf"\b{name}\b", typed)
        assert re.search(rf"`{name}\b", PAGE), name
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert mistie.__version__ == project["version"]
    assert not hasattr(mistie, "upward")


def test_the_example_runs_as_written(new_database, tmp_path, monkeypatch):
    monkeypatch.setenv("MISTIE_DB", new_database())
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in re.findall(r"```python\n(.*?)```", PAGE.partition("\n## The names")[0], re.DOTALL):
        exec(cell, names)
    back = names["back"]
    assert back.within(names["box"]).all() and len(back) > 500
    true = names["field"](back.geom.x, back.geom.y)
    assert (back.raw - true).std() > 4
    assert (back.levelled - true).std() < 0.5
    assert isinstance(names["regional"], xr.DataArray) and names["regional"].units == "mGal"
    assert Image.open("python.png").size == Image.open(ROOT / "docs/pictures/python.png").size


@pytest.fixture
def ramp(db):
    nodes = np.arange(20) / 10
    grid = xr.DataArray(np.add.outer(nodes, nodes), {"lat": nodes, "lon": nodes}, ("lat", "lon"))
    mistie.load(grid, db, name="ramp")
    return db


def test_a_dict_is_a_recipe_and_is_kept_as_toml(ramp, tmp_path):
    entry = {"method": "clip", "from": "ramp", "region": (0, 1, np.int64(0), 0.5)}
    assert mistie.run({"grids": {"a part": entry}, "level": None}, ramp).grids == ["a part"]
    text = ramp.value("select recipe from mistie.run")
    assert tomllib.loads(text) == {"grids": {"a part": entry | {"region": [0, 1, 0, 0.5]}}}
    (tmp_path / "same.toml").write_text(text)
    assert mistie.run(tmp_path / "same.toml", ramp).run is None


def test_plot_returns_the_figure_and_saves_only_if_asked(ramp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figure = mistie.plot("ramp", db=ramp, along=[(0.5, 0.5), (1.5, 0.5)])
    assert isinstance(figure, Figure) and not list(tmp_path.iterdir())
    drawn = figure.axes[0].lines[0].get_ydata()
    assert (drawn[0], drawn[-1]) == pytest.approx((1, 2))
    mistie.plot("ramp", "ramp.png", ramp)
    assert Image.open("ramp.png").width > 300


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mistie.run({"grid": {}}), "^<recipe>: unknown key 'grid'"),
        (lambda: mistie.run({"tracks": {"surveys": {3: {}}}}), "tracks.surveys: the key 3"),
        (lambda: mistie.run({"reduce": {"density": {1}}}), "reduce.density: should be text"),
        (lambda: mistie.run({"reduce": {"density": 2.67}}), "^<recipe>: reduce.density: should"),
        (lambda: mistie.run({"edits": [{"action": 1}]}), "^<recipe>: edit 1: action"),
        (lambda: mistie.run(5), "`recipe`"),
        (lambda: mistie.run({}, workers="2"), "`workers`"),
        (lambda: mistie.run({}, until=None), "`until`"),
        (lambda: mistie.run({}, 5), "URL"),
        (lambda: mistie.connect(5), "URL"),
        (lambda: mistie.load(5), "int"),
        (lambda: mistie.export("ramp", None), "`file`"),
        (lambda: mistie.export(xr.DataArray([1]), "a.tif"), "`name`"),
        (lambda: mistie.report(None), "`path`"),
        (lambda: mistie.plot(xr.DataArray([1])), "`name`"),
        (lambda: mistie.plot("ramp", 5), "`file`"),
        (lambda: mistie.plot("ramp", over=[5]), "`over`"),
        (lambda: mistie.plot("ramp", along=[(1, 2), "x"]), "`along`"),
    ],
)
def test_a_wrong_argument_is_named_before_any_server_starts(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mistie.MistieError, match=message):
        call()
    assert not list(tmp_path.iterdir())
