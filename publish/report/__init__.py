"""The state of a compilation, as one HTML file that needs nothing else."""

from pathlib import Path
from tempfile import TemporaryDirectory

from ...core.errors import MistieError, UsageError
from ...db.connection import Database, opened


def report(path: Path | str, db: Database | str | None = None) -> Path:
    """Write a report on what is published. An earlier file stays until the new one is whole."""
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{path}: a report is a web page, so its name should end in .html.")
    # Here, so that the rest of mistie.publish does not wait for matplotlib and numba.
    from .page import render

    try:
        with TemporaryDirectory(prefix=".mistie-", dir=path.parent) as scratch:
            with opened(db) as database, Database(database.url) as snapshot:
                snapshot.execute("begin isolation level repeatable read, read only")
                page = render(snapshot)
            staged = Path(scratch, path.name)
            staged.write_text(page, encoding="utf-8")
            staged.replace(path)
    except OSError as error:
        raise MistieError(f"Cannot write {path}: {error.strerror or error}.") from None
    return path
