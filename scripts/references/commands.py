"""Each command, from its --help."""

import re
from collections.abc import Iterator
from inspect import cleandoc
from typing import Any

import typer
from mistie.cli.main import app

from .markdown import prose, table

# The page's opening describes this once.
EVERYWHERE = "db"


def sections() -> Iterator[str]:
    commands = dict(_leaves(typer.main.get_command(app)))
    links = {name: f"[`mistie {name}`](#{name.replace(' ', '-')})" for name in commands}
    rows = [(links[name], prose(_paragraphs(one)[0])) for name, one in commands.items()]
    yield table(["Command", "Does"], rows)
    # The command that first described each option.
    described: dict[tuple[str, ...], str] = {}
    for name, command in commands.items():
        yield f"## {name}"
        usage = " ".join(command.collect_usage_pieces(typer.Context(command)))
        yield f"`mistie {name} {re.sub('[{}]', '', usage)}`"
        for text in _paragraphs(command):
            example = text.removeprefix("Example:").removeprefix("Examples:").strip()
            yield (
                prose(text)
                if not example.startswith("mistie ")
                else f"```sh\n{cleandoc(example)}\n```"
            )
        rows = list(_rows(command))
        if name == "nightly":
            rows = [row for row in rows if described.get(row) != "load"]
            rows.append(("The rest", "The reading options of [`load`](#load)."))
        described = dict.fromkeys(rows, name) | described
        if rows:
            yield table(["Argument or option", "Meaning"], rows)


def _leaves(group: Any, *path: str) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _leaves(command, *path, name)
        else:
            yield " ".join([*path, name]), command


def _paragraphs(command: Any) -> list[str]:
    return cleandoc(command.help).replace("\b\n", "").split("\n\n")


def _rows(command: Any) -> Iterator[tuple[str, str]]:
    for parameter in command.params:
        record = parameter.get_help_record(typer.Context(command))
        if record and record[1] and parameter.name != EVERYWHERE:
            typed = record[0].split()[0] if parameter.param_type_name == "argument" else record[0]
            yield f"`{typed}`", prose(record[1])
