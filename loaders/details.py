"""Setting a survey's ship, institution, year and licence."""

from collections.abc import Sequence
from typing import Any

from psycopg import errors

from ..core.errors import MistieError, suggestion
from ..core.vocabulary.names import as_known
from ..db.connection import Database, DatabaseLike, opened

SET = "select mistie.set_survey(%s, %s, %s, %s::integer, %s, %s::text[])"
READ = """
select name, ship, institution, year::text, licence from mistie.survey
where name = any(%s) order by name
"""


def set_survey(
    survey: str | Sequence[str],
    db: DatabaseLike = None,
    *,
    ship: str | None = None,
    institution: str | None = None,
    year: int | None = None,
    licence: str | None = None,
    unset: str | Sequence[str] = (),
) -> None:
    """Set what `mistie.survey` and exported MGD77T headers say of a survey of tracks.

    What is set overrules the file's header, and that of any later delivery.

    Parameters
    ----------
    survey
        Its name, or several names. All are changed or none is.
    ship, institution, year, licence
        None leaves one as it is. Empty text, or the year 0, says that it is unknown.
    unset
        Which of the four to take from the file again.
    """
    # As text, so that 1987.5 is refused and not rounded.
    given = [ship, institution, None if year is None else str(year), licence, _listed(unset)]
    with opened(db) as database:
        try:
            with database.transaction():
                for name in _known(database, _listed(survey)):
                    database.execute(SET, [name, *given])
        except (errors.RaiseException, errors.DataError) as error:
            raise MistieError(f"Nothing was set: {error.diag.message_primary or error}") from None
        except errors.InsufficientPrivilege:
            raise MistieError("Nothing was set: that takes the role of a loader.") from None


def read_details(db: Database, surveys: Sequence[str]) -> list[Any]:
    """The name, ship, institution, year and licence of each survey, as text."""
    return db.rows(READ, [_known(db, surveys)])


def _known(db: Database, names: Sequence[str]) -> list[str]:
    """The names as they are stored. One that no survey of tracks has is an error."""
    known = {row.name for row in db.rows("select name from mistie_store.surveys()")}
    found = [as_known(name, known) for name in names]
    for name in found:
        if name not in known:
            raise MistieError(f"There is no survey of tracks {name!r}. {suggestion(name, known)}")
    return found


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
