"""Has the workers of a cluster read files. The command still stores the records, in order.

A job takes a file's bytes and returns its records. It needs no shared folder and no database, so it
may run twice or be cut off. Whatever a worker does not return whole is read by the command, and so
every error is the one that a single machine gives.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from ...core.errors import MachineError, print_if_debugging
from ...core.progress import say
from ..opening.detection import companions
from ..opening.inputs import FileInput, Input
from ..reader import Contents, ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa

# Runs a function with its arguments on a worker, for any thread, and returns its result.
Send = Callable[..., Any]

# A file that is sent and its records are held whole. Larger ones stream through the command.
MOST_BYTES_SENT = 64 * 2**20
MOST_BYTES_RETURNED = 128 * 2**20


def read_records(given: Input, options: ReadOptions, kind: str | None) -> tuple[Contents, str]:
    """The contents, and their kind. `kind` is the user's word, if they gave one."""
    from ..opening.kinds import choose_kind

    contents = given.records(options, kind)
    return contents, kind or choose_kind(contents)


class ClusterReader:
    def __init__(self, send: Send) -> None:
        """Raises `MachineError` unless a worker answers."""
        send(bool)
        self._send, self._failures = send, list[MachineError]()
        warnings.filterwarnings("ignore", "Sending large graph", module="distributed")

    def read_records(
        self, given: Input, options: ReadOptions, kind: str | None
    ) -> tuple[Contents, str]:
        if not self._failures and isinstance(given, FileInput) and (files := _files(given.path)):
            try:
                if returned := self._send(_read_sent, files, options, kind):
                    contents, batches, kind = returned
                    return replace(contents, batches=iter(batches)), kind
            except MachineError as error:
                self._failures.append(error)
                if self._failures[0] is error:
                    say_read_here(error)
        return read_records(given, options, kind)


def say_read_here(error: MachineError) -> None:
    cause = str(error).split(". ")[0].rstrip(".")
    say(f"Warning: {cause}. The files that remain are read on this machine.")


def _files(path: Path) -> dict[str, bytes] | None:
    """The content of a file and then of its companions, by name, if they can be sent."""
    paths = [path, *companions(path)]
    # A GeoPackage that is open elsewhere keeps its latest changes in a log beside it.
    in_use = path.suffix.lower() == ".gpkg" and Path(f"{path}-wal").exists()
    if in_use or not all(one.is_file() and one.parent == path.parent for one in paths):
        return None
    if sum(one.stat().st_size for one in paths) > MOST_BYTES_SENT:
        return None
    return {one.name: one.read_bytes() for one in paths}


def _read_sent(
    files: dict[str, bytes], options: ReadOptions, kind: str | None
) -> "tuple[Contents, list[pa.Table], str] | None":
    try:
        with TemporaryDirectory(prefix="mistie-") as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            contents, kind = read_records(FileInput(Path(folder, next(iter(files)))), options, kind)
            batches, size = [], 0
            for batch in contents.batches:
                batches.append(batch)
                if (size := size + batch.nbytes) > MOST_BYTES_RETURNED:
                    return None
    except Exception as error:  # The command meets it again, unless the fault is this machine's.
        print_if_debugging(error)
        return None
    if any(folder in note for note in contents.notes):
        return None
    return replace(contents, batches=iter(()), companions=[]), batches, kind
