"""Reads what one levelling did, whether or not it is published yet."""

from .... import sql
from ....db.connection import Database
from .scores import Scores

ADJUSTMENT = """
select channel, unit, neighbours_before, neighbours_after from mistie_store.adjustment where id = %s
"""
SURVEYS = """
select * from mistie_store.survey_correction where adjustment_id = %s order by survey collate "C"
"""
PUBLISHED = """
select id from mistie_store.adjustment where mistie_store.here() = any(shown_in) order by channel
"""


def read_scores(db: Database, adjustment: int) -> Scores:
    [(channel, unit, before, after)] = db.rows(ADJUSTMENT, [adjustment])
    misties = db.rows(sql.query("levelling/held_out"), [adjustment])
    stripes = None if before is None else (before, after)
    return Scores(channel, unit, db.rows(SURVEYS, [adjustment]), misties, stripes)


def published_warnings(db: Database) -> list[str]:
    return [line for row in db.rows(PUBLISHED) for line in read_scores(db, row.id).warnings()]
