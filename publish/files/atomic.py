"""Output that is whole: read from one snapshot, and moved into place only when finished."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ...core.errors import MistieError
from ...db.connection import Database, DatabaseLike, opened


@contextmanager
def snapshot(db: DatabaseLike, compilation: str | None = None) -> Iterator[Database]:
    """A connection of its own, which sees only what was committed when it first read."""
    with opened(db, compilation) as given, Database(given.url) as own:
        own.execute("begin isolation level repeatable read, read only")
        yield own


@contextmanager
def staged(path: Path, written: list[Path] | None = None) -> Iterator[Path]:
    """A path in a scratch folder. What is there at the end moves beside `path`, which goes last.

    The files are added to `written`, with `path` first.
    """
    try:
        with TemporaryDirectory(prefix=".mistie-", dir=path.parent) as scratch:
            draft = Path(scratch).absolute() / path.name
            yield draft
            made = sorted(draft.parent.iterdir(), key=draft.__eq__)
            if taken := [file.name for file in made if path.with_name(file.name).is_dir()]:
                raise MistieError(f"Cannot write {path}: {taken[0]} is a folder.")
            moved = [file.replace(path.with_name(file.name)) for file in made]
    except OSError as error:
        raise MistieError(f"Cannot write {path}: {error.strerror or error}.") from None
    if written is not None:
        written += reversed(moved)
