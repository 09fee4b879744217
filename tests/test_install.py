import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE_FOLDERS = sorted(path.parent for path in ROOT.glob("*/__init__.py"))


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the source, because a build in place reuses files left by the one before."""
    folder = tmp_path_factory.mktemp("checkout")
    for source in SOURCE_FOLDERS:
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns("__*__", ".*"))
    for path in [ROOT / "pyproject.toml", ROOT / "README.md", *ROOT.glob("LICENSE*")]:
        shutil.copy(path, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(checkout):
    """The names in a wheel built from that copy."""
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    done = subprocess.run([sys.executable, "-c", build], cwd=checkout, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    [path] = checkout.glob("dist/*.whl")
    with zipfile.ZipFile(path) as archive:
        return set(archive.namelist())


def test_the_wheel_holds_every_source_file(checkout, wheel):
    files = [path for source in SOURCE_FOLDERS for path in (checkout / source.name).rglob("*.*")]
    expected = {f"mistie/{path.relative_to(checkout)}" for path in files}
    assert {Path(name).suffix for name in expected} >= {".py", ".sql"}
    assert expected - wheel == set(), "list these under [tool.setuptools] in pyproject.toml"


def test_the_wheel_installs_one_top_level_name(wheel):
    assert {name.split("/")[0] for name in wheel if ".dist-info/" not in name} == {"mistie"}


def test_every_source_folder_is_marked_for_type_checking():
    assert sorted(path.parent for path in ROOT.glob("*/py.typed")) == SOURCE_FOLDERS
