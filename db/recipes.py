"""The recipe that a compilation remembers, and which recipe a command is to follow."""

import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from psycopg.types.json import Jsonb

from .. import sql
from ..core.progress import say
from ..core.settings.origin import Origin
from ..core.settings.recipe import (
    DEFAULT_PATH,
    Recipe,
    RecipeLike,
    read_recipe,
    recall_recipe,
    say_the_same,
)
from .compilations import IS_EDITION, MAIN
from .connection import Database, DatabaseLike, opened

LAST = "select id, recipe, homes from mistie_store.shown_run order by id desc limit 1"
MAIN_HOMES = """
select homes from mistie_store.run where compilation = 'mistie' and published_at is not null
order by id desc limit 1
"""
MOST_HOMES = 20


@dataclass(frozen=True)
class Remembered:
    """The recipe of the last run."""

    run: int
    text: str
    # Those who ran it as their own, the latest last. Release 0.2.0 recorded none.
    homes: list[Origin]

    def __str__(self) -> str:
        by = f" by {self.homes[-1]}" if self.homes else ""
        return f"{'the recipe' if self.text else 'the defaults'} of run {self.run}{by}"


@dataclass(frozen=True)
class Choice:
    """The recipe to follow, who follows it, and the one that it comes after."""

    recipe: Recipe
    origin: Origin
    last: Remembered | None
    # The compilation supplied the recipe, so this place does not become its home.
    remembered: bool = False

    @property
    def differs(self) -> bool:
        return self.last is not None and not say_the_same(self.last.text, self.recipe.text)

    @property
    def displaces(self) -> Remembered | None:
        """The last recipe, if it is someone else's and this one says something else."""
        if self.last is None or self.remembered or not self.differs:
            return None
        others = [home for home in self.last.homes if not self._speaks_for(home)]
        return replace(self.last, homes=others) if others or not self.last.homes else None

    @property
    def is_news(self) -> bool:
        """Whether the record of the last run would be untrue or incomplete without this one."""
        if self.last is None:
            return False
        at_home = self.remembered or self.origin in self.last.homes
        return self.recipe.text != self.last.text or not at_home

    def record(self, db: Database, version: str, same_result: bool = False) -> int:
        """Adds an unpublished run. Earlier homes stay while the recipe or the result is theirs."""
        homes = self.last.homes if self.last else []
        if not self.remembered:
            if self.differs and not same_result:
                mine = (home for home in homes if self._speaks_for(home))
                homes = [home for home in mine if home.shares_file(self.origin)]
            homes = [*(home for home in homes if home != self.origin), self.origin][-MOST_HOMES:]
        facts = asdict(self.origin) | {
            "version": version,
            "recipe": self.recipe.text,
            "remembered": self.remembered,
            "homes": Jsonb([asdict(home) for home in homes]),
        }
        return int(db.value(sql.query("engine/new_run"), facts))

    def _speaks_for(self, home: Origin) -> bool:
        """Those who have both run one file, as an analyst and the nightly job, share its edits."""
        known = self.last is not None and any(map(self.origin.is_same_user, self.last.homes))
        return self.origin.is_same_user(home) or (known and self.origin.shares_file(home))


def choose_recipe(db: Database, given: RecipeLike | Recipe = None, quietly: bool = False) -> Choice:
    """The recipe that is given. Failing that, the first of these that applies.

    - For a named compilation that has run: its own file, else its remembered recipe.
    - mistie.toml.
    - Anywhere but in a folder from which the last recipe was run: that recipe.
    - The defaults.
    """
    here = Origin.of_this_process(role := db.value("select session_user::text"))
    last, name = _last(db, here), db.compilation
    recipe = None
    if given is None and last is not None:
        if name != MAIN:
            recipe = _own_file(db, last, here) or recall_recipe(last.text)
        elif not DEFAULT_PATH.exists() and not any(map(here.shares_folder, last.homes)):
            recipe = recall_recipe(last.text)
    if recipe is None:
        recipe = read_recipe(given)
        return Choice(recipe, Origin.of_this_process(role, recipe.file), last)
    quietly = quietly or db.value(IS_EDITION)
    if not quietly and recipe.file:
        say(f"Following {recipe.file}, the recipe of the compilation {name}.")
    elif not quietly and (recipe.text or name != MAIN):
        why = "There is no mistie.toml here" if name == MAIN else f"No recipe was named for {name}"
        say(f"{why}, so following what the database remembers: {last}.")
    return Choice(recipe, Origin.of_this_process(role, recipe.file), last, remembered=True)


def remembered_for_loading(db: DatabaseLike) -> Recipe | None:
    """The remembered recipe, if it applies here and has `[load]` tables. It creates no server."""
    from .server import default_home

    if DEFAULT_PATH.exists() or not (db or os.environ.get("MISTIE_DB") or default_home().exists()):
        return None
    with opened(db) as database:
        choice = choose_recipe(database, quietly=True)
    if not (choice.remembered and choice.recipe.document.get("load")):
        return None
    say(f"There is no mistie.toml here, so following the [load] tables in {choice.last}.")
    return choice.recipe


def _last(db: Database, here: Origin) -> Remembered | None:
    for run, text, homes in db.rows(LAST):
        known = [Origin(**home) for home in homes or ()]
        if not known and _is_private_to(db, Path(here.folder)):
            known = [here]
        return Remembered(run, text, known)
    return None


def _is_private_to(db: Database, folder: Path) -> bool:
    from .server import Server, default_home

    servers = (Server(folder / ".mistie"), Server(default_home()))
    return any(
        own.home.parent == folder and own.listens_in(db.connection.info.host) for own in servers
    )


def _own_file(db: Database, last: Remembered, here: Origin) -> Recipe | None:
    """Never the main one's, nor an edition's. On another host, that path is another file."""
    home = last.homes[-1] if last.homes else None
    if home is None or home.recipe_file is None or home.host != here.host:
        return None
    mains = (Origin(**main) for main in db.value(MAIN_HOMES) or ())
    if db.value(IS_EDITION) or any(map(home.shares_file, mains)):
        return None
    file = Path(home.recipe_file)
    return read_recipe(file) if os.access(file, os.R_OK) and file.is_file() else None
