"""Zip and tar archives, unpacked into a scratch folder so that they load as folders do."""

import errno
import re
import shutil
import stat
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, cast

from ...core.errors import FileError
from ..files.compression import open_plain
from ..reader import ReadOptions
from .detection import companions, find_files, is_folder, listed
from .instructions import Instructions

MAX_DEPTH = 3
_CHUNK = 1 << 20
_ARCHIVE = re.compile(r"(?is).*\.(zip|tar|tar\.(gz|xz|bz2)|tgz|txz|tbz2?)")


@dataclass(frozen=True)
class _Member:
    name: str
    size: int
    # None for a link or a device.
    open: Callable[[], IO[bytes] | None] | None
    folder: bool = False


@dataclass
class _Allowance:
    """What one archive has unpacked so far, with any archives inside it."""

    options: ReadOptions
    size: int = 0
    members: int = 0

    def spend(self, path: Path, member: _Member) -> None:
        self.size, self.members = self.size + max(member.size, 0), self.members + 1
        if self.members > (most := self.options.max_archive_members):
            raise FileError(path, f"it has over {most:,} members. Raise --max-archive-members.")
        if self.size > (gb := self.options.max_archive_gb) * 1e9:
            raise FileError(path, f"it unpacks to over {gb:g} GB. Raise --max-archive-gb.")


class Unpacked:
    """The files to read, with archives replaced by their members, and the names users know."""

    def __init__(self, stack: ExitStack) -> None:
        self.files: list[Path] = []
        self.refused: list[FileError] = []
        self.skipped: list[Path] = []
        self._stack = stack
        self._archives: dict[Path, Path] = {}

    def shown(self, path: Path) -> Path:
        """A scratch file as archive.zip/member. Any other path is unchanged."""
        for folder in (path, *path.parents):
            if folder in self._archives:
                return self._archives[folder] / path.relative_to(folder)
        return path

    def reworded(self, text: str) -> str:
        for folder, archive in self._archives.items():
            text = text.replace(str(folder), str(archive))
        return text

    def relocated(self, error: FileError) -> FileError:
        return FileError(self.shown(Path(error.path)), self.reworded(error.cause), error.line)

    def _add(self, path: Path, said: Instructions, allowance: _Allowance, depth: int = 0) -> None:
        if said.of(self.shown(path)).skip:
            self.skipped.append(self.shown(path))
            return
        if is_folder(path):
            # `find_files` gives a folder only if it could not list it.
            listed(path)
            raise FileError(path, "the folder could not be listed a moment ago. Try again.")
        if not is_archive(path):
            self.files.append(path)
            return
        folder = Path(self._stack.enter_context(TemporaryDirectory(prefix="mistie-")))
        self._archives[folder] = self.shown(path)
        try:
            if depth >= MAX_DEPTH:
                raise FileError(path, f"archives are nested over {MAX_DEPTH} deep. Unpack it.")
            bad, unplaced = _unpack(path, folder, allowance)
            files = find_files([folder])
            if not files and not unplaced:
                raise FileError(path, "the archive holds no data files.")
        except FileError as error:
            shutil.rmtree(folder, ignore_errors=True)
            self.refused.append(self.relocated(error))
            return
        self.refused += map(self.relocated, unplaced)
        for file in files:
            spoilt = next((part for part in (file, *companions(file)) if part in bad), None)
            if spoilt is None:
                self._add(file, said, allowance, depth + 1)
            else:
                subject = "it" if spoilt == file else f"its companion {spoilt.name}"
                self.refused.append(FileError(self.shown(file), f"{subject} {bad[spoilt]}"))


def is_archive(path: Path) -> bool:
    return bool(_ARCHIVE.fullmatch(path.name))


@contextmanager
def unpacked(files: Iterable[Path], said: Instructions) -> Iterator[Unpacked]:
    """Unpack the archives among `files`, and remove what was unpacked on leaving."""
    with ExitStack() as stack:
        found = Unpacked(stack)
        for path in files:
            try:
                found._add(path, said, _Allowance(said.of(path).options))
            except FileError as error:
                found.refused.append(found.relocated(error))
        yield found


def _unpack(
    path: Path, folder: Path, allowance: _Allowance
) -> tuple[dict[Path, str], list[FileError]]:
    """Write the members as plain files. Returns the bad ones, and those that have no place.

    No link is ever made, so a name without ".." cannot lead out of the folder. A bad member
    leaves an empty file, so that its partner is not loaded without it.
    """
    bad: dict[Path, str] = {}
    unplaced = []
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise FileError(path, "this is not a regular file.")
        zipped = path.suffix.lower() == ".zip"
        for member in (_zip_members if zipped else _tar_members)(path, allowance):
            if member.folder:
                continue
            name = member.name.replace("\\", "/")
            parts = [part for part in name.split("/") if part not in ("", ".")]
            if not parts or ".." in parts or re.match(r"/|[A-Za-z]:/", name) or len(parts) > 100:
                cause = f"the member {member.name[:200]!r} has no place inside the archive."
                unplaced.append(FileError(path, cause))
                continue
            target = folder.joinpath(*parts)
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                repeated = target.exists()
                target.write_bytes(b"")
            except (OSError, ValueError):
                cause = f"the member {member.name[:200]!r} cannot be unpacked under that name."
                unplaced.append(FileError(path, cause))
                continue
            if fault := "is in the archive twice." if repeated else _write(member, target, zipped):
                bad[target] = fault
    except FileError:
        raise
    except Exception as error:  # On damaged input, zipfile and tarfile raise errors of any class.
        if isinstance(error, OSError) and error.strerror:
            raise FileError(path, f"it cannot be unpacked: {error.strerror.lower()}.") from error
        raise FileError(path, f"the archive is damaged or cut short ({error}).") from error
    return bad, unplaced


def _write(member: _Member, target: Path, independent: bool) -> str | None:
    """Returns what is wrong with the member, if anything is. Damage to a tar spoils all of it."""
    try:
        if member.open is None or (stream := member.open()) is None:
            return "is a link or a device, not a file."
        with stream, target.open("wb") as file:
            shutil.copyfileobj(stream, file, _CHUNK)
    except Exception as error:
        if not independent or (isinstance(error, OSError) and error.errno == errno.ENOSPC):
            raise
        target.write_bytes(b"")
        if "encrypted" in str(error):
            return "needs a password. Unpack the archive first."
        return f"cannot be unpacked ({error})."
    return None


def _zip_members(path: Path, allowance: _Allowance) -> Iterator[_Member]:
    with zipfile.ZipFile(path) as archive:
        members = []
        # zipfile stops at a member's declared size, so the limits are checked before any is read.
        for entry in archive.infolist():
            link = stat.S_ISLNK(entry.external_attr >> 16)
            opener = None if link else partial(archive.open, entry)
            folder = entry.filename.endswith(("/", "\\"))
            members.append(_Member(entry.filename, entry.file_size, opener, folder))
            allowance.spend(path, members[-1])
        yield from members


class _Modest:
    """A stream that refuses huge reads, since tarfile takes an extended header into memory."""

    def __init__(self, stream: BufferedIOBase) -> None:
        self.stream = stream

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 16 * _CHUNK:
            raise tarfile.ReadError("a header is too long")
        return self.stream.read(size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def _tar_members(path: Path, allowance: _Allowance) -> Iterator[_Member]:
    with (
        open_plain(path) as stream,
        tarfile.TarFile(fileobj=cast(IO[bytes], _Modest(stream))) as archive,
    ):
        for entry in archive:
            opener = partial(archive.extractfile, entry) if entry.isreg() else None
            member = _Member(entry.name, entry.size, opener, entry.isdir())
            allowance.spend(path, member)
            yield member
        # tarfile takes a bad header for the end. Reading on also checks the compressor's checksum.
        stream.seek(archive.offset)
        end = stream.read(16 * _CHUNK)
        if len(end) < tarfile.BLOCKSIZE or end.strip(b"\0") or stream.read(1):
            raise tarfile.ReadError("it does not end as a tar file does")
