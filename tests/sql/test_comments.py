import re

COLUMNS = """
select relname as view, attname as name, col_description(view.oid, attnum) as comment,
    obj_description(view.oid, 'pg_class') as summary,
    atttypid in ('float4'::regtype, 'float8'::regtype, 'numeric'::regtype) as measured
from pg_class as view join pg_attribute on attrelid = view.oid and attnum > 0
where relnamespace = 'mistie'::regnamespace and relkind in ('v', 'm', 'r')
"""


def test_every_view_and_column_has_a_comment_and_every_measure_a_unit(db):
    columns = db.rows(COLUMNS)
    assert len(columns) > 150
    assert [(c.view, c.name) for c in columns if not (c.comment and c.summary)] == []
    assert [c for c in columns if c.measured and not re.search(r"\[.+]$", c.comment)] == []


def test_every_public_function_has_a_comment(db):
    bare = db.rows(
        "select proname from pg_proc"
        " where pronamespace = 'mistie'::regnamespace and obj_description(oid, 'pg_proc') is null"
    )
    assert bare == []
