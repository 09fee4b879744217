"""Accidents of delivery. The nightly job holds them back, and `load` takes them with a warning."""

import errno
import os
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mistie.cli.night import run_night
from mistie.loaders import LoadError, load
from mistie.loaders.inbox import take_in
from mistie.loaders.opening import inputs
from mistie.loaders.opening.instructions import instructions
from mistie.loaders.reader import ReadOptions
from mistie.loaders.text.endings import sign_of_cut
from mistie.pipeline.edits import add_edit
from surveys import cruise, fleet, levelled, write

STANDING = "select cause from mistie.refusal where standing order by file"
CURRENT = "select name, id from mistie.delivery where current order by name"


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def take(db, inbox, recipe=None):
    return take_in(db, inbox, instructions(recipe, ReadOptions()), 0)


def untimed(heading=0, **shape):
    return cruise(heading, **shape)[["lon", "lat", "free_air"]].round(5)


def as_csv(table):
    return table.to_csv(index=False)


@pytest.mark.parametrize(
    ("above", "whole", "cuts"),
    [
        ("1,2,-12.0 1,2,-11.7", "1,2,-11.9", ["1,2,-11.", "1,2,-11", "1,2,-1", "1,2,", "1,2"]),
        ("1,2,-12 1,2,-11.75", "1,2,-11", ["1,2,-1"]),
        ("1;2;7,50 1;2;7,25", "1;2;7,10", ["1;2;7,1", "1;2;7"]),
        ("1,2,7.125 1,2,7.375", "1,2,7.5", []),
        ("1,2,3400 1,2,1250 1,2,2900", "1,2,850", []),
        ("1,2,1.50 1,2,1.75", "1,2,-9999", []),
        ("1,2,1.50 1,2,1.75", "1,2,NaN", []),
        ("1,2, 1,2,1.75", "1,2,", []),
        ("1,2,1.5e+03 1,2,1.6e+03", "1,2,1.7e+03", ["1,2,1.7e+0", "1,2,1.7"]),
        ("1,2,GA-310 1,2,GA-310", "1,2,GA-311", ["1,2,GA-31"]),
        ("1,2,A10 1,2,A11", "1,2,A1", []),
        ('1,"a,b",2.0 1,"c,d",2.5', "1,e,3.5", ["1,e,3"]),
        ("1,2001-01-01T10:00:00 1,2001-01-01T10:00:20", "1,2001-01-01T10:00:40", ["1,2001-01-01"]),
    ],
)
def test_a_cut_row_is_told_from_one_that_only_lacks_its_line_end(above, whole, cuts):
    assert sign_of_cut(whole, above.split()) is None
    assert [cut for cut in cuts if not sign_of_cut(cut, above.split())] == []


def test_accidents_leave_the_published_result_whole_and_load_takes_them(db, inbox):
    (inbox.parent / "mistie.toml").write_text("[grids]\n")
    whole = untimed(lines=4, size_km=40).assign(free_air=lambda t: (t.free_air / 50 - 12).round(1))
    whole.loc[299, "free_air"] = -11.9
    text = as_csv(whole)
    (inbox / "A.csv").write_text(text)
    (inbox / "B.csv").write_text(as_csv(untimed(90, lines=4, size_km=40)))
    assert run_night(db, inbox, settle_seconds=0).run
    ranged = add_edit("exclude", survey="A", first_seq=5, last_seq=9, reason="a turn", db=db)
    add_edit("exclude", survey="B", first_seq=5, last_seq=9, reason="not of A", db=db)
    run_night(db, inbox, settle_seconds=0)
    published, deliveries = levelled(db), db.rows(CURRENT)

    (inbox / "A.csv").write_text("\n".join(text.splitlines()[:301]).removesuffix("1.9"))
    (inbox / "B.csv").write_text(as_csv(untimed(45, lines=4, size_km=40)))
    night = run_night(db, inbox, settle_seconds=0)
    cut, other = (refusal["cause"] for refusal in night.refused)
    assert "middle of a record: line 301" in cut and "'-1'" in cut and "much shorter" in cut
    assert f"records {len(whole):,} -> 300" in cut and f"{ranged} (exclude: a turn)." in cut
    assert "lies elsewhere" in other and "shorter" not in other
    assert (night.arrived, night.run, db.rows(CURRENT)) == ([], None, deliveries)
    pd.testing.assert_frame_equal(levelled(db), published)

    [taken] = load(inbox / "A.csv", db).loaded
    warnings = " ".join(note for note in taken.notes if note.startswith("Warning: "))
    assert all(said in warnings for said in ("middle of a record", "much shorter", "a turn"))
    assert taken.replacement.before["free_air"] == len(whole)
    assert [edit["id"] for edit in taken.replacement.edits] == [ranged]
    assert db.rows("select id from mistie.edit where status = 'set aside'") == [(ranged,)]
    assert db.rows(STANDING) == [(other,)]


def write_kinds(folder, east=0.0, keep=slice(None), level=0.0):
    """Tracks, stations, wells and a grid, which straddle 180° until they are moved `east`."""
    track = untimed(centre=(180 + east, -20), lines=3, size_km=40).assign(magnetic=level + 0.5)
    points = track[["lon", "lat"]][::20].assign(name=lambda t: "P" + t.index.astype(str))
    tables = {
        "tracks": track,
        "stations": points.rename(columns={"name": "station"}).assign(gravity=979000.5 + level),
        "wells": points.assign(basement_depth=1000.5 + level, datum="sea-level"),
    }
    for kind, table in tables.items():
        (folder / f"{kind}.csv").write_text(as_csv(table[keep]).rstrip())
    axes = {"lat": np.arange(30) / 100, "lon": 179.9 + east + np.arange(20) / 100}
    xr.DataArray(np.full((30, 20), level), axes, name="z")[keep].to_netcdf(folder / "grid.nc")
    return track


def test_every_kind_is_guarded_and_a_correction_passes_with_its_counts(db, inbox):
    recipe = {"load": {f"{kind}.csv": {"as": kind} for kind in ("tracks", "stations", "wells")}}
    write_kinds(inbox)
    assert len(take(db, inbox, recipe).loaded) == 4
    # A new datum moves it by 200 m, one record goes, and no file has its last line end.
    track = write_kinds(inbox, east=0.002, keep=slice(1, None), level=1.0)[1:]
    notes = {new.name: " ".join(new.notes) for new in take(db, inbox, recipe).loaded}
    assert db.rows(STANDING) == []
    assert len(notes) == 4 and "Warning" not in str(notes)
    assert f"records {len(track) + 1} -> {len(track)}" in notes["tracks"]
    assert "cells 600 -> 580" in notes["grid"]
    deliveries = db.rows(CURRENT)
    for change, reason in [({"east": 3}, "lies elsewhere"), ({"keep": slice(9)}, "much shorter")]:
        write_kinds(inbox, **change)
        assert not take(db, inbox, recipe).loaded
        assert [reason in cause for (cause,) in db.rows(STANDING)] == [True] * 4
    assert not any("elsewhere" in cause for (cause,) in db.rows(STANDING))
    track.loc[100:, "magnetic"] = np.nan
    (inbox / "tracks.csv").write_text(as_csv(track))
    assert not take(db, inbox, recipe).loaded
    assert f"magnetic {len(track)} -> 99" in db.rows(STANDING)[2].cause
    assert db.rows(CURRENT) == deliveries
    assert db.grid("grid").shape == (29, 20) and (db.grid("grid") == 1).all()


def test_a_cut_first_delivery_is_held_back_but_not_a_cut_log(db, inbox):
    rows = "".join(f"110.{n},-30,-11.{n}\n" for n in range(10))
    (inbox / "A.csv").write_text(f"lon,lat,free_air\n{rows}"[:-4])
    stamped = "".join(f"2021-01-02T03:00:0{n}.000Z 04:02501{n} 00\n" for n in range(10))
    (inbox / "bgm_20210102-0300.log").write_text(stamped[:-7])
    rows = "".join(f"2021-01-02T03:00:0{n},-11.{n}\n" for n in range(10))
    (inbox / "meter.csv").write_text(f"time,reading\n{rows}"[:-4])
    intake = take(db, inbox, {"load": {"meter.csv": {"as": "stream"}}})
    assert [new.kind for new in intake.loaded] == ["stream"] * 2
    [(cause,)] = db.rows(STANDING)
    assert "held back" in cause and "line 11" in cause


def test_a_closed_folder_is_named_each_night_and_stops_only_itself(db, inbox, monkeypatch):
    (inbox.parent / "mistie.toml").write_text("[grids]\n")
    write(inbox, fleet(2))
    (closed := inbox / "lost+found").mkdir()

    def iterdir(folder, real=Path.iterdir):  # Root could list it, whatever its mode.
        if folder.name == closed.name:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return real(folder)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    for _ in range(2):
        [refusal] = run_night(db, inbox, settle_seconds=0).refused
        assert refusal["file"] == str(closed) and "Permission denied" in refusal["cause"]
        assert set(levelled(db).survey) == {"C0", "C1"}
    with pytest.raises(LoadError, match="cannot be listed") as caught:
        load(inbox, db)
    assert len(caught.value.report.unchanged) == 2
    (inbox.parent / "mistie.toml").write_text('[grids]\n[load."lost+found"]\nskip = true\n')
    assert not run_night(db, inbox, settle_seconds=0).refused


def test_an_unforeseen_exception_stops_only_its_file(db, inbox, monkeypatch):
    def open_file(path, *rest, real=inputs.open_file):
        return 1 / 0 if path.name == "C0.csv" else real(path, *rest)

    monkeypatch.setattr(inputs, "open_file", open_file)
    with pytest.raises(LoadError, match=r"C0\.csv: reading it failed \(ZeroDivisionError"):
        load(write(inbox, fleet(2)), db)
    assert [row.name for row in db.rows(CURRENT)] == ["C1"]


def test_the_hints_for_a_name_can_be_followed_when_several_files_were_given(db, inbox):
    texts = [as_csv(untimed(heading, lines=1, size_km=5)) for heading in (0, 30, 60)]
    for folder, text in zip(("first", "second leg"), texts, strict=False):
        (inbox / folder).mkdir()
        (inbox / folder / "A.csv").write_text(text)
    with zipfile.ZipFile(inbox / "third.zip", "w") as archive:
        archive.writestr("leg[3]/A.csv", texts[2])
    with pytest.raises(LoadError) as caught:
        load(inbox, db)
    _, _, path, flag, name = shlex.split(re.search("`(.*)`", str(caught.value))[1])
    assert flag == "--name" and load(path, db, name=name).loaded
    pattern = re.search(r'\[load\."(.*)"\]', str(caught.value))[1]
    load(inbox / "third.zip", db, recipe={"load": {pattern: {"name": "C"}}})
    assert [row.name for row in db.rows(CURRENT)] == ["A", "C", "NAME"]
