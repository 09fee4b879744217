"""The results of a user's own SQL, as PostgreSQL spells them."""

import csv
import io
from typing import Any, BinaryIO

import psycopg

from ..db import Database

Row = list[str | None]
BYTES_PER_WRITE = 1 << 16


def write_csv(db: Database, text: str, out: BinaryIO) -> None:
    """Streams a query's rows, so memory stays flat. Other statements work too."""
    query = text.strip().rstrip("; \n\t")
    # The line breaks keep a closing comment from swallowing the bracket.
    statement = f"copy (\n{query}\n) to stdout (format csv, header)"
    if db.connection.pgconn.prepare(b"", statement.encode()).error_message or not _returns_rows(
        db, query
    ):
        headings, rows, _ = first_rows(db, text, None)
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows([headings, *rows] if headings else [])
        out.write(buffer.getvalue().encode())
        return
    with db.connection.cursor() as cursor, cursor.copy(statement) as copy:
        pending = bytearray()
        for row in copy:
            pending += row
            if len(pending) > BYTES_PER_WRITE:
                out.write(pending)
                pending.clear()
        out.write(pending)


def first_rows(db: Database, text: str, most: int | None) -> tuple[list[str], list[Row], int]:
    """The last statement's headings, up to `most` of its rows, and how many it has."""
    cursor: psycopg.Cursor[Any] = db.connection.execute(text, prepare=False)
    while cursor.nextset():
        pass
    if (result := cursor.pgresult) is None or not cursor.description:
        return [], [], 0
    rows = [
        [
            None if (value := result.get_value(row, column)) is None else bytes(value).decode()
            for column in range(result.nfields)
        ]
        for row in range(result.ntuples)[:most]
    ]
    return [column.name for column in cursor.description], rows, result.ntuples


def _returns_rows(db: Database, query: str) -> bool:
    """Asks the server to describe the query, without running it."""
    connection = db.connection.pgconn
    if connection.prepare(b"", query.encode()).error_message:
        return False
    return connection.describe_prepared(b"").nfields > 0
