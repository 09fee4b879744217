"""A hash of everything that a result depends on, under which it is stored just once."""

import json
from hashlib import sha256
from importlib.metadata import version
from typing import Any

from ....db.connection import Database
from .revisions import installed

VERSION = version("mistie")


def digest(*inputs: Any) -> str:
    text = json.dumps(inputs, sort_keys=True, default=str)
    return sha256(text.encode()).hexdigest()[:32]


def revision(kind: str | type) -> str:
    """A hash of the code that makes one of `kinds.KINDS`, or that a grid method's class runs."""
    return installed().of(kind)


def build() -> str:
    """Names exactly this copy of mistie, even between releases."""
    return f"{VERSION} (build {installed().build})"


def claim(db: Database, table: str, fingerprint: str, key: str = "id") -> int | None:
    """The `key` of a result that is stored already. If none is, this transaction may store it.

    It waits for any other worker that is doing the same job.
    """
    db.execute("select pg_advisory_xact_lock(hashtextextended(%s, 0))", [table + fingerprint])
    query = f"select {key} from mistie_store.{table} where fingerprint = %s"
    found: int | None = db.value(query, [fingerprint])
    return found
