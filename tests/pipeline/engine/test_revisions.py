"""An upgrade redoes the results whose code changed, and those made from them, and no others."""

import inspect
import re
import sys
import threading
from collections import defaultdict
from pathlib import Path

import pytest
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import catalogue, run
from mistie.pipeline.engine import fingerprint, runner
from mistie.pipeline.engine.fingerprint import reach, revisions
from mistie.pipeline.engine.fingerprint.kinds import KINDS, PLUMBING
from mistie.pipeline.engine.fingerprint.revisions import ROOT, Revisions, installed
from surveys import fleet, write

RECIPE = {
    "grids": {
        "raw": {"method": "minimum_curvature", "from": "unlevelled.free_air", "cell": 0.1},
        "even": {"method": "minimum_curvature", "from": "levelled.free_air", "cell": 0.1},
        "up": {"method": "upward_continuation", "from": "even", "height_km": 5},
        "slope": {"method": "horizontal_gradient", "from": "up"},
        "tilt": {"method": "tilt", "from": "even"},
    }
}
# What need be in no revision, and what calls it.
ELSEWHERE = {
    "core.vocabulary": "names that loaders and exports use",
    "pipeline.catalogue": "the engine",
    "pipeline.runner": "the engine",
    "pipeline.engine.displacing": "the engine",
    "pipeline.engine.nightly": "the engine",
    "pipeline.engine.runner": "the engine",
    "pipeline.engine.wording": "the notes of a run, as well as some results",
    "pipeline.compilations": "mistie freeze",
    "pipeline.diagnosis.lines": "mistie precision and mistie line-spectrum",
    "pipeline.edits.db_findings": "mistie findings",
    "pipeline.edits.wording": "mistie edit",
    "pipeline.interpretation.models.db_step": "mistie step",
    "pipeline.interpretation.models.step": "mistie step",
    "pipeline.simulation": "mistie demo",
    "pipeline.tracks.db_movement": "the night's summary",
}
TOY = {
    "pipeline/toy/stage.py": """
from ...core import sizes
class Stage:
    def build(self, plan: "Plan"):
        "Adds."
        from .job import work
        return work(sizes.STEP), query(f"toys/{plan}")
from .plan import Plan
""",
    "pipeline/toy/plan.py": "class Plan:\n    def scale(self): return 3",
    "pipeline/toy/job.py": """
from ...core.errors import fail
from numpy import mean
TABLE = {}
TABLE["a"] = 4
def work(step): return mean(TABLE) + 1 or fail(query("toy/read"))  # one
def unused(): return 2
""",
    "core/sizes.py": "STEP = 5",
    "core/errors.py": "def fail(): return 6",
    "sql/queries/toy/read.sql": "-- Reads.\nselect mistie_store.outer_one(7), '--a  b'",
    "sql/queries/toys/any.sql": "select 11",
    "sql/functions/toy.sql": """
create or replace function mistie_store.inner_one() returns int as $$ select 0; select 8 $$;
comment on function mistie_store.inner_one is 'Eight; no more';
create or replace function mistie_store.outer_one(int) returns int as $$
    select mistie_store.inner_one() -- It's eight.
$$;
create or replace function mistie_store.other() returns int as $$ select 9 $$;
""",
}


def toy(old="", new="", stores=()):
    assert not old or sum(text.count(old) for text in TOY.values()) == 1
    return Revisions({path: text.replace(old, new).encode() for path, text in TOY.items()}, stores)


@pytest.fixture
def toy_kind(monkeypatch):
    monkeypatch.setattr(revisions, "KINDS", {"toy": ("pipeline.toy.stage",)})


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("+ 1", "+ 1.0", True),
        ("import mean", "import median as mean", True),
        ("return 3", "return 0", True),
        ("= 4", "= 0", True),
        ("= 5", "= 0", True),
        ("(7)", "(0)", True),
        ("a  b", "a b", True),
        ("select 8", "select 0", True),
        ("select 11", "select 0", True),
        ("# one", "# two", False),
        ('"Adds."', '"Sums."', False),
        ("work(sizes.STEP)", "work(\n sizes.STEP,\n)", False),
        ("return 2", "return 0", False),
        ("return 6", "return 0", False),
        ("-- Reads.\nselect", "select\n\n ", False),
        ("It's eight", "Eight", False),
        ("no more", "no less", False),
        ("select 9", "select 0", False),
    ],
)
def test_a_revision_follows_the_code_that_runs_and_nothing_else(toy_kind, old, new, matters):
    assert (toy(old, new).of("toy") != toy().of("toy")) == matters


def test_revisions_are_kept_where_they_can_be_and_only_for_the_same_files(
    toy_kind, tmp_path, monkeypatch
):
    (tmp_path / "file").touch()
    stores = tmp_path / "file/unwritable.json", tmp_path / "cache/kept.json"
    assert toy(stores=stores[:1]).of("toy") == (first := toy(stores=stores).of("toy"))
    with monkeypatch.context() as patch:
        patch.setattr(reach, "python_definitions", lambda *_: pytest.fail("parsed again"))
        assert toy(stores=stores).of("toy") == first
    assert toy("+ 1", "- 1", stores).of("toy") != first
    stores[1].write_text("{cut sh")
    assert toy(stores=stores).of("toy") == first


def test_no_module_or_query_that_makes_results_is_outside_every_revision():
    files, methods = installed().files, catalogue.METHODS.values()
    names = {name for kind in (*KINDS, *methods) for name in installed().reach(kind)}
    assert all(revisions._name(method) in names for method in methods)
    inside = {name.partition(":")[0] for name in names}
    modules = {
        path[:-3].replace("/", "."): text
        for path, text in files.items()
        if path.endswith(".py") and not path.endswith("__init__.py")
    }
    outside = {name for name in modules if name.startswith(reach.FOLLOWED)} - inside
    assert not {name for name in outside if not excused(name)}
    named = {
        f"sql/queries/{query.decode()}.sql"
        for module in inside & modules.keys()
        for query in re.findall(rb'query\(\s*"([\w/]+)"', modules[module])
    }
    assert len(named) > 10 and named <= inside
    assert all(any(name.startswith(own) for name in files_as_modules()) for own in PLUMBING)


def files_as_modules():
    return (path.replace("/", ".") for path in installed().files)


def excused(module):
    return f"{module}.".startswith(tuple(f"{name}." for name in (*PLUMBING, *ELSEWHERE)))


@pytest.fixture(scope="module")
def finished(new_database, tmp_path_factory):
    """A database that is up to date, and the definitions that each stage was seen to run."""
    url, seen, building, root = new_database(), defaultdict(set), [None], str(ROOT)
    load(write(tmp_path_factory.mktemp("revisions"), fleet(3)), url)

    def watch(frame, *_):
        if not (code := frame.f_code).co_filename.startswith(root):
            return
        if code.co_name == "build" and code.co_qualname.endswith("Stage.build"):
            building[0] = frame.f_locals["self"].name
        elif code.co_name == "_check_unchanged":
            building[0] = None
        # Not the bodies of modules and classes, which run when they are imported.
        if code.co_flags & inspect.CO_NEWLOCALS:
            seen[building[0]].add(code)

    threading.settrace(watch)
    sys.settrace(watch)
    try:
        run(RECIPE, url)
    finally:
        sys.settrace(None)
        threading.settrace(None)
    return url, seen


@pytest.mark.parametrize(
    ("stage", "kinds"),
    [
        ("tracks", ["track"]),
        ("crossovers", ["crossings"]),
        ("level", ["adjustment"]),
        ("grids", [catalogue.METHODS[entry["method"]] for entry in RECIPE["grids"].values()]),
    ],
)
def test_all_that_a_stage_is_seen_to_run_is_in_its_revision(finished, stage, kinds):
    ran = set()
    for code in finished[1][stage]:
        if (path := Path(code.co_filename)).is_relative_to(ROOT):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            module, name = module.removesuffix(".__init__"), code.co_qualname.partition(".")[0]
            if module.startswith(reach.FOLLOWED) and not excused(module) and name.isidentifier():
                ran.add(f"{module}:{name}")
    known = {name for kind in kinds for name in installed().reach(kind)}
    assert len(ran) > 5
    assert not {name for name in ran - known if not name.endswith(("Stage", ":compiled"))}


def test_raising_the_version_redoes_nothing(finished, monkeypatch):
    for module in (fingerprint, runner):
        monkeypatch.setattr(module, "VERSION", "99.0.0")
    assert run(RECIPE, finished[0]).run is None


@pytest.mark.parametrize(
    ("function", "stages", "grids"),
    [
        ("upward_continuation", {"grids"}, {"up", "slope"}),
        ("adjust", {"level", "grids"}, {"even", "up", "slope", "tilt"}),
        ("cut_pieces", {"tracks", "crossovers", "level", "grids"}, set(RECIPE["grids"])),
    ],
)
def test_a_changed_method_redoes_its_results_and_those_downstream(
    finished, monkeypatch, function, stages, grids
):
    old = f"\ndef {function}(".encode()
    files = {
        path: text.replace(old, b"\n@changed" + old) for path, text in installed().files.items()
    }
    upgraded = Revisions(files)
    monkeypatch.setattr(fingerprint, "installed", lambda: upgraded)
    with connect(finished[0]) as db:
        redone = run(RECIPE, db, dry_run=True).redone
    assert (set(redone), set(redone["grids"])) == (stages, grids)
