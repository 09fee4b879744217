"""Does what a page of the manual tells its reader to do, in the current folder."""

import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from mistie.cli.main import app

PICTURE = re.compile(r"!\[[^]]*]\(([^)]+)\)")
BLOCK = re.compile(r"```(sh|console|toml|python)\n(.*?)```", re.DOTALL)
# These wait for a person, or would take the server from whoever started it.
PASSED_OVER = re.compile(r"(?!mistie )|mistie (view|db)\b")


def opening(page):
    """A guide as far as its first picture, and any others under the same heading."""
    if not (first := PICTURE.search(page)):
        return ""
    end = page.find("\n## ", first.end())
    return page[: list(PICTURE.finditer(page, 0, end if end > 0 else len(page)))[-1].end()]


def follow(text):
    """Runs each block of code, and returns the rows of output that the text shows falsely.

    A TOML block is mistie.toml, unless it starts with a comment that is another file's name. In a
    console block, `$` starts a command, and `...` stands for any output that is left out.
    """
    untrue, names = [], {}
    for kind, block in BLOCK.findall(text):
        if kind == "toml":
            named = re.match(r"# (\S+\.toml)\n", block)
            Path(named[1] if named else "mistie.toml").write_text(block, encoding="utf-8")
        elif kind == "python":
            exec(block, names)
        elif kind == "sh":
            for command in re.split(r"\n(?=\S)", block.replace("\\\n", "")):
                _run(command)
        else:
            for part in re.split(r"(?m)^\$ ", block.replace("\\\n", ""))[1:]:
                command, *rows = part.splitlines()
                printed = _run(command)
                untrue += [row for row in rows if printed is not None and not _among(row, printed)]
    return untrue


def _run(command):
    if PASSED_OVER.match(command):
        return None
    print(f"$ {command.strip()}", flush=True)
    written = io.BytesIO()
    screen = io.TextIOWrapper(written, "utf-8", write_through=True)
    try:
        with redirect_stdout(screen), redirect_stderr(screen):
            status = app(shlex.split(command, comments=True)[1:], standalone_mode=False)
    finally:
        print(printed := written.getvalue().decode(), end="", flush=True)
    if status:
        raise RuntimeError(f"`{command}` ended with status {status}.")
    return printed


def _among(row, printed):
    parts = (re.escape(" ".join(part.split())) for part in row.split("..."))
    return re.search(".*".join(parts), " ".join(printed.split()))
