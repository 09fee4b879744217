"""Splits source files into named definitions, each with a hash and the names that it uses.

The hash is blind to comments, docstrings and layout, and to the release of Python.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256

# The name of the statements that define nothing, and run when their module is imported.
LOOSE = ""
SQL_TOKEN = re.compile(r"--.*|'(?:''|[^'])*'|\$\w*\$|\w+|\S")
SQL_NAME = re.compile(r"\bmistie(?:_store)?\.\w+")
SQL_CREATE = re.compile(
    r"create (?:or replace )?(?:function|procedure|aggregate|view) (mistie\w*) \. (\w+)"
)
QUOTED_TYPE = re.compile(r"[\w\[\]., |]+")


@dataclass
class Definition:
    text: list[str] = field(default_factory=list)
    # Other names in its own module.
    names: set[str] = field(default_factory=set)
    # What it imports from the package: a dotted module, and a name in it or under it.
    imports: set[tuple[str, str]] = field(default_factory=set)
    # Any of these may be the name of a query, or SQL that uses a function or a view.
    strings: set[str] = field(default_factory=set)
    # Whether it is a class with a `build`, as a stage or a grid method is.
    builds: bool = False

    def hash(self) -> str:
        return sha256("\0".join(self.text).encode(errors="backslashreplace")).hexdigest()


@cache
def python_definitions(source: bytes, package: str) -> dict[str, Definition]:
    """By top-level name. `package` is the dotted one that relative imports start from."""
    found: dict[str, Definition] = defaultdict(Definition)
    for statement in _top_level(ast.parse(source).body):
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for alias in statement.names:
                alone = type(statement)(**{**vars(statement), "names": [alias]})
                _read(alone, found[(alias.asname or alias.name).partition(".")[0]], package)
            continue
        for name in _defined(statement, found):
            _read(statement, found[name], package)
    return dict(found)


def sql_words(source: bytes) -> list[str]:
    return [word for word in SQL_TOKEN.findall(source.decode()) if not word.startswith("--")]


def sql_definitions(source: bytes) -> Iterator[tuple[str, list[str]]]:
    """The qualified name and the words of each function and view that a script creates."""
    words, quotes = list[str](), list[str]()
    for word in (*sql_words(source), ";"):
        if word.startswith("$") and word.endswith("$") and len(word) > 1:
            quotes = quotes[:-1] if quotes[-1:] == [word] else [*quotes, word]
        if word != ";" or quotes:
            words.append(word)
            continue
        if created := SQL_CREATE.match(" ".join(words[:8])):
            yield ".".join(created.groups()), words
        words = []


def of_sql(words: list[str]) -> Definition:
    return Definition(words, strings={" ".join(words).replace(" . ", ".")})


def _top_level(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for statement in body:
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            yield from statement.body
        elif not _is_docstring(statement):
            yield statement


def _defined(statement: ast.stmt, earlier: dict[str, Definition]) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        # Such a decorator may keep it in a table, through which it is called.
        marks = [node for mark in statement.decorator_list for node in ast.walk(mark)]
        own = [earlier.get(node.id) for node in marks if isinstance(node, ast.Name)]
        listed = any(mark and not mark.text[0].startswith("Import") for mark in own)
        return [statement.name, *[LOOSE] * listed]
    if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        stored = [
            node
            for node in ast.walk(statement)
            if isinstance(getattr(node, "ctx", None), ast.Store) and not isinstance(node, ast.Tuple)
        ]
        names = [node.id for node in stored if isinstance(node, ast.Name)]
        return names if len(names) == len(stored) else [*names, LOOSE]
    return [LOOSE]


def _read(node: object, into: Definition, package: str) -> None:
    if isinstance(node, list):
        for item in node:
            if not _is_docstring(item):
                _read(item, into, package)
        return
    if not isinstance(node, ast.AST):
        into.text.append(repr(node))
        return
    if isinstance(node, ast.Name):
        into.names.add(node.id)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        into.strings.add(node.value)
        if QUOTED_TYPE.fullmatch(node.value):
            into.names.update(re.findall(r"\b_?[A-Z]\w*", node.value))
    elif isinstance(node, ast.ImportFrom) and node.level:
        parts = package.split(".")
        base = [*parts[: len(parts) + 1 - node.level], *filter(None, [node.module])]
        into.imports.update((".".join(base), alias.name) for alias in node.names)
    elif isinstance(node, ast.ClassDef):
        into.builds |= any(getattr(member, "name", "") == "build" for member in node.body)
    into.text.append(type(node).__name__)
    for name, value in ast.iter_fields(node):
        # Later releases of Python add fields, which are empty in older syntax.
        if value is not None and value != [] and name != "ctx":
            into.text.append(name)
            _read(value, into, package)
    into.text.append(")")


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
