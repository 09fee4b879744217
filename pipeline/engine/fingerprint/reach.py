"""Follows names from definition to definition, to find all the code that a job can run.

A definition is named as "pipeline.tracks.bins:cut_bins", a query by its file, and a function or a
view as "sql:mistie_store.here". Names in type annotations are followed too, which leads to the
classes of what a job is handed.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from hashlib import sha256

from .definitions import (
    LOOSE,
    SQL_NAME,
    Definition,
    of_sql,
    python_definitions,
    sql_definitions,
    sql_words,
)

FOLLOWED = ("core", "pipeline")


class Code:
    """`files` are by path, such as "core/grid.py". Nothing under `ignored` is followed."""

    def __init__(self, files: Mapping[str, bytes], ignored: Collection[str]) -> None:
        self._files, self._ignored = files, tuple(f"{module}." for module in ignored)
        self._modules: dict[str, dict[str, Definition]] = {}

    def hash(self, names: Iterable[str]) -> str:
        listed = "".join(f"{name} {self._definition(name).hash()}\n" for name in sorted(names))
        return sha256(listed.encode()).hexdigest()[:32]

    def has(self, name: str) -> bool:
        module, _, own = name.partition(":")
        return bool(self._path(module)) and (not own or own in self._module(module))

    def expanded(self, roots: Iterable[str]) -> set[str]:
        """A module stands for all its definitions."""
        names = set()
        for root in roots:
            if not self.has(root):
                raise LookupError(f"there is no {root}")
            names |= {root} if ":" in root else {f"{root}:{name}" for name in self._module(root)}
        return names

    def reach(self, roots: Iterable[str], others: Collection[str]) -> set[str]:
        """All that `roots` use. A stage only hands out the jobs of `others`, and grid methods.

        Nor is another stage followed: its part is in the fingerprints of the results that it makes.
        """
        found = self.expanded(roots)
        waiting, jobs = list(found), {name for name in others if not _in_stage(name)}
        while waiting:
            name = waiting.pop()
            for used in set(self._uses(name)) - found:
                builds = self._definition(used).builds
                if (builds and _in_stage(used)) or (_in_stage(name) and (builds or used in jobs)):
                    continue
                found.add(used)
                waiting.append(used)
        return found

    def _uses(self, name: str) -> Iterator[str]:
        definition, module = self._definition(name), name.partition(":")[0]
        for text in definition.strings:
            if (path := f"sql/queries/{text}.sql") in self._files:
                yield path
            elif text.endswith("/"):
                # The rest of the name is filled in later, and may be any.
                yield from (p for p in self._files if p.startswith(f"sql/queries/{text}"))
            yield from (f"sql:{found}" for found in SQL_NAME.findall(text) if found in self._schema)
        if not self._path(module) or module == "sql":
            return
        own = self._module(module)
        yield from (f"{module}:{used}" for used in (*definition.names, LOOSE) if used in own)
        for base, used in definition.imports:
            if self._follows(inner := f"{base}.{used}".lstrip(".")):
                yield from self.expanded([inner])
            elif not self._path(inner) and self._follows(base):
                # A name that is bound inside `try` or `if` is among the loose statements.
                yield f"{base}:{used if used in self._module(base) else LOOSE}"

    def _follows(self, module: str) -> bool:
        inside = module.partition(".")[0] in FOLLOWED and self._path(module)
        return bool(inside) and not f"{module}.".startswith(self._ignored)

    def _definition(self, name: str) -> Definition:
        module, _, own = name.partition(":")
        if module == "sql":
            return of_sql(self._schema[own])
        return of_sql(sql_words(self._files[name])) if "/" in name else self._module(module)[own]

    def _path(self, module: str) -> str:
        stem = module.replace(".", "/")
        return next((p for p in (f"{stem}.py", f"{stem}/__init__.py") if p in self._files), "")

    def _module(self, module: str) -> dict[str, Definition]:
        if module not in self._modules:
            path = self._path(module)
            package = path.rpartition("/")[0].replace("/", ".")
            self._modules[module] = python_definitions(self._files[path], package)
        return self._modules[module]

    @cached_property
    def _schema(self) -> dict[str, list[str]]:
        """The words of each function and view. Overloads share a name."""
        found: dict[str, list[str]] = {}
        for path in sorted(self._files):
            if path.startswith(("sql/functions/", "sql/views/")):
                for name, words in sql_definitions(self._files[path]):
                    found.setdefault(name, []).extend(words)
        return found


def _in_stage(name: str) -> bool:
    return name.partition(":")[0].endswith(".stage")
