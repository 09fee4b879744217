"""One connection to a mistie database."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import TransactionStatus
from psycopg.rows import namedtuple_row

from ..core.errors import MistieError, suggestion
from .migrate import migrate

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ..core.grid import Grid

Parameters = Sequence[Any] | Mapping[str, Any] | None

# JIT compilation costs more than it saves on PostGIS calls, whose declared costs are high.
SESSION = "set timezone = 'UTC'; set jit = off; set work_mem = '64MB'; set datestyle = 'ISO'"


class Database:
    """Get one from `connect`. Each statement commits by itself, outside `transaction`."""

    def __init__(self, url: str) -> None:
        self.url = url
        try:
            conninfo_to_dict(url)
        except psycopg.Error:
            # libpq's own message quotes the URL, password and all.
            raise MistieError(
                "The database URL is malformed. It should look like "
                "postgresql://user@host:5432/name, with any special character percent-encoded."
            ) from None
        try:
            self.connection = psycopg.connect(
                url, autocommit=True, client_encoding="utf8", fallback_application_name="mistie"
            )
        except psycopg.OperationalError as error:
            cause = " ".join(str(error).split())
            if _has_stray_at_sign(url):
                cause = "the URL has more than one @. Write an @ in the password as %40."
            elif re.match(r"\w+://[^/?@]*:[^?@]*/[^?@]*@", url):
                cause = "the URL has a / before its @. Write a / in the password as %2F."
            raise MistieError(f"Cannot reach the database: {cause}") from None
        self.connection.execute(SESSION)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    def transaction(self) -> Any:
        """A context manager: everything inside it is stored, or nothing is."""
        return self.connection.transaction()

    def commit_lazily(self) -> None:
        """For work that can be redone: a crash may lose it, until another connection commits."""
        self.execute("set synchronous_commit = off")

    def execute(self, query: str, parameters: Parameters = None) -> None:
        self.connection.execute(query, parameters, prepare=False)

    def rows(self, query: str, parameters: Parameters = None) -> list[Any]:
        """The result as named tuples."""
        with self.connection.cursor(row_factory=namedtuple_row) as cursor:
            return cursor.execute(query, parameters, prepare=False).fetchall()

    def value(self, query: str, parameters: Parameters = None) -> Any:
        """The first value of the first row, or None if there is no row."""
        row = self.connection.execute(query, parameters, prepare=False).fetchone()
        return None if row is None else row[0]

    def query(self, query: str, parameters: Parameters = None) -> "pd.DataFrame":
        """The result as a GeoDataFrame if it has a geometry column, else as a DataFrame."""
        from .frames import read_frame

        return read_frame(self, query, parameters)

    def grid(self, name: str) -> "xr.DataArray":
        """A loaded or derived grid, with both coordinates ascending, at cell centres."""
        return read_grid(self, name).to_xarray(name)


def connect(url: str | None = None) -> Database:
    """Open `url`, else `MISTIE_DB`, else the embedded server in `MISTIE_HOME`.

    An empty database gets the schema, and an older schema is upgraded.
    """
    url = url or os.environ.get("MISTIE_DB")
    if not url:
        from .server import Server, default_home

        url = Server(default_home()).start()
    database = Database(url)
    try:
        migrate(database.connection)
    except BaseException:
        database.close()
        raise
    return database


@contextmanager
def opened(db: "Database | str | None") -> Iterator[Database]:
    """The caller's own connection, left open, or a new one that is closed afterwards."""
    if isinstance(db, Database):
        yield db
    else:
        with connect(db) as database:
            yield database


def read_grid(db: Database, name: str) -> "Grid":
    from .rasters import read_raster

    outermost = db.connection.info.transaction_status == TransactionStatus.IDLE
    with db.transaction():
        if outermost:
            # The unit and the values must come from the same run.
            db.execute("set transaction isolation level repeatable read")
        units = dict(db.rows("select name, unit from mistie.grid"))
        if name not in units:
            raise MistieError(f"There is no grid named {name!r}. {suggestion(name, units)}")
        return read_raster(db.connection, name, units[name])


def _has_stray_at_sign(url: str) -> bool:
    """Then libpq takes the end of the password for the host, and would print it."""
    return re.match(r"\w+://[^/?]*@[^/?]*@", url) is not None
