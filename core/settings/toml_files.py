"""Reads a TOML file of settings, and says where and why it is wrong."""

import datetime as dt
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import FileError
from ..vocabulary.names import as_visible, visible
from . import plain


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The document, and the text that it was read from."""
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return parse_toml(path, text), text
    except OSError as error:
        raise FileError(path, f"{error.strerror}.") from error
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise FileError(path, "this is not UTF-8 text. Save it as UTF-8.", line) from error


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    try:
        return dict(_with_visible_names(path, tomllib.loads(text)))
    except tomllib.TOMLDecodeError as error:
        raise FileError(path, f"this is not valid TOML: {error}.") from error


def as_toml(path: Path, given: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    """The document and text of a file that says what a dict does. Errors call it `path`."""
    import tomli_w

    def check(keys: tuple[str, ...], value: Any) -> None:
        where = f"{'.'.join(keys)}: " if keys else ""
        if isinstance(value, dict):
            for key, inner in value.items():
                if not isinstance(key, str):
                    raise FileError(path, f"{where}the key {key!r} should be text.")
                check((*keys, key), inner)
        elif isinstance(value, list):
            for item in value:
                check(keys, item)
        elif not isinstance(value, str | int | float | dt.date):
            wanted = "text, a number, a date, a list or a dict"
            raise FileError(path, f"{where}should be {wanted}, not {type(value).__name__}.")

    check((), document := plain(given))
    text = tomli_w.dumps(document)
    return _with_visible_names(path, tomllib.loads(text)), text


def _with_visible_names(path: Path, given: Any) -> Any:
    if isinstance(given, list):
        return [_with_visible_names(path, item) for item in given]
    if not isinstance(given, dict):
        return as_visible(given)
    found = {}
    for key, value in given.items():
        if visible(key) in found:
            cause = f"{visible(key)!r} is given twice, in spellings that look the same."
            raise FileError(path, cause)
        found[visible(key)] = _with_visible_names(path, value)
    return found


def cause_of(error: ValidationError) -> str:
    """The first fault, worded to follow the name of its key."""
    first = error.errors()[0]
    if first["type"] in ("model_type", "dict_type"):
        return "should be a table."
    if first["type"] == "missing":
        return "is required."
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return cause if cause.endswith((".", "?")) else f"{cause}."


def line_of(text: str, keys: Sequence[str | int], cause: str) -> int | None:
    """The line of the last of `keys` that follows the others. A number counts [[headers]]."""
    # An unknown key is named in the cause, and is not yet among the keys.
    keys = [*keys, *re.findall(r"^unknown key '(.*?)'", cause)]
    # A # after a quote may be part of a name.
    bare = re.sub(r"""(?m)^([^"'#\n]*)#.*$""", r"\1", text)
    start, end, line = 0, 0, None
    for before, key in zip(("", *keys), keys, strict=False):
        if isinstance(key, int):
            header = re.compile(rf"(?<![\w-]){re.escape(str(before))}[\"']?\s*]]")
            found = next(iter(list(header.finditer(bare, start))[key:]), None)
        else:
            found = re.compile(rf"(?<![\w-]){re.escape(key)}[\"']?\s*[=.\]]").search(bare, end)
        if found:
            start, end = found.span()
            line = bare.count("\n", 0, start) + 1
    return line
