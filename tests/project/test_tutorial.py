from pathlib import Path

import numpy as np
import pytest
from mistie.core.errors import MistieError
from mistie.pipeline.simulation import simulate_lesson
from worked_examples import PICTURE, follow

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def test_the_tutorial_goes_from_a_stripe_to_its_fix(db, tmp_path, monkeypatch):
    monkeypatch.setenv("MISTIE_DB", db.url)
    monkeypatch.chdir(tmp_path)
    planted = simulate_lesson(tmp_path / "again")
    loaded = np.genfromtxt(planted.files[4], delimiter="\t", names=True)[7100:7200]
    true = loaded["FREEAIR"] - planted.errors["DEMO05"]["free_air"][7100:7200]

    def stripe():
        """How far the map is above the true field along the faulty stretch."""
        grid = db.grid("free_air")
        along = {axis: ("seq", loaded[axis.upper()]) for axis in ("lon", "lat")}
        return float(np.median(grid.interp(along) - true))

    to_the_stripe, heading, rest = PAGE.partition("## 4. ")
    assert not follow(to_the_stripe)
    before = stripe()
    assert not follow(heading + rest)
    # The step is 8 mGal. Both figures also hold the level that all the cruises share.
    assert 5 < before - stripe() < 9
    (shift,) = db.rows("select amount, first_seq, last_seq from mistie.edit")
    assert tuple(shift) == (pytest.approx(-8, abs=1), 7101, 7200)
    assert not db.rows("select from mistie.finding where status = 'open'")
    pictures = [Path(link).name for link in PICTURE.findall(PAGE)]
    for name in ("report.html", "residual.tif", "map.qgz", *pictures):
        assert (tmp_path / name).stat().st_size > 1000


def test_the_simulated_cruises_do_not_go_among_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").touch()
    with pytest.raises(MistieError, match="not an empty folder"):
        follow("```sh\nmistie demo --files .\n```")
    assert [path.name for path in tmp_path.iterdir()] == ["mine.csv"]
