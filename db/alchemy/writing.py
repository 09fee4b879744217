"""Stores a frame as a user's own table. SQLAlchemy declares it, and COPY fills it."""

from typing import Any

import pandas as pd
import psycopg
import pyarrow as pa
import sqlalchemy as sa
from geoalchemy2 import Geometry
from psycopg.sql import SQL, Identifier
from pyarrow import csv
from sqlalchemy.schema import CreateSchema, CreateTable, DropTable

from ...core.errors import MistieError, UsageError, suggestion
from .frame_columns import typed

IF_EXISTS = ("fail", "replace", "append")
OWN_SCHEMAS = ("mistie", "mistie_store", "grid")
OTHERS = "select name || unnest(array['', '_store', '_grid']) from mistie_store.compilation"
# PostgreSQL would cut a longer name short, and might then take it for another.
NAME_BYTES = 63
ROWS_PER_WRITE = 20_000


def write_frame(
    connection: psycopg.Connection[Any], engine: sa.Engine, frame: Any, name: str, if_exists: str
) -> None:
    """`engine` must run its statements on `connection`."""
    if not isinstance(frame, pd.DataFrame):
        raise UsageError(f"write takes a DataFrame or GeoDataFrame, not {type(frame).__name__}.")
    if if_exists not in IF_EXISTS:
        hint = suggestion(str(if_exists), IF_EXISTS)
        raise UsageError(f"if_exists cannot be {if_exists!r}. {hint}")
    schema, table_name = _split(name, [*OWN_SCHEMAS, *(r[0] for r in connection.execute(OTHERS))])
    columns = {key: typed(key, series) for key, series in _columns(frame).items()}
    declared = (sa.Column(key, kind) for key, (kind, _) in columns.items())
    table = sa.Table(table_name, sa.MetaData(), *declared, schema=schema)
    rows = pa.table({key: values for key, (_, values) in columns.items()})
    target = Identifier(schema, table_name)
    try:
        with connection.transaction(), engine.connect() as alchemy:
            is_new = _make_room(alchemy, table, schema, if_exists)
            if is_new:
                alchemy.execute(CreateTable(table))
            _copy(connection, target, rows)
            for column in table.columns:
                if is_new and isinstance(column.type, Geometry):
                    index = SQL("create index on {} using gist ({})")
                    connection.execute(index.format(target, Identifier(column.name)))
            connection.execute(SQL("analyze {}").format(target))
    except psycopg.Error as error:
        cause = ". ".join(filter(None, [error.diag.message_primary, error.diag.message_detail]))
        raise MistieError(f"Cannot write {name}: {cause or error}. Nothing was changed.") from error


def _split(name: object, own: list[str]) -> tuple[str, str]:
    if not isinstance(name, str) or name.count(".") != 1:
        raise UsageError(f"Name the table as 'schema.table', such as 'public.picks', not {name!r}.")
    schema, table = map(_checked, name.split("."))
    if schema in own or schema.lower() in own:
        raise UsageError(
            f"The schema {schema} is mistie's own. Use another, such as 'public.{table}', "
            "or `load` to add a survey."
        )
    return schema, table


def _checked(name: str) -> str:
    if not 0 < len(name.encode()) <= NAME_BYTES or "\0" in name:
        raise UsageError(f"{name!r} cannot be a name in SQL: use 1 to {NAME_BYTES} bytes of text.")
    return name


def _columns(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The named levels of the index, and then the columns."""
    levels = [
        (name, frame.index.get_level_values(number).to_series())
        for number, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    columns: dict[str, pd.Series] = {}
    for label, series in [*levels, *frame.items()]:
        if (name := _checked(str(label))) in columns:
            raise UsageError(f"The frame has two columns named {name!r}. Rename one.")
        columns[name] = series
    if not columns:
        raise UsageError("The frame has no columns.")
    return columns


def _make_room(alchemy: sa.Connection, table: sa.Table, schema: str, if_exists: str) -> bool:
    """Whether the table is now to be created."""
    catalogue = sa.inspect(alchemy)
    if not catalogue.has_schema(schema):
        alchemy.execute(CreateSchema(schema))
    elif catalogue.has_table(table.name, schema):
        if if_exists == "fail":
            raise MistieError(f"{table.fullname} exists. Give if_exists='replace' or 'append'.")
        if if_exists == "append":
            return False
        alchemy.execute(DropTable(table))
    return True


def _copy(connection: psycopg.Connection[Any], target: Identifier, rows: pa.Table) -> None:
    names = SQL(", ").join(map(Identifier, rows.column_names))
    statement = SQL("copy {} ({}) from stdin (format csv)").format(target, names)
    with connection.cursor() as cursor, cursor.copy(statement) as copy:
        for batch in rows.to_batches(ROWS_PER_WRITE):
            # Arrow quotes all text and leaves a null empty, which is how COPY tells them apart.
            text = pa.BufferOutputStream()
            csv.write_csv(batch, text, csv.WriteOptions(include_header=False))
            copy.write(text.getvalue().to_pybytes())
