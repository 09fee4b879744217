"""Which files lie in an inbox, and which of them are still being copied."""

import os
import re
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from ..core.errors import FileError
from .opening.detection import companions, find_files, is_folder
from .opening.inputs import content_digest

TEMPORARY = "it has a temporary name"
OPEN = "a program has it open for writing"
CHANGING = "it is still changing"

_TEMPORARY_NAME = re.compile(r"(?is).*\.(part|partial|filepart|crdownload|download|tmp|temp)")
_RSYNC_NAME = re.compile(r"(?s)\..+\.[A-Za-z0-9]{6}")


@dataclass(frozen=True)
class Sighting:
    """A file and its companions at one moment. Any write to them changes `stamp`."""

    path: Path
    parts: tuple[Path, ...]
    stamp: str
    modified_ns: int
    touched_ns: int
    regular: bool

    @property
    def folder(self) -> bool:
        """A folder is sighted only if it cannot be listed."""
        return not self.regular and is_folder(self.path)

    def has_changed(self) -> bool:
        return sight(self.path).stamp != self.stamp

    def digest(self) -> str:
        """A file that cannot be read is known by its stamp, which a `chmod` changes."""
        if self.regular:
            with suppress(OSError):
                return content_digest(list(self.parts))
        return sha256(os.fsencode(self.path) + self.stamp.encode()).hexdigest()


def sight(path: Path) -> Sighting:
    try:
        parts = (path, *companions(path))
        facts = [part.stat() for part in parts]
    except (OSError, FileError):
        return Sighting(path, (path,), "unreadable", 0, 0, regular=False)
    return Sighting(
        path,
        parts,
        " ".join(f"{f.st_size}:{f.st_mtime_ns}:{f.st_ctime_ns}:{f.st_ino}" for f in facts),
        max(fact.st_mtime_ns for fact in facts),
        max(fact.st_ctime_ns for fact in facts),
        all(stat.S_ISREG(fact.st_mode) for fact in facts),
    )


def list_inbox(inbox: Path) -> tuple[list[Sighting], dict[Path, str]]:
    """The data files, oldest first, and those that wait because of their names."""
    files = find_files([inbox])
    temporary = [path for path in files if _TEMPORARY_NAME.fullmatch(path.name)]
    waiting = dict.fromkeys([*temporary, *_rsync_files(inbox)], TEMPORARY)
    seen = [sight(path) for path in files if path not in waiting]
    return sorted(seen, key=lambda file: file.modified_ns), waiting


def still_arriving(files: list[Sighting], settle_seconds: float) -> dict[Path, str]:
    """Watches until every file has been left alone for `settle_seconds`, or has changed."""
    if not files:
        return {}
    age_seconds = (time.time_ns() - max(file.touched_ns for file in files)) / 1e9
    if age_seconds < settle_seconds:
        time.sleep(settle_seconds - max(age_seconds, 0))
    written, waiting = set(_open_for_writing()), {}
    for file in files:
        if any(os.path.realpath(part) in written for part in file.parts):
            waiting[file.path] = OPEN
        elif file.has_changed():
            waiting[file.path] = CHANGING
    return waiting


def _rsync_files(inbox: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(inbox):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in sorted(names) if _RSYNC_NAME.fullmatch(name))


def _open_for_writing() -> Iterator[str]:
    """Linux shows this for the user's own processes, in the mode of each descriptor's link."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for link in list((process / "fd").iterdir()):
                with suppress(OSError):
                    if link.lstat().st_mode & stat.S_IWUSR:
                        yield str(link.readlink())
