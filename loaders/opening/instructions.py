"""How each file is to be read: the options given, over those that the recipe keeps by pattern."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ...core.errors import FileError, UsageError, suggestion
from ...core.settings.recipe import DEFAULT_PATH, Recipe, RecipeLike, read_recipe
from ...core.vocabulary.kinds import KINDS
from ...core.vocabulary.names import as_visible
from ..columns.geology_names import given_datum
from ..files.compression import plain_name
from ..reader import ReadOptions
from .options import chosen_options, read_options

# What a table may hold beside the reading options.
OWN_KEYS = ("as", "name", "skip")


@dataclass(frozen=True)
class Instructions:
    """What the user said. `tables` are the recipe's `[load."PATTERN"]`, in order."""

    options: ReadOptions = field(default_factory=ReadOptions)
    kind: str | None = None
    name: str | None = None
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    skip: bool = False

    def of(self, path: Path) -> "Instructions":
        """Those for one file. Every table that matches applies, and later ones prevail."""
        tables = {key: table for key, table in self.tables.items() if matches(key, path)}
        kept = {key: value for table in tables.values() for key, value in table.items()}
        kind, name, skip = (kept.pop(key, None) for key in OWN_KEYS)
        options = replace(self.options, **kept | chosen_options(self.options))
        return Instructions(options, self.kind or kind, self.name or name, tables, bool(skip))

    @property
    def notes(self) -> list[str]:
        listed = " and ".join(f'[load."{pattern}"]' for pattern in self.tables)
        return [f"Read as {listed} in the recipe says."] if listed else []


def instructions(
    recipe: RecipeLike | Recipe,
    options: ReadOptions,
    kind: str | None = None,
    name: str | None = None,
) -> Instructions:
    _check(options, kind, name)
    return Instructions(options, kind, as_visible(name), _tables(_recipe(recipe)))


def matches(pattern: str, path: Path) -> bool:
    """Whether the end of the path fits, in any case, with or without a suffix such as .gz.

    `*` stays within one name, `**` stands for any folders, and `nav/` for `nav/**/*`.
    """
    wanted = re.sub("/$", "/**/*", pattern.lower().replace("\\", "/")).removeprefix("./").split("/")
    folders = path.absolute().parent.as_posix().lower().split("/")
    names = (path.name, plain_name(path).name)
    return any(_fits(wanted, [*folders, name.lower()]) for name in names)


def _fits(wanted: list[str], names: list[str]) -> bool:
    if not wanted or not names:
        return not wanted
    if wanted[-1] == "**":
        return _fits(wanted[:-1], names) or _fits(wanted, names[:-1])
    return fnmatchcase(names[-1], wanted[-1]) and _fits(wanted[:-1], names[:-1])


def _check(options: ReadOptions, kind: object, name: object) -> None:
    if kind is not None and (not isinstance(kind, str) or kind not in KINDS):
        raise UsageError(f"{kind!r} is not a kind of data. {suggestion(str(kind), KINDS)}")
    if name is not None and not isinstance(name, str):
        raise UsageError(f"name takes text, not {name!r:.60}.")
    given_datum(options.datum)
    if options.velocity is not None:
        from ..columns.geology.velocities import given_velocity

        given_velocity(options.velocity)


def _recipe(given: RecipeLike | Recipe) -> Recipe:
    """A fault in mistie.toml stops a load only if the file may hold something for it."""
    try:
        return read_recipe(given)
    except FileError:
        if given is None and DEFAULT_PATH.is_file():
            text = DEFAULT_PATH.read_bytes().replace(b"\0", b"")
            if not re.search(rb"(?m)^\W*load\W", text):
                return Recipe()
        raise


def _tables(recipe: Recipe) -> dict[str, dict[str, Any]]:
    return {key: _table(recipe, key, table) for key, table in recipe.unchecked("load").items()}


def _table(recipe: Recipe, pattern: str, given: dict[str, Any]) -> dict[str, Any]:
    known, table = [*OWN_KEYS, *ReadOptions.__dataclass_fields__], {}
    for written, value in given.items():
        key = "as" if written == "kind" else written.replace("-", "_")
        try:
            if key not in known:
                dotted = 'A pattern needs quotes, as in [load."*.csv"].' * isinstance(value, dict)
                raise UsageError(f"there is no such key. {dotted or suggestion(key, known)}")
            if key == "skip" and not isinstance(value, bool):
                raise UsageError("should be true or false.")
            if key == "name" and isinstance(value, str) and not value.strip():
                raise UsageError("is empty.")
            options = read_options({} if key in OWN_KEYS else {key: value})
            _check(options, value if key == "as" else None, value if key == "name" else None)
        except UsageError as error:
            raise recipe.error(("load", pattern, written), str(error)) from None
        table[key] = asdict(options).get(key, value)
    return table
