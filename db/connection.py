"""One connection to a mistie database."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

from psycopg.pq import TransactionStatus
from psycopg.rows import namedtuple_row

from ..core.errors import MistieError, suggestion
from .compilations import check_known, known_as, showing, shown_by
from .migrate import migrate
from .sessions import accept_shapes, libpq_url, open_session

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from sqlalchemy import URL, ClauseElement, Engine, Executable, FromClause

    from ..core.facts import Facts
    from ..core.grid import Grid
    from .alchemy.views import Views
    from .rasters.windows import StoredRaster

Parameters = Sequence[Any] | Mapping[str, Any] | None
# What a `db` argument takes. None is the default database of `connect`.
DatabaseLike: TypeAlias = "Database | str | URL | Engine | None"


class Database:
    """An open mistie database. Get one from `connect`, and close it or use it in `with`.

    Each statement commits by itself, outside `transaction`. Use it from one thread at a time.

    Attributes
    ----------
    url
        Where it is, as libpq and psql take it. It may hold a password.
    connection
        The psycopg connection that every method uses.
    """

    def __init__(self, url: "str | URL | Engine") -> None:
        self.url = libpq_url(url)
        self.connection = open_session(self.url)

    @property
    def compilation(self) -> str:
        """The compilation or edition that it shows. The main one is "mistie"."""
        return shown_by(self.connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection, and those of `engine`. An embedded server keeps running."""
        if "engine" in vars(self):
            self.engine.dispose()
        self.connection.close()

    @cached_property
    def engine(self) -> "Engine":
        """A SQLAlchemy engine, as for `geopandas.read_postgis(sql, db.engine)`.

        Its sessions are in UTC and take Shapely parameters, like this one. They are separate
        connections, so they see nothing of an unfinished `transaction`.
        """
        from .alchemy.engines import pooled_engine

        return pooled_engine(self.url, open_session)

    @cached_property
    def views(self) -> "Views":
        """The views of the schema `mistie` as SQLAlchemy tables, such as `db.views.crossover`.

        They are read from the database, and `dir(db.views)` lists them. Geometry columns have
        GeoAlchemy2 types, so PostGIS functions are their methods: `c.geom.ST_Intersects(box)`.
        A column's `comment` says what it holds, with its unit.
        """
        from .alchemy.views import Views

        return Views(self._borrower)

    @cached_property
    def _borrower(self) -> "Engine":
        from .alchemy.engines import borrowing_engine

        return borrowing_engine(self.connection)

    def transaction(self) -> Any:
        """A context manager: everything inside it is stored, or nothing is."""
        return self.connection.transaction()

    def commit_lazily(self) -> None:
        """For work that can be redone: a crash may lose it, until another connection commits."""
        self.execute("set synchronous_commit = off")

    def execute(self, query: str, parameters: Parameters = None) -> None:
        """Run SQL that returns nothing. Parameters are as for `query`."""
        self.connection.execute(query, parameters, prepare=False)

    def rows(self, query: str, parameters: Parameters = None) -> list[Any]:
        """The result as named tuples."""
        with self.connection.cursor(row_factory=namedtuple_row) as cursor:
            return cursor.execute(query, parameters, prepare=False).fetchall()

    def value(self, query: str, parameters: Parameters = None) -> Any:
        """The first value of the first row, or None if there is no row."""
        row = self.connection.execute(query, parameters, prepare=False).fetchone()
        return None if row is None else row[0]

    def query(
        self, query: "str | Executable | FromClause", parameters: Parameters = None
    ) -> "pd.DataFrame":
        """The result of a query as a frame. Inside `transaction`, it sees that transaction's work.

        Parameters
        ----------
        query
            SQL text, a SQLAlchemy statement such as a `select` of `views`, or one whole view.
        parameters
            A list for the `%s` in SQL text, or a dict for its `%(name)s` or for a statement's
            `bindparam`. A Shapely geometry may be a parameter, or stand in a statement. It is
            taken as WGS84 longitude and latitude, unless `shapely.set_srid` gave it another system.

        Returns
        -------
        A GeoDataFrame with its coordinate system if any column is geometry, and the first such
        column is the active one. Otherwise a DataFrame. A repeated name gets `_2`.

        Examples
        --------
        >>> crossover, box = db.views.crossover, shapely.box(110, -30, 115, -25)
        >>> db.query(select(crossover).where(crossover.c.geom.ST_Intersects(box)))
        >>> db.query("select * from mistie.crossover where ST_Intersects(geom, %s)", [box])
        """
        from .alchemy.frames import read_frame

        return read_frame(self.connection, lambda: self._borrower, query, parameters)

    def sql_text(self, statement: "ClauseElement") -> str:
        """A SQLAlchemy statement as SQL text with its values quoted into it, as COPY needs."""
        from .alchemy.engines import as_text

        return as_text(statement, self._borrower, self.connection)

    def write(
        self,
        frame: "pd.DataFrame",
        table: str,
        *,
        if_exists: Literal["fail", "replace", "append"] = "fail",
    ) -> None:
        """Store a frame as a table of your own, to join with the views or to open in QGIS.

        All of it is stored, or nothing changes. To add a survey, use `load` instead.

        Parameters
        ----------
        frame
            A DataFrame or GeoDataFrame. Its index is stored only if it has a name. NaN and NaT
            become NULL, times keep microseconds, and dicts and lists become `jsonb`. Geometry
            keeps its coordinate system, which needs an EPSG code, and gets a spatial index.
        table
            "schema.table", spelt exactly and without quotes. A missing schema is created.
            mistie's own (`mistie`, `mistie_store` and `grid`) are refused.
        if_exists
            "fail" refuses a table that exists. "replace" drops it first, unless a view depends
            on it. "append" adds rows, matching columns by name.
        """
        from .alchemy.writing import write_frame

        write_frame(self.connection, self._borrower, frame, table, if_exists)

    def grid(self, name: str) -> "xr.DataArray":
        """A loaded or derived grid, with both coordinates ascending, at cell centres."""
        return read_grid(self, name).to_xarray(name)


def connect(url: DatabaseLike = None, *, compilation: str | None = None) -> Database:
    """Open a mistie database. An empty one gets the schema, and an older schema is upgraded.

    Parameters
    ----------
    url
        A `postgresql://` or `postgresql+psycopg://` URL, libpq's `key=value` text, or a SQLAlchemy
        URL or Engine. An engine, or another `Database`, only says where to connect, and is left as
        it is. The default is `MISTIE_DB`, else the embedded server in `MISTIE_HOME` (`./.mistie`),
        which is started if need be.
    compilation
        The compilation or edition to show. On this connection, the views of the schema `mistie`,
        `grid` and every function that is given it read that one. By default, the main one, or the
        one that a `Database` given as `url` shows.

    Returns
    -------
    A `Database` with a connection of its own. Close it, or use it in `with`.
    """
    return _connect(url, compilation, new=False)


def _connect(url: DatabaseLike, compilation: str | None, new: bool) -> Database:
    name = None if compilation is None else known_as(compilation)
    if isinstance(url, Database):
        url = url.url
    elif url is None or (isinstance(url, str) and not url):
        from .server import Server, default_home

        url = os.environ.get("MISTIE_DB") or Server(default_home()).start()
    database = Database(showing(libpq_url(url), name) if name else url)
    try:
        migrate(database.connection)
        if name and not new:
            check_known(database.connection, name)
        accept_shapes(database.connection)
    except BaseException:
        database.close()
        raise
    return database


@contextmanager
def opened(
    db: DatabaseLike, compilation: str | None = None, *, new: bool = False
) -> Iterator[Database]:
    """The caller's own connection, left open, or a new one that is closed afterwards.

    With `new`, the compilation may be one that a run is about to make.
    """
    if isinstance(db, Database) and compilation in (None, db.compilation):
        yield db
    else:
        with _connect(db, compilation, new) as database:
            yield database


def read_grid(db: Database, name: str) -> "Grid":
    from .rasters import read_raster

    outermost = db.connection.info.transaction_status == TransactionStatus.IDLE
    with db.transaction():
        if outermost:
            # The unit and the values must come from the same run.
            db.execute("set transaction isolation level repeatable read")
        unit, facts = _described(db, name)
        return replace(read_raster(db.connection, name, unit), facts=facts)


def open_grid(db: Database, name: str) -> "StoredRaster":
    """For its windows and overviews. No value is read yet."""
    from .rasters.windows import StoredRaster

    return StoredRaster(db.connection, name, *_described(db, name))


def _described(db: Database, name: str) -> "tuple[str, Facts]":
    from ..core.facts import Facts

    known = {row.name: row for row in db.rows("select * from mistie.grid")}
    if name not in known:
        raise MistieError(f"There is no grid named {name!r}. {suggestion(name, known)}")
    return known[name].unit, Facts.of(known[name]._asdict())
