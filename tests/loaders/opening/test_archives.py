import io
import random
import subprocess
import sys
import tarfile
import tempfile
import zipfile

import pytest
from mistie.loaders import LoadError, load
from mistie.loaders.opening.archives import unpacked
from mistie.loaders.opening.detection import companions
from mistie.loaders.opening.instructions import Instructions
from mistie.loaders.reader import ReadOptions

KINDS = ["zip", "tar", "tar.gz", "tgz", "tar.xz"]
TRACK = b"lon,lat,faa\n10,20,1.5\n11,21,2.5\n"


@pytest.fixture(autouse=True)
def scratch_is_left_empty(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.iterdir())


def pack(path, members):
    """Content that is a string makes a link to that place."""
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in members.items():
                entry = zipfile.ZipInfo(name)
                entry.external_attr = (0o120777 if isinstance(content, str) else 0o100644) << 16
                archive.writestr(entry, content)
        return path
    mode = {".tar": "w", ".xz": "w:xz"}.get(path.suffix, "w:gz")
    with tarfile.open(path, mode) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            if isinstance(content, str):
                entry.type, entry.linkname = tarfile.SYMTYPE, content
                archive.addfile(entry)
            else:
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))
    return path


def bytes_of(path, **options):
    with unpacked([path], Instructions(ReadOptions(**options))) as found:
        files = {str(found.shown(f).relative_to(path)): f.read_bytes() for f in found.files}
        return files, [str(error) for error in found.refused]


@pytest.mark.parametrize("kind", KINDS)
def test_an_archive_opens_as_a_folder_does(tmp_path, kind):
    inner = pack(tmp_path / "inner.zip", {"c.csv": TRACK}).read_bytes()
    members = {"d/a.m77t": b"a", "d/a.h77t": b"h", "README": b"", "inner.zip": inner}
    path = pack(tmp_path / f"a.{kind}", members)
    assert bytes_of(path) == ({"d/a.m77t": b"a", "inner.zip/c.csv": TRACK}, [])
    with unpacked([path], Instructions()) as found:
        assert [other.read_bytes() for other in companions(found.files[0])] == [b"h"]


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_nothing_is_written_or_read_outside_the_scratch_folder(tmp_path, kind):
    (outside := tmp_path / "outside").mkdir()
    (outside / "kept.csv").write_bytes(b"kept")
    members = {
        "../../outside/up.csv": TRACK,
        "..\\..\\outside\\back.csv": TRACK,
        f"{outside}/absolute.csv": TRACK,
        "door": str(outside),
        "door/through.csv": TRACK,
        "link.csv": str(outside / "kept.csv"),
        "good.csv": TRACK,
    }
    files, refused = bytes_of(pack(tmp_path / f"a.{kind}", members))
    assert (files, len(refused)) == ({"good.csv": TRACK}, 6)
    assert {file.name: file.read_bytes() for file in outside.iterdir()} == {"kept.csv": b"kept"}


def test_a_file_is_refused_with_its_damaged_companion(tmp_path):
    path = pack(tmp_path / "a.zip", {"a.m77t": b"a", "a.h77t": b"HEADER", "b.csv": TRACK})
    path.write_bytes(path.read_bytes().replace(b"HEADER", b"HEADEX"))
    files, (refusal,) = bytes_of(path)
    assert list(files) == ["b.csv"]
    assert refusal.startswith(f"{path}/a.m77t: its companion a.h77t cannot be unpacked")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("limit", [{"max_archive_gb": 1e-6}, {"max_archive_members": 2}])
def test_limits_refuse_the_whole_archive(tmp_path, kind, limit):
    path = pack(tmp_path / f"a.{kind}", {f"{n}.csv": b"0" * 400 for n in range(3)})
    files, (refusal,) = bytes_of(path, **limit)
    assert not files
    assert "--" + next(iter(limit)).replace("_", "-") in refusal


def test_archives_do_not_nest_without_end(tmp_path):
    path = pack(tmp_path / "a.zip", {"a.csv": TRACK})
    for _ in range(3):
        pack(path, {"a.zip": path.read_bytes()})
    assert "nested" in bytes_of(path)[1][0]


@pytest.mark.parametrize("kind", KINDS)
def test_damage_never_loses_or_changes_a_member_in_silence(tmp_path, kind):
    rng = random.Random(kind)
    members = {f"{n}.csv": rng.randbytes(1024) for n in range(8)}
    whole = (path := pack(tmp_path / f"a.{kind}", members)).read_bytes()
    for trial in range(60):
        damaged = bytearray(whole)
        if trial % 2:
            del damaged[rng.randrange(len(whole)) // 512 * 512 :]
        else:
            damaged[rng.randrange(len(whole))] ^= rng.randrange(1, 256)
        path.write_bytes(damaged)
        files, refused = bytes_of(path)
        assert refused or files.keys() == members.keys()
        if kind != "tar":  # A plain tar has no checksum of its content.
            assert files.items() <= members.items()
        assert not any("scratch" in refusal for refusal in refused)


def test_members_load_under_the_archives_name_whatever_happens_to_others(db, tmp_path):
    members = {"leg/good.csv": TRACK, "leg/bad.csv": TRACK + b"12,95,1\n", "more/good.csv": TRACK}
    members["more/good.csv"] += b"12,22,3\n"
    path = pack(tmp_path / "a.tgz", members)
    (broken := tmp_path / "broken.zip").write_bytes(b"PK")
    with pytest.raises(LoadError) as refusal:
        load([broken, path], db.url)
    message = str(refusal.value)
    assert f"{broken}: the archive is damaged" in message
    assert f"{path}/leg/bad.csv, line 4: " in message
    assert f"{path}/more/good.csv: survey 'good' is also in {path}/leg/good.csv" in message
    assert [one.path for one in refusal.value.report.loaded] == [path / "leg/good.csv"]
    assert db.value("select path from mistie_store.file") == f"{path}/leg/good.csv"
    again = pack(tmp_path / "b.zip", {"good.csv": TRACK})
    assert load(again, db.url).unchanged == [again / "good.csv"]


def test_a_dry_run_names_members_too(tmp_path):
    path = pack(tmp_path / "a.zip", {"good.csv": TRACK, "bad.csv": b"", "../up.csv": TRACK})
    command = [sys.executable, "-c", "from mistie.cli.main import main; main()"]
    run = subprocess.run([*command, "load", "--dry-run", path], capture_output=True, text=True)
    assert run.returncode == 1
    assert f"{path}/good.csv" in run.stdout
    assert "'../up.csv' has no place" in run.stderr
    assert f"{path}/bad.csv: " in run.stderr
    assert "mistie-" not in run.stdout + run.stderr
