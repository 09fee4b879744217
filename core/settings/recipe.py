"""The recipe: one TOML file that says how a compilation is made. Each stage reads its tables."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from pydantic import ValidationError

from ..errors import FileError, expect, suggestion
from ..passwords import redact
from . import Settings
from .toml_files import as_toml, cause_of, line_of, parse_toml, read_toml

DEFAULT_PATH = Path("mistie.toml")
# What messages call a recipe that was given as a dict.
IN_MEMORY = Path("<recipe>")
# And one that the database supplied.
REMEMBERED = Path("<remembered recipe>")

RecipeLike: TypeAlias = str | PathLike[str] | Mapping[str, Any] | None

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Recipe:
    path: Path = DEFAULT_PATH
    text: str = ""
    document: dict[str, Any] = field(default_factory=dict)
    # The file that it was read from, if any.
    file: Path | None = None

    @property
    def written(self) -> str:
        """The text that a message's line number counts in. A dict has none."""
        return "" if self.path == IN_MEMORY else self.text

    def table(self, key: str, model: type[S]) -> S:
        """The table `[key]`, or its defaults."""
        return self.checked((key,), model, self.document.get(key, {}))

    def tables(self, key: str, model: type[S]) -> dict[str, S]:
        """The tables `[key.NAME]`, by name."""
        given = self.unchecked(key)
        return {name: self.checked((key, name), model, given[name]) for name in given}

    def unchecked(self, key: str) -> dict[str, dict[str, Any]]:
        """The tables `[key.NAME]` as they were written."""
        if not isinstance(given := self.document.get(key, {}), dict):
            raise self.error((key,), "should be a table.")
        for name, table in given.items():
            if not isinstance(table, dict):
                raise self.error((key, name), "should be a table.")
        return given

    def checked(self, keys: tuple[str, ...], model: type[S], table: Any) -> S:
        try:
            return model.model_validate(table)
        except ValidationError as error:
            place = error.errors()[0]["loc"]
            inner = (key for key in place if isinstance(key, str) and not key.startswith("("))
            raise self.error((*keys, *inner), cause_of(error)) from None

    def refuse_other_tables(self, known: Sequence[str]) -> None:
        for key in self.document:
            if key not in known:
                raise self.error((), f"unknown key {key!r}. {suggestion(key, known)}")

    def error(self, keys: tuple[str, ...], cause: str) -> FileError:
        """An error about the setting at `keys`, with its line if it can be found."""
        where = f"{'.'.join(keys)}: " if keys else ""
        return FileError(self.path, where + cause, line_of(self.written, keys, cause))


def read_recipe(path: RecipeLike | Recipe = None) -> Recipe:
    """The recipe in a dict or at `path`, else in mistie.toml, else the defaults."""
    if isinstance(path, Recipe):
        return path
    if isinstance(path, Mapping):
        document, text = as_toml(IN_MEMORY, path)
        return Recipe(IN_MEMORY, redact(text), document)
    expect("recipe", path, str | PathLike | None, "a dict, or the path of a TOML file")
    if path is None and not DEFAULT_PATH.exists():
        return Recipe()
    path = Path(path or DEFAULT_PATH)
    document, text = read_toml(path)
    return Recipe(path, redact(text), document, path)


def recall_recipe(text: str) -> Recipe:
    """The recipe whose `text` a run kept. It needs no folder, since no key names a file."""
    try:
        return Recipe(REMEMBERED, text, parse_toml(REMEMBERED, text))
    except FileError as error:
        remedy = "Masking a password may have spoilt it. Name the recipe's file."
        raise FileError(REMEMBERED, f"{error.cause} {remedy}") from None


def say_the_same(text: str, other: str) -> bool:
    """Whether two recipes differ at most in comments and layout."""
    try:
        return text == other or tomllib.loads(text) == tomllib.loads(other)
    except tomllib.TOMLDecodeError:
        return False
