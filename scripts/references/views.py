"""Each view and function, from its comments in the database."""

from collections.abc import Iterator
from itertools import groupby

from mistie.db import Database

from .markdown import prose, table

COLUMNS = """
select relname as view, obj_description(view.oid, 'pg_class') as summary, attname as name,
    format_type(atttypid, atttypmod) as type, col_description(view.oid, attnum) as comment
from pg_class as view join pg_attribute on attrelid = view.oid and attnum > 0
where relnamespace = 'mistie'::regnamespace and relkind = 'v'
order by relname, attnum
"""
FUNCTIONS = """
select proname as name, pg_get_function_identity_arguments(oid) as takes,
    pg_get_function_result(oid) as gives, obj_description(oid, 'pg_proc') as comment
from pg_proc where pronamespace = 'mistie'::regnamespace order by 1, 2
"""
SHORTER = {"double precision": "float8", "timestamp with time zone": "timestamptz"}


def sections(db: Database) -> Iterator[str]:
    views = {key: list(rows) for key, rows in groupby(db.rows(COLUMNS), lambda row: row.view)}
    summaries = [(f"[`{name}`](#{name})", prose(rows[0].summary)) for name, rows in views.items()]
    yield table(["View", "Holds"], summaries)
    yield "## Functions"
    rows = [
        (f"`{f.name}({_short(f.takes)})`", f"`{_short(f.gives)}`", prose(f.comment))
        for f in db.rows(FUNCTIONS)
    ]
    yield table(["Function", "Returns", "Meaning"], rows)
    for name, columns in views.items():
        yield f"## {name}"
        yield prose(columns[0].summary.rstrip(".")) + "."
        rows = [
            (", ".join(f"`{column.name}`" for column in alike), _short(kind), prose(comment))
            for (kind, comment), alike in groupby(columns, lambda c: (c.type, c.comment))
        ]
        yield table(["Column", "Type", "Meaning"], rows)


def _short(types: str) -> str:
    for long, short in SHORTER.items():
        types = types.replace(long, short)
    return types
