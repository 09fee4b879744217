"""A run that replaces the result of someone else's recipe says so, and keeps that result."""

from ...core.progress import say
from ...db.connection import Database
from ...db.recipes import Choice
from .stage import RunSummary

GRIDS = "select name from mistie_store.shown_grid where run_id is not null order by name"


def warn_of_displacing(db: Database, choice: Choice, summary: RunSummary) -> None:
    if not (other := choice.displaces):
        return
    shown = {name for (name,) in db.rows(GRIDS)}
    fates = {"go": summary.dropped, "change": summary.redone}
    grids = {fate: sorted(shown & {*names.get("grids", ())}) for fate, names in fates.items()}
    said = "".join(f" Grids that {fate}: {', '.join(its)}." for fate, its in grids.items() if its)
    say(
        f"Warning: this run replaces the result of {other}.{said} To work beside it instead, "
        "use --compilation NAME."
    )


def keep_displaced(db: Database) -> str:
    """Copies the published result, in the transaction that is about to replace it."""
    return str(db.value("select mistie_store.keep_displaced()"))


def kept_notes(choice: Choice, summary: RunSummary) -> list[str]:
    if not (name := summary.kept_as):
        return []
    return [
        f"Replaced the result of {choice.displaces}. It is kept, until another is replaced so, "
        f"as the compilation {name}: see `mistie status --compilation {name}`."
    ]
