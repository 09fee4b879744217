"""Freezing a result as an edition, and dropping an edition or a compilation."""

from dataclasses import dataclass

from ..core.errors import MistieError
from ..core.settings.recipe import Recipe
from ..db.compilations import MAIN, check_known, explained, known_as
from ..db.connection import Database, DatabaseLike, opened
from ..db.locks import NAMING_LOCK, alone, patiently
from .catalogue import stages
from .engine.runner import RUN_LOCK, sweep
from .engine.wording import listed

LOADED = "select id, name from mistie_store.shown_delivery"
EDITS = "select id, undone from mistie.edit where source = 'database'"
GRIDS = "select name from mistie.grid order by name"
GONE_GRIDS = """
select name from mistie_store.shown_delivery
where kind = 'grid' and name not in (select name from mistie.grid) order by name
"""


@dataclass(frozen=True)
class Frozen:
    """What an edition holds. `notes` name whatever came after its run, and so is not in it."""

    name: str
    run: int
    surveys: int
    edits: int
    grids: list[str]
    notes: list[str]


def freeze(name: str, db: DatabaseLike = None, *, compilation: str | None = None) -> Frozen:
    """Keep the published result as a read-only edition, in the schemas NAME and NAME_grid.

    It has the recipe, edits and deliveries of its run, whatever is loaded, edited or removed later.

    Parameters
    ----------
    name
        Up to 50 letters, digits, dots, _ and -. Lower case with no dot or - needs no quotes in SQL.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.
    compilation
        The one to freeze. By default, the one that `db` shows.

    Returns
    -------
    Its `run`, how many `surveys` and `edits` it has, its `grids`, and `notes`.
    """
    known_as(name)
    with opened(db, compilation) as database, alone(database.connection, RUN_LOCK, "run"):

        def copy() -> None:
            database.execute("select pg_advisory_xact_lock(%s)", [NAMING_LOCK])
            database.execute("select mistie_store.copy_compilation(%s, frozen => true)", [name])

        with explained(f"freeze {name}"):
            patiently(database.connection, f"freeze {name}", copy)
        with opened(database, name) as edition:
            return Frozen(
                name,
                edition.value("select max(id) from mistie.run"),
                edition.value("select count(*) from mistie.track"),
                edition.value("select count(*) from mistie.edit where status = 'active'"),
                [row.name for row in edition.rows(GRIDS)],
                _notes(database, edition),
            )


def drop(name: str, db: DatabaseLike = None) -> str:
    """Drop a compilation or an edition, with whatever no other needs. Loaded data and edits stay.

    Parameters
    ----------
    name
        As in `mistie.compilation`. It is refused while a table or view of yours depends on it.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.

    Returns
    -------
    "compilation" or "edition".
    """
    if known_as(name) == MAIN:
        raise MistieError("The main compilation cannot be dropped.")
    with opened(db, MAIN) as database, alone(database.connection, RUN_LOCK, "run"):
        check_known(database.connection, name)
        kind = str(database.value("select kind from mistie.compilation where name = %s", [name]))
        with explained(goal := f"drop {name}"):
            dropping = "select mistie_store.drop_compilation(%s)"
            patiently(database.connection, goal, lambda: database.execute(dropping, [name]))
        sweep(database, stages(Recipe()))
    return kind


def _notes(live: Database, edition: Database) -> list[str]:
    notes = []
    if changed := sorted({name for _, name in {*live.rows(LOADED)} ^ {*edition.rows(LOADED)}}):
        notes.append(
            "Loaded, replaced or removed since the run, and so frozen as they were before: "
            f"{listed(changed)}."
        )
    if edits := len({*live.rows(EDITS)} - {*edition.rows(EDITS)}):
        notes.append(f"Edits made or undone since the run, and so not in it: {edits:,}.")
    if gone := [row.name for row in edition.rows(GONE_GRIDS)]:
        notes.append(f"Loaded grids that went before they could be frozen: {listed(gone)}.")
    return notes
