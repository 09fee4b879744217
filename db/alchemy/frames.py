"""Query results as pandas and GeoPandas frames."""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
import psycopg
import shapely
from psycopg.sql import Composable

from ...core.errors import UsageError

if TYPE_CHECKING:
    from sqlalchemy import Engine

SHAPES = ("geometry", "geography")
NUMBERS = ("float4", "float8", "numeric")
TYPE_NAMES = "select oid, typname from pg_type where oid = any(%s::oid[])"

Result = tuple[Sequence[Any], list[tuple[Any, ...]]]


def read_frame(
    connection: psycopg.Connection[Any], engine: Callable[[], "Engine"], query: Any, parameters: Any
) -> pd.DataFrame:
    """`engine` is called only for a SQLAlchemy statement, and must run it on `connection`."""
    try:
        if isinstance(query, str | bytes | Composable):
            columns, rows = _run_text(connection, query, parameters)
        else:
            columns, rows = _run_statement(engine(), query, parameters)
    except psycopg.ProgrammingError as error:
        if error.sqlstate:
            raise
        # It never reached the server.
        raise UsageError(f"The parameters do not suit the query: {error}.") from None
    names = _distinct([column.name for column in columns])
    frame = pd.DataFrame(rows, columns=names)
    oids = [column.type_code for column in columns]
    types = dict(connection.execute(TYPE_NAMES, [oids], prepare=False).fetchall())
    shapes = []
    for name, oid in zip(names, oids, strict=True):
        if types.get(oid) in NUMBERS:
            frame[name] = frame[name].astype(float)
        elif types.get(oid) in SHAPES:
            geometry = shapely.from_wkb(frame[name].to_numpy(object, na_value=None))
            srid = int(shapely.get_srid(geometry).max(initial=-1))
            # With no geometry to ask, assume that of every mistie view.
            crs = 4326 if srid < 0 else srid or None
            frame[name] = gpd.GeoSeries(geometry, index=frame.index, crs=crs)
            shapes.append(name)
    return gpd.GeoDataFrame(frame, geometry=shapes[0]) if shapes else frame


def _run_text(connection: psycopg.Connection[Any], query: Any, parameters: Any) -> Result:
    try:
        cursor = connection.execute(query, parameters, prepare=False)
    except TypeError as error:
        raise UsageError(
            f"Give a list of parameters for %s, or a dict for %(name)s: {error}."
        ) from None
    return (cursor.description, cursor.fetchall()) if cursor.description else ([], [])


def _run_statement(engine: "Engine", query: Any, parameters: Any) -> Result:
    from sqlalchemy import Executable, FromClause, select
    from sqlalchemy.exc import SQLAlchemyError

    if isinstance(query, FromClause) and not isinstance(query, Executable):
        query = select(query)
    if not isinstance(query, Executable):
        raise UsageError(f"query takes SQL text or a select, not {type(query).__name__}.")
    if not isinstance(parameters, Mapping | None):
        raise UsageError("The parameters of a select are a dict, by the name of each bindparam.")
    try:
        with engine.connect() as connection:
            result = connection.execute(query, parameters)
            if not result.returns_rows:
                return [], []
            return result.cursor.description, list(map(tuple, result))
    except SQLAlchemyError as error:
        raise UsageError(f"The statement cannot be run: {error}") from None


def _distinct(names: list[str]) -> list[str]:
    """A join may repeat a name: the second `geom` becomes `geom_2`."""
    chosen: list[str] = []
    for name in names:
        spare = (f"{name}_{n}" for n in count(2))
        taken = {*names, *chosen}
        chosen.append(next(s for s in spare if s not in taken) if name in chosen else name)
    return chosen
