"""Whatever goes wrong with one file is a refusal of that file, and says what can be done."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core.errors import FileError, MistieError, print_if_debugging
from .inputs import FileInput, Input, as_text


@contextmanager
def blamed_on(path: Path, *passing: type[Exception]) -> Iterator[None]:
    """Raises a `FileError` for any exception but mistie's own and those that are `passing`."""
    try:
        yield
    except OSError as error:
        raise FileError(path, f"{error.strerror or error}.") from error
    except Exception as error:
        if isinstance(error, (MistieError, *passing)):
            raise
        print_if_debugging(error)
        detail = "out of memory" if isinstance(error, MemoryError) else " ".join(str(error).split())
        cause = f"reading it failed ({type(error).__name__}: {detail[:300]})."
        raise FileError(path, cause) from error


def with_way_to_name(error: FileError, given: Input) -> FileError:
    """For one input among several, where --name itself would be refused."""
    if not re.search(r"(a|another) --name", error.cause):
        return error
    if not isinstance(given, FileInput):
        way = "Among several frames, give it as {name: frame}."
    elif (shown := given.found.shown(given.path)) == given.path:
        command = f"mistie load {shlex.quote(as_text(shown))} --name NAME"
        way = f"Load this file alone with --name, and its other options: `{command}`."
    else:
        pattern = re.sub(r"[*?[]", r"[\g<0>]", as_text("/".join(shown.parts[-3:]).lstrip("/")))
        way = (
            f'For a member of an archive, put name = "NAME" under [load."{pattern}"] in the recipe.'
        )
    return FileError(error.path, f"{error.cause} {way}", error.line)
