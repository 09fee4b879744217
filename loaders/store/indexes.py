"""The indexes and statistics of what was loaded."""

from ...core.vocabulary.kinds import KINDS
from ...core.workers import in_threads
from ...db.connection import Database

# Less than this loads in a moment either way.
FEWEST_BYTES_IN_BULK = 8_000_000


def put_off_indexing(db: Database, size: int) -> None:
    """Before a first load of `size` bytes, which `build_indexes` then indexes on every core."""
    if size >= FEWEST_BYTES_IN_BULK:
        db.execute("select mistie_store.drop_sample_indexes(%s)", [size])


def build_indexes(db: Database) -> None:
    """Those that this load put off, or one that was killed."""

    def build(name: str) -> None:
        with Database(db.url) as own:
            own.execute("select mistie_store.build_sample_index(%s)", [name])

    missing = db.rows("select name from mistie_store.missing_sample_indexes()")
    list(in_threads(build, [row.name for row in missing]))


def index_loaded(db: Database, kinds: set[str]) -> None:
    for statement in sorted({KINDS[kind].after_load for kind in kinds} - {""}):
        db.execute(statement)
