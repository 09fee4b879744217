from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run
from surveys import cruise

SIZES = """
select pg_relation_size('mistie_store.sample') as loaded,
    pg_relation_size('mistie_store.processed_sample') as processed,
    pg_relation_size('mistie_store.block') as blocks
"""
PROCESSED = "select count(*), min(time) from mistie.processed"


def test_changed_steps_reuse_their_space_and_spare_a_reader(db):
    load(cruise(0, lines=4), db, name="A")

    def change(seconds):
        steps = {"clock_shift_s": {"A": seconds}}
        assert run({"tracks": {"surveys": {"A": steps}}}, db, until="tracks").run
        return db.rows(SIZES)[0]

    first, *_, last = (change(seconds) for seconds in range(1, 5))
    # The old result and the new one stand side by side for a moment. Unvacuumed, this would be 4.
    assert last.loaded == first.loaded
    assert last.processed <= 2 * first.processed and last.blocks <= 2 * first.blocks
    with connect(db.url) as reader, reader.transaction():
        reader.execute("set transaction isolation level repeatable read")
        seen = reader.rows(PROCESSED)
        change(6)
        assert reader.rows(PROCESSED) == seen != db.rows(PROCESSED)
