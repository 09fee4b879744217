import sys

import pytest
from mistie.db import connect
from mistie.loaders import load
from mistie.loaders.store import indexes, loader
from mistie.pipeline import run
from surveys import cruise

INDEXES = """
select pg_get_indexdef(indexrelid) as definition, indexrelid as oid from pg_index
where indrelid = 'mistie_store.sample'::regclass order by 1
"""


@pytest.fixture
def migrated(db, monkeypatch):
    """The indexes as the migrations made them. Any load is then a large one."""
    monkeypatch.setattr(loader, "_size", lambda given: indexes.FEWEST_BYTES_IN_BULK)
    return db.rows(INDEXES)


def definitions(rows):
    return [row.definition for row in rows]


def test_a_first_load_builds_the_same_indexes_afresh(db, migrated):
    load(cruise(0, lines=2), db, name="A")
    assert definitions(db.rows(INDEXES)) == definitions(migrated)
    assert not {*db.rows(INDEXES)} & {*migrated}


def test_a_table_that_is_being_read_keeps_its_indexes(db, migrated):
    with connect(db) as reader, reader.transaction():
        reader.execute("select from mistie.sample")
        assert load(cruise(0, lines=2), db, name="A").loaded
    assert db.rows(INDEXES) == migrated


@pytest.mark.parametrize("next_job", ["load", "run"])
def test_the_next_job_builds_what_a_killed_load_did_not(db, migrated, monkeypatch, next_job):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(loader, "build_indexes", sys.exit)
        load(cruise(0, lines=2), db, name="A")
    assert not db.rows(INDEXES)
    if next_job == "load":
        monkeypatch.undo()
        assert load(cruise(0, lines=2), db, name="A").unchanged
    else:
        run({}, db, until="tracks")
    assert definitions(db.rows(INDEXES)) == definitions(migrated)
