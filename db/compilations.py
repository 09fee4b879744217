"""Which compilation or edition a connection shows. See sql/functions/sharing for the rest."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from ..core.errors import MistieError, UsageError, suggestion

MAIN = "mistie"
IS_EDITION = "select exists (select from mistie_store.edition)"
_OPTION = re.compile(r"\s*-c mistie\.shown=(\S+)")


def known_as(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,49}", name):
        raise UsageError(
            f"{name!r} cannot name a compilation or edition. Use up to 50 letters, digits, dots, "
            "_ and -."
        )
    return MAIN if name == "main" else name


def showing(url: str, name: str) -> str:
    """`url` for that compilation. Being in the URL, the choice reaches every worker."""
    try:
        given = conninfo_to_dict(url).get("options", os.environ.get("PGOPTIONS", ""))
    except psycopg.Error:
        # Connecting will say so, without the password.
        return url
    options = _OPTION.sub("", str(given)) + f" -c mistie.shown={name}" * (name != MAIN)
    return url if options == given else make_conninfo(url, options=options.strip())


def shown_by(connection: psycopg.Connection[Any]) -> str:
    found = _OPTION.search(connection.info.options)
    return found[1] if found else MAIN


def check_known(connection: psycopg.Connection[Any], name: str) -> None:
    known = [row[0] for row in connection.execute("select name from mistie_store.compilation")]
    if name not in (MAIN, *known):
        hint = suggestion(name, ["main", *known])
        raise MistieError(f"There is no compilation or edition {name!r}. {hint}")


@contextmanager
def explained(goal: str) -> Iterator[None]:
    """Gives the database's refusals as a `MistieError`. `goal` completes "Could not"."""
    try:
        yield
    except psycopg.errors.DependentObjectsStillExist as error:
        first = (error.diag.message_detail or "").partition("\n")[0]
        raise MistieError(f"Could not {goal}: {first}. Drop or move that first.") from None
    except psycopg.errors.RaiseException as error:
        raise MistieError(f"Could not {goal}: {error.diag.message_primary}") from None
