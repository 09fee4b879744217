"""Grids made in tiles, beside the same made in one piece."""

import re

import mistie
import numpy as np
import pandas as pd
import pytest
from mistie.core.grid import Frame, Grid
from mistie.db import connect
from mistie.loaders import load
from mistie.loaders.removing import remove
from mistie.pipeline import run
from mistie.pipeline.edits import add_edit, undo_edit
from mistie.pipeline.grids.gridding.tiles import layout


def in_tiles(patch, side=64):
    for name, value in {
        "SIDE": side,
        "HALO": 16,
        "MOST_NODES_UNCUT": 0,
        "STEPS_PER_HALO": 4,
    }.items():
        patch.setattr(layout, name, value)


def track(start, end, level=0.0):
    place = np.linspace(start, end, 400)
    value = 60 * np.sin(5 * place.real) * np.cos(3 * place.imag) + 20 * place.real + level
    return pd.DataFrame({"lon": place.real, "lat": place.imag, "free_air": value})


# Two run side by side and disagree, and the north-east is empty.
TRACKS = pd.concat(
    [track(0, 1.9 + 0.2j), track(0.1j, 0.3 + 1.9j), track(0.03 + 0.1j, 0.32 + 1.9j, 3)]
)
GLOBE = pd.DataFrame(
    np.random.default_rng(0).uniform([-180, -90, -50], [180, 90, 50], (60, 3)),
    columns=["lon", "lat", "free_air"],
)
BACKDROP = Grid(
    np.add.outer(np.arange(12.0), np.arange(15.0)) ** 1.5, Frame(0.5, 0.4, 0.1, 0.1, 15, 12), "mGal"
)


@pytest.mark.parametrize(
    ("points", "keys"),
    [
        (TRACKS, {"cell": 0.0125, "tension": 0, "blank_km": np.inf}),
        (TRACKS, {"cell": 0.01, "blank_km": 12, "distance": True}),
        (TRACKS, {"cell": 0.015, "fill": BACKDROP.to_xarray(), "unit": "mGal"}),
        (GLOBE, {"cell": 1.5, "region": (-180, 180, -90, 90), "blank_km": np.inf}),
    ],
    ids=["a wide gap", "blanks", "a fill", "the globe"],
)
def test_tiles_agree_with_one_piece_and_have_no_seams(points, keys, monkeypatch):
    one = mistie.minimum_curvature(points, "free_air", **keys)
    in_tiles(monkeypatch)
    tiled = mistie.minimum_curvature(points, "free_air", **keys)
    assert np.array_equal(np.isnan(tiled), np.isnan(one))
    span, error = float(one.max() - one.min()), (tiled - one).values
    assert np.nanmax(np.abs(error)) < 1e-3 * span
    for axis in (0, 1):
        assert np.nanmax(np.abs(np.diff(error, 2, axis))) < 1e-4 * span
    if "distance" in keys:
        np.testing.assert_allclose(tiled.distance, one.distance, atol=0.05)


RECIPE = """
[level.free_air]
enabled = false
[grids.g]
method = "minimum_curvature"
from = "unlevelled.free_air"
cell = 0.01
"""


def test_only_tiles_whose_data_moved_are_made_again(new_database, tmp_path, monkeypatch, capsys):
    in_tiles(monkeypatch)
    (recipe := tmp_path / "r.toml").write_text(RECIPE + "tension = 0.25\nblank_km = 10")
    lines = {f"l{n}": track(0.07j * n, 3.8 + 0.07j * n) for n in range(4)}
    with connect(new_database()) as db:

        def follow(**changed):
            lines.update(changed)
            for name, frame in (changed or lines).items():
                frame.to_csv(tmp_path / f"{name}.csv", index=False)
                load(tmp_path / f"{name}.csv", db, replace=True)
            run(recipe, db)
            afresh = mistie.minimum_curvature(
                pd.concat(lines.values()), "free_air", cell=0.01, tension=0.25, blank_km=10
            )
            np.testing.assert_allclose(db.grid("g"), afresh, atol=0.05)
            said = re.search(r"made (\d+) of 6 tiles, and kept (\d+)", capsys.readouterr().err)
            return int(said[1]), int(said[2])

        assert follow() == (6, 0)
        assert follow(short=track(0.2 + 0.1j, 0.25 + 0.11j, 3))[0] in (1, 2)
        # Steps too small to matter count once they add up.
        assert follow(l1=track(0.07j, 3.8 + 0.07j, 0.007)) == (0, 6)
        assert follow(l1=track(0.07j, 3.8 + 0.07j, 0.014)) == (6, 0)
        assert follow(l1=track(0.07j, 3.8 + 0.07j, 0.015)) == (0, 6)
        run(recipe, db, full=True)
        assert "made 6 of 6 tiles" in capsys.readouterr().err
        assert not run(recipe, db, full=True).changed


def test_kept_tiles_match_a_full_run_after_any_change(new_database, tmp_path, monkeypatch, capsys):
    in_tiles(monkeypatch)
    lines = {f"l{n}": track(0.07j * n, 1.8 + 0.07j * n) for n in range(3)}
    for name, frame in (lines | {"short": track(0.2 + 0.1j, 0.25 + 0.11j, 9)}).items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    with connect(new_database()) as db:
        load(sorted(tmp_path.glob("*.csv")), db)
        grids = []

        def kept(keys="tension = 0.25\nblank_km = 10"):
            (recipe := tmp_path / "r.toml").write_text(RECIPE + keys)
            run(recipe, db)
            said = re.search(r"of 3 tiles, and kept (\d+)", capsys.readouterr().err)
            grids.append(db.grid("g").values)
            if len(grids) > 1:
                run(recipe, db, full=True)
                assert "made 3 of 3" in capsys.readouterr().err
                np.testing.assert_allclose(grids[-1], db.grid("g"), atol=0.05)
                # Or stale tiles would have passed.
                assert not np.allclose(*grids[-2:], atol=0.5, equal_nan=True)
            return int(said[1])

        assert kept() == 0
        stretch = {"survey": "l1", "channel": "free_air", "first_seq": 370, "last_seq": 390}
        edit = add_edit("exclude", reason="a trial", db=db, **stretch)
        assert kept() > 0
        undo_edit(edit, db)
        assert kept() > 0
        add_edit("shift", reason="a trial", db=db, amount=3, **stretch)
        assert kept() > 0
        remove("short", db)
        assert kept() > 0
        assert kept("tension = 0.25\nblank_km = 3") == 3
        assert kept("tension = 0.9\nblank_km = 3") == 0
