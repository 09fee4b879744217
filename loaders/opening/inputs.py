"""One thing to load. A file and a frame in memory answer the same questions."""

from contextlib import ExitStack
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Protocol

from ...core.errors import FileError
from ...core.vocabulary.names import visible
from ..grids import GridFile, is_grid, read_grid_file
from ..reader import Contents, ReadOptions
from .archives import Unpacked
from .detection import companions, open_file


class Input(Protocol):
    # What the readers' errors call it.
    path: Path
    # The user's name for it, and the name of records that have no other.
    name: str | None
    default_name: str

    def digest(self) -> str:
        """The SHA-256 of its content."""

    def origin(self) -> tuple[str, int]:
        """Where it came from and its size in bytes, as `mistie.delivery` records them."""

    def holds_grid(self, kind: str | None) -> bool:
        """Whether to read it as a grid. `kind` is the user's word, if they gave one."""

    def records(self, options: ReadOptions, kind: str | None) -> Contents: ...

    def grid(self, options: ReadOptions) -> GridFile: ...

    def located(self, error: FileError) -> FileError:
        """The error, with its place as the user knows it."""


class FileInput:
    def __init__(self, path: Path, name: str | None = None, found: Unpacked | None = None) -> None:
        """`found` knows the archive that the file came out of, if there was one."""
        self.path, self.name, self.found = path, name, found or Unpacked(ExitStack())
        self.default_name = visible(as_text(path.name).lstrip(".").split(".")[0])

    def digest(self) -> str:
        return content_digest([self.path, *companions(self.path)])

    def origin(self) -> tuple[str, int]:
        return as_text(self.found.shown(self.path).absolute()), self.path.stat().st_size

    def holds_grid(self, kind: str | None) -> bool:
        if kind == "grid":
            return True
        if (found := is_grid(self.path, tables_too=not kind)) and kind:
            cause = f"it is a grid, so it cannot be loaded as {kind}. Leave out --as."
            raise FileError(self.path, cause)
        return found

    def records(self, options: ReadOptions, kind: str | None) -> Contents:
        return open_file(self.path, options, kind)

    def grid(self, options: ReadOptions) -> GridFile:
        return read_grid_file(self.path, options)

    def located(self, error: FileError) -> FileError:
        return self.found.relocated(error)


def content_digest(paths: list[Path]) -> str:
    """A file's SHA-256, or with companions, the SHA-256 of all of theirs."""
    digests = []
    for path in paths:
        with path.open("rb") as file:
            digests.append(file_digest(file, "sha256").hexdigest())
    return digests[0] if len(digests) == 1 else sha256("".join(digests).encode()).hexdigest()


def as_text(path: Path | str) -> str:
    """A file name need not be valid Unicode, but the database's text must be."""
    return str(path).encode(errors="surrogateescape").decode(errors="backslashreplace")
