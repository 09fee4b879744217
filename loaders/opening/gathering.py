"""Sorts out the first argument of `load`, and finds the files that it stands for."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike, fsdecode
from pathlib import Path
from typing import Any

from ...core.errors import MistieError, UsageError
from ...core.vocabulary.names import visible
from .archives import Unpacked, unpacked
from .detection import find_files
from .inputs import FileInput, Input
from .instructions import Instructions


def given_data(data: object, name: str | None) -> tuple[list[Path], list[Input]]:
    """The files that `data` stands for, and its frames."""
    paths, held = _sorted_out(data, name)
    files = find_files(paths)
    if not files and not held:
        raise MistieError("There are no data files there.")
    return files, held


@contextmanager
def gathered(
    files: list[Path], held: list[Input], said: Instructions
) -> Iterator[tuple[Unpacked, list[Input]]]:
    """The files and then the frames to load, once the arguments are known to suit them."""
    name = said.name
    with unpacked(files, said) as found:
        count = max(len(files) - len(found.skipped), len(found.files)) + len(held)
        if name is not None and (count > 1 or not name.strip()):
            if held:
                raise UsageError("name takes a name for one frame. Give several as {name: frame}.")
            raise UsageError("--name takes a name for one file.")
        yield found, [*file_inputs(found, said), *held]


def file_inputs(found: Unpacked, said: Instructions) -> list[Input]:
    return [FileInput(path, said.of(found.shown(path)).name, found) for path in found.files]


def instructions_for(given: Input, said: Instructions) -> Instructions:
    """A frame has no path for the recipe's patterns to match."""
    if isinstance(given, FileInput):
        return said.of(given.found.shown(given.path))
    return replace(said, tables={})


def _sorted_out(data: object, name: str | None) -> tuple[list[Path], list[Input]]:
    if isinstance(data, Mapping) and not _is(data, "xarray", "Dataset"):
        if name is not None or not all(isinstance(key, str) and visible(key) for key in data):
            raise UsageError("The keys of a dict name its frames. Give them as text, and no name.")
        wanted = "a dict of DataFrames, GeoDataFrames or DataArrays"
        return [], [_in_memory(item, visible(key), 1, wanted) for key, item in data.items()]
    # These can be iterated, but not to give paths or frames.
    alone = isinstance(data, str | bytes | Mapping) or hasattr(data, "read")
    alone |= _is(data, "pandas", "DataFrame") or _is(data, "xarray", "DataArray")
    alone |= getattr(getattr(data, "dtype", None), "kind", "O") not in "OU"
    paths, held = [], list[Input]()
    wanted = "a path, a DataFrame, a GeoDataFrame, a DataArray or a list of them"
    for item in data if isinstance(data, Iterable) and not alone else [data]:
        if isinstance(item, str | PathLike) and "\0" not in fsdecode(item):
            paths.append(Path(fsdecode(item)))
        else:
            held.append(_in_memory(item, name, len(held) + 1, wanted))
    return paths, held


def _in_memory(item: Any, name: str | None, number: int, wanted: str) -> Input:
    if _is(item, "pandas", "DataFrame"):
        from .frames import FrameInput

        return FrameInput(item, name, number)
    if _is(item, "xarray", "DataArray"):
        from .arrays import ArrayInput

        return ArrayInput(item, name)
    raise UsageError(f"load takes {wanted}, but was given a value of type {type(item).__name__}.")


def _is(item: object, library: str, class_name: str) -> bool:
    """Imports nothing: whoever has a frame has imported its library."""
    return isinstance(item, getattr(sys.modules.get(library), class_name, ()))
