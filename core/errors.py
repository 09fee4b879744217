"""Errors that a user can act on. The command line prints them without a traceback."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from types import UnionType
from typing import Any

DEBUG = "MISTIE_DEBUG"


class MistieError(Exception):
    """Something was refused or failed, and the message says why."""


class UsageError(MistieError):
    """An option or argument makes no sense, whatever the data."""


class MachineError(MistieError):
    """A fault of a computer, a worker or the database, for which no data are to blame."""


class NoDataError(MistieError):
    """There is nothing to grid."""


class FileError(MistieError):
    """A file cannot be read. `line` counts from 1, as an editor does."""

    def __init__(self, path: Path | str, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path, self.cause, self.line = path, cause, line

    def __str__(self) -> str:
        where = f"{self.path}" if self.line is None else f"{self.path}, line {self.line}"
        return f"{where}: {self.cause}"


def debugging() -> bool:
    return os.environ.get(DEBUG, "0") not in ("", "0")


def print_if_debugging(error: Exception) -> None:
    """For an unforeseen error that is not to stop the rest of the work."""
    if debugging():
        import traceback

        traceback.print_exception(error)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or lists them when none is near."""
    choices = sorted(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f"Did you mean {nearest[0]!r}?"
    if not choices:
        return "There are none yet."
    return f"Known: {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}."


def expect(name: str, given: object, kind: type[Any] | UnionType, wanted: str) -> None:
    """Refuses an argument of the wrong type, before it can fail somewhere deeper."""
    if not isinstance(given, kind):
        raise wrong(name, given, wanted)


def wrong(name: str, given: object, wanted: str) -> UsageError:
    """Names only the argument's type, since text might be a URL with a password."""
    found = "None" if given is None else f"of type {type(given).__name__}"
    return UsageError(f"`{name}` should be {wanted}, but is {found}.")
