"""The generated references are those of today's code, and leave nothing out."""

import re
from pathlib import Path

import typer
from mistie.cli.main import app

ROOT = Path(__file__).parents[2]


def test_the_references_are_up_to_date(db, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from references import pages

    stale = [path.name for path, text in pages(db).items() if path.read_text("utf-8") != text]
    assert not stale, "run `make references`"


def test_the_manual_names_every_command_and_option():
    manual = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    for name, command in typer.main.get_command(app).commands.items():
        assert f"mistie {name}" in manual
        for own in getattr(command, "commands", {name: command}).values():
            options = {option for p in own.params for option in p.opts if option[0] == "-"}
            assert options <= set(re.findall(r"--[\w-]+", manual))
