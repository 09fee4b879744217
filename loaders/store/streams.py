"""Names a raw log's delivery, and joins it to the stream of its instrument.

Each file stays a delivery of its own, so that it can be replaced or withdrawn alone.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from ... import sql
from ...core.vocabulary.stream_channels import SERIAL
from ...db.connection import Database
from .stream_files import StreamFile

OTHER_NAMES = """
select name from mistie_store.delivery where current and kind not in ('stream', 'grid', 'processed')
"""
PLACE = "update mistie_store.delivery set (name, stream) = (%s, %s) where id = %s"
JOIN = "update mistie_store.delivery set stream = %s where id = any(%s)"

# Of a name, the file that holds it, and a new file for the same times: whether both are wanted.
Together = Callable[[str, StreamFile, StreamFile], bool]


class Placed(NamedTuple):
    """A file's name, its stream, and how many files that has now."""

    name: str
    stream: str
    files: int
    notes: tuple[str, ...] = ()


class Streams:
    """For use under the naming lock."""

    def __init__(self) -> None:
        self._files: dict[int, StreamFile] = {}

    def alone(self, db: Database, delivery: int) -> Placed:
        """For a file that the user named. It only takes the place of one that it replaces."""
        new, rows = self._rows(db, delivery)
        held = next((row for row in rows if row.name == new.name), None)
        return _place(db, delivery, new.name, held.stream if held else new.name, rows)

    def join(self, db: Database, delivery: int, together: Together, replace: bool) -> Placed:
        new, rows = self._rows(db, delivery)
        file, by_name = self._file(new), {row.name: row for row in rows}
        others = {row.name for row in db.rows(OTHER_NAMES)}
        name = self._name(file, new.name, by_name, others, together, replace)
        if name in by_name:
            return _place(db, delivery, name, by_name[name].stream, rows)
        busy = {row.stream for row in rows if file.overlaps(self._file(row))}
        mates = [row for row in rows if row.stream not in busy and file.continues(self._file(row))]
        named = {row.stream for row in rows if row.stream != row.name}
        if stream := next((row.stream for row in mates if row.stream in named), None):
            return _place(db, delivery, name, stream, rows)
        # Any mates stood alone, and are only now seen to be parts of something.
        lone = [row.id for row in mates]
        taken = others | named | {row.name for row in rows if row.id not in lone}
        # A file alone keeps its own name for its stream, unless that name tells a time.
        wanted = file.dated or mates or name in taken
        stream = next(n for n in file.stream_names() if n not in taken) if wanted else name
        db.execute(JOIN, [stream, lone])
        db.execute(PLACE, [name, stream, delivery])
        usual = next(file.stream_names())
        if wanted and usual != stream and any(row.stream == usual for row in rows):
            note = (
                f"It starts the stream {stream!r}. It is not part of {usual!r}, since they overlap "
                "in time, or differ in path, format or logger's tag."
            )
            return Placed(name, stream, 1 + len(lone), (note,))
        return Placed(name, stream, 1 + len(lone))

    def _name(
        self,
        file: StreamFile,
        default: str,
        by_name: dict[str, Any],
        others: set[str],
        together: Together,
        replace: bool,
    ) -> str:
        """That of the delivery which it replaces, or else the first that is free."""
        names = [default, *file.names()]
        held = {name: self._file(by_name[name]) for name in names if name in by_name}
        for name, old in held.items():
            if old.path == file.path:
                return name

        def is_another_instrument(name: str) -> bool:
            old = held[name]
            tagged_apart = file.tagged_apart(old) and not replace
            return tagged_apart or (file.dated and together(name, old, file))

        for name, old in held.items():
            if old.overlaps(file) and not is_another_instrument(name):
                return name
        if default not in held:
            return default
        old = held[default]
        old_name, new_name = next(old.names()), next(file.names())
        apart = file.continues(old) or (file.dated and old_name != new_name)
        if replace and not together(default, old, file):
            apart = False
        if apart or is_another_instrument(default):
            return next((n for n in names if n not in {*held, *others, old_name}), default)
        return default

    def _rows(self, db: Database, delivery: int) -> tuple[Any, list[Any]]:
        """The new delivery, and the current ones."""
        *rows, new = db.rows(sql.query("loading/stream_files"), {"id": delivery, "key": SERIAL})
        return new, rows

    def _file(self, row: Any) -> StreamFile:
        if row.id not in self._files:
            facts = row.path, row.start_time, row.end_time, row.format, row.serial
            self._files[row.id] = StreamFile(*facts)
        return self._files[row.id]


def _place(db: Database, delivery: int, name: str, stream: str, rows: list[Any]) -> Placed:
    db.execute(PLACE, [name, stream, delivery])
    return Placed(name, stream, 1 + sum(row.stream == stream and row.name != name for row in rows))
