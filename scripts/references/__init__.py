"""The references of commands, recipe keys and views, from their help, models and comments."""

from pathlib import Path

from mistie.db import Database

from . import commands, keys, views

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
MARK = "<!-- `make references` writes the rest of this page from the code. -->\n"


def pages(db: Database) -> dict[Path, str]:
    """The text that each page should have. What stands above its mark is kept."""
    made = {
        "commands.md": commands.sections(),
        "keys.md": keys.sections((FOLDER / "recipe.md").read_text(encoding="utf-8")),
        "views.md": views.sections(db),
    }
    return {
        FOLDER / name: (FOLDER / name).read_text(encoding="utf-8").partition(MARK)[0]
        + "\n".join([MARK, *(f"{part}\n" for part in parts)])
        for name, parts in made.items()
    }
